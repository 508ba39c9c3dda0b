"""Advice is replayed through the full model, which catches a response that is wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import T_YR
from support.bays import at, bay
from support.models import DRAWN, MODELS, in_river
from support.studies import chain, column, lines, run, study, table, warning_with

import geomodel
from geomodel.models.eutrophication.model import EutrophicationModel
from geomodel.models.matrix.model import MatrixModel
from geomodel.models.multimedia.downstream import Downstream
from geomodel.models.multimedia.linear import LinearFate
from geomodel.models.river.dynamic import DynamicRiverModel
from geomodel.models.river.responses import Balances
from geomodel.project import bay_headroom as at_sea
from geomodel.project.bay_model import BayModel

IN_G_S = {"load_unit": "g/s"}
MONTHLY = {"months": [1] * 6 + [1.5] * 6, "unit": "g/s"}


def with_load(keys, **more):
    return keys | {"pollutants": keys["pollutants"] | {"p": keys["pollutants"]["p"] | more}}


IN_TIME = {
    "river at every step": with_load(MODELS["river-one"], load=MONTHLY),
    "dynamic river": with_load(MODELS["river-one"], load=MONTHLY) | {"time": {"mode": "dynamic"}},
}


@pytest.fixture
def too_low(monkeypatch):
    """Makes every model's response to loads 5 % too low, and leaves its simulation as it is."""

    def wrap(owner, name, change):
        old = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: change(old(*args)))

    def lower(response):
        return replace(response, observe=0.95 * response.observe, direct=0.95 * response.direct)

    def plant():
        wrap(Balances, "response", lower)
        wrap(MatrixModel, "response", lower)
        wrap(Downstream, "_response", lower)
        wrap(LinearFate, "response", lambda found: replace(found, operator=0.95 * found.operator))
        wrap(EutrophicationModel, "response", lower)
        wrap(BayModel, "_outside_own_zones", lower)
        wrap(DynamicRiverModel, "_effect", lambda found: (found[0], 0.95 * found[1]))
        wrap(at_sea, "_allowed", lambda loads: loads / 0.95)

    return plant


def main_checks(results, advice):
    checks = results["checks"]
    return checks[(checks["advice"] == advice) & (checks["rule"] != "max_total")]


@pytest.mark.parametrize("model", MODELS | IN_TIME)
def test_a_response_that_is_too_low_is_caught_in_every_model(model, too_low):
    keys = (MODELS | IN_TIME)[model] | {"format": 2}
    right = geomodel.run(keys)
    assert right["checks"]["meets"].all() and right["checks"]["corrected_percent"].max() < 0.1
    too_low()
    results = geomodel.run(keys)
    assert "4.8 % less room" in "".join(results.warnings).replace("5 %", "4.8 %")
    checks = main_checks(results, "capacity")
    assert checks["meets"].all() and checks["corrected_percent"].to_numpy() == approx(5, abs=0.3)
    assert checks["exceedance"].max() == approx(1, abs=2e-3)
    capacities = (x.outfalls["p_capacity_g_s"].to_numpy() for x in (results, right))
    assert next(capacities) == approx(next(capacities), rel=2e-3)


@pytest.mark.parametrize("model", ["river-one", "river-oxygen", "bay-chain", "fugacity", *IN_TIME])
def test_so_is_headroom_from_it(model, too_low):
    keys = with_load((MODELS | IN_TIME)[model], load="0.1 g/s") | {"format": 2}
    if model in IN_TIME:
        keys = with_load(keys, load=MONTHLY | {"months": [0.1] * 6 + [0.2] * 6})

    def best(results):
        if "bay" in model:
            return float(results.fields["p_bay_headroom"].max())
        return results.reaches["p_headroom_g_s"].max()

    right = best(geomodel.run(keys))
    too_low()
    results = geomodel.run(keys)
    checks = main_checks(results, "headroom").query("of == 'p'")
    assert checks["meets"].all() and checks["corrected_percent"].to_numpy() == approx(5, abs=0.1)
    assert best(results) == approx(right, rel=1e-3)


