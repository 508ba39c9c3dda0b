"""A non-detect is an interval: in verdicts, risks, geometric means and calibration."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.series import days, one_for_all
from support.studies import chain, column, study, table, warning_with

import geomodel

OBSERVED = {"observed": column("v", "mg/L")}


def sampled(values, rule="half", **pollutant):
    samples = {"data": pd.DataFrame({"v": values}), "non_detects": rule}
    return {"samples": samples, "pollutants": {"p": OBSERVED | {"standard": "1 mg/L"} | pollutant}}


@pytest.mark.parametrize("rule", ["zero", "half", "limit"])
def test_a_limit_above_the_standard_gives_no_verdict(rule):
    results = geomodel.run(sampled(["<1.5", "<10", "<1", "0.5", "3"], rule))
    assert results.samples["p_unknown"].tolist() == [True, True, False, False, False]
    assert results.samples["p_exceedance"].isna().tolist() == [True, True, False, False, False]
    assert "exceeded at 1 of 3 samples" in repr(results)
    assert "The verdict is unknown for 2 samples" in repr(results)
    assert "2 samples" in warning_with(results, "too high")


def test_nothing_is_claimed_if_every_sample_is_unknown():
    said = repr(geomodel.run(sampled(["<1.5", "<10"])))
    assert "unknown for 2 samples" in said
    assert not any(word in said for word in ("met", "exceeded", "highest"))


def test_risks_are_unknown_where_the_limit_is_above_their_threshold():
    keys = sampled(["<10", "<0.1", "4"], criteria={"pnec": "2 mg/L"}, reference_dose="0.1 mg/kg/d")
    keys["exposure"] = {"body_weight": "60 kg", "water_intake": "2 L/d"}  # 1 at 3 mg/L
    results = geomodel.run(keys)
    assert results.samples["p_rq_pnec"].tolist() == approx([np.nan, 0.025, 2], nan_ok=True)
    assert results.samples["p_risk_pnec"][0] == "unknown"
    expected = [np.nan, 0.05 / 3, 4 / 3]
    assert results.samples["p_hazard_index"].tolist() == approx(expected, nan_ok=True)
    assert "against the no-effect level is unknown in 1 sample" in repr(results)


def test_a_sum_is_unknown_only_if_its_non_detects_could_decide():
    data = pd.DataFrame({"a": ["0.8", "2", "0.1"], "b": ["<0.3", "<5", "<0.3"]})
    pollutants = {name: {"observed": column(name, "mg/L")} for name in "ab"}
    pollutants["both"] = {"mixture": {"a": 1, "b": 1}, "standard": "1 mg/L"}
    results = geomodel.run({"samples": {"data": data}, "pollutants": pollutants})
    assert results.samples["both_unknown"].tolist() == [True, False, False]


def test_flagged_rows_and_pore_water_are_intervals_too():
    data = pd.DataFrame(
        {"c": "p", "v": [5.0, 100, 1], "u": ["mg/L", "mg/kg", "mg/kg"], "f": "<", "oc": 0.01}
    )
    samples = {"data": data, "compound": "c", "value": "v", "unit": "u", "flag": "f"}
    samples["organic_carbon"] = column("oc")
    pollutants = {"p": {"standard": "1 mg/L", "koc": "1000 L/kg"}}
    results = geomodel.run({"samples": samples, "pollutants": pollutants})
    assert results.samples["p_unknown"].tolist() == [True, True, False]


def middle_band(folder, values, rule="half"):
    dates = days(len(values), "2020-01-13")
    samples = pd.DataFrame({"site": "b", "date": dates, "v": values})
    keys = study(
        chain([1.0]),
        table(id=["o"], reach=[1], load=[1.0]),
        {"flow": one_for_all(folder, np.arange(1.0, 31), "m3/s")},
        OBSERVED,
        control_points=table(id=["b"], reach=[1]),
        samples={"data": samples, "site": "site", "date": "date", "non_detects": rule},
    )
    results = geomodel.run(keys | {"load_duration": {}})
    (band,) = results["p_load_duration"].query("samples > 0").to_dict("records")
    return band, results


def test_a_zero_is_left_out_of_a_geometric_mean(tmp_path):
    band, results = middle_band(tmp_path, [2.0, 8.0, 0.0])
    assert (band["p_observed_mg_l"], band["reduction_percent"]) == approx((4, 75))
    assert "1 sample" in warning_with(results, "a result of zero")
    assert middle_band(tmp_path, [0.0, 0.0])[0]["reduction_percent"] == 0


def test_a_non_detect_never_enters_a_geometric_mean_as_zero(tmp_path):
    band, results = middle_band(tmp_path, ["8", "16", "<1"], "zero")
    assert band["p_observed_mg_l"] == approx(4)
    assert "half its limit" in warning_with(results, "zero has no logarithm")


@pytest.mark.parametrize("values", [["<10", "<10"], ["<1.5"], ["0.9", "<8"]])
def test_high_limits_cannot_decide_a_cut(tmp_path, values):
    band, _ = middle_band(tmp_path, values)
    assert np.isnan(band["reduction_percent"]) and "unknown" in band["note"]


@pytest.mark.parametrize("residuals", ["log", "relative", "plain"])
def test_station_means_count_a_non_detect_only_above_its_limit(residuals):
    true = np.exp(-np.arange(1.0, 4))
    values = [*true, "<0.5", "<0.5", "<0.9"]
    keys = study(
        chain([1.0] * 4),
        table(id=["o"], reach=[1], load=[1.0]),
        None,
        OBSERVED | {"decay": "0.5 /day"},
        control_points=table(id=list("abcd"), reach=[1, 2, 3, 4]),
        samples={"data": pd.DataFrame({"site": list("abcddb"), "v": values}), "site": "site"},
    )
    free = {"k": {"of": "pollutants.p.decay", "low": "0 /day", "high": "3 /day"}}
    keys["calibration"] = {"parameters": free, "station_means": True, "residuals": residuals}
    assert geomodel.calibrate(keys)["calibration"]["value"][0] == approx(1, rel=1e-5)
