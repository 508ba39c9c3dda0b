"""One table of outfalls, as people save it."""

import datetime as dt
import zipfile

import openpyxl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support.studies import chain, column, command, error_of, lines, points, study, warning_with

import geomodel

RIVER = lines([(114.5, 22.5), (114.6, 22.5)], crs=4326, id=[12], to=[None], q=[100.0])
CLEAN = "name,lon,lat,reach,load\n{},114.51,22.5,12,1234.5\n007,114.55,22.5,12,0.25\n"


def keys(path, **more):
    outfalls = {"file": str(path), "id": "name", "x": "lon", "y": "lat", "crs": "EPSG:4326"}
    return study(RIVER, outfalls | {"reach": "reach"} | more, pollutant={"load_unit": "g/s"})


def expect(path, name):
    outfalls = geomodel.run(keys(path)).outfalls
    assert outfalls["id"].tolist() == [name, "007"]
    assert outfalls["p_load_g_s"].tolist() == approx([1234.5, 0.25])
    assert outfalls.geometry.x.tolist() == approx([114.51, 114.55])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "Süd 污水厂")
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ),
        *(("gbk", name) for name in ("污水厂", "惠州市第二污水处理厂", "A厂", "B区")),
        *(("cp1252", name) for name in ("Süd", "Kläranlage Größe", "L’Étang", "Conceição")),
    ],
)
def test_encodings(tmp_path, encoding, name):
    (tmp_path / "o.csv").write_bytes(CLEAN.format(name).encode(encoding))
    expect(tmp_path / "o.csv", name)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace(",", ";").replace("1234", "1 234"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("1234.5", '"1,234.5"').replace(",12,", ",12.0,"),
        "Outfalls, 2020\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
        CLEAN.replace("name,lon,lat", " Name , LON,Lat ").replace(",1", ", 1"),
        CLEAN.replace("114.51", "114°30′36″E")
        .replace("114.55", "114 33 0")
        .replace("22.5", "22°30'N"),
        CLEAN.replace("0.25", "<0.5"),
    ],
)
def test_spellings(tmp_path, text):
    (tmp_path / "o.csv").write_text(text.format("Mill"), "utf-8", newline="")
    expect(tmp_path / "o.csv", "Mill")


def test_a_workbook_with_a_title_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in (
        ["Outfalls"],
        [],
        ["Name", "lon", "lat", "reach", "load"],
        ["厂", 114.51, 22.5, 12.0, "1,234.5"],
    ):
        sheet.append(row)
    sheet.append([7, 114.55, 22.5, "12", 0.25])
    sheet["A5"].number_format = "000"
    book.save(tmp_path / "o.xlsx")
    expect(tmp_path / "o.xlsx", "厂")


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "parquet", "shp", "zip", "gdb"])
def test_gis_formats(tmp_path, suffix):
    layer = points(
        (114.51, 22.5), (114.55, 22.5), crs=4326, name=["厂", "007"], reach=12, load=[1234.5, 0.25]
    )
    layer, path = layer.to_crs(32650), tmp_path / f"o.{suffix}"
    if suffix == "parquet":
        layer.to_parquet(path)
    elif suffix == "zip":
        layer.to_file(tmp_path / "o.shp")
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    else:
        layer.astype({"reach": "int32"}).to_file(
            path, driver="OpenFileGDB" if suffix == "gdb" else None
        )
    outfalls = geomodel.run(keys(path, x=None, y=None, crs=None)).outfalls
    assert outfalls["id"].tolist() == ["厂", "007"]
    assert_allclose(outfalls.geometry.x, [114.51, 114.55])


def by_reach(path, text, **more):
    path.write_text(text, "utf-8")
    return keys(path, x=None, y=None, crs=None, **more)


def test_an_ambiguous_number_names_the_key_that_settles_it(tmp_path):
    text = 'name,reach,load\na,12,"1,234"\n'
    message = error_of(by_reach(tmp_path / "o.csv", text))
    assert 'a (row 2): "1,234"' in message
    assert 'decimal = ","' in message
    for mark, load in ((",", 1.234), (".", 1234)):
        found = geomodel.run(by_reach(tmp_path / "o.csv", text, decimal=mark))
        assert found.outfalls["p_load_g_s"][0] == approx(load)