def test_so_are_sites_permits_and_treatment(too_low):
    options = pd.DataFrame({"plant": "A", "left": [2.6, 2.0, 1.0], "cost": [1, 2, 3]})
    treatment = {"data": options, "kind": "options", "outfall": "plant", "cost": "cost"}
    treatment["load"] = column("left", "g/s")
    outfall = table(id=["A"], reach=[1], load=[4.0])
    too_low()

    found = run(chain([5.0]), outfall, siting={"load": {"p": "0.5 g/s"}})
    assert found.sites["times"].item() == approx(2)

    keys = IN_G_S | {"treatment": treatment}
    found = run(chain([2.5]), outfall, None, keys, capacity={"rule": "least_cost"})
    assert found.outfalls[["p_capacity_g_s", "p_cost"]].iloc[0].tolist() == approx([2, 2])

    draws = {"draws": 2000, "confidence": 0.9, "capacity_draws": 0}
    found = run(chain([2.0]), outfall, None, IN_G_S | {"load": DRAWN}, uncertainty=draws)
    spread = np.sqrt(np.log(1 + 0.2**2))
    assert found.outfalls["p_permit_g_s"].item() == approx(
        2 / np.exp(1.2816 * spread - spread**2 / 2), rel=3e-3
    )
    assert main_checks(found, "headroom")["corrected_percent"].item() == approx(5, abs=0.01)


def test_a_fault_too_large_to_correct_is_given_with_its_places(monkeypatch):
    old = Balances.response
    monkeypatch.setattr(
        Balances, "response", lambda *args: replace(old(*args), observe=old(*args).observe / 3)
    )
    results = run(chain([1.0, 2.0, 4.0]), table(id=["A"], reach=[1], load=[2.0]), format=2)
    checks = main_checks(results, "capacity")
    assert checks["place"].tolist() == ["1", "2"] and not checks["meets"].any()
    assert checks["exceedance"].tolist() == approx([3, 1.5])
    assert "the standard fails in 2 reaches. Worst: 3 mg/L against a limit of 1, in reach 1" in str(
        results
    )
    assert "fails at 2 places: reach 1, reach 2" in warning_with(results, "with the capacity")


def ditch(**more):
    """A ditch of 0.01 m³/s runs into a river of 10, which has the control point."""
    outfall, point = table(id=["A"], reach=[2], load=[1.0]), table(id=["Bridge"], reach=[2])
    keys = {"decay": "0.5 /day"} | IN_G_S
    return run(chain([0.01, 10.0]), outfall, None, keys, control_points=point, **more)


def test_format_1_says_that_headroom_protects_only_the_control_points():
    results = ditch()
    room = (10 * np.exp(0.5) - 1) * np.exp(0.5)
    assert results.reaches["p_headroom_g_s"][0] == approx(room)
    worst = main_checks(results, "headroom").iloc[0]
    assert (worst["place"], worst["cause"], worst["meets"]) == ("1", "not a control", False)
    assert worst["exceedance"] == approx(room / 0.01)
    assert "protect only the control points" in str(results)
    assert "which the advice does not protect. Worst: 2,553 mg/L against a limit of 1" in str(
        results
    )


def test_format_2_protects_the_ditch():
    results = ditch(format=2)
    assert results.reaches["p_headroom_g_s"].tolist() == approx([0.01, 9])
    assert results["checks"]["meets"].all() and "only the control points" not in str(results)
    assert "the worst water has 1 mg/L against a limit of 1, in reach 2" in str(results)


