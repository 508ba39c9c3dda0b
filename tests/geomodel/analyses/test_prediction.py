"""Calibration to loads, its corrections and intervals, and their use in capacity."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.monitored import FITTED, TRUE, monitored
from support.studies import chain, column, command, error_of, save, study, table, warning_with

import geomodel
from geomodel.analyses.calibration import fitting
from geomodel.analyses.calibration.prediction import Prediction

ROUGH = {"own": 0.4, "regional": 0.4, "noise": 0.1}


def values(results):
    return results["calibration"].set_index("parameter")["value"].to_dict()


def left(results):
    return results["left_out"].set_index("control_point").sort_index()


@pytest.mark.parametrize("conditioned", [False, True])
def test_exact_loads_give_the_true_parameters(conditioned):
    results = geomodel.calibrate(monitored(conditioned=conditioned))
    assert values(results) == approx(TRUE, rel=1e-5)
    assert results.summary["calibration"]["gradients"] == "adjoint"
    assert left(results)["modelled"].tolist() == approx(left(results)["observed"].tolist(), 1e-4)


@pytest.fixture
def problem(monkeypatch):
    """The least-squares problem of a rough basin, as a calibration builds it."""
    found = []
    monkeypatch.setattr(fitting, "_of_parameters", lambda *x: found.append(x) or {})
    geomodel.calibrate(monitored(**ROUGH, correct="land"))
    return found[0]


def test_the_adjoint_gives_the_slopes_of_the_full_model(problem):
    misfit, fit = problem
    steps = 1e-5 * np.eye(len(fit.point))
    up, down = (misfit.at_samples(misfit.numbers(fit.point + x)) for x in (steps, -steps))
    assert misfit.slopes(fit.point, misfit.every) == approx((up - down).T / 2e-5, 1e-5, 1e-8)
    known = np.arange(len(misfit.samples)) % 2 == 0
    up, down = (
        np.array([misfit.values(x, misfit.every, known) for x in fit.point + side])
        for side in (steps, -steps)
    )
    assert misfit.slopes(fit.point, misfit.every, known) == approx((up - down).T / 2e-5, 1e-5, 1e-8)


def test_drawn_errors_are_the_exact_ones(problem):
    misfit, fit = problem
    kriging = Prediction(misfit, fit.point, np.arange(len(misfit.samples)) % 2 == 0).krigings["p"]
    others = Prediction(misfit, fit.point, misfit.every).krigings["p"].stations
    drawn = kriging.drawn_errors(others.slopes, lambda x: others.shares @ x)
    assert drawn == approx(kriging.errors(others), rel=0.08)


def test_a_conditioned_load_starts_from_the_one_measured_above():
    points = table(id=["up", "down"], reach=[1, 2], measured=[5.0, 1.0])
    pollutant = {"decay": "1 /day", "observed_load": column("measured", "g/s"), "load_unit": "g/s"}
    outfall = table(id=["o"], reach=[1], load=[1.0])
    keys = study(chain([1.0] * 3), outfall, None, pollutant, control_points=points)
    found = geomodel.run(keys).control_points
    assert found["p_modelled_load_g_s"].tolist() == approx(np.exp([-1, -2]))
    assert found["p_conditioned_load_g_s"].tolist() == approx(np.exp(-1) * np.array([1, 5]))


def test_a_prior_weighs_as_in_bayes_rule():
    """Four samples of 2 with errors of 20 %, and a prior of 1 ± 0.2, weigh alike."""
    places = table(id=list("abcd"), reach=1)
    samples = {"data": pd.DataFrame({"site": list("abcd"), "v": 2.0}), "site": "site"}
    pollutant = {"observed": column("v", "mg/L"), "variability": 0.2}
    outfall = table(id=["o"], reach=[1], load=[1.0])
    keys = study(chain([1.0]), outfall, None, pollutant, control_points=places, samples=samples)
    free = {"of": "pollutants.p.load", "low": 0, "high": 9, "prior": {"mean": 1, "sd": 0.2}}
    keys["calibration"] = {"parameters": {"x": free}, "residuals": "relative"}
    found = geomodel.calibrate(keys)["calibration"].iloc[0]
    assert (found["value"], found["standard_error"]) == approx((1.5, 0.2 / 2**0.5), rel=1e-5)


@pytest.mark.parametrize("conditioned", [False, True])
def test_nothing_of_a_station_reaches_its_own_prediction(conditioned):
    keys = monitored(**ROUGH, correct=["land", "outfalls"], conditioned=conditioned)
    before = left(geomodel.calibrate(keys))
    fold = before.index[before["fold"] == "1"]
    points = keys["control_points"]["data"]
    points.loc[points["id"].astype(str).isin(fold.astype(str)), "measured"] *= 7
    after = left(geomodel.calibrate(keys))
    predicted = ["modelled", "low", "high", "uncorrected", "mean_of_others", "by_mean_yield"]
    pd.testing.assert_frame_equal(after.loc[fold, predicted], before.loc[fold, predicted])
    assert (after["modelled"].drop(fold) != before["modelled"].drop(fold)).all()


def test_the_order_of_rows_changes_nothing():
    keys = monitored(**ROUGH, correct="land")
    first = geomodel.calibrate(keys)
    for name in ("rivers", "catchments", "outfalls", "control_points"):
        keys[name]["data"] = keys[name]["data"].sample(frac=1, random_state=1)
    second = geomodel.calibrate(keys)
    pd.testing.assert_frame_equal(left(first), left(second), rtol=1e-3)
    one, other = (x.reaches.set_index("id").sort_index() for x in (first, second))
    assert one["p_conc_high_mg_l"].tolist() == approx(other["p_conc_high_mg_l"].tolist(), 1e-3)


def test_intervals_hold_their_share_and_corrections_help():
    found = [
        geomodel.calibrate(monitored(240, 80, seed=x, **ROUGH, correct="land")) for x in range(5)
    ]
    rows = pd.concat(map(left, found))
    assert rows["observed"].between(rows["low"], rows["high"]).mean() == approx(0.9, abs=0.04)
    misses = np.log(rows[["modelled", "uncorrected"]].div(rows["observed"], axis=0)).std()
    assert misses["modelled"] < 0.8 * misses["uncorrected"]


def test_the_parameters_intervals_hold_the_truth():
    found = [geomodel.calibrate(monitored(seed=x, noise=0.2)) for x in range(15)]
    rows = pd.concat(each["calibration"] for each in found)
    assert rows["parameter"].map(TRUE).between(rows["low"], rows["high"]).mean() >= 0.87


def test_stations_that_share_water_are_left_out_together():
    keys = monitored(noise=0.1, folds={"by": "basin"})
    with pytest.raises(geomodel.InputError, match="all the stations are in one fold"):
        geomodel.calibrate(keys)
    reaches = keys["rivers"]["data"]
    reaches.loc[reaches["id"] <= 40, "to"] = 0
    below = reaches.set_index("id")["to"]

    def outlet(reach):
        return outlet(below[reach]) if below[reach] else reach

    folds = left(geomodel.calibrate(keys))["fold"]
    assert folds.nunique() > 1
    assert (folds.groupby([outlet(int(x)) for x in folds.index]).nunique() == 1).all()


def test_a_model_no_better_than_the_mean_says_so():
    keys = monitored(parameters={"farms": FITTED["farms"]})
    keys["control_points"]["data"]["measured"] = np.linspace(2, 2.2, 40)
    results = geomodel.calibrate(keys)
    assert warning_with(results, "no better than the mean of the others")
    assert "So the model is no better than that." in " ".join(repr(results).split())


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The file that a calibration writes for a rough basin with a standard, and its results."""
    keys = monitored(**ROUGH, correct="land")
    keys["pollutants"]["p"]["standard"] = "3 mg/L"
    path = save(keys, tmp_path_factory.mktemp("fitted"))
    assert command("calibrate", path, "--no-maps").exit_code == 0
    path = path.with_name("study-calibrated.toml")
    return path, geomodel.run(path)