def test_text_among_numbers_is_quoted_with_its_row(tmp_path):
    message = error_of(
        by_reach(tmp_path / "o.csv", "Title\nname,reach,load\n\na,12,1\nb,12,about 3\n")
    )
    assert 'b (row 5): "about 3"' in message


RECORDS = "name,reach,day,load\na,12,{},1\na,12,{},3\na,12,{},50\n"
SPRING = {"date": "day", "period": [dt.date(2020, 3, 1), dt.date(2020, 4, 30)]}


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-03-04", "2020-04-30 00:00:00", "2020-05-01T08:00"),
        ("04/03/2020", "30/04/2020", "01/05/2020"),
        ("3/4/20", "4/30/20", "5/1/20"),
        ("4.3.2020", "30.4.2020", "1.5.2020"),
        ("4-Mar-20", '"April 30th, 2020"', "1 May 2020"),
        ("2020年3月4日", "2020/4/30", "20200501"),
        ("43894", "43951", "43952"),
    ],
)
def test_dated_records_are_averaged_over_the_period(tmp_path, dates):
    results = geomodel.run(by_reach(tmp_path / "o.csv", RECORDS.format(*dates), **SPRING))
    assert results.outfalls["p_load_g_s"].tolist() == approx([2])


def test_an_ambiguous_date_names_the_key_that_settles_it(tmp_path):
    text = RECORDS.format("03/04/2020", "04/05/2020", "06/07/2020")
    message = error_of(by_reach(tmp_path / "o.csv", text, **SPRING))
    assert '"03/04/2020"' in message
    assert 'date_order = "dmy" or date_order = "mdy"' in message
    for order, load in (("dmy", 1), ("mdy", 2)):
        found = geomodel.run(by_reach(tmp_path / "o.csv", text, date_order=order, **SPRING))
        assert found.outfalls["p_load_g_s"][0] == approx(load)


def test_dated_concentrations_are_weighted_by_flow(tmp_path):
    text = "name,reach,day,q,c\na,12,2020-01-01,1,10\na,12,2020-01-02,3,2\n"
    given = by_reach(tmp_path / "o.csv", text, date="day", flow=column("q", "m3/s"))
    given["pollutants"]["p"] = {"concentration": column("c", "mg/L"), "load_unit": "g/s"}
    assert geomodel.run(given).outfalls["p_load_g_s"][0] == approx((10 + 6) / 2)


def test_rows_can_be_selected(tmp_path):
    text = "name,reach,load,state\na,12,1,open\nb,12,,shut\n"
    results = geomodel.run(by_reach(tmp_path / "o.csv", text, only={"state": ["open", "opne"]}))
    assert results.outfalls["id"].tolist() == ["a"]
    assert 'mean "open"' in warning_with(results, "no row has opne")


def test_a_study_file_from_windows(tmp_path):
    (tmp_path / "GIS").mkdir()
    chain([1.0]).to_file(tmp_path / "GIS/new.gpkg")
    text = (
        '[rivers]\nfile = "gis\\new.gpkg"\nflow = "2 m³/s"\n[pollutants.p]\nbackground = "3 µg/L"\n'
    )
    (tmp_path / "s.toml").write_text(text, "utf-8-sig", newline="\r\n")
    assert "0.003 mg/L" in command("run", tmp_path / "s.toml", "--no-maps").stdout


def test_limits_of_size(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "o.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("o.shp", bytes(2000))
    monkeypatch.setattr("layers.limits.MOST_UNPACKED_BYTES", 1000)
    assert "unpacks to" in error_of(keys(tmp_path / "o.zip"))
    monkeypatch.setattr("layers.limits.MOST_FEATURES", 1)
    points((0, 0), (1, 1)).to_file(tmp_path / "o.gpkg")
    assert "2 features; the limit is 1" in error_of(keys(tmp_path / "o.gpkg"))


def test_one_damaged_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "o.csv").write_bytes(CLEAN.format("Größe Süd").encode().replace(b"007", b"\x92"))
    assert "damaged character in line 3" in error_of(keys(tmp_path / "o.csv"))


def test_one_column_beside_unnamed_row_numbers(tmp_path):
    (tmp_path / "o.csv").write_text(",reach\n0,12\n1,12\n")
    outfalls = {"file": str(tmp_path / "o.csv"), "reach": "reach"}
    assert len(geomodel.run(study(RIVER, outfalls, pollutant={"load": "1 g/s"})).outfalls) == 2
