"""Nitrogen in the Upper Midwest, beside the USGS's SPARROW."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SHARED, needs_shared

import geomodel
from benchmarks import midwest

pytestmark = needs_shared
DATA = SHARED / "basins/midwest"


@pytest.fixture(scope="module")
def stations():
    return pd.read_csv(DATA / "stations.csv")


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(DATA / "published_coefficients.csv", index_col="PARAMETER")


def test_the_published_coefficients_give_the_published_errors(stations, published):
    values = published["ESTIMATE"]
    keys = midwest.keys_of(midwest.reaches_of(DATA), stations, midwest.ATTRIBUTES)
    own = keys["pollutants"]["tn"]
    for name in midwest.SOURCES:
        keys["sectors"][name]["load"]["factor"] = values[name]
    for name in midwest.ATTRIBUTES:
        own["delivery"][name]["coefficient"] = values[name]
    for number, each in enumerate(own["retention"]["by_flow"], 1):
        each["decay"] = f"{values[f'rchdecay{number}']} /day"
    own["retention"]["lakes"] = f"{values['iresload']} m/yr"
    found = geomodel.run(keys).control_points
    for name, expected in {"conditioned": 0.408, "modelled": 0.473}.items():
        misses = np.log(found[f"tn_{name}_load_kg_yr"] / found["tn_observed_load_kg_yr"])
        assert np.sqrt((misses**2).sum() / 695) == approx(expected, abs=0.003)


def test_a_refit_is_within_an_error_and_predicts_better_than_theirs(stations, published):
    keys = midwest.study_of(DATA, stations, published=True, folds={"column": "fold"})
    keys["calibration"]["correct"] = "land"
    results = geomodel.calibrate(keys)
    found = results["calibration"].set_index("parameter")["value"]
    for name, (start, _) in midwest.SOURCES.items():
        found[name] *= start  # it is a factor on that
    assert ((found - published["ESTIMATE"]).abs() < published["SE"]).sum() == 13
    skill = results["left_out_fit"].iloc[0]
    assert skill["rmse_log"] < 0.40
    assert 0.86 <= skill["within_interval"] <= 0.94
