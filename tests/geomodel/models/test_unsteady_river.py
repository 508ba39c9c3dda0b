"""Pollutants on a computed flow: closed forms, plug flow as a peer, and advice put back in."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad
from support.flowing import HOUR, along, flowing, loaded, manning, normal_depth, reaches, series
from support.models import ALGAE
from support.studies import column, lines, table, warning_with, without_none

import geomodel
from geomodel.models.unsteady_river import model

DYNAMIC = {"mode": "dynamic"}
DAYS = DYNAMIC | {"step": "6 h", "period": ["2024-06-01", "2024-06-01"]}
DECAY = 0.3 / 86400


def run(keys):
    return geomodel.run(keys, maps=False)


def canal(*lengths, **more):
    """800 m² at 0.15 m/s, with a dispersion of 30 m²/s."""
    keys = {"outlet_depth": "8 m", "dispersion": "30 m2/s"}
    return flowing(
        reaches(*lengths), keys, flow=120, width=100, slope=0, rivers={"roughness": 0.003}, **more
    )


def test_a_steady_load_disperses_upstream_and_decays_downstream():
    keys = canal(10e3, 20e3, outfalls=along(5e3), control_points=along(4500, 5e3, 15e3))
    found = run(keys | {"pollutants": loaded("1 kg/s", decay="0.3 /d")}).control_points
    assert found["p_conc_mg_l"].tolist() == approx([0.6700305, 8.257228, 6.557893], rel=3e-3)


def overflow(folder, **more):
    times = np.arange(0, 36 * HOUR, 600)
    load = series(folder, "w", times, ((times >= HOUR) & (times < 3 * HOUR)) * 1000 / 7200, "kg/s")
    pollutants = loaded(load, decay="0.3 /d", standard="0.15 mg/L")
    return canal(10e3, 5e3, 10e3, outfalls=along(5e3), pollutants=pollutants, time=DYNAMIC, **more)


def test_a_spill_arrives_peaks_and_passes_an_intake_as_the_closed_form_does(tmp_path):
    def exact(hours):
        def of_age(t):
            spread = np.exp(-((1e4 - 0.15 * t) ** 2) / (120 * t) - DECAY * t)
            return 1e6 / 7200 / 800 * spread / np.sqrt(120 * np.pi * t)

        return quad(of_age, (hours - 2) * HOUR, hours * HOUR)[0]

    hours = np.arange(8, 32, 0.02)
    curve = np.array(list(map(exact, hours)))
    results = run(overflow(tmp_path, intakes=along(15e3, id=["works"]) | {"flow": "1 L/s"}))
    (row,) = results["spills"].itertuples()
    assert row.peak == approx(0.19736, rel=0.01) == results["intakes"]["p_peak_mg_l"].item()
    assert row.peaks_after_h + 1 / 12 == approx(19.017, rel=0.01)
    assert row.arrives_after_h == approx(hours[(curve > 0.05 * curve.max()).argmax()], abs=0.2)
    assert row.over_limit_h == approx(0.02 * (curve > 0.15).sum(), abs=0.2)
    assert "At intake works it arrives after" in str(results)
    deficit = -results.reaches["p_headroom_g_s"].min()
    assert 0 < deficit <= 1e6 / (36 * HOUR) * (1 + 1e-9)  # the spill, as a mean load


def test_a_front_from_the_top_is_that_of_van_genuchten(tmp_path):
    """Water that enters at a concentration is Ogata and Banks's case with a flux at the inlet."""
    from scipy.special import erfc

    times = np.arange(0, 25 * HOUR, 600)
    rising = series(tmp_path, "c", times, 1.0 * (times > 0), "mg/L")
    keys = canal(
        20e3, control_points=along(5e3), time=DYNAMIC, pollutants={"p": {"boundary": rising}}
    )
    t = times[3:] - 300.0
    ahead, behind = ((5e3 + sign * 0.15 * t) / np.sqrt(120 * t) for sign in (-1, 1))
    exact = erfc(ahead) / 2 + np.sqrt(0.15**2 * t / 30 / np.pi) * np.exp(-(ahead**2))
    exact -= (1 + 25 + 0.15**2 * t / 30) * np.exp(25) * erfc(behind) / 2
    assert run(keys).fields["p_point_conc"][3:, 0].to_numpy() == approx(exact, abs=0.005)


