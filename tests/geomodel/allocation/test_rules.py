"""Each allocation rule against its closed form, brute force, or a dense programme."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog
from support import T_YR
from support.dense import Dense, random_river
from support.studies import boxes, chain, column, error_of, run, study, table, warning_with

import geomodel

IN_G_S = {"load_unit": "g/s"}


def three(**more):
    """a and b above a flow of 2 m³/s, and c above one of 10, at a standard of 1 mg/L."""
    columns = {"load": [1.0, 3.0, 2.0], "q": [0.1, 0.1, 0.3], "people": [30, 10, 60]} | more
    return table(id=list("abc"), reach=[1, 1, 2], **columns) | {"flow": column("q", "m3/s")}


def keys(capacity, pollutant=None, flows=(2.0, 10.0), **columns):
    return study(
        chain(flows), three(**columns), None, IN_G_S | (pollutant or {}), capacity=capacity
    )


def capacities(*args, **kwargs):
    return geomodel.run(keys(*args, **kwargs)).outfalls["p_capacity_g_s"].to_numpy()


@pytest.mark.parametrize(
    ("capacity", "expected"),
    [
        ({"rule": "equal_percent"}, [0.5, 1.5, 1]),
        ({"rule": "equal_load"}, [1, 1, 1]),
        ({"rule": "equal_concentration"}, [1, 1, 3]),
        ({"rule": "proportional", "weight": {"column": "people"}}, [1.5, 0.5, 3]),
        ({"rule": "proportional", "weight": {"p": {"column": "people"}}}, [1.5, 0.5, 3]),
        ({"rule": "proportional", "weight": {"column": "q"}, "base": "100 %"}, [0, 2, 0]),
        ({"rule": "fair"}, [0.5, 1.5, 8]),
        ({"rule": "fair", "weight": {"column": "people"}}, [1.5, 0.5, 8]),
        ({"rule": "equal_load", "margin": 0.1, "reserve": "15 %"}, [0.75] * 3),
    ],
)
def test_closed_forms(capacity, expected):
    assert_allclose(capacities(capacity), expected, rtol=1e-10, atol=1e-12)


def test_one_factor_may_raise_loads_and_only_the_bounds_stop_it():
    rule, wide = {"rule": "equal_percent"}, (8.0, 100.0)
    assert_allclose(capacities(rule, flows=wide), [2, 6, 4])
    assert_allclose(capacities(rule, {"max_load": "4.5 g/s"}, wide), [3.5, 4.5, 4.5])
    assert_allclose(capacities(rule, {"max_load": "100 %"}, wide), [1, 3, 2])
    assert_allclose(capacities(rule, {"min_load": "0.8 g/s"}), [0.8, 1.2, 0.8])


def test_the_summary_shows_the_fair_total_beside_the_largest():
    results = run(
        chain([9.0, 9.0]),
        three(),
        None,
        {"decay": "0.5 /day"},
        control_points=table(id=[1], reach=[2]),
    )
    totals = results.summary["pollutants"]["p"]["capacity_by_rule_t_yr"]
    fair = 6 * 9 / (4 * np.exp(-1) + 2 * np.exp(-0.5))
    assert totals == approx({"max_total": 9 * np.e * T_YR, "fair": fair * T_YR})
    assert "by the rule of fair shares" in str(results)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("at", ["reaches", "control_points"])
def test_no_rule_breaks_a_standard_or_beats_the_largest_total(seed, at):
    river = random_river(seed)
    a, room, limited = Dense(river).limits(at)
    a, present = a[:, limited], river.outfalls["load"].to_numpy()[limited]
    found = {}
    for rule in ("max_total", "equal_percent", "equal_load", "fair", "gini"):
        more = {"gini": 0.2} if rule == "gini" else {}
        results = geomodel.run(river.keys(at=at, min_flow="0 L/s", rule=rule, **more))
        found[rule] = loads = results.outfalls["p_capacity_g_s"].to_numpy()[limited]
        assert (a @ loads <= room + 1e-9).all()
        assert loads.sum() <= found["max_total"].sum() * (1 + 1e-7)
    for rule, weight in (("equal_percent", present), ("equal_load", present * 0 + 1)):
        assert_allclose(found[rule], weight / (a @ weight / room).max(), rtol=1e-8)
    assert_allclose(found["fair"], filled(a, room, present), rtol=1e-7)
    assert found["gini"].sum() == approx(most_within_gini(a, room, 0.2), rel=1e-6)


def filled(a, room, weight):
    loads, free = np.zeros(len(weight)), np.ones(len(weight), bool)
    while free.any():
        pace = a @ (weight * free)
        steps = np.where(pace > 0, (room - a @ loads) / np.maximum(pace, 1e-300), np.inf)
        loads += steps.min() * weight * free
        free &= a[steps.argmin()] == 0
    return loads


def most_within_gini(a, room, bound):
    """Σ|xi − xj| over pairs ≤ bound × n × Σx, with both signs of each difference as rows."""
    n = a.shape[1]
    pairs = list(itertools.combinations(np.eye(n), 2))
    gaps, each = np.array([p - q for p, q in pairs]).reshape(-1, n), np.eye(len(pairs))
    last = [np.full((1, n), -bound * n), np.ones((1, len(pairs)))]
    rows = np.block([[a, np.zeros((len(a), len(pairs)))], [gaps, -each], [-gaps, -each], last])
    limits = np.append(room, np.zeros(2 * len(pairs) + 1))
    return -linprog(np.append(-np.ones(n), np.zeros(len(pairs))), rows, limits).fun


def test_the_curve_of_total_against_fairness():
    results = geomodel.run(keys({"rule": "gini", "gini": 0.2}))
    # With a = b = 1, G = 2 (c − 1) / (3 (2 + c)), so the total is 6 / (2 − 3 G).
    curve = results["fairness"]
    assert_allclose(curve["total_t_yr"] / T_YR, 6 / (2 - 3 * curve["gini"]), rtol=1e-6)
    assert (curve["gini"].min(), curve["gini"].max()) == approx((0, 14 / 30))
    assert results.summary["pollutants"]["p"]["gini"] == approx(0.2)


def test_districts_can_be_the_parties():
    districts = {"data": pd.DataFrame({"id": ["up", "down"], "size": [1, 3]}), "id": "id"}
    for rule in ({"rule": "gini", "gini": 0}, {"rule": "proportional"}):
        study_ = keys(
            rule | {"among": "districts", "weight": {"column": "size"}}, d=["up", "up", "down"]
        )
        study_["outfalls"]["district"] = "d"
        found = geomodel.run(study_ | {"districts": districts}).districts
        assert_allclose(found["p_capacity_g_s"], [2, 6], rtol=1e-7)


def treatment(kind, outfall, load, cost, **more):
    rows = pd.DataFrame({"outfall": outfall, "load": load, "cost": cost} | more)
    named = {key: key for key in rows} | {"load": column("load", "g/s")}
    return {"treatment": {"data": rows, "kind": kind} | named}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["options", "curve"])
def test_least_cost_matches_brute_force(seed, kind):
    river, rng = random_river(seed, outfalls=4), np.random.default_rng(seed)
    river.outfalls["load"] = present = rng.uniform(4, 9, 4)
    a, room, _ = Dense(river).limits("reaches")
    loads = present[:, None] * np.column_stack([np.ones(4), rng.uniform(0.1, 0.8, 4), np.zeros(4)])
    costs = np.column_stack([np.zeros(4), rng.uniform(1, 9, (4, 2)).cumsum(axis=1)])
    each, best = np.arange(4), np.inf
    for chosen in map(np.array, itertools.product(range(3 if kind == "options" else 2), repeat=4)):
        load, cost = loads[each, chosen], costs[each, chosen]
        if kind == "options":
            best = min(best, cost.sum() if (a @ load <= room).all() else np.inf)
            continue
        drop, added = load - loads[each, chosen + 1], costs[each, chosen + 1] - cost
        found = linprog(added, -a * drop, room - a @ load, bounds=(0, 1))  # on these steps
        best = min(best, cost.sum() + found.fun if found.success else np.inf)

    study_ = river.keys(at="reaches", min_flow="0 L/s", rule="least_cost")
    ids = river.outfalls["id"].repeat(2).tolist()
    study_["pollutants"]["p"] |= treatment(kind, ids, loads[:, 1:].ravel(), costs[:, 1:].ravel())
    results = geomodel.run(study_)
    assert 0 < best == approx(results.summary["pollutants"]["p"]["cost"], rel=1e-6)
    assert (a @ results.outfalls["p_capacity_g_s"].fillna(0) <= room + 1e-9).all()


def test_marginal_costs_and_trading_ratios():
    # Half of a's load reaches the control, and all of c's. 2.5 g/s too much arrives.
    pollutant = treatment("curve", ["a", "c"], [0, 0], [40, 30], name=["A", "C"])
    pollutant |= IN_G_S | {"decay": {"column": "k", "unit": "1/d"}}
    outfalls = table(id=["a", "c"], reach=[1, 2], load=[4.0, 2.0])
    results = run(
        chain([1.5, 1.5], k=[np.log(2), 0]),
        outfalls,
        pollutant=pollutant,
        control_points=table(id=["weir"], reach=[2]),
        capacity={"rule": "least_cost"},
    )
    found = results.outfalls[["p_capacity_g_s", "p_cost", "p_marginal_cost"]]
    assert_allclose(found, [[3, 10, 10], [0, 30, 15]], atol=1e-7)
    assert results.outfalls["p_treatment"].fillna("").tolist() == ["", "C"]
    assert results.control_points["p_shadow_cost"][0] == approx(10 / 0.5 * 1.5)
    assert_allclose(results["trading_ratios"]["ratio"], [0.5, 1])


def test_twins_share_the_treatment_evenly():
    curves = treatment("curve", list("abc"), [0] * 3, [6, 6, 1])
    assert_allclose(capacities({"rule": "least_cost"}, curves, load=3.0), [1, 1, 3])


def test_an_option_is_chosen_with_the_margin_in_mind():
    options = treatment("options", ["b", "b"], [1.0, 0.5], [1, 2])
    assert_allclose(capacities({"rule": "least_cost"}, options), [1, 1, 2])
    assert_allclose(capacities({"rule": "least_cost", "margin": 0.1}, options), [1, 0.5, 2])


def test_equal_effort():
    steps = ["a", "b", "b", "c"], [0, 2, 0, 0], [0] * 4
    for kind, effort, loads in (("curve", 2, [0.5, 1.5, 1]), ("options", 4, [0, 2, 0])):
        study_ = keys({"rule": "equal_effort"}, treatment(kind, *steps, effort=[4, 1, 5, 4]))
        results = geomodel.run(study_)
        assert_allclose(results.outfalls["p_capacity_g_s"], loads, atol=1e-12)
        assert results.summary["pollutants"]["p"]["effort"] == approx(effort)


@pytest.mark.parametrize(
    ("diffuse", "row"), [(True, [0.8, 0.8, 0.3, 0.1, 2]), (False, [0.8, 1, 0.15, 0.05, 2])]
)
def test_a_tmdl_adds_up(diffuse, row):
    results = run(
        chain([2.0]),
        table(id=["a"], reach=[1], load=[1.0]),
        pollutant={"diffuse": "1 g/s"},
        catchments={"data": boxes((0, -50, 8640, 50), id=[1]), "id": "id", "reach": "id"},
        capacity={"rule": "equal_percent", "diffuse": diffuse, "margin": 0.15, "reserve": 0.05},
    )
    assert_allclose(results["tmdl"].iloc[0, 1:].to_numpy(float) / T_YR, row)


@pytest.mark.parametrize(
    ("study_", "words"),
    [
        (
            keys({"rule": "proportional", "weight": {"column": "people"}}, people=0),
            "add up to zero",
        ),
        (keys({"rule": "equal_percent"}, load=0.0), "present loads of the sources"),
        (keys({"rule": "proportional"}), "needs `weight`"),
        (keys({"rule": "fair", "weight": {"q": {"column": "q"}}}), 'no pollutant "q"'),
        (keys({"rule": "least_cost"}), "needs its treatment"),
        (keys({"margin": 0.6, "reserve": 0.4}), "leave nothing"),
        (keys({}, {"min_load": "2 g/s", "max_load": "100 %"}), "a `min_load` above"),
        (keys({}, {"min_load": 2}), "the unit is missing"),
        (
            keys({"rule": "gini", "gini": 0.1}, {"min_load": column("m", "g/s")}, m=[0, 0, 7]),
            "Raise `gini` towards 0.467",
        ),
        (
            keys({"rule": "least_cost"}, treatment("options", ["z"], [0], [1])),
            "that no outfall in the outfall data has",
        ),
        (
            keys(
                {"rule": "least_cost"},
                treatment("options", ["b"], [2.5], [1]) | {"max_load": "2 g/s"},
            ),
            "none of its treatment can meet: b",
        ),
        (
            keys({"rule": "least_cost"}, treatment("curve", ["b", "b"], [2, 1], [5, 3])),
            "less cost than a row that removes less",
        ),
    ],
)
def test_what_cannot_be_done_is_explained(study_, words):
    assert words in error_of(study_)


def test_treatment_that_is_not_enough_is_reported():
    results = geomodel.run(keys({"rule": "least_cost"}, treatment("options", ["b"], [1.5], [1])))
    assert "1 reach" in warning_with(results, "even with every outfall at its minimum")
    assert "a, c" in warning_with(results, "no treatment")
