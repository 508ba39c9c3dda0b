"""Fit and calibration, and the draws and sensitivities of three recomputed cases."""

import datetime as dt
import runpy

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import ROOT, SHARED, needs_shared, slow
from support.papers import dongjiang_keys, three_gorges_keys
from support.studies import chain, column, command, study, table, warning_with

import geomodel
from geomodel.analyses.sampling.fit import overlap, scores
from geomodel.cli.examples import FOLDER, copy_example
from geomodel.study.files import read_keys


def test_scores_by_hand():
    found = scores(np.array([1.0, 2, 3]), np.array([2.0, 4, 6]))
    expected = {
        "rmse": (14 / 3) ** 0.5,
        "nash_sutcliffe": -6,
        "kling_gupta": 1 - 2**0.5,
        "bias_percent": -100,
        "theil": 1 / 3,
        "symmetric_accuracy_percent": 100,
        "within_factor_2": 1,
    }
    assert {key: found[key] for key in expected} == approx(expected)
    x = np.linspace(-30, 30, 600_001)
    assert overlap((0, 1), (1.5, 2.5)) == approx(
        np.minimum(stats.norm.pdf(x), stats.norm.pdf(x, 1.5, 2.5)).sum() * 1e-4
    )


def test_calibration_finds_a_rate_heeds_non_detects_and_warns_of_a_bound():
    values = [*(2 * np.exp(-0.7 * np.arange(1, 4))), "<5"]
    keys = study(
        chain([1.0] * 4),
        table(id=["o"], reach=[1], load=[1.0]),
        None,
        {"decay": "0.2 /day", "observed": column("v", "mg/L")},
        control_points=table(id=list("abcd"), reach=[1, 2, 3, 4]),
        samples={"data": pd.DataFrame({"id": list("abcd"), "v": values}), "id": "id"},
    )
    free = {
        "k": {"of": "pollutants.p.decay", "low": "0 /day", "high": "2 /day"},
        "load": {"of": "pollutants.p.load", "low": 0.1, "high": 9},
    }
    results = geomodel.calibrate(keys | {"calibration": {"parameters": free}})
    assert results["calibration"]["value"].tolist() == approx([0.7, 2], rel=1e-5)
    assert results["left_out"]["modelled"][:3].tolist() == approx(values[:3], rel=1e-4)
    free["k"]["high"] = "0.5 /day"
    assert "k" in warning_with(
        geomodel.calibrate(keys | {"calibration": {"parameters": free}}), "on a bound"
    )


def test_the_seines_september_rates(tmp_path):
    old = copy_example("seine", tmp_path).with_name("september.toml")
    assert command("calibrate", old, "--no-maps").exit_code == 0
    found = pd.read_csv(tmp_path / "calibration/tables/calibration.csv")
    assert found["start"].tolist() == [0.3, 0.1, 0.15]
    assert found["value"].tolist() == approx([0.308989, 0.133586, 0.413307], abs=1e-4)
    assert found["standard_error"].tolist() == approx([0.0967129, 0.0449699, 0.112338], rel=1e-3)
    new = tmp_path / "september-calibrated.toml"
    assert "# September alone" in new.read_text()
    again = geomodel.run(new)["observations"]["modelled"]
    assert again.tolist() == approx(
        pd.read_csv(tmp_path / "calibration/tables/observations.csv")["modelled"].tolist()
    )


def test_julys_rate_cannot_be_told_from_its_source():
    keys, july = read_keys(FOLDER / "seine/september.toml")[0], [dt.date(2011, 7, 10)] * 2
    keys["time"]["period"] = keys["samples"]["period"] = july
    keys["calibration"]["parameters"]["source"] = {
        "of": "pollutants.np1ec.source",
        "low": 0,
        "high": 10,
    }
    results = geomodel.calibrate(geomodel.Study(keys, folder=FOLDER / "seine"))
    assert (
        "not identifiable: it cannot be told apart from source" in results["calibration"]["note"][1]
    )