def loop(hydraulics, **more):
    shapes = (
        [(-1000, 0), (0, 0)],
        [(0, 0), (4000, 0)],
        [(0, 0), (0, 2500), (4000, 2500), (4000, 0)],
        [(4000, 0), (5000, 0)],
    )
    layer = lines(
        *shapes, id=[1, 2, 3, 4], top=[0, 1, 1, 2], bottom=[1, 2, 2, 3], w=[80, 60, 30, 80]
    )
    flow = manning(2, 60, 0.8 / 4000) + manning(2, 30, 0.8 / 9000)
    level = (flow / manning(2, 80, 1.0)) ** 2
    layer = layer.assign(s=[level, 0.8 / 4000, 0.8 / 9000, level], q=[flow, np.nan, np.nan, np.nan])
    rivers = {"missing_flow": "from_above"}
    return flowing(
        layer,
        hydraulics,
        flow=column("q", "m3/s"),
        width=column("w", "m"),
        slope=column("s"),
        rivers=rivers,
        **more,
    )


@pytest.mark.parametrize("hydraulics", [{}, {"dispersion": "0 m2/s"}])
def test_a_loop_divides_water_and_load_by_its_branches_conveyance(hydraulics):
    found = run(
        loop(hydraulics, outfalls=along(-1), pollutants=loaded("113.5514 g/s", decay="1 /d"))
    ).reaches
    assert found["flow_m3_s"][1:3].tolist() == approx([86.015, 27.536], rel=5e-3)
    assert found["p_conc_in_mg_l"][3] == approx(0.90338, rel=5e-3)


def test_a_load_into_a_branch_stays_out_of_the_other():
    found = run(
        loop({"dispersion": "0 m2/s"}, outfalls=table(id=["a"], reach=[3]), pollutants=loaded())
    ).reaches
    assert found["p_conc_mg_l"].tolist() == approx(
        [0, 0, 1 / 27.536, 1 / 113.5514], rel=5e-3, abs=1e-9
    )


def test_loads_follow_water_that_runs_against_a_reach():
    shapes = (
        [(0, 0), (1e3, 0)],
        [(1e3, 0), (3e3, 0)],
        [(0, 1e3), (1e3, 1e3)],
        [(1e3, 1e3), (3e3, 1e3)],
        [(1e3, 0), (1e3, 1e3)],
    )
    layer = lines(
        *shapes,
        id=range(1, 6),
        top=[0, 1, 3, 4, 1],
        bottom=[1, 2, 4, 5, 4],
        q=[1, np.nan, 40, np.nan, np.nan],
    )
    keys = flowing(
        layer,
        {"outlet_depth": "3 m"},
        flow=column("q", "m3/s"),
        width=20,
        slope=0,
        rivers={"missing_flow": "from_above"},
    )
    results = run(keys | {"outfalls": table(id=["a"], reach=[3]), "pollutants": loaded("40 g/s")})
    flow, conc = (results.reaches[x] for x in ("flow_m3_s", "p_conc_mg_l"))
    assert (
        flow[4] < -10 and conc[1] == approx(-flow[4] / flow[1]) and conc[0] == approx(0, abs=1e-9)
    )
    assert warning_with(results, "against its direction")


def steep(hydraulics, pollutants, **more):
    """A brook joins a river that gains and loses water, with an intake, a lake and land."""
    shapes = [[(6000 * n, 0), (6000 * n + 6000, 0)] for n in range(5)] + [[(6000, 4000), (6000, 0)]]
    flows = np.array([4, 6.5, 6, 6, 7, 2])
    layer = lines(
        *shapes,
        id=range(1, 7),
        to=[2, 3, 4, 5, 0, 2],
        q=flows,
        v=[np.nan] * 3 + [4e5, np.nan, np.nan],
    )
    depth = np.array([normal_depth(q, 25, 0.004) for q in flows])
    rivers = {"temperature": "20 degC", "volume": column("v", "m3"), "includes_intakes": False}
    if hydraulics is None:
        rivers |= {"depth": column("h", "m")}
    elif "chl" in pollutants or "o" in pollutants:
        rivers |= {"depth": column("lake", "m")}
    layer = layer.assign(
        h=np.where(layer["v"] > 0, 2, depth), lake=np.where(layer["v"] > 0, 2, np.nan)
    )
    keys = flowing(
        layer,
        hydraulics,
        flow=column("q", "m3/s"),
        width=25,
        slope=0.004,
        rivers=rivers,
        pollutants=pollutants,
        outfalls=along(1000, 8000, id=["A", "B"]),
        control_points=along(5000, 11e3, 17e3, 29e3),
        intakes=along(29.5e3) | {"flow": "10 L/s"},
        catchments=table(id=[1], reach=[3]) | {"area": "10 km2"},
        **more,
    )
    return keys if hydraulics is not None else without_none(keys | {"hydraulics": None})