def test_a_planning_year_that_fails_is_told():
    farms = pd.DataFrame({"id": ["Farms"], "reach": [1], "load": [20.0]})
    sector = {"data": farms, "catchment": "id", "load": column("load", "t/yr"), "growth": "5 %"}
    more = {"inventory": {"year": 2020, "years": [2025, 2040]}, "sectors": {"farms": sector}}
    more["catchments"] = {"data": farms, "id": "id", "reach": "reach"}
    results = run(chain([1.0]), table(id=["A"], reach=[1], load=[0.01]), format=2, **more)
    grown = {str(2020 + x): 20 * 1.05**x / T_YR + 0.01 for x in (5, 20)}
    assert results.summary["pollutants"]["p"]["exceedance_by_year"] == approx(grown)
    checks = results["checks"].query("year.notna()").set_index(["year", "advice"])
    assert checks["meets"][2025, "capacity"]
    assert checks["exceedance"][2025, "base year's capacity"] == approx(
        1 + 20 * (1.05**5 - 1) / T_YR
    )
    assert checks["cause"][2040, "capacity"] == "even at the least loads"
    assert "projected for 2040 put the worst water at 1.69 times" in str(results)
    assert warning_with(results, "in 2040, even with every outfall at its minimum")


def test_given_capacities_are_replayed_and_never_changed():
    outfall = table(id=["A"], reach=[1], load=[0.5])
    results = run(chain([1.0]), outfall, None, IN_G_S | {"capacity": "2 g/s"})
    assert results.outfalls["p_capacity_g_s"].item() == 2
    assert main_checks(results, "capacity")["exceedance"].item() == approx(2)


def test_a_scenario_is_replayed_too():
    keys = in_river({"p": {"load": "1 g/s", "standard": "1 mg/L"}})
    results = geomodel.run(keys | {"scenarios": {"dry": {"rivers": {"flow": {"factor": 0.5}}}}})
    assert results["scenario_checks"]["scenario"].unique().tolist() == ["dry"]
    assert results["scenario_checks"]["exceedance"].max() == approx(1)


def estuary(loads, **more):
    """Two outfalls 150 m apart, with mixing zones of 450 m."""
    outfalls = at((600, 0), (750, 0), id=["A", "B"], load=loads) | {"id": "id"}
    keys = {"load": column("load", "g/s"), "standard": "1 mg/L"}
    sea = [[(3000, -900), (3000, 900)]]
    shape = (0, -900, 3000, 900)
    return bay(shape, sea, outfalls, None, keys, more, cell="150 m", mixing_radius="450 m")


def test_an_outfall_with_no_load_hides_no_plume():
    alone = estuary([45.0, 0.0])
    alone["outfalls"] = at((600, 0), id=["A"], load=[45.0]) | {"id": "id"}
    found = [
        geomodel.run(keys).fields["p_bay_exceedance"] for keys in (estuary([45.0, 0.0]), alone)
    ]
    np.testing.assert_allclose(*found)


@pytest.mark.parametrize("loads", [[45.0, 0.0], [45.0, 10.0]])
def test_capacities_hold_whether_or_not_a_neighbour_uses_its_own(loads):
    results = geomodel.run(estuary(loads))
    capacity = results.outfalls["p_capacity_g_s"].to_numpy()
    assert results["checks"]["corrected_percent"].max() == 0
    for followed in (capacity, capacity * (np.array(loads) > 0)):
        again = geomodel.run(estuary(followed))
        assert again.summary["pollutants"]["p"]["bay_failing_km2"] == 0


@pytest.mark.parametrize("model", ["bay-chain", "bay-oxygen"])
def test_headroom_respects_the_edges_of_mixing_zones(model):
    keys = MODELS[model] | {"format": 2}
    results = geomodel.run(keys | {"bay": keys["bay"] | {"mixing_radius": "600 m"}})
    checks = main_checks(results, "headroom")
    assert checks["exceedance"].max() == approx(1) and checks["corrected_percent"].max() == 0