@needs_shared
def test_the_seines_sensitivities():
    found = geomodel.run(FOLDER / "seine/september.toml")["sensitivity"].query("quantity == 'conc'")
    expected = pd.read_csv(SHARED / "cases/seine/independent/sensitivity.csv").query(
        "campaign == 'september' and source_scale == 1"
    )
    symbols = {"K1": "k1", "K2": "k2", "K3": "k3", "NP1EO": "source_np1eo", "NP1EC": "source_np1ec"}
    found = found.assign(
        parameter=found["parameter"].str.extract(r"(\w+)")[0].map(symbols),
        site=found["place"].str.lower(),
        factor=1 + found["change_percent"] / 100,
        compound=found["pollutant"],
    )
    both = found.merge(expected)
    assert len(both) == 90 and both["symmetric_index"].to_numpy() == approx(both["si"], abs=1e-4)


SYMBOLS = """
h1 air_height h3 soil_depth h4 sediment_depth X13 aerosol X31 soil_air X32 soil_water
X33 soil_solids X42 sediment_water X43 sediment_solids O33 soil_carbon rho33 soil_density
rhof fish_density K12 air_film K13 soil_film K21 water_film K24 sediment_film L3 soil_path
L4 sediment_path Kp dry_deposition Kw rain Sc scavenging Kl runoff Ke erosion A2 water_area
A3 soil_area h2 water_depth X23 suspended_solids X2f fish_fraction O23 suspended_carbon
O43 sediment_carbon rho23 suspended_density rho43 sediment_density Yf fish_harvest Q20t outflow
Ks sedimentation T temperature
"""
OWN = """
H henry Ps vapour_pressure Koc koc BCF bcf t1 half_life.air t2 half_life.water t3 half_life.soil
t4 half_life.sediment B1 diffusivity.air B2 diffusivity.water B4 diffusivity.sediment
C02h concentration
"""


def paths(text, table):
    return {
        symbol: f"{table}.{key}"
        for symbol, key in zip(text.split()[::2], text.split()[1::2], strict=True)
    }


def make_uncertain(keys, path, factor):
    *tables, last = path.split(".")
    for name in tables:
        keys = keys[name]
    given = keys[last] if isinstance(keys[last], dict) else {"value": keys[last]}
    keys[last] = given | {"factor": factor, "shared": True}


@needs_shared
@pytest.mark.parametrize("name", ["TCS", "TCC"])
def test_dongjiangs_tables(name):
    case, keys = SHARED / "cases/dongjiang", dongjiang_keys("basin")
    keys["pollutants"] = {"p": keys["pollutants"][name.lower()]}
    places = paths(SYMBOLS, "multimedia") | paths(OWN, "pollutants.p") | {"Q02h": "outfalls.flow"}
    rows = (
        pd.read_csv(case / "inputs/parameters.csv")
        .query("section in ('all', 'basin') and chemical in ('all', @name)")
        .set_index("symbol")
    )
    for symbol, path in places.items():
        value, spread = rows.loc[symbol, ["value", "spread"]]
        factor = (
            {"normal": {"mean": 1, "sd": spread / value}}
            if symbol == "T"
            else {"lognormal": {"geometric_mean": 1, "spread": spread}}
        )
        make_uncertain(keys, path, factor)
    keys |= {
        "uncertainty": {"draws": 20_000, "percentiles": [5, 50, 95], "capacity_draws": 0},
        "sensitivity": {"of": places, "capacity": False},
    }
    results = geomodel.run(geomodel.Study(keys, folder=FOLDER / "dongjiang"))
    found = results["uncertainty"].set_index("quantity")
    for _, row in (
        pd.read_csv(case / "independent/monte_carlo_basin.csv")
        .query("chemical == @name")
        .iterrows()
    ):
        own = found.loc[row["output"].split("_")[0]]
        assert own[["mean_log10", "sd_log10"]].tolist() == approx(
            row[["mean_log10", "sd_log10"]].tolist(), abs=0.04
        )
        assert np.log10(own[["p5", "p50", "p95"]].tolist()) == approx(
            row[["p05_log10", "p50_log10", "p95_log10"]].tolist(), abs=0.08
        )
    found = (
        results["sensitivity"]
        .pivot_table("index", ["parameter", "change_percent"], "quantity")
        .add_prefix("s_")
    )
    expected = pd.read_csv(case / "independent/sensitivity_basin.csv").query(
        "chemical == @name and symbol in @places"
    )
    expected = expected.set_index(["symbol", expected["step"] * 100]).filter(regex="^s_")
    assert len(expected) == 2 * len(places)
    assert found.loc[expected.index, expected.columns].to_numpy() == approx(
        expected.to_numpy(), abs=1e-4
    )


