"""Loads by sector, their projection, and what they mean for districts."""

from math import exp

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support import T_YR
from support.farmland import farmland
from support.studies import (
    boxes,
    chain,
    column,
    error_of,
    points,
    raster,
    run,
    study,
    table,
    warning_with,
    without_none,
)

import geomodel


def rows(**columns):
    return {"data": pd.DataFrame(columns)}


def plan(sector=None, years=(), **more):
    """No water: two districts, whose three outfalls have given capacities in t/yr."""
    stated = rows(d=["east", "west"], t=[30.0, 10.0]) | {
        "district": "d",
        "load": column("t", "t/yr"),
    }
    outfalls = rows(id=[1, 2, 3], d=["east", "west", "east + west"], most=[5, 20, 8], ok=[1, 1, 1])
    districts = rows(id=["east", "west"], county="Bay", people=[1, 3], none=0)
    keys = {
        "inventory": {"year": 2020, "years": list(years)},
        "districts": districts | {"id": "id", "share_by": "load", "parents": "county"},
        "outfalls": outfalls | {"id": "id", "district": "d"},
        "sectors": {"s": stated | (sector or {})},
        "pollutants": {"p": {"capacity": column("most", "t/yr")}},
    }
    return without_none(keys | {name: keys.get(name, {}) | value for name, value in more.items()})


def by_district(keys, year=2020):
    loads = geomodel.run(keys)["loads"].query(f"year == {year}")
    return loads.groupby("district", dropna=False)["load_t_yr"].sum().to_numpy()


@pytest.mark.parametrize(
    ("activity", "coefficient", "more", "t_yr"),
    [
        ("2000 person", "50 g/person/d", {"removal": "80 %", "delivered": 0.5}, 3.65),
        ("200 head", "100 g/pig/d", {"equivalent": 5, "active": "200 d/yr"}, 20),
        ("4000 head/yr", "2 kg/head", {}, 8),
        ("900 t/yr", "100 kg/t", {}, 90),
        ("3 km2", "4 kg/ha/yr", {}, 1.2),
        ("1000 m3/d", "20 mg/L", {}, 7.3),
        ("10 ship", "1 kg/ship/d", {}, 3.65),
    ],
)
def test_activity_times_coefficient(activity, coefficient, more, t_yr):
    sector = {"load": None, "activity": activity, "coefficient": {"p": coefficient}} | more
    assert_allclose(by_district(plan(sector)), [t_yr, t_yr])


def periods(d, start, end, g):
    named = {"district": "d", "start": "start", "end": "end", "growth": column("g", "%")}
    return {"periods": rows(d=d, start=start, end=end, g=g) | named}


def test_growth_compounds_by_period_and_district():
    growth = periods(["east", "east", None], [2015, 2022, 2020], [2022, 2040, 2030], [10, -5, 2])
    expected = [30 * 1.1**2 * 0.95**3, 10 * 1.02**5]
    assert_allclose(by_district(plan(growth, [2025]), 2025), expected)
    for rate in ("3 %", "3 %/yr", 0.03):
        assert_allclose(
            by_district(plan({"growth": rate}, [2030]), 2030), np.array([30, 10]) * 1.03**10
        )


def test_growth_fitted_to_past_years():
    past = rows(
        d=["east"] * 3 + ["west"] * 2, y=[2000, 2001, 2005, 2010, 2012], n=[1, 3, 4, 100, 121]
    )
    keys = plan({"history": past | {"district": "d", "year": "y", "activity": "n"}}, [2023])
    slope = np.polyfit([2000, 2001, 2005], np.log([1, 3, 4]), 1)[0]
    assert_allclose(by_district(keys, 2023), [30 * exp(3 * slope), 10 * 1.1**3])
    assert geomodel.run(keys)["growth"]["growth_percent"][1] == approx(10)


@pytest.mark.parametrize(("by", "expected"), [("load", [11, 22]), ({"column": "people"}, [7, 26])])
def test_a_shared_outfall_is_split(by, expected):
    found = geomodel.run(plan(districts={"share_by": by}))["reductions"]
    assert_allclose(found["available_t_yr"], expected)