def changed(fitted, changes):
    return geomodel.run(geomodel.Study.read(fitted[0]).replace(changes))


def with_loads(fitted, loads):
    outfalls = fitted[1].outfalls
    data = pd.DataFrame({"id": outfalls["id"], "reach": outfalls["id"], "load": loads})
    keys = tomllib.loads(fitted[0].read_text())
    keys["outfalls"] = {"data": data, "id": "id", "reach": "reach"}
    keys["pollutants"]["p"]["load"] = column("load", "g/s")
    return geomodel.run(geomodel.Study(keys, folder=fitted[0].parent)).reaches


def test_the_written_study_gives_the_calibrations_results(fitted):
    path, results = fitted
    written = pd.read_csv(path.parent / "calibration/tables/reaches.csv")
    for name in ("p_conc_mg_l", "p_conc_high_mg_l", "p_correction"):
        assert results.reaches[name].tolist() == approx(written[name].tolist(), rel=1e-4)


def test_corrected_loads_keep_the_mass_balance(fitted):
    results = changed(fitted, {"pollutants.p.decay": "0 /day"})
    keys = tomllib.loads(fitted[0].read_text())
    data = monitored(**ROUGH)
    farms = data["sectors"]["farms"]["data"]["farms"] * keys["sectors"]["farms"]["load"]["factor"]
    rain = data["catchments"]["data"]["rain"]
    farms *= np.exp(keys["pollutants"]["p"]["delivery"]["rain"]["coefficient"] * rain)
    whole = farms @ results.catchments["p_correction"] + results.outfalls["p_load_g_s"].sum()
    outlet = results.reaches["p_conc_out_mg_l"][0] * data["rivers"]["data"]["q"][0]
    assert outlet == approx(whole)
    assert whole != approx(farms.sum() + results.outfalls["p_load_g_s"].sum(), rel=1e-3)


def test_the_capacities_put_back_meet_the_standard_at_their_own_end(fitted):
    outfalls = fitted[1].outfalls
    ends = {"capacity": "conc", "capacity_low": "conc_high", "capacity_high": "conc_low"}
    for capacity, concentration in ends.items():
        reaches = with_loads(fitted, outfalls[f"p_{capacity}_g_s"])
        assert reaches[f"p_{concentration}_mg_l"].max() == approx(3, rel=1e-5)


def test_the_margin_for_error_just_covers_the_worse_end(fitted):
    margin = fitted[1].summary["pollutants"]["p"]["margin_for_error"]
    keys = {"capacity.margin": margin, "capacity.margin_from": "capacity"}
    reaches = with_loads(fitted, changed(fitted, keys).outfalls["p_capacity_g_s"])
    assert reaches["p_conc_high_mg_l"].max() == approx(3, rel=1e-3)


def test_a_correction_of_an_unknown_layer_is_refused():
    keys = monitored()
    rows = pd.DataFrame({"layer": ["farms"], "id": [1], "correction": 2.0, "error": np.nan})
    keys["pollutants"]["p"]["corrections"] = {"data": rows}
    assert 'an unknown name in column "layer"' in error_of(keys)