LINEAR = {
    "p": {
        "load": "2 g/s",
        "diffuse": "50 kg/ha/yr",
        "becomes": {"d": "2 /d"},
        "oxygen_demand": 3.0,
        "theta": 1.0,
    }
    | {"background": "0.1 mg/L", "standard": "1 mg/L"},
    "d": {"decay": "0.4 /d", "theta": 1.0, "standard": "0.6 mg/L"},
    "o": {"oxygen": {"reaeration": "3 /d"}, "standard": "5 mg/L"},
}
NUTRIENTS = {
    "p": {"load": "2 g/s", "pools": "NH4", "measures": "TN"},
    "chl": {"measures": "chlorophyll"},
}
GREEN = ALGAE | {"background": {"PHYT": "0.1 mg/L", "PO4": "0.05 mg/L", "Si": "2 mg/L"}}
SLIGHT = {"dispersion": "1 m2/s"}
WAYS = {
    "backwater": ({}, {}),
    "normal depth": ({"method": "muskingum_cunge"}, {}),
    "cells": (SLIGHT, {}),
    "dynamic": (SLIGHT, {"time": DAYS}),
    "routed": (SLIGHT | {"method": "muskingum_cunge"}, {"time": DAYS}),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_steep_steady_river_agrees_with_plug_flow(way):
    hydraulics, more = WAYS[way]
    results, plain = run(steep(hydraulics, LINEAR, **more)), run(steep(None, LINEAR))
    for kind, pattern in (("control_points", "_conc_"), ("outfalls", "_capacity_")):
        found, expected = (x[kind].filter(like=pattern) for x in (results, plain))
        assert found[expected.columns].to_numpy() == approx(expected.to_numpy(), rel=0.01)
    assert results["checks"]["meets"].all() and results["checks"]["corrected_percent"].max() < 0.01
    found, expected = (x.summary["pollutants"]["d"]["budget_t_yr"] for x in (results, plain))
    assert {key: found[key] for key in expected} == approx(expected, rel=0.01, abs=0.01)


@pytest.mark.parametrize("way", ["backwater", "cells", "dynamic"])
def test_eutrophication_agrees_with_plug_flow_too(way):
    hydraulics, more = WAYS[way]
    keys = {"flow": 5, "width": 60, "slope": 5e-4, "rivers": {"temperature": "20 degC"}}
    keys |= {"outfalls": along(1000), "control_points": along(14e3, 29e3)}
    keys = flowing(reaches(15e3, 15e3), pollutants=NUTRIENTS, eutrophication=GREEN, **keys)
    found = run(keys | {"hydraulics": hydraulics} | more)
    keys["rivers"]["depth"] = f"{normal_depth(5, 60, 5e-4)} m"
    expected = run(without_none(keys | {"hydraulics": None}))
    for name in ("p_conc_mg_l", "chl_conc_mg_l"):
        assert found.control_points[name].tolist() == approx(
            expected.control_points[name].tolist(), rel=0.01
        )


def estuary(hydraulics=None, **more):
    keys = {
        "outlet_depth": "5 m",
        "tide": {"M2": {"amplitude": "1 m"}},
        "dispersion": "20 m2/s",
        "cell": "500 m",
    }
    return flowing(
        reaches(8e3, 8e3, 8e3, 8e3),
        keys | (hydraulics or {}),
        flow=10,
        width=80,
        slope=5e-5,
        **{"outfalls": along(10e3, 14e3, id=["A", "B"]), "control_points": along(9e3, 20e3)} | more,
    )


def test_the_repeating_tide_is_where_a_dynamic_run_stays():
    pollutants = loaded(decay="0.3 /d", background="0.01 mg/L")
    time = DYNAMIC | {"step": "15 min", "period": ["2024-06-01", "2024-06-03"]}
    own = {"tide": {"x": {"amplitude": "1 m", "period": "12 h"}}}
    through = run(estuary(own, pollutants=pollutants, time=time)).fields["p_point_conc"]
    for over, reduced in (
        ("highest", through[-48:].max("time")),
        ("mean", through[:48].mean("time")),
    ):
        found = run(estuary(own | {"over_tide": over}, pollutants=pollutants)).control_points
        assert found["p_conc_mg_l"].tolist() == approx(reduced.values.tolist(), rel=2e-3)
    assert through[:, 0].max() > 0.05  # a kilometre above the nearer outfall


def test_a_tide_keeps_a_uniform_tracer_uniform_through_spring_and_neap():
    tide = {"M2": {"amplitude": "1 m"}, "S2": {"amplitude": "0.4 m"}, "K1": {"amplitude": "0.2 m"}}
    results = run(
        estuary({"tide": tide}, outfalls=None, pollutants={"p": {"background": "2 mg/L"}})
    )
    assert results.reaches["p_conc_mg_l"].tolist() == approx([2] * 4, rel=1e-8)
    assert results.summary["hydraulics"]["tides"] == ["spring", "neap"]
    assert results.control_points["highest_level_m"].min() > 6.4


def test_nutrients_in_a_tide_keep_their_nitrogen_and_meet_their_capacity():
    nutrients = {"p": NUTRIENTS["p"] | {"standard": "0.3 mg/L"}}
    keys = estuary(
        {"cell": "1 km"},
        pollutants=nutrients,
        eutrophication=GREEN,
        outfalls=along(10e3),
        capacity={"trials": 0},
    )
    keys["rivers"]["temperature"] = "20 degC"
    results = run(keys)
    budget = results.summary["pollutants"]["p"]["budget_t_yr"]
    assert budget["decayed"] + budget["out"] == approx(budget["in"], rel=1e-5)
    assert results["checks"].query("advice == 'capacity'")["exceedance"].tolist() == approx(
        [1, 1], abs=1e-3
    )


@pytest.mark.parametrize("by_rows", [False, True])
def test_a_storms_capacity_put_back_as_its_load_just_meets_the_standard(
    tmp_path, monkeypatch, by_rows
):
    monkeypatch.setattr(model, "_FEW_ENTRIES", 0 if by_rows else 1e9)
    times = np.arange(0, 24 * HOUR, HOUR)
    storm = 1 + 30 * (np.abs(times - 6 * HOUR) < 2 * HOUR)

    def study(scale):
        loads = pd.DataFrame(
            {
                "time": pd.Timestamp("2024-06-01") + pd.to_timedelta(times, "s"),
                "A": storm * scale[0],
                "B": 4 * scale[1],
            }
        )
        loads.to_csv(tmp_path / "w.csv", index=False)
        load = {"file": str(tmp_path / "w.csv"), "unit": "g/s"}
        pollutants = loaded(load, decay="0.5 /d", standard="0.5 mg/L")
        return estuary(pollutants=pollutants, time=DYNAMIC, capacity={"rule": "max_total"})

    outfalls = run(study([1, 1])).outfalls
    again = run(study((outfalls["p_capacity_g_s"] / outfalls["p_load_g_s"]).tolist()))
    assert again.reaches["p_exceedance"].max() == approx(1, abs=2e-3)
    assert again.reaches["p_exceedance"].max() <= 1 + 1e-6


def test_a_limit_on_a_rolling_mean_allows_a_spill_more(tmp_path):
    keys = overflow(tmp_path, control_points=along(15e3), capacity={"at": "control_points"})
    keys["pollutants"]["p"]["standard"] = {
        "limit": "0.05 mg/L",
        "statistic": "mean",
        "window": "24 h",
    }
    results = run(keys)
    # All of it passes within the window: its integral is 1.821637 mg/L × h.
    assert results.control_points["p_conc_mg_l"].item() == approx(1.821637 / 24, rel=0.01)
    allowed = results.outfalls["p_capacity_g_s"] / results.outfalls["p_load_g_s"]
    assert allowed.item() == approx(0.05 * 24 / 1.821637, rel=0.01)


def test_a_design_flow_has_its_own_backwater():
    flows = {"months": [20] * 6 + [120] * 6, "unit": "m3/s"}
    keys = {
        "width": 100,
        "slope": 1e-4,
        "weirs": along(30e3) | {"height": "4 m"},
        "outfalls": along(0),
    }
    keys |= {"control_points": along(30e3), "pollutants": loaded(decay="0.3 /d", standard="1 mg/L")}
    capacity = {"at": "control_points", "design_flow": "Q90"}
    found = (
        run(flowing(reaches(30e3), flow=flows, capacity=capacity, **keys))
        .outfalls["p_capacity_g_s"]
        .item()
    )
    hours = run(flowing(reaches(30e3), flow=20, **keys)).reaches["travel_time_h"].item()
    assert found == approx(20 * np.exp(0.3 * hours / 24), rel=1e-3)


def test_dispersion_is_calibrated_from_samples_above_an_outfall():
    x = np.array([4400, 4700, 4900])
    samples = pd.DataFrame(
        {"at": [f"at {each}" for each in x], "c": np.exp(-(5000 - x) * 0.15 / 45) / 0.12}
    )
    keys = canal(
        10e3,
        outfalls=along(5e3),
        control_points=along(*x),
        pollutants=loaded("1 kg/s", observed=column("c", "mg/L")),
    )
    keys["samples"] = {"data": samples, "control_point": "at"}
    keys["calibration"] = {
        "parameters": {"d": {"of": "hydraulics.dispersion", "low": "1 m2/s", "high": "300 m2/s"}}
    }
    assert geomodel.calibrate(keys, maps=False)["calibration"]["value"].item() == approx(
        45, rel=2e-3
    )


def test_fischers_estimate_and_its_factor():
    depth = normal_depth(20, 30, 1e-3)
    speed, shear = 20 / 30 / depth, np.sqrt(9.81e-3 * 30 * depth / (30 + 2 * depth))
    keys = {"dispersion": "fischer", "dispersion_factor": 2}
    results = run(flowing(reaches(2000), keys, flow=20, width=30, slope=1e-3, pollutants={"p": {}}))
    assert results.reaches["dispersion_m2_s"].item() == approx(
        0.022 * (speed * 30) ** 2 / depth / shear, rel=1e-3
    )
    assert warning_with(results, "factor of four")


def test_uncertain_roughness_changes_the_travel_time_of_each_draw():
    rivers = {"roughness": {"uniform": [0.02, 0.05], "shared": True}}
    keys = flowing(
        reaches(40e3),
        flow=10,
        width=200,
        slope=1e-3,
        rivers=rivers,
        outfalls=along(0),
        control_points=along(40e3),
    )
    found = run(
        keys | {"pollutants": loaded("10 g/s", decay="1 /d"), "uncertainty": {"draws": 64}}
    ).control_points
    days = [40e3 * 200 * (n * 0.05 / 1e-3**0.5) ** 0.6 / 10 / 86400 for n in (0.0485, 0.0215)]
    assert found.filter(regex="_p9?5_mg").iloc[0].tolist() == approx(
        np.exp(-np.array(days)), rel=0.02
    )


@pytest.mark.parametrize("more", [{}, {"time": DAYS}])
def test_a_load_passes_over_a_dry_bed_and_through_a_dead_arm(more):
    layer = lines(
        [(0, 0), (2000, 0)],
        [(2000, 3000), (2000, 0)],
        [(2000, 0), (4000, 0)],
        id=[1, 2, 3],
        to=[3, 3, 0],
        q=[5, 0, 5],
    )
    keys = flowing(
        layer, {"dispersion": "fischer"}, flow=column("q", "m3/s"), width=10, slope=1e-3, **more
    )
    found = run(
        keys | {"outfalls": table(id=["a"], reach=[2]), "pollutants": loaded("5 g/s")}
    ).reaches
    assert found["p_conc_out_mg_l"][2] == approx(1, rel=1e-6)


def test_a_station_at_a_tributarys_mouth_reads_the_tributary():
    layer = lines(
        [(0, 0), (2000, 0)],
        [(2000, 3000), (2000, 0)],
        [(2000, 0), (4000, 0)],
        id=[1, 2, 3],
        to=[3, 3, 0],
        q=[50, 2, 52],
    )
    keys = flowing(layer, {"dispersion": "1 m2/s"}, flow=column("q", "m3/s"), width=20, slope=3e-3)
    keys |= {"outfalls": table(id=["a"], reach=[2]), "control_points": table(id=["m"], reach=[2])}
    assert run(keys | {"pollutants": loaded("2 g/s")}).control_points[
        "p_conc_mg_l"
    ].item() == approx(1, rel=0.02)


def test_an_outfall_near_a_tidal_mouth_and_a_long_step_are_warned_of():
    results = run(
        estuary(outfalls=along(10e3, 31e3, id=["far", "near"]), pollutants=loaded(), time=DAYS)
    )
    assert warning_with(results, "excursion").count("near") == 1 and "far" not in warning_with(
        results, "excursion"
    )
    assert warning_with(results, "hides the highest of the tide")
