"""Thresholds, mixtures, samples and doses, against ssdtools, two papers and closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import SHARED, needs_shared
from support.bays import bay
from support.papers import three_gorges_keys
from support.studies import chain, column, command, error_of, study, table, warning_with

import geomodel
from geomodel.cli.examples import FOLDER
from geomodel.study.files import read_keys

VALUES = np.random.default_rng(3).lognormal(1, 1.5, 20)


def ssd(values=VALUES, columns=None, **keys):
    data = pd.DataFrame({"v": values} | (columns or {}))
    return {"ssd": {"s": {"data": data, "column": "v", "draws": 0} | keys}}


def hc5(keys):
    return geomodel.run(keys)["hazard"].query("percent == 5").set_index("distribution")


def test_fits_are_those_of_scipy():
    found = hc5(ssd())["estimate"]
    laws = {
        "lnorm": stats.lognorm,
        "llogis": stats.fisk,
        "gamma": stats.gamma,
        "weibull": stats.weibull_min,
        "lgumbel": stats.invweibull,
    }
    for name, law in laws.items():
        assert found[name] == approx(law.ppf(0.05, *law.fit(VALUES, floc=0)), rel=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_rescaling_rescales_and_the_average_feeds_back(scale):
    plain, scaled = (hc5(ssd(VALUES[::x] * k, draws=100)) for x, k in ((1, 1), (-1, scale)))
    columns = ["estimate", "low", "high"]
    assert scaled[columns].to_numpy() / scale == approx(
        plain[columns].to_numpy(), rel=1e-4, nan_ok=True
    )
    back = geomodel.run(ssd(VALUES * scale, affected_at=scaled["estimate"]["average"]))["affected"]
    assert back["percent"][0] == approx(5, rel=1e-9)


def test_bootstrap_limits_of_a_log_normal_are_those_of_theory():
    found, logs, rng = (
        hc5(ssd(distributions="lnorm", draws=4000)),
        np.log(VALUES),
        np.random.default_rng(0),
    )
    spread = logs.std() * np.sqrt(rng.chisquare(19, 200_000) / 20)
    expected = (
        rng.normal(logs.mean(), logs.std() / np.sqrt(20), 200_000) + stats.norm.ppf(0.05) * spread
    )
    assert np.log(found.loc["lnorm", ["low", "high"]].tolist()) == approx(
        np.quantile(expected, [0.025, 0.975]), abs=0.06
    )


@needs_shared
def test_all_the_answers_of_ssdtools():
    folder, checked = SHARED / "peers/ssd", 0
    expected = pd.read_csv(folder / "expected.csv").query("origin == 'ssdtools'")
    for _, about in pd.read_csv(folder / "datasets.csv").iterrows():
        keys = {"file": str(folder / f"data/{about['dataset']}.csv"), "draws": 0, "affected_at": 1}
        if about["censoring"] == "none":
            keys["column"] = f"conc_{about['conc_unit']}"
        else:
            keys |= {
                "column": "lower_mg_l",
                "upper": "upper_mg_l",
                "distributions": about["averaged_distributions"].split(),
            }
        results = geomodel.run({"ssd": {"s": keys}})
        found = results["fits"].set_index("distribution").stack().to_dict()
        for name, percent, value in results["hazard"].iloc[:, :3].to_numpy():
            found[name, f"hc{percent:g}" + "_mixture_cdf" * (name == "average")] = value
        found |= {
            (name, "affected_pct_at_1"): x for name, _, x, _ in results["affected"].to_numpy()
        }
        found |= {("average", f"hc5_{key}"): x for key, x in results.summary["ssd"]["s"].items()}
        for _, row in expected[expected["dataset"] == about["dataset"]].iterrows():
            within = {"rel": 0, "abs": 0} | {row["tolerance_kind"][:3]: row["tolerance"]}
            assert found[row["distribution"], row["quantity"]] == approx(row["value"], **within), (
                row.tolist()
            )
            checked += 1
    assert checked == 254


def test_the_command_writes_its_table_and_plot(tmp_path):
    cells = [f">{x}" if x > 30 else x for x in VALUES]
    pd.DataFrame({"Species": [f"Fish {i}" for i in range(20)], "EC10": cells}).to_csv(
        tmp_path / "t.csv"
    )
    result = command(
        "ssd", tmp_path / "t.csv", "--column", "EC10", "--out", tmp_path / "o", "--draws", 200
    )
    assert result.exit_code == 0 and (tmp_path / "o/charts/ssd.png").exists()
    hazard = pd.read_csv(tmp_path / "o/tables/hazard.csv")
    assert list(hazard) == ["distribution", "percent", "estimate", "low", "high", "weight"]
    data = stats.CensoredData(np.log(VALUES[VALUES <= 30]), right=np.log(VALUES[VALUES > 30]))
    found = hazard.query("distribution == 'lnorm' and percent == 5").iloc[0]
    assert (
        found["low"]
        < found["estimate"]
        == approx(np.exp(stats.norm.ppf(0.05, *stats.norm.fit(data))), rel=1e-3)
    )


def plate(response, unit="ng/L"):
    dose = np.geomspace(1, 1000, 12)
    rows = {"s": ["ref"] * 12 + ["x"] * 12, "d": [*dose, *dose], "u": ["ng/L"] * 12 + [unit] * 12}
    rows["r"] = [*(1 / (1 + (30 / dose) ** 1.5) + 0.01 * (-1) ** np.arange(12)), *response(dose)]
    keys = {
        "data": pd.DataFrame(rows),
        "series": "s",
        "dose": "d",
        "dose_unit": "u",
        "response": "r",
    }
    return {"bioassays": {"b": keys | {"reference": "ref"}}}


def test_a_bioassay_gives_potency_with_limits_and_no_number_for_a_flat_curve():
    found = geomodel.run(plate(lambda x: 1 / (1 + (60 / x) ** 1.5), "ug/L"))["bioassays"]
    assert found["low"][0] < 30 < found["high"][0] < 35
    assert found["equivalency_factor"][1] == approx(5e-4, rel=0.02)
    flat = geomodel.run(keys := plate(lambda x: 0.3 + 0.01 * np.sin(7 * x)))
    assert np.isnan(flat["bioassays"]["ec50"][1]) and "no EC50" in warning_with(flat, "flat")
    keys["bioassays"]["b"]["reference"] = "x"
    assert "is flat" in error_of(keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (ssd(VALUES[:4]), "too few"),
        (ssd(columns={"species": list("abcd") * 5}), "4 species"),
        (ssd([0, *VALUES]), "zero, negative"),
        (ssd([-1, *VALUES]), "zero, negative"),
        (ssd(columns={"unit": ["mg/L", "ug/L"] * 10}), "mixed units"),
        (ssd(["3 mg/L", *VALUES]), "text in number column"),
        (ssd([2.0] * 9), "same value"),
        (ssd([f">{x}" for x in VALUES]), "failed"),
        (
            ssd()
            | {
                "samples": {"data": pd.DataFrame({"a": [1]})},
                "pollutants": {"p": {"standard": {"ssd": "s"}}},
            },
            "no unit",
        ),
    ],
)
def test_data_that_give_no_threshold_are_refused(keys, words):
    assert words in error_of(keys)


def estrogens(loads, **more):
    keys = study(
        chain([1.0, 2.0, 2.0]), table(id=["a", "b"], reach=[1, 2], e1=loads[0], e2=loads[1]), **more
    )
    keys |= ssd(unit="mg/L", distributions="lnorm", assessment_factor=2)
    keys["pollutants"] = {
        "e1": {
            "load": column("e1", "g/s"),
            "decay": "0.1 /day",
            "load_unit": "g/s",
            "background": "0.01 mg/L",
        },
        "e2": {"load": column("e2", "g/s"), "becomes": {"e1": "0.5 /day"}, "load_unit": "g/s"},
        "eeq": {"mixture": {"e1": 0.3, "e2": 1}, "standard": {"ssd": "s"}},
    }
    return keys


@pytest.mark.parametrize("rule", ["max_total", "equal_percent"])
def test_joint_capacity_puts_the_equivalent_at_the_pnec(rule):
    pnec = np.exp(stats.norm.ppf(0.05, np.log(VALUES).mean(), np.log(VALUES).std())) / 2
    found = geomodel.run(estrogens([[1.0, 2.0], [0.5, 1.0]], capacity={"rule": rule}))
    assert found.summary["ssd"]["s"]["assessment_factor"] == 2
    again = geomodel.run(
        estrogens([found.outfalls[f"{x}_capacity_g_s"] for x in ("e1", "e2")])
    ).reaches
    assert (0.3 * again["e1_conc_in_mg_l"] + again["e2_conc_in_mg_l"]).max() == approx(
        pnec, rel=1e-6
    )
    assert again["eeq_conc_mg_l"].max() == approx(pnec, rel=1e-6)
    assert again["eeq_conc_out_mg_l"].to_numpy() == approx(
        0.3 * again["e1_conc_out_mg_l"] + again["e2_conc_out_mg_l"]
    )
    assert again["eeq_affected_percent"].max() < 5


def test_summed_quotients_and_doses_in_a_bay(tmp_path):
    keys = bay((0, 0, 1000, 1000), None, [(500, 500)], [(100, 100)], dispersion="1e5 m2/s")
    each = {"load": "1 g/s", "load_unit": "g/s"}
    keys["pollutants"] = {
        "a": each
        | {
            "decay": "0.1 /day",
            "standard": "1 mg/L",
            "bcf": "100 L/kg",
            "reference_dose": "1 ug/kg/d",
        },
        "b": each
        | {
            "decay": "0.2 /day",
            "standard": "0.25 mg/L",
            "criteria": {"acute": "2 mg/L", "chronic": "0.05 mg/L"},
        },
        "both": {"mixture": ["a", "b"]},
    }
    keys |= {
        "capacity": {"rule": "equal_percent"},
        "exposure": {"body_weight": "50 kg", "fish_intake": "10 g/d", "water_intake": "2 L/d"},
    }
    results, a = geomodel.run(keys, out=tmp_path), 86400 / 5e6 / 0.1
    point = results.control_points.iloc[0]
    assert point[["both_exceedance", "b_rq_acute", "a_hazard_index"]].tolist() == approx(
        [3 * a, a / 4, 20 * a], rel=1e-3
    )
    assert point[["b_risk_acute", "b_risk_chronic", "both_largest_part"]].tolist() == [
        "low",
        "high",
        "b",
    ]
    assert results.outfalls["a_capacity_g_s"].item() == approx(1 / (3 * a), rel=1e-3)
    assert float(results.fields["b_bay_headroom"].mean()) == approx((1 - 3 * a) / (2 * a), rel=1e-3)
    assert results["mixture_shares"]["share_percent"].tolist() == approx(
        [100 / 3, 200 / 3], rel=1e-3
    )
    assert (tmp_path / "maps/b_rq_chronic.png").exists()


def test_samples_alone_with_limits_from_replicates_recovery_and_seasons(tmp_path):
    rows = pd.DataFrame(
        {
            "site": list("aabb"),
            "when": ["dry", "wet"] * 2,
            "what": "X",
            "v": ["8", None, "<2", "0.004"],
            "u": ["ng/L"] * 3 + ["µg/L"],
            "f": [None, "ND", None, None],
            "x": [10, 10, 10.1, 10.1],
            "y": 45,
        }
    )
    keys = {
        "samples": {
            "data": rows,
            "site": "site",
            "season": "when",
            "compound": "what",
            "value": "v",
            "unit": "u",
            "flag": "f",
            "x": "x",
            "y": "y",
            "crs": 4326,
        },
        "replicates": {
            "data": pd.DataFrame({"c": "x", "v": [3.0, 4, 5]}),
            "compound": "c",
            "found": column("v", "ng/L"),
            "spiked": "5 ng/L",
        },
        "pollutants": {
            "x": {"recovery": "80 %", "standard": "5 ng/L", "concentration_unit": "ng/L"}
        },
    }
    results = geomodel.run(keys, out=tmp_path)
    assert results["detection_limits"].iloc[0, 2:].tolist() == approx([3, 10, 80])
    assert results["sample_seasons"][["in dry", "in wet"]].to_numpy() == approx(
        np.array([[8, 1.5], [1, 4]]) / 0.8
    )
    assert results.summary["samples"]["non_detects"] == "half"
    assert (tmp_path / "maps/x_samples_2.png").exists()


@pytest.mark.parametrize(
    ("rule", "water_b", "risk", "pore"),
    [
        ("zero", 0.9501, "medium", 15.645),
        ("half", 1.7531, "high", 39.373),
        ("limit", 2.5561, "high", 63.101),
    ],
)
def test_the_pearl_river(rule, water_b, risk, pore):
    keys = read_keys(FOLDER / "pearl-river/study.toml")[0]
    keys["samples"]["non_detects"] = rule
    results = geomodel.run(geomodel.Study(keys, folder=FOLDER / "pearl-river"))
    hazard, samples = (
        results["hazard"].query("percent == 5").set_index("distribution"),
        results.samples.set_index("id"),
    )
    assert hazard["estimate"][["least_squares", "lnorm"]].tolist() == approx(
        [1.516, 0.923], rel=1e-3
    )
    assert samples["eeq_conc_ng_l"][["Water sample B", "Sediment sample A"]].tolist() == approx(
        [water_b, pore], rel=1e-3
    )
    assert samples["eeq_risk_pnec"]["Water sample B"] == risk
    assert samples["eeq_sediment_limit_ng_g"]["Sediment sample A"] == approx(0.161, rel=1e-3)
    assert results["bioassays"]["equivalent"][1] == approx(4.0, rel=1e-3)
    assert results["dilution"].set_index("id").loc["Liede treatment plant"].iloc[
        1:
    ].tolist() == approx([23.65, 132.4], rel=1e-3)


def test_the_three_gorges_risks():
    results = geomodel.run(geomodel.Study(three_gorges_keys(), folder=FOLDER / "three-gorges"))
    totals, unit = results.summary["pollutants"], results.units.iloc[0]
    assert [totals[x]["tolerable_residue_ng_g"] for x in ("tpht", "tbt")] == approx(
        [154.39, 91.42], abs=0.005
    )
    litres = 0.001 * 14150 / 1000 * 0.01  # absorbed in a day, as against 2.3 that are drunk
    assert unit["tbt_dose_skin_ug_kg_d"] == approx(
        unit["tbt_water_ng_l"] * 325.51 / 118.71 * litres / 60_000
    )
    assert unit["tbt_rq_pnec"] == approx(5.61522 / 0.07294, rel=1e-4)
