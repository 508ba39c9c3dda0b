"""Delivery from land, losses by the size of the water, and loads that rise with the flow."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.farmland import FLOWS, PLANTS, farmland, of_land
from support.series import days, netcdf
from support.studies import chain, column, error_of, run, table, warning_with

import geomodel

RAIN = np.array([800.0, 1000, 1500])
BY_RAIN = {"column": "rain", "coefficient": 0.001}
END = {"control_points": table(id=["end"], reach=[4])}


def rainy(delivery, **more):
    keys = farmland(pollutant={"delivery": {"rain": delivery}}, **more)
    keys["catchments"]["data"]["rain"] = RAIN
    return keys


def leaving(results):
    return results.reaches["p_conc_out_mg_l"].iloc[-1] * FLOWS[-1]


@pytest.mark.parametrize(
    ("delivery", "factors"),
    [
        (BY_RAIN, np.exp([-0.3, -0.1, 0.4])),
        (BY_RAIN | {"centre": 1000}, np.exp([-0.2, 0, 0.5])),
        (BY_RAIN | {"centre": 1000, "log": True, "coefficient": 2}, [0.64, 1, 2.25]),
    ],
)
def test_delivery_multiplies_the_lands_loads_alone(delivery, factors):
    expected = of_land().sum(axis=1) @ factors + PLANTS.sum()
    assert leaving(geomodel.run(rainy(delivery))) == approx(expected)


def test_delivery_of_one_land_use():
    change = of_land()[:, 0] @ np.expm1([-0.3, -0.1, 0.4])
    expected = of_land().sum() + change + PLANTS.sum()
    assert leaving(geomodel.run(rainy(BY_RAIN | {"of": "crops"}))) == approx(expected)


@pytest.mark.parametrize(
    ("delivery", "words"),
    [
        (BY_RAIN | {"of": "crop"}, "crops"),
        (BY_RAIN | {"coefficient": 1}, "e to the power of 400"),
        (BY_RAIN | {"column": "rian"}, "rain"),
    ],
)
def test_bad_delivery_is_refused(delivery, words):
    assert words in error_of(rainy(delivery))


def test_a_blank_attribute_is_refused():
    keys = rainy(BY_RAIN)
    keys["catchments"]["data"].loc[1, "rain"] = np.nan
    assert 'column "rain"' in error_of(keys)


def test_yields_and_what_arrives():
    keys = farmland(pollutant={"decay": "1 /day"}, yields={})
    results = geomodel.run(keys)
    along = 1 - np.exp(-1)
    assert results.catchments["p_arriving_share"].tolist() == approx(along * np.exp([-2, -1, 0]))
    assert results.outfalls["p_arriving_share"].tolist() == approx(np.exp([-3, -1]))
    per_hectare = of_land().sum(axis=1) * 365 * 86.4 / 1000
    assert results.catchments["p_yield_kg_ha_yr"].tolist() == approx(per_hectare, rel=1e-3)
    chosen = geomodel.run(keys | {"yields": {"to_reaches": 2}})
    assert chosen.catchments["p_arriving_share"].tolist() == approx([along, 1, 0])


def one_outfall(retention, rivers=None, reaches=None, **more):
    reaches = chain(FLOWS, h=[0.5, 1, 2]) if reaches is None else reaches
    outfall = table(id=["o"], reach=[1], load=[1.0])
    return run(reaches, outfall, rivers, {"retention": retention, "decay": "0.1 /day"}, **more)


def test_streams_lose_by_their_class_of_flow():
    classes = [{"up_to": "1.5 m3/s", "decay": "0.5 /day"}, {"up_to": "3 m3/s", "decay": "0.2 /day"}]
    assert leaving(one_outfall({"by_flow": classes})) == approx(np.exp(-0.7 - 0.3))


def test_streams_lose_by_their_depth():
    results = one_outfall({"streams": "0.1 m/day"}, {"depth": column("h", "m")})
    assert leaving(results) == approx(np.exp(-0.35 - 0.3))


def test_a_reservoir_keeps_by_its_hydraulic_load():
    lakes = {"data": pd.DataFrame({"id": ["L"]}), "id": "id"}
    lakes |= {"area": "86400 m2", "volume": "172800 m3"}  # 2 m/day, and a day's flow
    reaches = chain(FLOWS, lake=[None, "L", None])
    results = one_outfall({"lakes": "1 m/day"}, {"lake": "lake"}, reaches, lakes=lakes)
    assert leaving(results) == approx(np.exp(-0.2) / (1 + 0.1 + 1 / 2))


WETNESS = np.random.default_rng(3).lognormal(0, 0.8, 365)
WETNESS /= WETNESS.mean()


def daily(tmp_path, washoff, pollutant=None, **more):
    """Returns farmland whose flows all follow WETNESS, with a control point below it."""
    flows = netcdf(tmp_path, np.outer(WETNESS, [*FLOWS, 4]), days(365, "2021-01-01"))
    keys = farmland(pollutant={"washoff": washoff} | (pollutant or {}), **END | more)
    keys["rivers"] |= {"data": chain([*FLOWS, 4]), "flow": flows}
    return keys


def passing(keys):
    """Returns each day's load from the land at the control point, g/s."""
    found = geomodel.run(keys).fields["p_point_conc"].to_numpy()[:, 0]
    return found * 4 * WETNESS - PLANTS.sum()