@needs_shared
@pytest.mark.parametrize("name", ["TBT", "TPhT"])
def test_the_three_gorges_tables(name):
    folder, case = FOLDER / "three-gorges", SHARED / "cases/three_gorges/independent"
    keys, own = three_gorges_keys(), f"pollutants.{name.lower()}"
    places = paths(
        (
            "koc_kow koc_per_kow oc_w suspended_carbon v_ps "
            "sediment_solids U_DP sedimentation U_BS burial"
        ),
        "multimedia",
    )
    places |= paths("c_inflow background t_W half_life.water BCF bcf k2 fish_elimination", own) | {
        "N": "sectors.ships.activity"
    }
    found = geomodel.run(
        geomodel.Study(keys | {"sensitivity": {"of": places, "change": "-90 %"}}, folder=folder)
    )["sensitivity"]
    found = (
        found.query("pollutant == @name.lower()")
        .pivot_table("index", "parameter", "quantity")
        .add_prefix("sc_")
    )
    expected = (
        pd.read_csv(case / "sensitivity.csv")
        .query("chemical == @name")
        .set_index("symbol")
        .filter(like="sc_")
    )
    assert found.loc[expected.index, expected.columns].to_numpy() == approx(
        expected.to_numpy(), abs=1e-4
    )

    first_day = pd.read_csv(folder / "daily.csv").iloc[0]
    for section in (keys["multimedia"], *keys["pollutants"].values()):
        section |= {
            k: f"{first_day[x['column']]} {x['unit']}"
            for k, x in section.items()
            if isinstance(x, dict) and "column" in x
        }
    keys["multimedia"] |= {"level": 3, "outflow": "16066.3 m3/s"}
    del keys["sectors"]["ships"]["policy"]
    for symbol in ("c_inflow", "koc_kow", "U_DP", "U_BS", "t_W", "BCF"):
        make_uncertain(keys, places[symbol], {"lognormal": {"geometric_mean": 1, "cv": 0.1}})
    found = geomodel.run(geomodel.Study(keys | {"uncertainty": {"draws": 10_000}}, folder=folder))[
        "uncertainty"
    ].set_index(["pollutant", "quantity"])
    for _, row in pd.read_csv(case / "monte_carlo.csv").query("chemical == @name").iterrows():
        mean, cv = found.loc[(name.lower(), row["output"].split("_")[0]), ["mean", "cv"]]
        assert mean == approx(row["mean"], rel=0.01) and cv == approx(row["cv"], abs=0.01)


@needs_shared
def test_new_hopes_skill_is_as_the_manual_says():
    results = geomodel.calibrate(
        runpy.run_path(str(ROOT / "studies/new_hope/calibrate.py"))["study"]()
    )
    text = (ROOT / "docs/validation.md").read_text()
    for row in results["left_out_fit"].itertuples():
        assert (
            f"| {100 * row.within_factor_2:.0f} % | {row.nash_sutcliffe:.2f} |".replace("-", "−")
            in text
        )


@slow
@needs_shared
@pytest.mark.parametrize("form", ["plain", "full"])
def test_new_hopes_daily_skill_is_as_the_manual_says(form):
    script = runpy.run_path(str(ROOT / "studies/new_hope/predict.py"))
    fits = [script["calibrated"](script[form], name, "periods") for name in ("tn", "tp")]
    tn, tp = (each["left_out_samples_fit"]["nash_sutcliffe"][0] for each in fits)
    assert f"the {form} form | {tn:.2f} | {tp:.2f} |" in (ROOT / "docs/validation.md").read_text()