def test_capacities_hold_through_a_level_iv_run():
    def yearly(load):
        keys = with_load(MODELS["fugacity"], load=load) | {"multimedia": {"level": 4}, "format": 2}
        keys["rivers"] = keys["rivers"] | {"flow": {"months": [4] * 6 + [1] * 6, "unit": "m3/s"}}
        return geomodel.run(keys | {"time": {"period": ["2020-01-01", "2020-12-31"]}})

    capacity = yearly("1 g/s").outfalls["p_capacity_g_s"][0]
    assert 0.99 < yearly(f"{capacity} g/s").units["p_exceedance"].max() <= 1 + 1e-9


def river_mouth(inland, at_sea, **more):
    """A river of 10 m³/s ends 150 m from an outfall whose mixing zone covers the mouth."""
    keys = estuary([inland, at_sea], **more)
    keys["outfalls"] = at((-5000, 0), (150, 0), id=["Inland", "Sea"], load=[inland, at_sea])
    keys["outfalls"]["id"] = "id"
    river = lines([(-5000, 0), (0, 0)], id=[1], to=[0])
    keys["rivers"] = {"data": river, "id": "id", "to": "to", "flow": "10 m3/s"}
    keys["pollutants"]["p"] |= {"standard": "100 mg/L", "bay": {"standard": "1 mg/L"}}
    return keys


@pytest.mark.parametrize("at_sea", [0.0, 1e-6])
def test_no_mixing_zone_excuses_a_rivers_plume(at_sea):
    alone = river_mouth(33.0, 0.0)
    alone["bay"]["mixing_radius"] = "0 m"
    expected, results = geomodel.run(alone), geomodel.run(river_mouth(33.0, at_sea))
    areas = [x.summary["pollutants"]["p"]["bay_failing_km2"] for x in (expected, results)]
    assert areas[0] == areas[1] and 0 < areas[0] < np.pi * 0.45**2
    room = expected.reaches["p_headroom_g_s"].item()
    assert room < 0 and results.reaches["p_headroom_g_s"].item() == approx(room, rel=1e-5)
    assert results.outfalls["p_capacity_g_s"][0] <= (33 + room) * (1 + 1e-9)
    assert results["checks"]["meets"].all() and results["checks"]["corrected_percent"].max() == 0
    assert results.fields["p_bay_headroom"].max() < 0


def test_a_rivers_plume_leaves_the_same_deficits_with_a_mixing_zone_as_without():
    keys = river_mouth(33.0, 0.0)
    found = geomodel.run(keys, maps=False).fields["p_bay_headroom"].values
    keys["bay"]["mixing_radius"] = "0 m"
    expected = geomodel.run(keys, maps=False).fields["p_bay_headroom"].values
    assert (expected < 0).all() and len(np.unique(expected)) > 10
    assert found == approx(expected)


def twins(**more):
    outfalls = table(id=["East", "West"], reach=[1, 1], load=[1.0, 1.0])
    load = {"lognormal": {"mean": "1 g/s", "cv": 1}, "shared": False}
    return study(chain([1.0, 1.0]), outfalls, None, IN_G_S | {"load": load} | more)


@pytest.mark.parametrize("seed", range(3))
def test_like_outfalls_get_like_permits_and_the_largest_total(seed):
    draws = {"confidence": 0.95, "capacity_draws": 0, "random_state": seed}
    permits = geomodel.run(twins() | {"uncertainty": draws}).outfalls["p_permit_g_s"]
    spread = np.sqrt(np.log(2))
    loads = np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, (2, 400_000))
    assert permits[0] == approx(permits[1])
    assert permits[0] == approx(1 / np.quantile(loads.sum(axis=0), 0.95), rel=0.07)


def test_a_permit_that_cannot_be_met_says_how_often_it_is():
    background = {"uniform": ["0.4 mg/L", "1.4 mg/L"], "shared": True}
    keys = twins(load="1 g/s", background=background)
    results = geomodel.run(keys | {"uncertainty": {"confidence": 0.9, "capacity_draws": 0}})
    assert "do not meet the standard 90 % of the time" in str(results)
    assert "Worst: 59 % of the time" in str(results)  # the background leaves 60, less the allowance
