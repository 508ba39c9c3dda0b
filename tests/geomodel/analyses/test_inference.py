"""Draws, permits and sensitivity, against closed forms and PyRQP."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support.bays import bay
from support.studies import chain, column, error_of, study, table, warning_with

import geomodel
from geomodel.analyses.sampling import parameterized as model


def lognormal(shared=True, **numbers):
    return {"lognormal": numbers, "shared": shared}


def one(flow="1 m3/s", load="1 g/s", pollutant=None, rivers=None, **more):
    pollutant = {"load": load, "load_unit": "g/s"} | (pollutant or {})
    more.setdefault("uncertainty", {"draws": 4096, "capacity_draws": 0})
    return study(
        chain([1.0]), table(id=["o"], reach=[1]), {"flow": flow} | (rivers or {}), pollutant, **more
    )


@pytest.mark.parametrize(
    ("sampling", "correlation"), [("sobol", 0), ("latin_hypercube", 0), ("sobol", 0.6)]
)
def test_a_log_normal_load_over_a_log_normal_flow(sampling, correlation):
    pair = [{"between": ["rivers.flow", "pollutants.p.load"], "coefficient": correlation}]
    section = {
        "draws": 16384,
        "sampling": sampling,
        "correlations": pair * bool(correlation),
        "capacity_draws": 64,
    }
    keys = one(
        lognormal(mean="4 m3/s", sd="3000 L/s"),
        lognormal(geometric_mean="2 g/s", spread=1.5),
        uncertainty=section,
    )
    results, sigma = geomodel.run(keys), np.sqrt(np.log(1 + 9 / 16))
    flow = stats.lognorm(sigma, scale=4 * np.exp(-(sigma**2) / 2))
    spread = np.sqrt(sigma**2 + np.log(1.5) ** 2 - 2 * correlation * sigma * np.log(1.5))
    expected, reach = stats.lognorm(spread, scale=2 / flow.median()), results.reaches.iloc[0]
    assert reach[["p_conc_p50_mg_l", "p_conc_p90_mg_l", "p_conc_mean_mg_l"]].tolist() == approx(
        [*expected.ppf([0.5, 0.9]), expected.mean()], rel=0.015
    )
    assert reach["p_fail_probability"] == approx(
        expected.sf(1), abs=2 * reach["p_fail_probability_error"]
    )
    assert reach["p_conc_mg_l"] == approx(0.5)
    assert results.outfalls["p_capacity_p50_g_s"].item() == approx(flow.median(), rel=0.05)


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        ({"normal": {"mean": "5 g/s", "cv": "10 %"}}, stats.norm(5, 0.5).ppf(0.9)),
        ({"uniform": ["1 g/s", "3 g/s"]}, 2.8),
        (
            {"triangular": {"low": "0 g/s", "mode": "1 g/s", "high": "4 g/s"}},
            stats.triang(0.25, 0, 4).ppf(0.9),
        ),
        ({"empirical": ["1 g/s", "7000 mg/s", "2 g/s"]}, 7),
        (
            {
                "fitted": {
                    "data": pd.DataFrame({"v": np.exp([-1.0, 0, 1])}),
                    "column": "v",
                    "unit": "g/s",
                }
            },
            np.exp(1.281552),
        ),
        ({"value": "2 g/s", "factor": {"uniform": [1, 2]}}, 3.8),
    ],
)
def test_each_distribution(load, expected):
    assert geomodel.run(one(load=load)).reaches["p_conc_p90_mg_l"].item() == approx(
        expected, rel=3e-3
    )


def crowd(shared, rows=slice(None), **section):
    outfalls = pd.DataFrame({"id": list("abcd"), "reach": 1, "mean": [4.0, 5, 6, 5], "sd": 0.5})[
        rows
    ]
    load = {"normal": {"mean": column("mean", "g/s"), "sd": column("sd", "g/s")}, "shared": shared}
    keys = one({"column": "q", "unit": "m3/s", "factor": lognormal(mean=1, cv=1e-9)}, load)
    keys["outfalls"]["data"], keys["uncertainty"] = outfalls, keys["uncertainty"] | section
    return geomodel.run(keys).reaches.filter(like="p_conc")


def test_features_share_a_draw_or_not_whatever_their_order_chunks_and_threads(monkeypatch):
    found = crowd(False)
    assert [x["p_conc_p90_mg_l"].item() for x in (crowd(True), found)] == approx(
        [20 + 2 * 1.28155, 20 + 1.28155], rel=2e-3
    )
    assert crowd(False, slice(None, None, -1)).to_numpy() == approx(found.to_numpy(), rel=1e-12)
    assert not crowd(False, random_state=1).equals(found)
    monkeypatch.setattr(model, "VALUES_IN_A_CHUNK", 130)
    for count in "13":
        monkeypatch.setattr("layers.threads.threads", lambda count=count: int(count))
        assert crowd(False).equals(found)


def test_any_other_quantity_and_a_bay_and_time_steps_can_be_drawn():
    few = {"draws": 64, "capacity_draws": 0}
    keys = one(
        pollutant={"decay": "1 /day"},
        rivers={"length": {"uniform": ["0 m", "8640 m"]}},
        uncertainty=few,
        control_points=table(id=["c"], reach=[1]),
    )
    assert geomodel.run(keys).control_points["p_conc_p50_mg_l"].item() == approx(
        np.exp(-0.5), rel=0.02
    )
    pollutant = {"decay": {"uniform": ["0.1 /day", "0.3 /day"]}, "load": "1 g/s"}
    keys = bay(
        (0, 0, 1000, 1000),
        None,
        [(500, 500)],
        [(100, 100)],
        pollutant,
        {"uncertainty": few},
        dispersion="1e5 m2/s",
    )
    assert float(geomodel.run(keys).fields["p_bay_conc_p50"].mean()) == approx(
        86400 / 5e6 / 0.2, rel=0.02
    )
    keys = one({"months": [0.5] * 3 + [5] * 9, "unit": "m3/s"}, {"uniform": ["0.9 g/s", "1.1 g/s"]})
    assert geomodel.run(keys).reaches["p_fail_probability"].item() == approx(90 / 365, abs=2e-3)


def test_the_permit_of_pyrqp(tmp_path):
    pairs = [
        ("rivers.flow", "outfalls.flow", 0.6),
        ("rivers.flow", "pollutants.p.background", -0.3),
        ("outfalls.flow", "pollutants.p.concentration", -0.2),
    ]
    section = {
        "draws": 32768,
        "confidence": "90 %",
        "capacity_draws": 0,
        "correlations": [{"between": x[:2], "coefficient": x[2]} for x in pairs],
    }
    pollutant = {
        "concentration": lognormal(mean="15 mg/L", sd="7 mg/L"),
        "background": lognormal(mean="2 mg/L", sd="1 mg/L"),
        "standard": "6 mg/L",
    }
    keys = one(
        lognormal(mean="100 ML/d", q95="20 ML/d"),
        None,
        pollutant,
        {"includes_effluent": False},
        uncertainty=section,
    )
    keys["outfalls"]["flow"] = lognormal(mean="20 ML/d", sd="8 ML/d")
    results = geomodel.run(keys, out=tmp_path)
    assert results.reaches["p_conc_p90_mg_l"].item() == approx(7.6104, rel=0.01)
    assert results.outfalls[["p_permit_mg_l", "p_permit_p95_mg_l"]].iloc[0].tolist() == approx(
        [10.7051, 20.1182], rel=0.01
    )
    assert results["permits"]["met"].item() == approx(0.9, abs=0.005)
    assert {"inputs.png", "p_uncertainty.png"} <= {x.name for x in (tmp_path / "charts").iterdir()}


@pytest.mark.parametrize("rule", ["max_total", "fair"])
def test_permits_for_several_outfalls_hold_on_independent_draws(rule):
    keys = study(
        chain([1.0, 3.0]),
        table(id=["a", "b"], reach=[1, 2], load=[1.0, 1.0]),
        {"flow": column("q", "m3/s") | {"factor": lognormal(geometric_mean=1, spread=1.6)}},
        {
            "load": column("load", "g/s") | {"factor": lognormal(False, mean=1, cv=0.5)},
            "load_unit": "g/s",
        },
        uncertainty={"draws": 8192, "confidence": 0.95, "capacity_draws": 0},
        capacity={"rule": rule},
    )
    permits, rng = geomodel.run(keys).outfalls["p_permit_g_s"].to_numpy(), np.random.default_rng(5)
    sigma = np.sqrt(np.log(1.25))
    loads = permits * rng.lognormal(-(sigma**2) / 2, sigma, (200_000, 2))
    met = (loads.cumsum(axis=1) / [1, 3] / rng.lognormal(0, np.log(1.6), (200_000, 1)) <= 1).mean(
        axis=0
    )
    assert met[1] == approx(0.95, abs=0.004) and met[0] > 0.946


def test_sobol_and_morris_on_a_product():
    keys = one(
        load={"uniform": ["0 g/s", "2 g/s"]},
        pollutant={"background": {"uniform": ["0 mg/L", "1 mg/L"]}},
    )
    keys["rivers"]["flow"] = lognormal(geometric_mean="1 m3/s", spread=np.exp(0.3))
    found = geomodel.run(keys | {"sensitivity": {"method": "sobol", "draws": 8192}})[
        "sensitivity"
    ].set_index("parameter")
    mean, square = np.exp(0.045), np.exp(0.18)  # of one over the flow
    alone = np.array([1 / 12, mean**2 / 3, square - mean**2])
    together = (square - mean**2) / 3
    assert found["first_order"].to_numpy() == approx(alone / (alone.sum() + together), abs=0.005)
    assert found["total"].to_numpy() == approx(
        np.add(alone, [0, together, together]) / (alone.sum() + together), abs=0.005
    )
    found = geomodel.run(
        keys | {"sensitivity": {"method": "morris", "capacity": True, "draws": 4}}
    )["sensitivity"]
    assert found.iloc[0][["mu_star", "sigma"]].tolist() == approx([1, 0], abs=1e-9)
    assert found.query("quantity == 'capacity'")["mu"].iloc[0] < 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (one(load=lognormal(mean="1 g/s")), "takes mean and sd"),
        (one(load=lognormal(mean="1 g/s", sd="1 m")), "cannot be converted"),
        (one(lognormal(mean="1 m3/s", q95="2 m3/s")), "between zero and its mean"),
        (one(), "no quantity is a distribution"),
        (one(uncertainty=None, sensitivity={"of": "rivers.flw"}), 'Did you mean "flow"'),
    ],
)
def test_what_cannot_be_drawn_is_refused(keys, words):
    assert words in error_of(keys)


def test_impossible_correlations_and_draws_and_stray_samples_are_reported():
    wide = {"normal": {"mean": "1 g/s", "sd": "1 g/s"}, "name": "a"}
    keys = one(
        {"uniform": ["1 m3/s", "2 m3/s"], "name": "b"},
        wide,
        {"background": {"uniform": ["0 mg/L", "1 mg/L"], "name": "c"}},
    )
    assert "16 % of its random values" in warning_with(geomodel.run(keys), "physical range")
    keys["uncertainty"]["correlations"] = [
        {"between": list(x), "coefficient": 0.9} for x in ("ab", "bc")
    ]
    assert "impossible" in error_of(keys)
    samples = {
        "data": pd.DataFrame({"at": ["c", "c", "x"], "on": "2020-01-01", "v": [0.5, 0.7, 9]}),
        "site": "at",
        "date": "on",
    }
    results = geomodel.run(
        one(
            pollutant={"observed": column("v", "mg/L")},
            uncertainty=None,
            control_points=table(id=["c"], reach=[1]),
            samples=samples,
        )
    )
    assert '"x"' in warning_with(results, "no control point")
    assert results["observations"][["observed", "observed_sd", "replicates"]].iloc[
        0
    ].tolist() == approx([0.6, 0.02**0.5, 2])
