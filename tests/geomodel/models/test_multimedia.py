"""Fugacity models, against EPI Suite, two recomputed papers and each other's limits."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import ROOT, SHARED, needs_shared
from support.chemicals import TRACER
from support.papers import DONGJIANG_UNITS, dongjiang_keys, three_gorges_keys
from support.studies import boxes, chain, column, error_of, study, table, warning_with, without_none

import geomodel
from geomodel.cli.examples import FOLDER
from geomodel.study.files import read_keys

MEDIA = ["air", "water", "soil", "sediment"]
CHEMICAL = {
    "molar_mass": "200 g/mol",
    "henry": "1 Pa m3/mol",
    "vapour_pressure": "0.1 Pa",
    "log_kow": 4,
    "half_life": dict(zip(MEDIA, ["100 h", "1000 h", "2000 h", "9000 h"], strict=True)),
    "emission": {"water": "1 kg/h", "soil": "2 kg/h"},
    "load_unit": "kg/h",
}


def eqc(chemical=None, more=None, **keys):
    found = {
        "multimedia": {"environment": "eqc"} | keys,
        "pollutants": {"p": CHEMICAL | (chemical or {})},
    }
    return without_none(found | (more or {}))


def held(keys):
    return geomodel.run(keys)["compartments"].set_index("compartment")


def test_formaldehyde_as_epi_suite_gives_it():
    chemical = {
        "molar_mass": "30.026 g/mol",
        "henry": "3.37e-7 atm m3/mol",
        "vapour_pressure": "3890 mmHg",
        "melting_point": "-92 degC",
        "log_kow": 0.35,
        "koc": "1 L/kg",
        "emission": dict.fromkeys(MEDIA[:3], "1000 kg/h"),
        "half_life": dict(zip(MEDIA, ["30.196 h", "360 h", "720 h", "3240 h"], strict=True)),
    }
    results = geomodel.run(eqc(chemical))
    assert results["compartments"]["share_percent"].tolist() == approx(
        [2.2338, 43.984, 53.700, 0.08231], rel=2e-3
    )
    assert results.summary["pollutants"]["p"]["persistence_h"] == approx(393.76, rel=2e-3)
    assert "bcf is lipid times Kow" in warning_with(results, "estimated")


@needs_shared
@pytest.mark.parametrize(("kind", "tolerance"), [("desktop", 5e-3), ("web", 2e-3)])
def test_a_table_of_chemicals_matches_epi_suite(kind, tolerance):
    folder = SHARED / "peers/fugacity"
    names = {
        "molar_mass": column("molar_mass_g_mol", "g/mol"),
        "henry": column("henry_atm_m3_mol", "atm m3/mol"),
        "vapour_pressure": column("vapour_pressure_mmhg", "mmHg"),
        "melting_point": column("melting_point_c", "degC"),
        "log_kow": column("log_kow"),
        "koc": column("koc_l_kg", "L/kg"),
        "half_life": {x: column(f"half_life_{x}_h", "h") for x in MEDIA},
        "emission": {x: column(f"emission_{x}_kg_h", "kg/h") for x in MEDIA},
    }
    environment = {"environment": "eqc"} | (
        {"aerosol": 0, "fish_fraction": 0} if kind == "web" else {}
    )
    chemicals = {"file": str(folder / "level3_inputs.csv"), "id": "chemical", "only": {"set": kind}}
    results = geomodel.run({"multimedia": environment, "chemicals": chemicals | names})
    expected = (
        pd.read_csv(folder / "level3_expected.csv").query("set == @kind").set_index("chemical")
    )
    assert len(results.summary["pollutants"]) == len(expected) == {"web": 5, "desktop": 13}[kind]
    for name, row in expected.iterrows():
        found = results["compartments"].query("pollutant == @name").set_index("compartment")
        values = {f"mass_{x}_pct": found["share_percent"][x] for x in MEDIA} | results.summary[
            "pollutants"
        ][name]
        values |= {f"fugacity_{x}_pa": found["fugacity_pa"][x] for x in MEDIA}
        for _, flux in results["fluxes"].query("pollutant == @name and to == 'outside'").iterrows():
            way = "reaction" if flux["process"] == "degradation" else "advection"
            values[f"{way}_{flux['from']}_kg_h"] = flux["flux_kg_yr"] / 8760
        known = row.reindex(list(values)).dropna()
        assert len(known) == {"web": 18, "desktop": 5}[kind]
        assert [values[key] for key in known.index] == approx(known.tolist(), rel=tolerance, abs=0)


def test_level_one_shares_a_spill_by_capacity():
    pond = {
        "data": pd.DataFrame({"id": ["pond"]}),
        "id": "id",
        "environment": None,
        "level": "I",
        "temperature": "20 degC",
    }
    pond |= {
        "water_area": "1 ha",
        "water_depth": "5 m",
        "sediment_depth": "4 cm",
        "aerosol": 0,
        "suspended_solids": 0,
        "fish_fraction": 0,
    }
    benzene = {
        "molar_mass": "78.11 g/mol",
        "henry": "0.00555 atm m3/mol",
        "koc": "15 L/kg",
        "emission": None,
        "amount": "8738.1 g",
    }
    z = 1 / (0.00555 * 101325)
    capacity = np.array([1e7 / (8.314 * 293.15), 5e4 * z, 400 * z * (0.8 + 0.2 * 2.4 * 0.6)])
    found = held(eqc(benzene, **pond))
    assert found["amount_kg"].to_numpy() == approx(8.7381 * capacity / capacity.sum())
    assert found["fugacity_pa"].to_numpy() == approx(111.87 / capacity.sum(), rel=1e-4)


def test_level_three_with_fast_exchange_tends_to_level_two():
    fast = dict.fromkeys(
        ["air_film", "water_film", "soil_film", "soil_air_diffusion", "sediment_diffusion"],
        "1e14 m/h",
    )
    second, third = held(eqc(level=2)), held(eqc(**fast))
    assert third["amount_kg"].to_numpy() == approx(second["amount_kg"], rel=1e-8)
    assert held(eqc())["amount_kg"].to_numpy() != approx(second["amount_kg"], rel=0.1)


def linked(**more):
    units = pd.DataFrame(
        {"id": ["c", "a", "b"], "to": [None, "b", "c"], "q": [0, 5.0, 20.0], "e": [0, 1.0, 0.5]}
    )
    keys = {
        "data": units,
        "id": "id",
        "to": "to",
        "environment": None,
        "inflow": column("q", "m3/s"),
        "temperature": "15 degC",
    }
    keys |= {
        "water_area": "2 km2",
        "water_depth": "3 m",
        "soil_area": "50 km2",
        "fish_volume": "20 m3",
    }
    chemical = {
        "emission": {"water": column("e", "kg/h"), "soil": column("e", "kg/h")},
        "fish_elimination": "0.01 /h",
        "background": "5 ng/L",
    }
    return eqc(chemical | more.pop("chemical", {}), more.pop("more", None), **keys | more)


def test_level_four_fills_up_to_level_three():
    time = {"time": {"period": [dt.date(2000, 1, 1), dt.date(2029, 12, 31)], "step": "month"}}
    steady, filling = (
        geomodel.run(linked()),
        geomodel.run(linked(level=4, start="empty", more=time)),
    )
    for medium, unit in {
        "water": "ng_l",
        "soil": "ng_g",
        "sediment": "ng_g",
        "fish": "ng_g",
    }.items():
        series = filling.fields[f"p_{medium}_conc"].to_numpy()
        assert not series[0].any()
        assert series[-1] == approx(steady.units[f"p_{medium}_{unit}"].to_numpy(), rel=1e-6)
    budget = filling.summary["pollutants"]["p"]["budget_t_yr"]
    assert budget["stored"] * 10958 / 365 * 1000 == approx(
        steady["compartments"]["amount_kg"].sum(), rel=1e-6
    )


THREE_YEARS = {"time": {"period": [dt.date(2000, 1, 1), dt.date(2002, 12, 31)], "step": "month"}}


def test_a_given_start_in_a_flushed_tank_washes_out():
    tank = {"data": pd.DataFrame({"id": ["a", "b"], "c": [80.0, None]}), "id": "id", "level": 4}
    tank |= {"water_area": "1 km2", "water_depth": "20 m", "inflow": "1 m3/s"}
    tank |= {"sediment_depth": "0 m", "air_height": "0 m", "temperature": "20 degC"}
    chemical = TRACER | {"background": "5 ng/L", "initial": {"water": column("c", "ng/L")}}
    results = geomodel.run({"multimedia": tank, "pollutants": {"p": chemical}} | THREE_YEARS)
    seconds = (results.fields["time"] - results.fields["time"][0]) / np.timedelta64(1, "s")
    given, blank = results.fields["p_water_conc"].to_numpy().T
    assert given == approx(5 + 75 * np.exp(-seconds.to_numpy() / 2e7), rel=1e-6)
    assert blank == approx(5, rel=1e-6)  # which starts from its steady state


@pytest.mark.parametrize("start", ["steady", "empty"])
def test_capacity_allows_for_what_the_sediment_holds_at_the_start(start):
    chemical = {"standard": {"sediment": "3000 ng/g"}, "initial": {"sediment": "2000 ng/g"}}
    more = THREE_YEARS | {"capacity": {"rule": "equal_percent"}}
    keys = linked(level=4, start=start, chemical=chemical, more=more)
    results = geomodel.run(keys)
    assert results.fields["p_sediment_conc"][0].to_numpy() == approx(2000)
    assert any("hold only to the end of the run" in text for text in results.warnings)
    keys["multimedia"]["data"]["e"] = results.units["p_capacity_kg_h"] / 2
    assert geomodel.run(keys).units["p_exceedance"].max() == approx(1)
    assert not results["checks"]["corrected_percent"].any()  # so the response itself was right


def test_the_series_of_fluxes_add_up_to_the_change_in_what_is_held():
    results = geomodel.run(linked(level=4, start="empty", more=THREE_YEARS))
    fields = results.fields
    years = np.diff(fields["time"]) / np.timedelta64(365, "D")
    for medium in ("soil", "sediment", "fish"):
        sign = (fields["p_to"] == medium).astype(int) - (fields["p_from"] == medium).astype(int)
        gained = (fields["p_flux"] * sign).sum("p_pathway").to_numpy()[:-1] * years
        held = fields[f"p_{medium}_amount"].sum("unit").to_numpy()
        assert gained.cumsum() == approx(held[1:], rel=1e-6)


def test_a_units_capacity_and_headroom_are_confirmed_by_the_forward_model():
    limits = {"standard": {"fish": "900 ng/g", "sediment": "5000 ng/g"}}
    results = geomodel.run(
        linked(chemical=limits, more={"capacity": {"rule": "equal_percent"}})
    ).units
    keys = linked(chemical=limits)
    keys["multimedia"]["data"]["e"] = results["p_capacity_kg_h"] / 2
    assert geomodel.run(keys).units["p_exceedance"].max() == approx(1)

    limits = {"standard": {"sediment": "90000 ng/g"}}
    room = geomodel.run(linked(chemical=limits)).units
    for into, name in (("water", "p_headroom_kg_h"), ("soil", "p_soil_headroom_kg_h")):
        keys = linked(chemical=limits)
        keys["multimedia"]["data"]["more"] = keys["multimedia"]["data"]["e"] + room[name] * [
            0,
            1,
            0,
        ]
        keys["pollutants"]["p"]["emission"][into] = column("more", "kg/h")
        assert geomodel.run(keys).units["p_exceedance"].max() == approx(1)


def test_reaches_are_stirred_tanks_and_can_be_grouped():
    inert = {
        "henry": "1e-12 Pa m3/mol",
        "koc": "0 L/kg",
        "bcf": "0 L/kg",
        "half_life": {"water": f"{np.log(2)} d"},
        "emission": None,
    }
    land = {"data": boxes((0, -500, 8640, 500), id=[1]), "id": "id", "reach": "id"}
    reaches = chain([1.0, 0.0, 2.0, 2.0], part=["up", "up", "down", "down"])
    keys = study(
        reaches,
        table(id=["o"], reach=[1], load=[1.0]),
        {"depth": "1 m"},
        CHEMICAL | inert | {"standard": None},
        catchments=land,
    )
    found = geomodel.run(keys | {"multimedia": {"sediment_depth": "0 m"}})
    assert found.reaches["p_water_ng_l"].to_numpy() / 1e6 == approx(
        [1 / 2, np.nan, 1 / 8, 1 / 16], nan_ok=True
    )
    assert found.catchments["p_water_ng_l"].item() == approx(5e5)
    grouped = geomodel.run(keys | {"multimedia": {"sediment_depth": "0 m", "sections": "part"}})
    assert grouped.units.set_index("id")["p_water_ng_l"]["down"] == approx(
        1e6 / 2 / 3 / 2, rel=1e-6
    )


def test_stocks_from_measurements_and_use_per_person():
    people = {
        "data": pd.DataFrame({"at": ["eqc"]}),
        "outfall": "at",
        "activity": "1e6 person",
        "coefficient": "24 mg/person/d",
    }
    sectors = {
        "inventory": {"year": 2020},
        "sectors": {"homes": people | {"removal": "90 %", "emits_to": "soil"}},
    }
    results = geomodel.run(
        eqc({"emission": None, "measured": {"water": "5 ng/L", "sediment": "2 ng/g"}}, sectors)
    )
    assert results["stocks"]["measured_kg"].tolist() == approx(
        [5e-9 * 2e11, 2e-9 * 5e8 * 0.2 * 2400]
    )
    assert results["compartments"]["amount_kg"].to_numpy() == approx(
        held(eqc({"emission": {"soil": "0.1 kg/h"}}))["amount_kg"]
    )
    assert results["fluxes"].query("process == 'homes'")["flux_kg_yr"].item() == approx(876)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            eqc({"henry": None}),
            "`henry` is missing. Give it, or `vapour_pressure` and `solubility`",
        ),
        (eqc({"log_kow": None}), "`koc` is missing"),
        (eqc(soil_solids=0.7), "add up to over 1"),
        (eqc(sediment_solids=1.2), "outside the range"),
        (eqc(water_volume="-5 m3"), "negative"),
        (
            eqc({"half_life": None}, outflow="0 m3/s", burial="0 m/h", air_flushing="0 /h"),
            "no way out for p",
        ),
        (
            eqc(
                {"half_life": None}, level=2, outflow="0 m3/s", burial="0 m/h", air_flushing="0 /h"
            ),
            "no way out",
        ),
        (eqc(soil_area="0 m2"), "emission of p to soil, which it has none of"),
        (eqc(level=1), "`amount` is missing"),
        (eqc(level=4), "`period`"),
        (eqc({"initial": {"soil": "1 ng/g"}}), "only level 4 has a start"),
        (eqc({"initial": {"fish": "1 ng/g"}}, THREE_YEARS, level=4), "in fish, but no fish"),
        (eqc({"half_life": {"watr": "1 h"}}), 'Did you mean "water"'),
        (eqc({"standard": {"sediment": "5 mg/L"}}), "wrong dimension"),
        (eqc(environment=None), "which its units are"),
    ],
)
def test_what_cannot_be_is_refused(keys, words):
    assert words in error_of(keys)


@pytest.fixture(scope="module")
def dongjiang():
    keys = dongjiang_keys("basin", "chain", "alone")
    found = geomodel.run(geomodel.Study(keys, folder=FOLDER / "dongjiang"))["compartments"]
    return found.set_index(["unit", "pollutant", "compartment"]).sort_index()


def test_dongjiang_as_published(dongjiang):
    assert dongjiang["share_percent"]["Dongjiang basin", :, "sediment"].tolist() == approx(
        [90.3, 66.3], abs=0.1
    )
    found = [
        dongjiang["conc_mol_m3"][unit, x, "water"]
        for unit in ("Midstream alone", "Downstream alone")
        for x in ("tcs", "tcc")
    ]
    assert found == approx([2.259e-8, 1.047e-7, 6.093e-8, 1.736e-7], rel=0.02, abs=0)


def test_dongjiangs_answer_is_the_basins():
    said = repr(geomodel.run(FOLDER / "dongjiang/study.toml"))
    assert "Load: 3,526 kg/yr" in said and "66.3 % in sediment" in said


def test_dongjiangs_sections_are_its_chain(dongjiang):
    found = geomodel.run(FOLDER / "dongjiang/sections.toml")["compartments"]
    found = found.set_index(["unit", "pollutant", "compartment"])["amount_kg"]
    assert len(found.index.levels[0]) == 4
    assert found.tolist() == approx(dongjiang["amount_kg"][found.index].tolist())


def test_three_gorges_sediment_holds_the_shares_that_the_paper_implies():
    found = geomodel.run(FOLDER / "three-gorges/study.toml")["compartments"]
    found = found.query("compartment == 'sediment' and period == 'before'")
    assert found["share_percent"].tolist() == approx([74, 45], abs=2)


@needs_shared
def test_dongjiang_as_recomputed(dongjiang):
    folder = SHARED / "cases/dongjiang/independent"
    for _, row in pd.read_csv(folder / "steady_state.csv").iterrows():
        found = dongjiang.loc[DONGJIANG_UNITS[row["section"]], row["chemical"].lower()]
        expected = row[
            [
                *(f"fugacity_{x}_pa" for x in MEDIA),
                "dissolved_ng_l",
                "suspended_ng_g",
                "fish_ng_g",
                "sediment_ng_g",
            ]
        ]
        values = [
            *found["fugacity_pa"][MEDIA],
            *found.loc["water", ["dissolved_ng_l", "suspended_ng_g", "fish_ng_g"]],
            found["conc_ng_g"]["sediment"],
        ]
        assert values == approx(expected.tolist(), rel=1e-4, abs=0)
    for _, row in pd.read_csv(folder / "linked_chain.csv")[
        lambda x: x["section"] != "upstream"
    ].iterrows():
        found = dongjiang["conc_mol_m3"][row["section"].title(), row["chemical"].lower(), "water"]
        assert found == approx(row["water_conc_mol_m3"], rel=1e-4, abs=0)


@pytest.fixture(scope="module")
def gorges():
    return geomodel.run(geomodel.Study(three_gorges_keys(), folder=FOLDER / "three-gorges"))


def test_three_gorges_means_and_its_balance(gorges):
    water = gorges["compartments"].query("compartment == 'water'")["conc_ng_l"]
    assert water.tolist() == approx([4.5085, 3.8907, 2.2461, 2.0771], rel=1e-4)
    entered, *gone = gorges.summary["pollutants"]["tbt"]["budget_t_yr"].values()
    assert sum(gone) == approx(entered, rel=1e-9)


@needs_shared
def test_three_gorges_day_by_day(gorges):
    case = SHARED / "cases/three_gorges"
    daily, budget = (pd.read_csv(case / f"independent/{x}.csv") for x in ("daily", "budget"))
    for name, rows in daily.groupby("chemical"):
        for medium, unit in {"air": "m3", "water": "l", "sediment": "g", "fish": "g"}.items():
            found = gorges.fields[f"{name.lower()}_{medium}_conc"][:, 0].to_numpy()
            assert found == approx(rows[f"{medium}_ng_sn_{unit}"], rel=1e-4)
    fluxes = (
        gorges["fluxes"]
        .query("pollutant == 'tbt' and period == 'before'")
        .groupby("process")["mass_kg"]
        .sum()
    )
    expected = budget.query("chemical == 'TBT' and period == 'before'").set_index("process")[
        "mass_kg_sn"
    ]
    both = ["inflow", "ships", "rain", "volatilisation", "resuspension", "burial", "outflow"]
    assert fluxes[both].to_numpy() * 118.71 / 325.51 == approx(expected[both], rel=1e-4)

    keys, months = (
        three_gorges_keys(),
        pd.read_csv(case / "inputs/hydrology_monthly.csv"),
    )
    for key in ("water_level", "inflow", "temperature", "rain", "wind"):
        given = keys["multimedia"][key]
        keys["multimedia"][key] = {
            "months": months[given["column"]].tolist(),
            "unit": given["unit"],
        }
    smooth = geomodel.run(geomodel.Study(keys, folder=FOLDER / "three-gorges"))
    assert smooth.fields["tbt_water_conc"].to_numpy() == approx(
        gorges.fields["tbt_water_conc"].to_numpy(), rel=2e-3
    )


@needs_shared
def test_new_hopes_sediment_limit_is_met_exactly_at_capacity():
    folder = ROOT / "studies/new_hope"
    keys = read_keys(folder / "sediment.toml")[0]
    results = geomodel.run(geomodel.Study(keys, folder=folder))
    land = results.catchments
    assert len(land) == 695 and land["tcs_exceedance"].max() > 1
    plants = results.outfalls.groupby("reach_id")["tcs_capacity_kg_yr"].sum()
    land["tcs_capacity_kg_yr"] -= land["id"].map(plants).fillna(0)  # a catchment's includes theirs
    keys["outfalls"]["join"] = {
        "data": pd.DataFrame(results.outfalls[["id", "tcs_capacity_kg_yr"]]),
        "id": "id",
    }
    keys["catchments"]["join"] = {
        "data": pd.DataFrame(land[["id", "tcs_capacity_kg_yr"]]),
        "id": "id",
    }
    granted = column("tcs_capacity_kg_yr", "kg/yr") | {"fill": "0 kg/yr"}
    del keys["pollutants"]["tcs"]["concentration"]
    keys["pollutants"]["tcs"] |= {"load": granted, "diffuse": granted}
    assert geomodel.run(geomodel.Study(keys, folder=folder)).units[
        "tcs_exceedance"
    ].max() == approx(1)
