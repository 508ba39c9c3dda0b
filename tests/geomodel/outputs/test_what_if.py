"""What-ifs of statistics and of measures on land, each against a real run."""

import copy
import tomllib

import numpy as np
import pytest
from pytest import approx
from support.bays import at, bay
from support.farmland import farmland
from support.models import MODELS
from support.series import netcdf
from support.statistics import SUMMER, daily_flows
from support.studies import table

import geomodel
from geomodel.analyses.what_if import arrays, responses

MEASURES = {
    "buffers": {"land_use": "crops", "removal": "40 %", "cost_per_ha": 30, "available": "50 %"},
    "trees": {"land_use": ["crops", "town"], "becomes": "forest", "title": "Trees"},
}
CHANGED = {
    "changed": {"A": {"load": {"p": "0.9 g/s"}}},
    "measures": {"buffers": {"treated": "30 %"}, "trees": {"treated": "20 %"}},
}
LIMIT = {"limit": "0.5 mg/L"}
STANDARDS = {
    "plain": "0.5 mg/L",
    "median": LIMIT | {"statistic": "median", "months": SUMMER},
    "geometric": LIMIT | {"statistic": "geometric_mean", "window": "30 d"},
    "two": [
        LIMIT | {"statistic": "mean", "window": "4 d", "allowed": "2 times a year"},
        {"limit": "0.3 mg/L", "allowed": "10 %"},
    ],
}


def by_day(folder, standard, days=365, **more):
    flows = daily_flows(days, 3).cumsum(axis=1)
    own = {"standard": standard, "decay": "0.3 /day", "diffuse_follows_flow": True}
    rivers = {"flow": netcdf(folder, flows, flows.index)}
    points = table(id=["Weir"], reach=[3])
    return farmland("p", own, rivers, measures=MEASURES, control_points=points, **more)


def assert_agrees(read, keys, layers=("reaches", "control_points")):
    real = geomodel.run(keys | {"scenarios": {"s": CHANGED}}, maps=False).scenarios["s"]
    reader = read(keys)
    reader.type_load("A: p", 0.9)
    reader.type_load("buffers", 60)
    reader.type_load("Trees", 20)
    for layer in layers:
        for name in ("p_conc_mg_l", "p_exceedance"):
            found = [reader.now(place, name) for place in real[layer]["id"]]
            assert found == approx(real[layer][name].tolist(), rel=1e-4)
    return reader


def test_measures_in_a_steady_study(read):
    reader = assert_agrees(read, farmland(measures=MEASURES), ["reaches"])
    sums = reader.page.locator("#measures data").all_inner_texts()
    assert sums == ["480", "14,400", "440", ""]
    assert sum(reader.find(3).shares().values()) == approx(1)
    reader.type_load("Trees", 0)
    before = reader.now(3, "p_conc_mg_l")
    reader.type_load("Trees", 20)
    reader.type_load("Trees", 90)  # with the buffers, more than all the crops
    assert "No hectare gets two measures" in reader.page.inner_text("#refusal")
    assert reader.now(3, "p_conc_mg_l") == before


@pytest.mark.parametrize("name", ["plain", "median", "geometric", "two"])
def test_a_statistic_is_taken_anew(read, tmp_path, name):
    assert_agrees(read, by_day(tmp_path, STANDARDS[name]))


@pytest.mark.parametrize("name", ["plain", "median"])
def test_in_a_dynamic_run(read, tmp_path, name):
    keys = by_day(tmp_path, STANDARDS[name], time={"mode": "dynamic"})
    assert_agrees(read, keys, ["control_points"])


def test_a_limit_that_follows_the_temperature(read, tmp_path):
    keys = by_day(tmp_path, {"name": "US EPA", "parameter": "ammonia", "ph": 8}, 1095)
    keys["rivers"]["temperature"] = {"months": [5] * 4 + [25] * 6 + [5] * 2, "unit": "degC"}
    assert_agrees(read, keys)


def test_of_a_long_record_only_control_points_follow(read, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "MOST_ENTRIES", 2000)
    reader = assert_agrees(read, by_day(tmp_path, STANDARDS["median"]), ["control_points"])
    assert "does not recompute them" in reader.page.inner_text("#controls")
    assert "p_conc_mg_l:now" not in reader.find(2).numbers()
    assert sum(reader.find("Weir").shares().values()) == approx(1)


def test_a_statistic_in_multimedia_units(read):
    keys = copy.deepcopy(MODELS["fugacity"]) | {"format": 2}
    months = 1 + np.sin(np.arange(12)) / 2
    own = keys["pollutants"]["p"]
    own["load"] = {"months": (months / months.mean()).tolist(), "unit": "g/s"}
    own["standard"] = {"limit": own["standard"], "statistic": "median"}
    reader = read(keys)
    for outfall in "AB":
        reader.type_load(f"{outfall}: p", 2)
    today = geomodel.run(keys, maps=False)
    times = 2 / today.outfalls["p_load_g_s"][0]
    found = reader.page.locator("#controls td:nth-child(4) data").evaluate_all(
        "x => x.map(y => +y.value)"
    )
    assert sorted(found) == approx(sorted(times * today.units["p_exceedance"]), rel=1e-4)


@pytest.mark.parametrize("is_daily", [False, True])
def test_a_saved_scenario_gives_what_the_page_showed(read, tmp_path, is_daily):
    keys = farmland(measures=copy.deepcopy(MEASURES))
    if is_daily:
        keys = by_day(tmp_path, STANDARDS["median"])
        keys["pollutants"]["p"]["load"] = {"months": [0.2] * 6 + [0.6] * 6, "unit": "g/s"}
    name = 'Mill "No. 1" \\ 排污口.\n[x]'
    keys["outfalls"]["data"].loc[0, "id"] = name
    keys["scenarios"] = {"what_if_1": {"growth": "10 %"}}
    reader = read(keys)
    reader.page.locator("[data-source='outfall 0'] input").fill("0.9")
    reader.type_load("buffers", 60)
    if not is_daily:
        reader.find(2).page.click("#add")
        reader.page.keyboard.type("0.25")
    reader.page.click("#save")
    assert reader.focused() == "scenario"
    saved = tomllib.loads(reader.page.input_value("#scenario"))
    real = geomodel.run(keys | saved, maps=False).scenarios["what_if_2"].reaches
    shown = [reader.now(place, "p_conc_mg_l") for place in real["id"]]
    assert shown == approx(real["p_conc_mg_l"].tolist(), rel=1e-4)


def test_a_lower_load_lowers_every_cell_of_a_block(read, monkeypatch):
    monkeypatch.setattr(responses, "_MOST_IN_BAY", 1)
    outfalls = at((1050, 550), id=["Port"]) | {"id": "id"}
    own = {"decay": "2 /day", "standard": "9 mg/L"}
    keys = bay((0, 0, 3000, 2000), [[(3000, 0), (3000, 2000)]], outfalls, None, own)
    cells = geomodel.run(keys, maps=False).fields["p_bay_conc"].to_numpy()
    reader = read(keys)
    reader.type_load("Port: p", 95)
    assert "in blocks of" in reader.page.inner_text("#supposing")
    for row, column in [(5, 5), (6, 6), (7, 7), (12, 20), (13, 21)]:
        found = reader.now(f"row {row} column {column}", "p_conc_mg_l")
        assert found == approx(0.95 * cells[row, column], rel=1e-4)
