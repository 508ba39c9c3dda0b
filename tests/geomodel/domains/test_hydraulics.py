"""A study's computed flow, against closed forms, EPA SWMM and a real flood."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import SHARED, needs_shared
from support.flowing import HOUR, START, along, flowing, manning, normal_depth, reaches, series
from support.studies import column, error_of, lines, warning_with

import geomodel
from catchments.tides import Tide, equilibrium

WIDE = 1e6  # m: the hydraulic radius is then the depth
METHODS = pytest.mark.parametrize("method", ["saint_venant", "muskingum_cunge"])
DYNAMIC = {"mode": "dynamic"}


def run(keys):
    return geomodel.run(keys, maps=False)


def pool(hydraulics=None, **more):
    keys = {
        "flow": 120,
        "width": 100,
        "slope": 1e-4,
        "control_points": along(0, 10e3, 20e3, 25e3, 30e3),
    }
    return flowing(reaches(10e3, 10e3, 10e3), hydraulics, **keys | more)


@pytest.mark.parametrize(
    "keys",
    [
        pool(weirs=along(30e3) | {"height": "4 m"}),
        pool({"outlet_depth": "4.792784 m"}),
        pool(
            {"outlet_rating": [["4 m", "0 m3/s"], ["4.792784 m", "120 m3/s"], ["6 m", "500 m3/s"]]}
        ),
        pool(weirs=along(30e3) | {"held_depth": "4.7912 m"}),
    ],
    ids=["weir", "depth", "rating", "gates"],
)
def test_a_backwater_and_its_travel_time(keys):
    results = run(keys)
    depth = results.control_points["level_m"] - [3, 2, 1, 0.5, 0]
    assert depth.tolist() == approx([2.5689, 3.1239, 3.9023, 4.3385, 4.7928], abs=2e-3)
    assert results.reaches["travel_time_h"].sum() == approx(24.68515, rel=1e-3)
    assert results.reaches["depth_m"].mean() == approx(24.68515 * HOUR * 120 / 3e6, rel=1e-3)
    assert results.summary["hydraulics"]["cells"] > 100 and "cells of about" in str(results)


@METHODS
@pytest.mark.parametrize(("slope", "flow", "side"), [(1e-4, 120, 0), (0.002, 8, 2), (0.05, 0.3, 1)])
def test_with_no_outlet_given_a_channel_has_its_normal_depth(method, slope, flow, side):
    keys = {"method": method, "side_slope": side}
    found = run(flowing(reaches(3000, 4000), keys, flow=flow, width=12, slope=slope)).reaches
    depth = normal_depth(flow, 12, slope, side)
    assert found["depth_m"].tolist() == approx([depth] * 2, rel=3e-4)
    assert found["velocity_m_s"].tolist() == approx(
        [flow / depth / (12 + side * depth)] * 2, rel=3e-4
    )
    assert found["level_m"].tolist() == approx(
        [depth + 5500 * slope, depth + 2000 * slope], rel=3e-4
    )


def test_macdonalds_channel_from_bed_levels():
    def depth(x):
        return 9 / 8 + np.sin(np.pi * x / 500) / 4

    def gradient(x, _):
        deepening = np.pi / 2000 * np.cos(np.pi * x / 500)
        return (4 / (9.81 * depth(x) ** 3) - 1) * deepening - 0.03**2 * 4 / depth(x) ** (10 / 3)

    x = np.arange(0.0, 5001, 10)
    bed = solve_ivp(gradient, (5000, 0), [0], t_eval=x[::-1], max_step=5).y[0][::-1]
    layer = reaches(*np.diff(x), top=bed[:-1], bottom=bed[1:])
    keys = {
        "bed_top": column("top", "m"),
        "bed_bottom": column("bottom", "m"),
        "outlet_level": "1.125 m",
    }
    results = run(flowing(layer, keys, flow=2 * WIDE, width=WIDE, slope=None))
    assert results.reaches["depth_m"].tolist() == approx(depth(x[1:] - 5), rel=5e-3)


def surveyed(offsets, heights, reach=1):
    rows = [
        {"reach": reach, "at": at, "offset": offset, "level": 100 + height - at / 1000}
        for at in (0, 2000, 4000)
        for offset, height in zip(offsets, heights, strict=True)
    ]
    keys = {key: column(key, "m") for key in ("offset", "level")} | {"distance": column("at", "m")}
    return keys | {"data": pd.DataFrame(rows).sample(frac=1, random_state=0), "reach": "reach"}


@METHODS
@pytest.mark.parametrize(("offsets", "side"), [([0, 6, 16, 22], 2), ([0, 0, 10, 10], 0)])
def test_surveyed_sections_in_any_order_give_the_depth_of_their_shape(method, offsets, side):
    sections = surveyed(offsets, [3, 0, 0, 3])
    keys = flowing(
        reaches(4000), {"method": method}, flow=20, width=None, slope=None, cross_sections=sections
    )
    found = run(keys).reaches.iloc[0]
    assert found["depth_m"] == approx(normal_depth(20, 10, 1e-3, side), rel=1e-3)
    assert found["level_m"] - found["depth_m"] == approx(98, abs=1e-3)


def test_a_flat_bank_under_water_does_not_slow_the_channel():
    sections = surveyed([0, 0, 200, 200, 210, 210], [4, 2, 2, 0, 0, 4])
    brim = manning(2, 10, 1e-3)
    found = [
        run(
            flowing(
                reaches(4000), flow=times * brim, width=None, slope=None, cross_sections=sections
            )
        )
        for times in (0.99, 1.5)
    ]
    assert found[0].reaches["depth_m"].item() == approx(
        normal_depth(0.99 * brim, 10, 1e-3), rel=1e-3
    )
    assert 2 < found[1].reaches["depth_m"].item() < normal_depth(1.5 * brim, 10, 1e-3)


@METHODS
def test_a_floodplain_stores_water_and_carries_none(method):
    keys = {"method": method, "bank_height": "1 m", "floodplain_width": "80 m"}
    found = run(flowing(reaches(5000), keys, flow=60, width=20, slope=1e-3)).reaches.iloc[0]
    depth = normal_depth(60, 20, 1e-3)
    assert found["depth_m"] == approx(depth, rel=3e-4)
    assert found["travel_time_h"] * HOUR == approx(
        5000 * (20 * depth + 80 * (depth - 1)) / 60, rel=1e-3
    )


def test_a_steep_brook_is_deep_only_where_the_river_backs_into_it():
    layer = lines(
        [(0, 0), (2000, 0)], [(2000, 1000), (2000, 0)], [(2000, 0), (4000, 0)],
        id=[1, 2, 3], to=[3, 3, 0], q=[100, 0.1, 100.1], w=[40, 2, 40], s=[5e-4, 0.02, 5e-4],
    )  # fmt: skip
    keys = flowing(
        layer, {"cell": "1 km"}, flow=column("q", "m3/s"), width=column("w", "m"), slope=column("s")
    )
    own, river = normal_depth(0.1, 2, 0.02), normal_depth(100.1, 40, 5e-4)
    wedge = (river - own) ** 2 / 2 / 0.02
    assert run(keys).reaches["depth_m"][1] == approx(own + wedge / 1000, rel=0.2)


@pytest.mark.parametrize(
    ("method", "reach", "gain", "lag", "within"),
    [("saint_venant", 5000, 0.76784, 6.3396, 0.01)]
    + [("muskingum_cunge", reach, 0.76460, 6.3413, 0.02) for reach in (250, 1000, 10_000)],
)
def test_a_daily_flood_wave_is_damped_and_delayed(tmp_path, method, reach, gain, lag, within):
    times = np.arange(0, 96 * HOUR, 1800)
    flow = manning(2, WIDE, 2e-4) * (1 + np.sin((times + 900) * np.pi / 43200) / 100)
    given = series(tmp_path, "q", times, flow, "m3/s")
    layer = reaches(*[reach] * (90_000 // reach))
    keys = flowing(layer, {"method": method}, flow=given, width=WIDE, slope=2e-4, time=DYNAMIC)
    found = run(keys | {"control_points": along(30e3)}).fields["point_flow"].to_numpy()[-48:, 0]
    phases = np.exp(-2j * np.pi * np.arange(48) / 48)
    ratio = (phases @ found) / (phases @ flow[-48:])
    assert abs(ratio) == approx(gain, rel=within)
    assert -np.angle(ratio) * 12 / np.pi == approx(lag, rel=within)


@METHODS
def test_a_flash_flood_down_a_dry_bed_keeps_its_water(tmp_path, method):
    times = np.arange(0, 72 * HOUR, HOUR)
    given = series(tmp_path, "q", times, 40.0 * (np.abs(times - 5 * HOUR) < 1.5 * HOUR), "m3/s")
    keys = flowing(
        reaches(5000, 5000), {"method": method}, flow=given, width=10, slope=2e-3, time=DYNAMIC
    )
    fields = run(keys).fields
    left = float(fields["reach_depth"][-1].sum()) * 5000 * 10
    assert float(fields["reach_flow"][:, 1].sum()) * HOUR + left == approx(120 * HOUR, rel=1e-3)
    assert fields["reach_flow"].min() > -1e-3 and fields["reach_flow"].max() < 40.5
    assert fields["reach_depth"][:4].max() < 1e-5


def test_a_tide_in_a_short_deep_inlet_fills_its_prism():
    """Its level is the sea's everywhere, so the flow is its surface times the sea's rise."""
    tide = {"outlet_depth": "15 m", "tide": {"x": {"amplitude": "1 m", "period": "12 h"}}}
    time = DYNAMIC | {"step": "10 min", "period": ["2024-06-01", "2024-06-01"]}
    fields = run(flowing(reaches(1000), tide, flow=0, width=100, slope=0, time=time)).fields
    level = np.cos(np.arange(145) * np.pi / 36)
    assert fields["reach_flow"][:, 0].to_numpy() == approx(-1e5 * np.diff(level) / 600, abs=0.05)


def test_the_tide_on_a_date_follows_moon_and_sun():
    """At the total eclipse of 8 April 2024, moon and sun stood together, so M2 and S2 did too."""
    eclipse = np.datetime64("2024-04-08T18:21")
    m2, s2 = (equilibrium(name, eclipse) for name in ("M2", "S2"))
    assert np.degrees(np.angle(s2)) == approx((18.35 * 30 + 180) % 360 - 180, abs=0.01)
    assert abs(np.degrees(np.angle(m2 / s2))) < 15  # the real moon is up to 6° from the mean one
    assert abs(m2) == approx(0.964, abs=0.002)  # near the greatest inclination, in 2025
    assert np.angle(equilibrium("K1", eclipse) * equilibrium("O1", eclipse) / m2) == approx(
        0, abs=0.03
    )


def test_spring_and_neap_are_the_sum_and_the_difference():
    hours = np.array([12.4206012, 12, 23.9344721])
    spring, neap = Tide(HOUR * hours, np.array([[1.0], [0.3j], [0.2]])).cycles()
    assert spring.cycle == approx(2 * HOUR * hours[0])
    assert spring.at(np.array([0, spring.cycle])).ravel() == approx([1.5, 1.5])
    assert neap.at(np.zeros(1)).item() == approx(0.9)


def test_readings_of_the_outlets_level_are_joined_smoothly(tmp_path):
    times = np.arange(0, 25 * HOUR, HOUR)
    depth = series(tmp_path, "h", times, 5 + np.sin(times * np.pi / 43200), "m")
    time = DYNAMIC | {"step": "10 min", "period": ["2024-06-01", "2024-06-01"]}
    keys = flowing(reaches(500), {"outlet_depth": depth}, flow=1, width=50, slope=0, time=time)
    expected = 5 + np.sin((np.arange(144) + 0.5) * np.pi / 72)
    assert run(keys).fields["reach_depth"][:, 0].to_numpy() == approx(expected, abs=5e-3)


def test_each_steady_step_has_its_own_backwater():
    flows = {"months": [20] * 6 + [120] * 6, "unit": "m3/s"}
    levels = run(pool(flow=flows, weirs=along(30e3) | {"height": "4 m"})).fields["point_level"]
    assert levels[[0, 11], -1].to_numpy() == approx(
        4 + (np.array([20, 120]) / 170) ** (2 / 3), abs=1e-3
    )


def test_a_pool_drowns_the_weir_above_it():
    weirs = along(1000, 2000, h=[1.0, 2.0]) | {"height": column("h", "m"), "width": "40 m"}
    found = run(flowing(reaches(1000, 1000, 100), flow=60, width=500, slope=1e-4, weirs=weirs))[
        "weirs"
    ]
    tail = found["level_below_m"][0] - found["crest_m"][0]
    head = brentq(lambda h: 68 * h**1.5 * (1 - (tail / h) ** 1.5) ** 0.385 - 60, tail + 1e-9, 9)
    assert tail > 1.5 and found["level_above_m"][0] - found["crest_m"][0] == approx(head, abs=1e-6)


@needs_shared
def test_a_study_of_swmms_looped_tidal_river(tmp_path):
    text = (SHARED / "hydro/keys/swmm_loop.inp").read_text("utf-8")
    times = np.arange(0, 144 * HOUR, 600)

    def given(name, later=300):
        hours, values = np.array(re.findall(rf"(?m)^{name} (\S+) (\S+)$", text), float).T
        return np.interp((times + later) / HOUR, hours, values)

    stamps = {"time": START + pd.to_timedelta(times, "s")}
    pd.DataFrame(stamps | {"a": given("river")}).to_csv(tmp_path / "q.csv", index=False)
    pd.DataFrame(stamps | {"plant": 2, "storm": given("storm")}).to_csv(
        tmp_path / "e.csv", index=False
    )
    ends = [(0, 10e3), (10e3, 14e3), (14e3, 18e3), (14e3, 18e3), (18e3, 24e3)]
    shapes = [[(a, 0), (b, 0)] for a, b in ends]
    shapes[3] = [(14e3, 0), (14e3, 2000), (18e3, 2000), (18e3, 0)]
    layer = lines(*shapes, id=[*"abcde"], w=[60, 60, 50, 25, 90], z1=[0.5, -2.5, -3, -3, -3.5])
    layer = layer.assign(
        z2=[-1, -3, -3.5, -3.5, -4], top=[a for a, _ in ends], bottom=[b for _, b in ends]
    )
    keys = {"bed_top": column("z1", "m"), "bed_bottom": column("z2", "m")}
    keys["outlet_level"] = series(tmp_path, "tide", times, given("tide", 0), "m")
    outfalls = along(2000, 14e3, id=["plant", "storm"]) | {
        "flow": {"file": str(tmp_path / "e.csv"), "unit": "m3/s"}
    }
    outfalls["data"].geometry = (
        outfalls["data"].translate(0, 0).where([True, False], outfalls["data"].translate(0, 2000))
    )
    stations = along(0, 10e3, 14e3, 18e3, 16e3, 16e3, 21e3, id=range(7), on=[*"aabccde"])
    stations["data"].geometry = stations["data"].geometry.mask(
        np.arange(7) == 5, stations["data"].translate(0, 2000)
    )
    rivers = {"missing_flow": "from_above", "includes_effluent": False}
    study = flowing(
        layer,
        keys,
        flow={"file": str(tmp_path / "q.csv"), "unit": "m3/s"},
        width=column("w", "m"),
        slope=None,
        rivers=rivers,
        time=DYNAMIC,
        outfalls=outfalls,
        control_points=stations | {"reach": "on"},
        weirs=along(10e3, on=["a"]) | {"reach": "on", "crest": "2 m"},
    )
    fields = run(study).fields
    swmm = pd.read_csv(SHARED / "hydro/keys/swmm_loop.csv")
    step = (swmm["hour"] * 6).round().astype(int)
    level, flow = (
        (fields[x].values[step] + fields[x].values[step - 1]) / 2
        for x in ("point_level", "point_flow")
    )
    assert level[:, :4] == approx(swmm.filter(like="level").to_numpy(), abs=0.03)
    assert flow[:, [1, 4, 5, 6]] == approx(swmm.filter(like="m3_s").to_numpy(), abs=3)


@needs_shared
@METHODS
def test_the_james_flood_is_nearer_the_lowest_gauge_than_without_routing(tmp_path, method):
    """The gauges come with no geometry: lengths, falls, widths and areas are assumed."""
    gauges = pd.read_csv(SHARED / "hydro/data/james_river_2017_cfs.csv", index_col="date")
    gauges = gauges["2017-04-10":"2017-06-10"]
    top, rivanna = gauges["02025500"], gauges["02034000"]
    each_mi2 = (top + rivanna) / (3256 + 663)
    flows = {1: top, 2: top + 393 * each_mi2, 3: top + 1325 * each_mi2, 4: rivanna}
    flows |= {5: top + rivanna + 2333 * each_mi2, 6: top + rivanna + 2834 * each_mi2}
    pd.DataFrame(flows).to_csv(tmp_path / "q.csv")
    km = np.array([74, 62, 36, 24, 16, 66])
    layer = reaches(*1000 * km, w=[120, 140, 160, 40, 190, 200], s=[7, 6, 5, 4, 5, 3])
    layer = layer.assign(to=[2, 3, 5, 5, 6, 0], s=layer["s"] / 1e4)
    keys = flowing(
        layer, {"method": method}, flow={"file": str(tmp_path / "q.csv"), "unit": "cfs"},
        width=column("w", "m"), slope=column("s"), rivers={"roughness": 0.035}, time=DYNAMIC,
    )  # fmt: skip
    routed = run(keys).fields["reach_flow"][:, 5].to_numpy() / 0.028316846592
    measured = gauges["02037500"]
    skill = [1 - ((x - measured) ** 2).mean() / measured.var(ddof=0) for x in (routed, flows[6])]
    assert skill[0] > skill[1]


def beds(top, bottom, **more):
    layer = reaches(1000, 1000, z1=top, z2=bottom)
    keys = {"bed_top": column("z1", "m"), "bed_bottom": column("z2", "m")}
    return flowing(layer, keys | more, flow=5, width=10, slope=None)


WEIR = along(500) | {"height": "1 m"}
BRIEF = {"flow": 5, "width": 10, "slope": 1e-3}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (beds([3, 2], [2, 4]), 'a bed that rises downstream: 2: "2 m"'),
        (
            beds([3, 5], [2, 4])
            | {"hydraulics": {"bed_bottom": column("z2", "m"), "bed_top": "3 m"}},
            "rises",
        ),
        (beds([3, 2], [2, 2]), "an outlet with no boundary"),
        (beds([3, np.nan], [2, np.nan]), "neither a slope nor a bed level: 2"),
        (beds([3, 2], [2, 1], outlet_level="0 m"), "level is under its bed"),
        (beds([3, 2], [2, 2], method="muskingum_cunge"), "does not fall"),
        (beds([3, 2], [2, 1]) | {"weirs": along(500) | {"crest": "1 m"}}, "a crest under the bed"),
        (flowing(reaches(1000), **BRIEF, weirs=along(9000) | {"height": "1 m"}), "at 9000"),
        (
            flowing(reaches(1000), **BRIEF, weirs=along(5, 5, id=[1, 2]) | {"height": "1 m"}),
            "same place",
        ),
        (
            flowing(reaches(1000), **BRIEF, weirs=WEIR | {"held_depth": "1 m"}),
            "more than one height",
        ),
        (flowing(reaches(1000), **BRIEF, weirs=along(500) | {"crest": "1 m"}), "same datum"),
        (
            flowing(reaches(1000), {"method": "muskingum_cunge"}, **BRIEF, weirs=WEIR),
            "no backwater",
        ),
        (
            flowing(reaches(1000), {"tide": {"M2": {"amplitude": "1 m"}}}, **BRIEF),
            "needs `outlet_depth`",
        ),
        (
            flowing(
                reaches(1000),
                {"outlet_depth": "2 m", "tide": {"M3": {"amplitude": "1 m"}}},
                **BRIEF,
            ),
            "M3",
        ),
        (flowing(reaches(1000), **BRIEF | {"slope": None}), "nothing says how the bed falls"),
        (
            flowing(reaches(1000), **BRIEF, cross_sections=surveyed([0, 5, 9], [1, 0, 1])),
            "beyond the end",
        ),
        (flowing(reaches(4000), **BRIEF, cross_sections=surveyed([0, 9], [1, 0])), "three or more"),
        (
            flowing(reaches(1000, h=[np.nan]), {"outlet_depth": column("h", "m")}, **BRIEF),
            "no outlet has",
        ),
    ],
)
def test_bad_geometry_is_named_before_the_run(keys, words):
    try:
        problems = [
            f"{x.cause}. {x.hint}" for x in geomodel.Study(keys).check() if x.severity == "error"
        ]
    except geomodel.InputError as error:
        problems = error
    assert words in str(problems)


def test_a_flow_that_cannot_be_found_stops_the_run_with_the_place_and_time(tmp_path):
    given = series(tmp_path, "q", np.arange(4) * HOUR, [5, 5, 1e17, 5], "m3/s")
    error = error_of(flowing(reaches(1000), flow=given, width=10, slope=1e-3, time=DYNAMIC))
    assert "does not converge in reach 1" in error and "at 2024-06-01 02:00" in error


def test_an_intake_that_the_flood_has_not_reached_is_refused(tmp_path):
    times = np.arange(12) * HOUR
    river, taken = (
        series(tmp_path, x, times, (times > 0) * q + 0.1, "m3/s") for x, q in (("q", 9), ("i", 5))
    )
    keys = flowing(
        reaches(20e3),
        flow=river,
        width=10,
        slope=1e-3,
        time=DYNAMIC,
        intakes=along(19e3) | {"flow": taken},
    )
    assert (
        "runs dry at the intake in reach 1, 19,000 m below its top, at 2024-06-01 01:00"
        in error_of(keys)
    )


def test_what_is_assumed_or_left_unused_is_said():
    rivers = {"roughness": None, "velocity": "1 m/s"}
    results = run(flowing(reaches(1000), flow=4, width=None, slope=1e-3, rivers=rivers))
    for words in (
        "estimated from its mean flow",
        "taken as 0.03",
        "computes each river's velocity",
    ):
        assert warning_with(results, words)