def relative(power):
    return WETNESS**power / (WETNESS**power).mean()


def test_each_land_use_follows_its_own_power_and_keeps_its_mean(tmp_path):
    washoff = {"fields": {"power": 1.6, "of": "crops"}, "rest": {"power": 0.8}}
    crops, *others = of_land().sum(axis=0)
    found = passing(daily(tmp_path, washoff))
    assert found == approx(crops * relative(1.6) + sum(others) * relative(0.8))
    assert found.mean() == approx(of_land().sum())


def test_a_season_peaks_in_its_month_and_keeps_the_mean(tmp_path):
    found = passing(daily(tmp_path, {"all": {"power": 0, "season": 3, "peak": 4}}))
    assert found.max() / found.min() == approx(3, rel=1e-3)
    assert abs(found.argmax() - 105) <= 1  # the middle of April
    assert found.mean() == approx(of_land().sum())


def test_a_policy_changes_the_washoff_of_its_own_sector_alone(tmp_path):
    washoff = {"fields": {"power": 2, "of": "crops"}}
    keys = daily(tmp_path, washoff, {"diffuse_follows_flow": False})
    tanks = {"data": pd.DataFrame({"catchment": [1]}), "catchment": "catchment"}
    policy = [{"from": "2021-07-01", "factor": 0.25}]
    keys["sectors"]["tanks"] = tanks | {"load": {"p": "2 g/s"}, "policy": policy}
    crops, *others = of_land().sum(axis=0)
    of_tanks = np.where(np.arange(365) < 181, 2, 0.5)
    assert passing(keys) == approx(crops * relative(2) + sum(others) + of_tanks)


def test_a_drawn_power_is_as_a_stated_one(tmp_path):
    narrow = {"uniform": [1.4999, 1.5001], "shared": True}
    uncertainty = {"draws": 256, "capacity_draws": 0}
    keys = daily(tmp_path, {"all": {"power": narrow}}, uncertainty=uncertainty)
    expected = (of_land().sum() * relative(1.5) + PLANTS.sum()) / (4 * WETNESS)
    found = geomodel.run(keys).control_points["p_conc_p50_mg_l"][0]
    assert found == approx(np.median(expected), rel=0.01)


def test_capacities_hold_on_every_day_when_storms_are_the_dirtiest(tmp_path):
    keys = daily(tmp_path, {"all": {"power": 1.2}}, {"standard": "3 mg/L"})
    capacity = geomodel.run(keys).outfalls["p_capacity_g_s"]
    keys["outfalls"]["data"]["load"] = capacity
    assert geomodel.run(keys).reaches["p_exceedance"].max() == approx(1, abs=1e-6)


def test_washoff_without_time_is_warned_of():
    results = geomodel.run(farmland(pollutant={"washoff": {"all": {"power": 2}}}))
    assert leaving(results) == approx(of_land().sum() + PLANTS.sum())
    assert warning_with(results, "nothing changes in time")
