"""The defaults of format 2, and the words of both formats, against values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import T_YR
from support.studies import chain, column, lines, run, study, table, warning_with

import geomodel

IN_G_S = {"load_unit": "g/s"}


def outfalls(loads, reaches=None, **more):
    names = list("ABCDEFGH"[: len(loads)])
    return table(id=names, reach=reaches or [1] * len(loads), load=loads, **more)


def shared(loads, pollutant=None, flows=(1.0,), reaches=None, version=2, **capacity):
    keys = IN_G_S | (pollutant or {})
    sources = outfalls(loads, reaches)
    return run(chain(flows), sources, None, keys, capacity=capacity, format=version)


def capacities(*args, **kwargs):
    return shared(*args, **kwargs).outfalls["p_capacity_g_s"].tolist()


def two_rivers(**columns):
    ends = [(0, 0), (8640, 0)], [(0, 900), (8640, 900)]
    return lines(*ends, id=[1, 2], to=[0, 0], q=[1.0, 1.0], **columns)


def test_nobody_is_cut_in_a_clean_river_and_the_largest_total_stands_beside():
    results = shared([0.76, 0.02, 0.02])
    assert results.outfalls["p_capacity_g_s"].tolist() == approx([0.95, 0.025, 0.025])
    totals = results.summary["pollutants"]["p"]["capacity_by_rule_t_yr"]
    assert totals == approx({"fair": T_YR, "max_total": T_YR})
    assert "cut" not in str(results) and "cuts" not in results.tables


def test_format_1_keeps_its_numbers_and_says_that_the_rule_makes_the_cut():
    results = shared([0.76, 0.02, 0.02], version=1)
    assert results.outfalls["p_capacity_g_s"].tolist() == approx([1 / 3] * 3)
    assert results.outfalls["p_cut_for"][0] == "rule" and "must cut" not in str(results)
    assert "largest total gives 1 outfall 0.427 g/s less than today: A (0.427 g/s" in str(results)


@pytest.mark.parametrize(
    ("loads", "pollutant", "capacity", "reason"),
    [
        ([2.0], {}, {}, "standard"),
        ([0.9], {}, {"margin": 0.2}, "margin"),
        ([0.9], {}, {"margin": 0.2, "margin_from": "capacity"}, "margin"),
        ([0.5], {"max_load": "0.4 g/s"}, {}, "maximum"),
        ([0.5], {"capacity": "0.4 g/s"}, {}, "given capacity"),
    ],
)
def test_each_cut_has_its_reason(loads, pollutant, capacity, reason):
    results = shared(loads, pollutant, **capacity)
    assert results["cuts"]["cut_for"].tolist() == [reason]
    assert ("must cut" in str(results)) == (reason in ("standard", "given capacity"))


def test_a_standard_at_control_points_alone_still_works():
    points = table(id=["Bridge"], reach=[2], limit=[0.5])
    keys = IN_G_S | {"standard": column("limit", "mg/L")}
    results = run(chain([1.0, 4.0]), outfalls([1.0]), None, keys, control_points=points, format=2)
    assert results.outfalls["p_capacity_g_s"].item() == approx(2) and not results.warnings


def test_a_control_point_adds_to_the_reaches():
    points = table(id=["Intake"], reach=[2], limit=[0.1])
    keys = IN_G_S | {"standard": column("limit", "mg/L")}
    river, sources = chain([1.0, 20.0], limit=[1.0, 1.0]), outfalls([1.0, 1.0], [1, 2])
    for flows, expected in (([1.0, 30.0], [1, 2]), ([1.0, 10.0], [0.5, 0.5])):
        found = run(river.assign(q=flows), sources, None, keys, control_points=points, format=2)
        assert found.outfalls["p_capacity_g_s"].tolist() == approx(expected)


@pytest.mark.parametrize("rule", ["fair", "equal_percent", "equal_load", "max_total"])
def test_the_smallest_sources_are_spared(rule):
    found = capacities([1.99, 0.004, 0.006], rule=rule, pollutant={"max_load": "100 %"})
    assert found == approx([0.99, 0.004, 0.006])


def test_only_while_together_they_give_under_one_percent_and_like_ones_all_or_none():
    assert capacities([1.975, 0.001, 0.012, 0.012]) == approx(
        np.array([1.975, 0, 0.012, 0.012]) * 0.999 / 1.999 + [0, 0.001, 0, 0]
    )
    assert capacities([1.99, 0.01], de_minimis=0) == approx([0.995, 0.005])
    assert capacities([1.99, 0.01], version=1, rule="fair") == approx([0.995, 0.005])
    assert capacities([1.9, 0.1], de_minimis="10 %") == approx([0.9, 0.1])


def test_only_while_the_others_can_bear_it():
    least = {"min_load": column("least", "g/s")} | IN_G_S
    sources = outfalls([1.99, 0.01], least=[0.996, 0.0])
    found = run(chain([1.0]), sources, None, least, format=2).outfalls["p_capacity_g_s"]
    assert found.tolist() == approx([0.996, 0.004])


def test_a_small_source_is_not_spared_where_it_fails_its_own_brook():
    found = capacities([0.004, 1.0], flows=(0.002, 0.75), reaches=[1, 2])
    assert found == approx([0.002, 0.748])


def test_an_outfall_with_no_load_shares_the_spare_room_like_a_mean_one():
    assert capacities([0.1, 0.3, 0.0]) == approx([0.2, 0.6, 0.2])
    assert capacities([0.1, 0.3, 0.0], idle_weight=0) == approx([0.25, 0.75, 0])
    assert capacities([0.5, 1.5, 0.0]) == approx([0.25, 0.75, 0])  # nobody is cut for it


def test_dirtier_water_never_gets_more():
    found = [
        capacities([0.8, 0.005], {"background": f"{background} mg/L"})
        for background in (0, 0.19, 0.2, 0.5, 0.994, 0.996, 0.9999, 1, 1.0001, 5)
    ]
    assert (np.diff(found, axis=0) <= 1e-12).all() and found[-1] == [0, 0]


def test_headroom_and_siting_cannot_spend_the_margin():
    keys = IN_G_S | {"background": "0.2 mg/L"}
    more = {"capacity": {"margin": 0.15, "reserve": 0.1}, "siting": {"load": {"p": "0.2 g/s"}}}
    results = run(chain([1.0]), outfalls([0.5]), None, keys, format=2, **more)
    assert results.outfalls["p_capacity_g_s"].item() == approx(0.6)
    assert results.reaches["p_headroom_g_s"].item() == approx(0.1)
    assert results.sites["times"].item() == approx(0.5)
    tmdl = results["tmdl"][["point_g_s", "margin_g_s", "reserve_g_s", "total_g_s"]]
    assert tmdl.iloc[0].tolist() == approx([0.6, 0.12, 0.08, 0.8])
    old = run(chain([1.0]), outfalls([0.5]), None, keys, **more)
    assert old.reaches["p_headroom_g_s"].item() == approx(0.3)


def test_a_margin_makes_no_deficit_smaller():
    results = shared([0.5], {"background": "1.1 mg/L"}, margin=0.5)
    assert results.reaches["p_headroom_g_s"].item() == approx(-0.6)


@pytest.mark.parametrize("version", [1, 2])
def test_the_tmdl_holds_no_margin_that_the_river_lacks(version):
    options = pd.DataFrame({"plant": "A", "left": [1.5, 0.95], "cost": [1, 2]})
    treatment = {"data": options, "kind": "options", "outfall": "plant", "cost": "cost"}
    treatment["load"] = column("left", "g/s")
    for pollutant, rule in (
        ({"treatment": treatment}, "least_cost"),
        ({"min_load": "0.95 g/s"}, "fair"),
    ):
        results = shared([2.0], pollutant, version=version, rule=rule, margin=0.2)
        row = results["tmdl"].iloc[0]
        assert row[["point_g_s", "margin_g_s", "total_g_s"]].tolist() == approx([0.95, 0.05, 1])
        assert "only 5 % of the total" in warning_with(results, "not 20 %")


def test_the_answer_gives_the_lands_cut_and_the_margin():
    land = table(id=["Farms", "Beyond"], reach=[1, 2], load=[1.9, 2.0])
    keys = IN_G_S | {"diffuse": column("load", "g/s")}
    more = {"catchments": land, "control_points": table(id=["Weir"], reach=[1])}
    more["capacity"] = {"rule": "equal_percent", "diffuse": True, "margin": 0.1}
    said = str(run(chain([1.0, 9.0]), outfalls([0.1]), None, keys, **more))
    assert "The land in 1 catchment must cut 1.04 g/s: Farms (1.04 g/s, " in said
    assert "the cuts are 1.1 g/s: 55 % of the load that is shared. The land bears 95 %" in said
    assert "give 2 g/s of today's 4 g/s" in said and "Another 0.1 g/s is held back" in said


@pytest.mark.parametrize("rule", ["equal_percent", "equal_load"])
@pytest.mark.parametrize(
    ("version", "background", "expected"),
    [(1, 2.0, [0.01, 1]), (2, 2.0, [0, 1]), (2, 0.9, [0.1, 0.5]), (1, 0.9, [0.1, 0.1])],
)
def test_one_factor_and_a_separate_river(rule, version, background, expected):
    keys = IN_G_S | {"background": column("background", "mg/L")}
    rivers, sources = two_rivers(background=[background, 0.0]), outfalls([0.5, 0.5], [1, 2])
    results = run(rivers, sources, None, keys, capacity={"rule": rule}, format=version)
    assert results.outfalls["p_capacity_g_s"].tolist() == approx(expected)
    assert results.outfalls["p_cut_for"].fillna("")[1] == ("rule" if expected[1] < 0.5 else "")


@pytest.mark.parametrize("version", [1, 2])
def test_no_pollutant_is_traded_away_for_another(version):
    """In a tank, BOD uses 1 and ammonia 4.57 times its load, times k / (1 + k) / (1 + r) = 1/4."""
    demand = {"decay": "1 /day", "theta": 1.0} | IN_G_S
    oxygen = {"reaeration": "1 /day", "saturation": "9 mg/L"}
    pollutants = {
        "bod": demand | {"load": "2 g/s", "oxygen_demand": 1.0},
        "nh3": demand | {"load": "0.5 g/s", "oxygen_demand": 4.57},
        "o2": {"oxygen": oxygen, "background": "9 mg/L", "standard": "6 mg/L"},
    }
    rivers = {"volume": "86400 m3", "temperature": "20 degC"}
    keys = study(chain([1.0]), outfalls([0.0]), rivers, pollutants=pollutants, format=version)
    found = geomodel.run(keys).outfalls
    bod, nh3 = found["bod_capacity_g_s"].item(), found["nh3_capacity_g_s"].item()
    assert bod + 4.57 * nh3 == approx(12)
    assert nh3 == approx(0.5 if version == 1 else 0.5 * 12 / 4.285)


def test_a_district_that_nothing_limits_shows_its_load_and_tables_have_the_load_unit():
    sources = outfalls([2.0, 3.0], [1, 2], district=["North", "South"]) | {"district": "district"}
    more = {"districts": {"data": pd.DataFrame({"id": ["North", "South"]}), "id": "id"}}
    more["control_points"] = table(id=["Weir"], reach=[1])
    more["capacity"] = {"compare": ["fair"]}
    results = run(two_rivers(), sources, None, {"load_unit": "kg/d"}, **more)
    for name in ("reductions", "rules"):
        assert results[name]["load_kg_d"].tolist() == approx([2 * 86.4, 3 * 86.4])
        assert results[name]["load_t_yr"].tolist() == approx([2 * T_YR, 3 * T_YR])
    assert results["reductions"]["remaining_kg_d"].tolist() == approx([-86.4, np.nan], nan_ok=True)
