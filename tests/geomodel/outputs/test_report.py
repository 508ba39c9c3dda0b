"""The report, in a browser with every request blocked."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from support.bays import at, bay, inlet
from support.chemicals import in_media
from support.flowing import HOUR, along, flowing, loaded, reaches, series
from support.landscape import landscape, squares
from support.series import one_for_all
from support.studies import chain, column, lines, study, table

import geomodel
from geomodel.outputs.report import data

MARKUP, FORMULA = "</script><b>x</b>", "=1+1"
SEA = [[(3000, 0), (3000, 2000)]]


def test_a_click_shows_the_numbers_of_the_geopackage(read, river):
    reader = read(folder=river)
    words = {"True": "yes", "False": "no", "standard": "the standard"}
    for layer, noun, name in [
        ("reaches", "Reach", 300),
        ("control_points", "Control point", "West brook"),
        ("outfalls", "Outfall", "Dairy"),
    ]:
        reader.find(name)
        reader.page.click("#map", position={"x": 60, "y": 450})
        assert not reader.page.inner_text("#details").startswith(f"{noun} {name}\n")
        reader.page.click("#map")
        assert reader.heading() == f"{noun} {name}"
        row = gpd.read_file(river / "results.gpkg", layer=layer).set_index("id").loc[name]
        shown, own = reader.numbers(), row.filter(like="nh3_").dropna()
        assert len(own) >= 3
        for key, value in own.items():
            if isinstance(value, float):
                assert float(shown[key][0].replace(",", "")) == pytest.approx(value, rel=5e-4)
            else:
                assert shown[key][0] == words.get(str(value), str(value))


def test_shares_are_those_of_the_table_and_the_answer_comes_first(read, river):
    reader, shares = read(folder=river).find("East weir"), pd.read_csv(river / "tables/shares.csv")
    rows = shares.query("control_point == 'East weir' and pollutant == 'nh3'")
    expected = rows.query("source_kind == 'outfall'").set_index("source")["share"].to_dict()
    expected["The land"] = rows.query("source_kind == 'catchment'")["share"].sum()
    expected["Background"] = 1 - sum(expected.values())
    assert reader.shares() == pytest.approx(expected, rel=1e-5)
    assert reader.page.is_visible("#profile")
    first = reader.page.inner_text("main > section")
    assert f"{100 * expected['Dairy']:.0f} % comes from Dairy" in first and "must cut" in first


def test_it_works_by_keyboard_and_tables_sort(read, river):
    reader = read(folder=river).find("Dairy")
    page, loads = reader.page, pd.read_csv(river / "tables/outfalls.csv")
    reader.find("nowhere")
    page.press("#map", "Enter")
    assert reader.heading() == "Outfall Dairy"
    page.select_option("#table", "outfalls")
    for ascending in (False, True):
        page.press("button[data-name=nh3_load_t_yr]", "Enter")
        names = page.locator("#rows td:first-child").all_inner_texts()
        assert names == loads.sort_values("nh3_load_t_yr", ascending=ascending)["id"].tolist()


def test_a_background_is_fetched_only_on_request(read):
    tiles = {"background": "https://tiles.invalid/{z}/{x}/{y}.png", "credit": MARKUP}
    reader = read(study(chain([1, 2]), report=tiles))
    assert reader.requests == []
    reader.page.check("#background")
    reader.page.wait_for_selector("text=It could not be reached")
    assert {url.split("/")[2] for url in reader.requests} == {"tiles.invalid"}
    assert MARKUP in reader.page.inner_text(".leaflet-control-attribution")
    reader.page.close()
    reader.faults.clear(), reader.requests.clear()


def test_a_what_if_counts_the_reach_that_a_new_outfall_spoils(read):
    points = {"data": pd.DataFrame({"id": ["Bridge"], "reach": [2]}), "id": "id", "reach": "reach"}
    reader = read(study(chain([0.01, 10]), control_points=points))
    reader.find(1).page.get_by_text("Try a new outfall here").click()
    reader.type_load("New, on reach 1: p", 100)
    reader.page.wait_for_selector(
        "text=0 of 1 would fail (today: 0). Reaches: 1 of 2 would fail (today: 0)."
    )


def braid():
    ends = [(0, 0), (9e3, 0), (18e3, 0), (27e3, 0), (36e3, 0)]
    shapes = [ends[:2], ends[1:3], [ends[1], (13e3, 4e3), ends[2]], ends[2:4], ends[3:]]
    nodes = {"top": [0, 1, 1, 2, 3], "bottom": [1, 2, 2, 3, 4]}
    return lines(
        *shapes, id=range(1, 6), q=[2, 1.5, 0.5, 3, 2.5], volume=[0, 0, 0, 2e5, 0], **nodes
    )


WEATHER = {"months": [1, 2, 3, 4, 3, 2, 1, 0.5, 0.7, 1, 2, 3], "unit": "m3/s"}
CASES = {
    "plain": ({}, {}, "p"),
    "product": (
        {"becomes": {"d": "3 /day"}},
        {"d": {"decay": "2 /day", "standard": "1 mg/L"}},
        "d",
    ),
    "oxygen": (
        {"oxygen_demand": 1.0},
        {"d": {"oxygen": {"reaeration": "2 /day"}, "standard": "6 mg/L"}},
        "d",
    ),
    "months": ({"load": WEATHER | {"unit": "g/s"}}, {}, "p"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_what_if_agrees_with_a_real_run(read, case):
    own, more, shown = CASES[case]
    rivers = {"volume": column("volume", "m3"), "temperature": "20 degC", "depth": "1 m"}
    rivers |= {"flow": WEATHER} if case == "months" else {}
    own = {"decay": "0.8 /day", "background": "0.1 mg/L", "load_unit": "g/s"} | own
    outfalls = table(id=["Mill", "Town"], reach=[1, 4], load=[3.0, 1.0])
    keys = study(braid(), outfalls, rivers, own, control_points=table(id=["Weir"], reach=[5]))
    keys["pollutants"] |= more
    edits = {
        "changed": {"Mill": {"load": {"p": "7 g/s"}}},
        "new": {"X": {"reach": 3, "load": {"p": "2 g/s"}}},
    }
    real = geomodel.run(keys | {"scenarios": {"s": edits}}).scenarios["s"]

    reader = read(keys)
    if more:
        reader.page.select_option("#pollutant", label=shown)
    reader.type_load("Mill: p", 7)
    reader.find(3).page.click("#add")
    reader.type_load("New, on reach 3: p", 2)
    for layer in (real.reaches, real.control_points):
        for name in (f"{shown}_conc_mg_l", f"{shown}_exceedance"):
            found = [reader.now(place, name) for place in layer["id"]]
            assert found == pytest.approx(layer[name].tolist(), rel=1e-4)
    after = reader.page.get_attribute("#controls td:nth-child(3) data", "value")
    assert float(after) == pytest.approx(real.control_points[f"{shown}_conc_mg_l"][0], rel=1e-4)
    reader.page.click("#reset")
    assert not reader.page.is_visible("#supposing")


def test_a_what_if_reaches_from_a_river_into_a_bay(read, tmp_path):
    reach = lines([(-4000, 1050), (0, 1050)], id=[1], q=[2.0])

    def keys(port, extra):
        outfalls = at((1050, 550), (-4000, 1050), id=["Port", "X"], load=[port, extra]) | {
            "id": "id"
        }
        rivers = {
            "rivers": {
                "data": reach,
                "id": "id",
                "flow": column("q", "m3/s"),
                "velocity": "0.1 m/s",
            }
        }
        own = {"load": column("load", "g/s"), "decay": "0.5 /day", "standard": "9 mg/L"}
        return bay(
            (0, 0, 3000, 2000),
            SEA,
            outfalls,
            at((2000, 1500), id=["Beach"]) | {"id": "id"},
            own,
            rivers,
        )

    def cell(results):
        row, across = reader.heading().split()[3::2]
        return float(results.fields["p_bay_conc"][int(row), int(across)])

    before, real, reader = geomodel.run(keys(50, 0)), geomodel.run(keys(20, 5)), read(keys(50, 0))
    box = reader.page.locator("#map").bounding_box()
    reader.page.click("#map", position={"x": box["width"] * 0.65, "y": box["height"] * 0.45})
    assert float(reader.numbers()["p_conc_mg_l"][1]) == pytest.approx(cell(before), rel=1e-6)
    reader.type_load("Port: p", 20)
    reader.type_load("X: p", 5)
    assert float(reader.numbers()["p_conc_mg_l:now"][1]) == pytest.approx(cell(real), rel=1e-4)
    assert reader.now("Beach", "p_conc_mg_l") == pytest.approx(
        real.control_points["p_conc_mg_l"][0], rel=1e-4
    )


def test_a_what_if_follows_the_wind_through_every_medium(read):
    def keys(emitted):
        limits = {"standard": {"air": "1 ug/m3", "water": "1 mg/L"}}
        units = squares(3, to_air=[emitted, 0.5, 0])
        return landscape(units, limits, wind_from="W", air_speed="2 m/s")

    reader = read(keys(1.0))
    reader.type_load("1: p", 4)
    real = geomodel.run(keys(4.0)).units
    for name in ("p_air_ng_m3", "p_water_ng_l", "p_exceedance"):
        assert reader.now(3, name) == pytest.approx(real[name][2], rel=1e-4)
    assert reader.shares()["1"] == pytest.approx(4 / 4.5, abs=0.01)
    reader.page.wait_for_selector("text=3 of 3 would fail (today: 2).")


@pytest.mark.parametrize("level_4", [False, True])
def test_a_what_if_keeps_a_pulse_and_its_storage(read, tmp_path, level_4):
    def keys(scale):
        pulse = one_for_all(tmp_path, scale * np.array([0, 2.0, 2] + [0] * 7), "g/s")
        outfalls = table(id=["Works"], reach=[1])
        reaches = chain([1.0, 2], v=[0, 864_000])
        own = {"load": pulse, "load_unit": "g/s"}
        found = study(reaches, outfalls, {"volume": column("v", "m3")}, own)
        return in_media(found, level=4) if level_4 else found | {"time": {"mode": "dynamic"}}

    real = geomodel.run(keys(3)).reaches
    reader = read(keys(1), folder=tmp_path / "results")
    reader.type_load("Works: p", 3 * 0.4)
    for row in (0, 1):
        found = reader.now(row + 1, "p_exceedance")
        assert found == pytest.approx(real["p_exceedance"][row], rel=1e-4)


def test_time_and_scenario_can_be_switched(read):
    outfalls, dry = table(id=["Mill"], reach=[1], load=[6.0]), {"rivers": {"flow": {"factor": 0.5}}}
    reader = read(study(chain([1, 1]), outfalls, {"flow": WEATHER}, scenarios={"dry": dry}))
    reader.page.select_option("#step", label="March")
    assert reader.now(2, "p_conc_mg_l") == pytest.approx(6 / 3)
    reader.page.select_option("#case", label="dry")
    assert float(reader.numbers()["p_conc_mg_l"][1]) == pytest.approx(6 / 0.25)
    assert float(reader.numbers()["p_conc_change_mg_l"][1]) == pytest.approx(6 / 0.25 - 6 / 0.5)


def test_the_slider_plays_a_plume_down_the_river(read, tmp_path):
    times = np.arange(0, 8 * HOUR, HOUR / 2)
    spill = series(tmp_path, "w", times, 50.0 * (times == HOUR), "g/s")
    keys = flowing(
        reaches(3000, 3000, 3000), {"dispersion": "5 m2/s"}, flow=20, width=30, slope=3e-4,
        outfalls=along(100), pollutants=loaded(spill), time={"mode": "dynamic"},
    )  # fmt: skip
    conc = geomodel.run(keys, maps=False).fields["p_conc"].to_numpy()
    assert conc[:, 0].argmax() < conc[:, 2].argmax()
    reader = read(keys, folder=tmp_path / "results")
    for row in (0, 2):
        reader.page.fill("#slider", str(conc[:, row].argmax()))
        assert reader.now(row + 1, "p_conc_mg_l") == pytest.approx(conc[:, row].max(), rel=1e-3)
    reader.page.click("#play")
    reader.page.wait_for_selector("#play:text-is('Play')")
    assert reader.page.input_value("#slider") == str(len(times) - 1)


def test_the_slider_plays_one_tide_in_a_bay(read, tmp_path):
    keys = inlet({"decay": "1 /day", "bay": {"at_depth": "surface"}})
    hours = geomodel.run(keys, maps=False).fields["p_bay_tide_conc"].to_numpy()
    reader = read(keys, folder=tmp_path / "results")
    page = reader.page
    box = page.locator("#map").bounding_box()
    page.locator("#map").click(position={"x": 0.55 * box["width"], "y": 0.53 * box["height"]})
    shown = []
    for hour in ("0", "6"):
        page.fill("#slider", hour)
        assert "of the tide" in page.inner_text("#legend")
        shown.append(float(reader.numbers()["p_conc_mg_l:now"][1]))
    assert np.isclose(hours[[0, 6]].T, shown, rtol=1e-3).all(axis=-1).any()


def test_names_stay_text(read, tmp_path):
    outfalls = table(id=[MARKUP, FORMULA], reach=[1, 1], load=[3.0, 1.0])
    more = {"title": MARKUP, "scenarios": {"s": {"title": MARKUP, "closed": FORMULA}}}
    reader = read(study(chain([1, 2]), outfalls, pollutant={"title": MARKUP}, **more))
    assert reader.page.title() == reader.page.inner_text("h1") == MARKUP
    assert reader.find(MARKUP).heading() == f"Outfall {MARKUP}"
    assert list(reader.find(2).shares()) == [MARKUP, FORMULA]
    assert reader.page.locator("b:text-is('x')").count() == 0


def test_a_large_network_is_thinned_and_says_so(read, monkeypatch):
    monkeypatch.setitem(data._MOST_FEATURES, "reaches", 6)
    reader = read(study(chain(np.arange(1.0, 11)), table(id=["Mill"], reach=[1], load=[1.5])))
    assert "Reaches: the page is thinned to 6 of 10" in reader.page.inner_text("#thinned")
    assert reader.find(1).heading() == "Reach 1"  # the smallest, but it fails
    assert "No place" in reader.find(2).page.inner_text("#details")
    assert "Mill" in reader.page.inner_text("#answer")
