"""Loads from sparse samples and daily flows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support.series import days
from support.studies import chain, column, error_of, study, table, warning_with

import geomodel

DAYS = days(3 * 365, "2021-01-01")
T_YR = 365 * 86400 / 1e6  # for a g/s
EVERY = 17  # days between samples


def monitored(folder, flow, concentration, limit=0.0, **section):
    """Both are days × stations, in m³/s and mg/L."""
    names = [f"s{x}" for x in range(flow.shape[1])]
    by_day = pd.DataFrame(flow, DAYS.rename("date"), pd.Index(names, name="site"))
    by_day.stack().rename("q").to_csv(folder / "flow.csv")
    sampled = pd.DataFrame(concentration, by_day.index, by_day.columns)[::EVERY]
    samples = sampled.stack().rename("v").reset_index()
    samples["v"] = samples["v"].astype(str).where(samples["v"] >= limit, f"<{limit}")
    flows = {"file": str(folder / "flow.csv"), "id": "site", "date": "date"} | column("q", "m3/s")
    return study(
        chain([1.0]),
        table(id=["o"], reach=[1], load=[1.0]),
        None,
        {"observed": column("v", "mg/L")},
        control_points=table(id=names, reach=1),
        samples={"data": samples, "site": "site", "date": "date"},
        station_loads={"flow": flows} | section,
    )


def made_up(stations, spread, seed=1):
    random = np.random.default_rng(seed)
    flow = random.lognormal(1, 0.7, (len(DAYS), stations))
    return flow, 0.5 * flow**0.4 * random.lognormal(0, spread, flow.shape)


def test_an_exact_rating_gives_each_days_and_years_load(tmp_path):
    flow, concentration = made_up(1, 0.0)
    results = geomodel.run(monitored(tmp_path, flow, concentration))
    load = (flow * concentration)[:, 0]
    assert results["station_loads"]["power"][0] == approx(1.4)
    assert results["daily_loads"]["load_kg_d"].to_numpy() == approx(86.4 * load)
    yearly = load.reshape(3, 365).mean(axis=1) * T_YR
    assert results["yearly_loads"]["load_t_yr"].to_numpy() == approx(yearly)


@pytest.mark.parametrize("limit", [0.0, 0.6])
def test_loads_are_unbiased_and_their_errors_hold(tmp_path, limit):
    """Without the back-transformation they would be 16 % low; 0.6 mg/L hides over a third."""
    flow, concentration = made_up(150, 0.6)
    found = geomodel.run(monitored(tmp_path, flow, concentration, limit))["station_loads"]
    true = (flow * concentration).mean(axis=0) * T_YR
    assert (found["load_t_yr"] / true).mean() == approx(1, abs=0.03)
    held = (found["load_t_yr"] - true).abs() < 1.645 * found["load_error_t_yr"]
    assert held.mean() == approx(0.9, abs=0.07)
    assert found["non_detects"].sum() == (concentration[::EVERY] < limit).sum()


def test_the_slope_is_that_of_least_squares(tmp_path):
    flow, concentration = made_up(1, 0.5)
    found = geomodel.run(monitored(tmp_path, flow, concentration, terms=[]))["station_loads"]
    line = stats.linregress(np.log(flow[::EVERY, 0]), np.log(concentration[::EVERY, 0]))
    assert found["power"][0] == approx(1 + line.slope)


def test_too_few_samples_give_a_warning_and_no_load(tmp_path):
    keys = monitored(tmp_path, *made_up(2, 0.3))
    samples = keys["samples"]["data"]
    keys["samples"]["data"] = samples[(samples["site"] == "s0") | (samples.index < 20)]
    results = geomodel.run(keys)
    assert results["station_loads"]["control_point"].tolist() == ["s0"]
    assert "s1" in warning_with(results, "too few samples")


def test_steady_rivers_need_a_file_of_flows(tmp_path):
    keys = monitored(tmp_path, *made_up(1, 0.3)) | {"station_loads": {}}
    assert "no daily flows" in error_of(keys)


def test_a_fit_is_to_the_loads_of_the_ratings(tmp_path):
    flow, concentration = made_up(3, 0.0)
    keys = monitored(tmp_path, flow, concentration)
    keys["calibration"] = {"parameters": {"x": {"of": "pollutants.p.load", "low": 0, "high": 9}}}
    expected = stats.gmean((flow * concentration).mean(axis=0))
    assert geomodel.calibrate(keys)["calibration"]["value"][0] == approx(expected, rel=1e-5)


def test_days_without_a_flow_are_left_out_with_a_warning(tmp_path):
    flow, concentration = made_up(2, 0.0)
    flow[1:10, 1] = np.nan
    results = geomodel.run(monitored(tmp_path, flow, concentration))
    expected = np.nanmean(flow * concentration, axis=0) * T_YR
    assert results["station_loads"]["load_t_yr"].to_numpy() == approx(expected)
    assert "s1" in warning_with(results, "days without a flow")
