"""A model that is only registered gets every analysis, its files and a report."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
from pytest import approx
from scipy import stats
from support.golden import report_data
from support.studies import column, error_of, points
from support.tanks import TankType, samples, tank_study

import geomodel
from geomodel.api import registry

pytestmark = pytest.mark.usefixtures("registered")


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "MODEL_TYPES", (TankType(), *registry.MODEL_TYPES))


def study(pollutant=None, tanks=None, **tables):
    keys = tank_study()
    keys["pollutants"]["p"] |= pollutant or {}
    keys["tanks"] |= tanks or {}
    return keys | tables


def run(*args, **tables):
    return geomodel.run(study(*args, **tables))


def test_compliance_and_who_causes_it():
    results = run()
    assert results.tanks["p_conc_mg_l"].tolist() == approx([3 / 2, 1 / 5])
    assert results.control_points["p_exceedance"].tolist() == approx([1.5, 0.2])
    assert results["shares"].set_index("source")["share"].to_dict() == approx(
        {"A": 1 / 3, "B": 2 / 3, "C": 1}
    )
    budget = results.summary["pollutants"]["p"]["budget_t_yr"]
    assert budget["decayed"] / budget["in"] == approx((1.5 + 0.4) / 4)
    assert "exceeded at 1 of 2 control points" in repr(results)


def test_capacity_and_headroom_are_replayed():
    results = run()
    assert results.outfalls["p_capacity_g_s"].tolist() == approx([2 / 3, 4 / 3, 5])
    assert results.tanks["p_headroom_g_s"].tolist() == approx([-1, 4])
    checks = results["checks"]
    assert set(checks["advice"]) == {"capacity", "headroom"}
    assert checks["meets"].all()
    assert checks["exceedance"].to_numpy() == approx(1)


@pytest.mark.parametrize("listed", [False, True])
def test_siting(listed):
    candidates = points((10, 10), (2000, 10), id=["x", "y"], tank=["pond", "lake"])
    more = {"candidates": {"data": candidates, "id": "id"}} if listed else {}
    sites = run(siting={"load": {"p": "2 g/s"}}, **more).sites
    assert sites["id"].tolist() == (["y", "x"] if listed else ["lake", "pond"])
    assert sites["times"].tolist() == approx([2, 0])


def test_time_steps_and_seasons():
    flow = {"months": [1] * 6 + [4] * 6, "unit": "m3/s"}
    seasons = {"dry": [1, 2, 3, 4, 5, 6], "wet": [7, 8, 9, 10, 11, 12]}
    results = run(None, {"flow": flow}, capacity={"seasons": seasons})
    assert results.fields["p_tanks_conc"].to_numpy()[[0, 11], 0] == approx([3 / 2, 3 / 5])
    assert results.tanks["p_fail_share"].tolist() == approx([181 / 365, 0])
    assert results.outfalls["p_capacity_g_s"].tolist() == approx([2 / 3, 4 / 3, 3])
    assert results.outfalls["p_capacity_wet_g_s"].tolist() == approx([5 / 3, 10 / 3, 6])


def test_scenarios():
    results = run(scenarios={"wet": {"tanks": {"flow": "5 m3/s"}}, "shut": {"closed": "B"}})
    assert results.scenarios["wet"].tanks["p_conc_mg_l"].tolist() == approx([3 / 6, 1 / 7])
    assert results.scenarios["shut"].control_points["p_conc_change_mg_l"].tolist() == approx(
        [-1, 0]
    )


def test_uncertainty_and_permits():
    load = {"lognormal": {"mean": "1 g/s", "cv": 0.3}, "shared": True}
    results = run(
        {"load": load}, uncertainty={"draws": 512, "capacity_draws": 2, "confidence": 0.9}
    )
    sigma = np.sqrt(np.log(1.09))
    spread = stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))
    assert results.tanks["p_conc_p90_mg_l"][0] == approx(spread.ppf(0.9), rel=0.01)
    assert results.tanks["p_fail_probability"][0] == approx(spread.sf(1), abs=0.01)
    assert results.outfalls["p_permit_g_s"][2] == approx(5 / spread.ppf(0.9), rel=0.01)


def test_sensitivity():
    table = run(sensitivity={"of": ["tanks.flow"], "change": "100 %"})["sensitivity"]
    assert table[table["place"] == "jetty"]["value"].item() == approx(3 / 3)


def test_calibration():
    rate = {"of": "pollutants.p.decay", "low": "0 /s", "high": "1e-5 /s"}
    keys = study(
        {"observed": column("c", "mg/L")},
        samples=samples(jetty=3 / 4, beach=1 / 9),
        calibration={"parameters": {"k": rate}},
    )
    assert geomodel.calibrate(keys)["calibration"]["value"].item() == approx(3e-6, rel=1e-4)


def test_risk():
    results = run({"criteria": {"fish": "0.5 mg/L"}})
    assert results.tanks["p_rq_fish"].tolist() == approx([3, 0.4])


def test_its_keys_are_checked_like_any_others():
    assert '"volume"' in error_of(study(None, {"volumes": "1 m3"}))


def test_files_and_report(tmp_path):
    geomodel.run(study(), out=tmp_path)
    stored = pyogrio.read_dataframe(tmp_path / "results.gpkg", layer="tanks")
    assert stored["p_conc_mg_l"].tolist() == approx([1.5, 0.2])
    assert pd.read_csv(tmp_path / "tables/tanks.csv")["p_headroom_g_s"].tolist() == approx([-1, 4])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The standard is not met everywhere" in page
    model = report_data(page)["cases"][0]["models"]["p"]
    assert model["direct"]["values"]["numbers"] == approx([1 / 2, 1 / 2, 1 / 5])
    assert geomodel.open_results(tmp_path).tanks["id"].tolist() == ["pond", "lake"]
