"""Every registered model with every registered question: it is answered, or refused as listed."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.models import (
    CHEMICAL,
    DRAWN,
    LOAD,
    MODELS,
    REACTIONS,
    in_layers,
    river_into_bay,
    with_flow,
)
from support.studies import column

import geomodel
from geomodel.api import registry
from geomodel.api.study import loaded
from geomodel.project.project import model_type_of

DAYS = {"step": "1 d", "period": ["2020-01-01", "2020-01-06"]}
IN_MEDIA = {"p": LOAD | CHEMICAL | {"standard": {"water": "1 mg/L"}}}
STUDIES = {
    "rivers": MODELS["river-one"],
    "rivers, dynamic": MODELS["river-one"] | {"time": DAYS | {"mode": "dynamic"}},
    "rivers with dispersion": with_flow(MODELS["river-one"]),
    "rivers that flow, dynamic": with_flow(
        MODELS["river-one"] | {"time": DAYS | {"mode": "dynamic"}}
    ),
    "rivers with dispersion into a bay": with_flow(river_into_bay(REACTIONS["one"])),
    "bay": MODELS["bay-one"],
    "rivers into a bay": river_into_bay(REACTIONS["one"]),
    "imported matrix": MODELS["matrix"],
    "eutrophication": MODELS["algae"],
    "multimedia": MODELS["fugacity"],
    "multimedia, Level IV": MODELS["fugacity"] | {"time": DAYS, "multimedia": {"level": 4}},
    "multimedia into a bay": river_into_bay(IN_MEDIA) | {"multimedia": {}},
}
STUDIES |= {
    name.replace("bay", "layered bay"): in_layers(keys)
    for name, keys in STUDIES.items()
    if "bay" in name
}
STUDIES["layered bay, dynamic"] = STUDIES["layered bay"] | {"time": DAYS | {"mode": "dynamic"}}


def study(model, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return geomodel.Study(STUDIES[model] | {"format": 2}).replace(changes)


@cache
def plain(model):
    return geomodel.run(study(model))


def assert_replayed(results, advice, within=1e-4):
    """The advice passes the full model unchanged, and is not timid: some water just meets it."""
    checks = results["checks"].query("advice == @advice")
    assert len(checks) and checks["meets"].all() and checks["corrected_percent"].max() < 0.1
    assert checks["exceedance"].max() == approx(1, abs=within)


def exceedance(model):
    points = plain(model).control_points
    assert points["p_exceedance"].tolist() == approx(points["p_conc_mg_l"].tolist())
    assert points["p_exceedance"].min() > 0


def capacity(model):
    assert_replayed(plain(model), "capacity")
    upgrades = pd.DataFrame({"plant": ["A", "B"], "removed": 1.0, "cost": [10, 30]})
    treatment = {"data": upgrades, "kind": "curve", "outfall": "plant", "cost": "cost"}
    results = geomodel.run(
        study(
            model,
            capacity__rule="least_cost",
            pollutants__p__load="100 g/s",
            pollutants__p__treatment=treatment | {"removal": column("removed")},
        )
    )
    assert results.summary["pollutants"]["p"]["cost"] > 0
    assert_replayed(results, "capacity")


def headroom(model, why_not=""):
    if why_not:
        assert "headroom" not in set(plain(model)["checks"]["advice"])
    else:
        assert_replayed(plain(model), "headroom", 2e-4)


def siting(model, why_not=""):
    asked = {"siting": {"flow": "50 L/s", "concentration": {"p": "4 mg/L"}}, "capacity__trials": 4}
    if why_not:
        with pytest.raises(geomodel.InputError, match=why_not) as caught:
            study(model, **asked)
        assert len(caught.value.args) == 1
    else:
        assert_replayed(geomodel.run(study(model, **asked)), "site", 2e-4)


def allocation_table(model):
    results = geomodel.run(study(model, tmdl={}), maps=False)
    wasteloads = results["p_segments"]["wasteload_g_d"].sum() / 86400
    assert wasteloads == approx(results.outfalls["p_capacity_g_s"].sum())
    assert results["p_segments"]["exceedance_allocated"].max() == approx(1, abs=1e-4)


def permit_limits(model, why_not=""):
    dilution = {"acute": {"flow": column("q", "m3/s")}} if "rivers" in STUDIES[model] else {}
    if why_not:
        with pytest.raises(geomodel.InputError, match=why_not):
            study(model, permit_limits=dilution)
    else:
        assert_replayed(geomodel.run(study(model, permit_limits=dilution), maps=False), "wasteload")


def risk(model):
    points = geomodel.run(study(model, pollutants__p__criteria={"x": "0.5 mg/L"})).control_points
    assert points["p_rq_x"].tolist() == approx((2 * points["p_conc_mg_l"]).tolist())


@cache
def with_draws(model):
    draws = {"draws": 16, "capacity_draws": 2, "confidence": 0.75}
    return geomodel.run(study(model, pollutants__p__load=DRAWN, uncertainty=draws))


def monte_carlo(model):
    results = with_draws(model)
    low, high = results.control_points.filter(regex=r"_p9?5_(mg|ng)_l").iloc[0, :2]
    assert 0 < low < high
    assert results.outfalls["p_capacity_p50_g_s"].notna().all()


def permits(model):
    results = with_draws(model)
    assert_replayed(results, "permit", 2e-4)
    assert (results.outfalls["p_permit_g_s"] < results.outfalls["p_capacity_g_s"]).all()


def sensitivity(model):
    table = geomodel.run(study(model, sensitivity={"of": ["pollutants.p.load"]}))["sensitivity"]
    assert len(table) and table.select_dtypes("number").abs().max().max() > 0


def calibration(model):
    """Samples from a run with twice the load give that load back."""
    doubled = geomodel.run(study(model, pollutants__p__load="2 g/s"), maps=False).control_points
    samples = pd.DataFrame({"point": doubled["id"], "c": doubled["p_conc_mg_l"]})
    twice = pd.concat([samples.assign(day=day) for day in ("2020-01-05", "2020-01-06")])
    keys = {"data": twice, "control_point": "point", "date": "day"}
    free = {"w": {"of": "pollutants.p.load", "low": "0.1 g/s", "high": "10 g/s"}}
    results = geomodel.calibrate(
        study(
            model,
            samples=keys,
            pollutants__p__observed=column("c", "mg/L"),
            calibration={"parameters": free},
        ),
        maps=False,
    )
    assert results["calibration"]["value"].item() == approx(2, rel=1e-3)
    assert len(results["observations"]) == len(twice)


def what_if(model, why_not=""):
    """The page's arithmetic on these arrays is tested in a browser, with the report."""
    arrays = plain(model)._data.what_if["p"]
    if why_not:
        assert why_not in arrays["reason"]
    else:
        assert len(arrays["rest"]) and np.isfinite(arrays["loads"]).all()


ASKED = {
    "exceedance": exceedance,
    "capacity and least cost": capacity,
    "headroom": headroom,
    "siting": siting,
    "allocation table": allocation_table,
    "permit limits": permit_limits,
    "risk": risk,
    "Monte Carlo": monte_carlo,
    "permits": permits,
    "sensitivity": sensitivity,
    "calibration": calibration,
    "what-if": what_if,
}


def test_every_registered_model_has_a_title_and_its_own_study():
    for model_type in registry.MODEL_TYPES:
        assert model_type_of(loaded(STUDIES[model_type.title]).settings, "p") is model_type


@pytest.mark.parametrize(
    "each", list(registry.combinations()), ids=lambda each: f"{each.model}-{each.question}"
)
def test_combination(each):
    ASKED[each.question](each.model, *filter(None, [each.why_not]))


@pytest.mark.parametrize("question", [capacity, headroom, siting, permits, sensitivity])
def test_a_layered_bay_through_time(question):
    question("layered bay, dynamic")
