"""Each draw is judged by its own standard, and the answer speaks of every judged place."""

import numpy as np
import pytest
from pytest import approx
from support.bays import bay
from support.chemicals import in_media
from support.studies import chain, column, study, table

import geomodel

FEW = {"draws": 64, "capacity_draws": 0}
STEP = 1.01 / 64  # Sobol draws put one in each 64th of a distribution


def uniform(low, high):
    return {"uniform": [low, high], "shared": True}


def river(pollutant, flows=(1.0, 1.0), **more):
    outfalls, points = table(id=["o"], reach=[1], load=[0.9]), table(id=["Bridge"], reach=[2])
    reaches = chain(list(flows), limit=[2.0, 2.0])
    return study(reaches, outfalls, None, pollutant, control_points=points, uncertainty=FEW, **more)


@pytest.mark.parametrize(
    "standard",
    [
        uniform("0.5 mg/L", "1.5 mg/L"),
        {"value": "2 mg/L", "factor": uniform(0.25, 0.75)},
        column("limit", "mg/L") | {"factor": uniform(0.25, 0.75)},
    ],
)
def test_a_river_is_judged_by_the_drawn_standard(standard):
    results = geomodel.run(river({"standard": standard}))
    for kind in ("reaches", "control_points"):
        assert results[kind]["p_fail_probability"].to_numpy() == approx(0.4, abs=STEP)


def test_a_standard_drawn_below_zero_fails():
    standard = {"normal": {"mean": "0.9 mg/L", "sd": "1 mg/L"}}
    results = geomodel.run(river({"standard": standard}))
    assert results.control_points["p_fail_probability"][0] == approx(0.5, abs=STEP)


def test_oxygen_is_judged_by_the_drawn_minimum():
    keys = river({})
    oxygen = {"saturation": "8 mg/L", "reaeration": "1 /day"}
    keys["pollutants"]["do"] = {"oxygen": oxygen, "standard": uniform("5 mg/L", "9 mg/L")}
    assert geomodel.run(keys).reaches["do_fail_probability"].to_numpy() == approx(0.25, abs=STEP)


def test_units_and_their_points_are_judged_by_the_drawn_standard():
    keys = in_media(river({"standard": {"water": uniform("0.5 mg/L", "1.5 mg/L")}}))
    results = geomodel.run(keys)
    for kind in ("units", "control_points"):
        assert results[kind]["p_fail_probability"].to_numpy() == approx(0.4, abs=STEP)


def test_the_answer_gives_the_reach_that_fails_more_often_than_any_point():
    load = column("load", "g/s") | {"factor": uniform(0, 2 / 0.9)}
    results = geomodel.run(river({"load": load}, flows=(1.0, 1.5)))
    assert "The chance of failing is at most 50 %, in reach 1." in repr(results)
    assert "it is highest at Bridge: 25 %" in repr(results)


def test_a_bay_is_judged_by_the_drawn_standard_and_is_in_the_answer():
    sea = [[(2000, 0), (2000, 1000)]]
    keys = bay((0, 0, 2000, 1000), sea, [(550, 550)], [(1850, 550)], {"decay": "1 /day"})
    found = geomodel.run(keys).fields["p_bay_conc"].values
    peak = np.nanmax(found)
    keys["pollutants"]["p"]["standard"] = uniform(f"{peak / 2} mg/L", f"{1.5 * peak} mg/L")
    results = geomodel.run(keys | {"uncertainty": FEW | {"draws": 16}})
    expected = (found / peak - 0.5).clip(0, 1)
    assert results.fields["p_bay_fail_probability"].values == approx(expected, abs=1 / 16)
    assert "at most 50 %, in the bay, " in repr(results)


def test_a_cluster_judges_by_the_drawn_standard():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        keys = river({"standard": uniform("0.5 mg/L", "1.5 mg/L")})
        keys["uncertainty"] = FEW | {"draws": 128}  # two pieces, whose counts are added
        results = geomodel.run(keys, scheduler=cluster.scheduler_address)
    assert results.reaches["p_fail_probability"].to_numpy() == approx(0.4, abs=STEP)
