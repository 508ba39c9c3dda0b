"""The names of rivers and lakes, and the zones of control points, in the results."""

import pytest
from support.bays import at, bay
from support.studies import boxes, chain, column, command, error_of, points, run, study, table

import geomodel

WORKS = table(id=["Plant"], reach=[1], load=[0.5])


def cells(series):
    return series.fillna("").tolist()


def test_rivers_and_lakes_keep_their_names_as_text():
    reaches = chain([1.0, 1.0, 1.0], called=[" 淡水河", " ", "007"])
    ponds = boxes((5e4, 0, 6e4, 1), (8640, -500, 17280, 500), id=["b", "a"], n=["Far", "Near"])
    lakes = {"data": ponds, "id": "id", "name": "n", "volume": "1e6 m3"}
    results = run(reaches, WORKS, {"name": "called"}, lakes=lakes)
    assert cells(results["reaches"]["name"]) == ["淡水河", "", "007"]
    assert results["lakes"].set_index("id")["name"]["a"] == "Near"
    assert "name" not in run(reaches, WORKS)["reaches"]


def test_a_column_of_names_that_is_missing_is_refused():
    assert '"called"' in error_of(study(chain([1.0]), WORKS, {"name": "called"}))


def test_a_published_network_gives_its_names_unasked():
    reaches = chain([1.0, 2.0], LengthKM=[8.64, 8.64], GNIS_NAME=["Elk Creek", " "])
    reaches = reaches.rename(columns={"id": "COMID", "to": "toCOMID"})
    keys = {"data": reaches, "flow": column("q", "m3/s")}
    results = geomodel.run({"rivers": keys, "pollutants": {"p": {"background": "1 mg/L"}}})
    assert cells(results["reaches"]["name"]) == ["Elk Creek", ""]


def test_a_draft_takes_the_names(tmp_path):
    chain([1.0, 2.0], River_Name=["Elk", "Elk"]).to_file(tmp_path / "rivers.gpkg")
    command("init", tmp_path / "rivers.gpkg", "--out", tmp_path / "study.toml")
    assert 'name = "River_Name"' in (tmp_path / "study.toml").read_text().splitlines()


@pytest.mark.parametrize("by_reach", [False, True])
def test_a_control_point_is_in_the_smallest_zone_that_holds_it(by_reach):
    zones = boxes((0, -900, 17500, 900), (9000, -100, 17400, 100), id=["Basin", "Intake"])
    xy = (8640, 0), (17280, 0), (25920, 0)
    controls = table(id=[1, 2, 3], reach=[1, 2, 3]) if by_reach else {"data": points(*xy)}
    keys = {"zones": {"data": zones, "id": "id"}, "control_points": controls}
    results = run(chain([1.0] * 3), WORKS, **keys)
    assert cells(results["control_points"]["zone"]) == ["Basin", "Intake", ""]
    assert cells(results["zones"]["id"]) == ["Basin", "Intake"]


def test_a_point_made_on_the_edge_between_zones_keeps_its_own():
    zones = boxes((0, 0, 700, 1000), (700, 0, 2000, 1000), id=["Port 1", "Beach"])
    more = {"zones": {"data": zones, "id": "id"}}
    controls = at((1500, 500)) | {"spacing": "300 m"}
    sea = [[(2000, 0), (2000, 1000)]]
    keys = bay((0, 0, 2000, 1000), sea, [(100, 500)], controls, {"standard": "9 mg/L"}, more)
    found = geomodel.run(keys)["control_points"]
    made = found[found["generated"]]
    assert cells(found["zone"][~found["generated"]]) == ["Beach"]
    assert all(id.startswith(f"{zone} ") for id, zone in made[["id", "zone"]].to_numpy())
    assert set(made["zone"][(made.geometry.x - 700).abs() < 1]) == {"Port 1", "Beach"}
