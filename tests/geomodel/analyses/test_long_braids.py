"""Whole studies of a long river whose two channels exchange water, and never meet."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy.optimize import linprog
from support.series import one_for_all
from support.statistics import daily_flows
from support.studies import column, table

import geomodel

ROWS = 700  # of four reaches: each node feeds both of the next row


def braid(rows, entered, loads, standard, flow="1 m3/s"):
    row, way = np.divmod(np.arange(4 * rows), 4)
    ends = {"top": 2 * row + way // 2, "bottom": 2 * row + 2 + way % 2}
    reaches = pd.DataFrame({"id": 4 * row + way} | ends)
    rivers = {"data": reaches, "id": "id", "from_node": "top", "to_node": "bottom", "flow": flow}
    pollutant = {"load": column("load", "g/s"), "load_unit": "g/s", "decay": "0.0864 /day"}
    return {
        "rivers": rivers | {"length": "1 km", "velocity": "1 m/s"},
        "outfalls": table(id=range(len(loads)), reach=entered, load=loads),
        "pollutants": {"p": pollutant | {"standard": standard}},
    }


def response(entered):
    """Reaches × loads in (mg/L)/(g/s), at each top. Two rows down, a load is mixed across."""
    reach = np.arange(4 * ROWS)[:, None]
    rows_down = reach // 4 - entered // 4
    is_fed = reach % 4 // 2 == entered % 2
    share = np.select([reach == entered, rows_down == 1, rows_down > 1], [1, is_fed / 2, 1 / 4])
    return share * np.exp(-1e-3 * rows_down)


def test_each_deficit_is_the_greatest_that_any_failing_reach_below_asks_for(monkeypatch):
    monkeypatch.setattr("catchments.braids.reaching._WORK_OF_ANY_NETWORK", 0)
    entered = np.array([0, 1, 2, 3])
    results = geomodel.run(braid(ROWS, entered, [1.0] * 4, "0.49 mg/L"), maps=False)
    every = response(np.arange(4 * ROWS))
    today = every[:, entered].sum(axis=1)
    allowed = np.divide((0.49 - today)[:, None], every, out=every * 0 + np.inf, where=every > 0)
    expected = np.maximum(allowed.min(axis=0), -today)
    assert results.reaches["p_headroom_g_s"].to_numpy() == approx(expected, rel=1e-8)


def test_the_largest_total_is_that_of_a_dense_programme(monkeypatch):
    monkeypatch.setattr("geomodel.core.response._MOST_ENTRIES", 20_000)  # as if it were far longer
    entered = np.arange(0, 4 * ROWS, 250)
    keys = braid(ROWS, entered, [0.1] * len(entered), "1 mg/L")
    found = geomodel.run(keys, maps=False).outfalls["p_capacity_g_s"].to_numpy()
    best = linprog(-np.ones(len(entered)), response(entered), np.ones(4 * ROWS))
    assert found.sum() == approx(-best.fun, rel=1e-7)
    assert (response(entered) @ found).max() == approx(1, rel=1e-7)


def test_a_statistic_on_too_long_a_braid_errs_on_the_safe_side(tmp_path, monkeypatch):
    flows = daily_flows(365)
    flow = one_for_all(tmp_path, np.ravel(flows), "m3/s", flows.index)
    keys = braid(6, [0], [0.01], {"limit": "1 mg/L", "statistic": "median"}, flow)
    keys["capacity"] = {"trials": 0}
    exact = geomodel.run(keys, maps=False).reaches["p_headroom_g_s"]
    monkeypatch.setattr("geomodel.project.river_through_time._MOST_IN_BRAIDS", 365)
    bound = geomodel.run(keys, maps=False).reaches
    assert not (bound["p_headroom_g_s"] > exact).any() and (bound["p_headroom_g_s"] < exact).any()
    assert bound["p_note"].str.startswith("not tried").all()