def test_a_countys_surplus_does_not_hide_a_members_cut():
    keys = plan(outfalls={"set_aside": {"id": 1}}, capacity={"margin": 0.5})
    keys["outfalls"]["data"]["most"] *= 4
    results = geomodel.run(keys)
    columns = ["load_t_yr", "available_t_yr", "remaining_t_yr", "reduction_percent"]
    assert_allclose(results["reductions"][columns], [[30, 12, -18, 60], [10, 44, 34, 0]])
    county = results["group_reductions"].query("group == 'Bay'")
    assert_allclose(county[[*columns, "members_cut_t_yr"]], [[40, 56, 16, 0, 18]])
    assert_allclose(results.districts["p_capacity_t_yr"], [22, 44])


def test_capacity_may_be_given_by_district():
    keys = plan(pollutants={"p": {"capacity": column("people", "t/yr")}})
    del keys["outfalls"]
    assert_allclose(geomodel.run(keys)["reductions"]["remaining_t_yr"], [-29, -7])


def test_a_district_with_no_outfall_keeps_its_load_and_gets_no_number():
    keys = plan()
    keys["outfalls"]["data"]["d"] = "east"
    results = geomodel.run(keys)
    assert "west" in warning_with(results, "no outfall with a capacity")
    assert_allclose(
        results["reductions"][["load_t_yr", "available_t_yr"]], [[30, 33], [10, np.nan]]
    )
    assert results.summary["pollutants"]["p"]["load_t_yr"] == approx(40)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (plan(districts={"share_by": {"column": "none"}}), "weights for p add up to zero: 3"),
        (plan(districts={"share_by": None}), "Add `share_by`"),
        (plan(outfalls=rows(id=[1], d=["east+wset"], most=[1])), 'Did you mean "west"'),
        (
            plan(rows(d=["north"], t=[1])),
            'that no district in the district data has: feature 1: "north"',
        ),
        (plan({"district": None}), "nothing to say where its rows lie"),
        (plan({"load": {"q": "1 t/yr"}}), 'no pollutant "q"'),
        (
            plan({"load": None, "activity": "5 person", "coefficient": "1 g/pig/d"}),
            "not fit people",
        ),
        (plan({"load": None, "activity": "5 t/yr", "coefficient": 105}), "the unit is missing"),
        (plan({"removal": 80}), "outside the range of a share"),
        (plan({"growth": 7.4}), "outside the range of a yearly growth"),
        (plan(years=[2010]), "cannot lie before"),
        (plan(periods(["east"], [2020], [2030], [1]), [2025]), 'west: "from 2020 to 2021"'),
        (plan(periods([None] * 2, [2020, 2022], [2023, 2030], [1, 2]), [2025]), "overlaps"),
    ],
)
def test_faults_are_explained(keys, words):
    assert words in error_of(keys)


def basin(sector, **more):
    """Catchments of 2 km² end to end, cut by the border of two districts at x = 3 km."""
    return study(
        chain([1.0, 1.0]),
        catchments={
            "data": boxes((0, 0, 2000, 1000), (2000, 0, 4000, 1000), id=[1, 2]),
            "id": "id",
            "reach": "id",
        },
        districts={
            "data": boxes((0, 0, 3000, 1000), (3000, 0, 5000, 1000), id=["A", "B"]),
            "id": "id",
        },
        inventory={"year": 2020},
        sectors={"s": sector},
        **more,
    )


def totals(keys):
    """By catchment, by district, and what leaves the river, in t/yr."""
    results = geomodel.run(keys)
    out = results.summary["pollutants"]["p"]["budget_t_yr"]["out"]
    return [*results.catchments["p_fixed_load_t_yr"], *by_district(keys), out]


BY_DISTRICT = rows(d=["A", "B"], t=[30, 10]) | {"district": "d", "load": column("t", "t/yr")}


@pytest.mark.parametrize(
    ("sector", "expected"),
    [
        (BY_DISTRICT | {"outside": "move_in"}, [20, 20, 30, 10, 40]),
        (BY_DISTRICT | {"outside": "leave_out"}, [20, 15, 30, 5, 35]),
        ({"data": boxes((1000, 0, 3500, 500)), "load": "25 t/yr"}, [10, 15, 20, 5, 25]),
        ({"data": points((10, 10), (3900, 10)), "load": "4 t/yr"}, [4, 4, 4, 4, 8]),
        (rows(c=[2]) | {"catchment": "c", "load": "6 t/yr"}, [0, 6, 3, 3, 6]),
    ],
)
def test_no_load_disappears_in_an_overlay(sector, expected):
    assert_allclose(totals(basin(sector)), expected, rtol=1e-5)


def test_load_beyond_the_basin_is_never_dropped_unasked():
    message = error_of(basin(BY_DISTRICT))
    assert ('"50.0%"' in message, "leave_out" in message) == (True, True)


def test_rasters_are_cut_by_districts_too(tmp_path):
    cells = np.ones((10, 40), "int16")
    cells[:, 30:] = 5
    file = raster(tmp_path / "r.tif", cells)
    people = {"activity": {"file": file, "unit": "person"}, "coefficient": "10 kg/person/yr"}
    classes = rows(id=[1, 5], export=[10, 50]) | {"id": "id"}
    land = {"land_cover": True, "coefficient": column("export", "kg/ha/yr")}
    covered = basin(land, land_cover={"file": file, "classes": classes})
    for keys in (basin(people), covered):
        assert_allclose(totals(keys), [2, 6, 3, 5, 8], rtol=1e-5)
    geomodel.run(covered, out=tmp_path / "out")
    assert (tmp_path / "out/maps/land_use.png").exists()


def test_a_districts_load_enters_by_its_outfalls_flows_or_is_refused():
    outfalls = {
        "data": points((100, 0), (200, 0), (3500, 0), q=[1, 2, 1]),
        "flow": column("q", "L/s"),
    }
    keys = basin(BY_DISTRICT | {"enters": "outfalls"}) | {"outfalls": outfalls}
    assert_allclose(geomodel.run(keys).outfalls["p_load_t_yr"], [10, 20, 10])
    outfalls["data"] = outfalls["data"][:2]
    assert "no outfall for it to enter by: B" in error_of(keys)


def test_fixed_loads_that_grow_leave_less_capacity():
    land = rows(c=[1]) | {"catchment": "c", "load": "0.25 g/s", "growth": "100 %"}
    keys = basin(land, outfalls=table(id=["a"], reach=[1], load=[0.6]))
    keys["inventory"]["years"] = [2021]
    found = geomodel.run(keys)["reductions"].query("district == 'A'")
    assert_allclose(found[["load_t_yr", "available_t_yr"]] / T_YR, [[0.6, 0.75], [0.6, 0.5]])


@pytest.mark.parametrize("sampled", [False, True])
def test_standards_are_of_the_indicator_and_loads_of_what_is_reported(sampled):
    pairs = rows(cr=[5, 10, 12, None], mn=[2, 4, 4, 9])
    samples = pairs | {"reported": column("cr", "mg/L"), "measured": column("mn", "mg/L")}
    indicator = {"name": "CODMn"} | ({"samples": samples} if sampled else {"ratio": 2.7})
    pollutant = {"indicator": indicator, "standard": "4 mg/L", "background": "1 mg/L"}
    results = run(chain([2.0]), table(id=["a"], reach=[1], load=[5.4]), pollutant=pollutant)
    assert results.reaches["p_conc_mg_l"][0] == approx(1 + 5.4 / 2.7 / 2)
    assert results.outfalls["p_capacity_t_yr"][0] == approx((4 - 1) * 2 * 2.7 * T_YR)


def test_given_capacities_that_break_a_standard_are_reported():
    results = run(
        chain([2.0]), table(id=["a"], reach=[1], load=[1.0]), pollutant={"capacity": "3 g/s"}
    )
    assert "1 reach" in warning_with(results, "at the given capacities")


@pytest.mark.parametrize("key", ["start", "form"])
def test_a_misspelt_date_of_a_policy_is_refused(key):
    keys = farmland()
    keys["sectors"]["runoff"]["policy"] = [{key: "2021-07-01", "factor": 0.5}]
    message = error_of(keys)
    assert f'unknown key "{key}"' in message and "from" in message
