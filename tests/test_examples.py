"""Each README's table of published against ours holds what is published, and what is computed."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SHARED, but_slow, needs_shared, slow
from support.papers import dongjiang_keys, three_gorges_keys

import geomodel
from geomodel.cli.examples import FOLDER, titles
from geomodel.study.files import read_keys
from tools import daya_bay_sea_tables as sea

_NUMBER = r"(?<![\w.])[−+]?\d[\d,]*(?:\.\d+)?"


@cache
def run(study):
    return geomodel.run(FOLDER / f"{study}.toml")


def run_keys(example, keys):
    return geomodel.run(geomodel.Study(keys, folder=FOLDER / example))


def cells_of(example, heading):
    """Returns the cells under a heading of a README's table, by the label of their row."""
    tables = re.findall(r"(?m)(?:^\|.*\n)+", (FOLDER / example / "README.md").read_text("utf-8"))
    (table,) = (text for text in tables if f"| {heading} |" in text.splitlines()[0])
    head, _, *rows = ([x.strip() for x in line.split("|")[1:-1]] for line in table.splitlines())
    return {row[0]: row[head.index(heading)] for row in rows}


def assert_shown(example, heading, expected):
    """Checks that a column shows the expected numbers, rounded, and that it has no others."""
    cells = {k: re.findall(_NUMBER, x) for k, x in cells_of(example, heading).items()}
    assert {label for label, shown in cells.items() if shown} == set(expected)
    for label, values in expected.items():
        assert len(cells[label]) == np.size(values), label
        for text, value in zip(cells[label], np.ravel(values), strict=True):
            half_a_digit = 0.5001 * 10.0 ** -len(text.partition(".")[2])
            shown = float(text.replace(",", "").replace("−", "-"))
            assert shown == approx(value, abs=half_a_digit), label


def case(path):
    return pd.read_csv(SHARED / f"cases/{path}.csv")


def three_gorges_here():
    results = run("three-gorges/study")
    held = results["compartments"].set_index(["compartment", "period", "pollutant"]).sort_index()
    fluxes = results["fluxes"].query("period == 'after' and process == 'outflow'")
    tbt = results["fluxes"].query("pollutant == 'tbt'")
    with_bed = tbt["process"].isin(["sedimentation", "resuspension", "diffusion"])
    by_process = tbt.groupby("process")["mass_kg"].sum()
    in_water = tbt.query("process == 'degradation' and `from` == 'water'")["mass_kg"].sum()
    main = [by_process["inflow"], by_process["outflow"], in_water, tbt["mass_kg"][with_bed].sum()]
    doses = results["exposure"].set_index(["route", "pollutant"]).sort_index()
    spread = run("three-gorges/uncertainty")["uncertainty"].groupby("quantity")["cv"].max()

    def change(medium):
        before, after = (held["amount_kg"][medium, period] for period in ("before", "after"))
        return 100 * (after / before - 1)

    return {
        "Share in sediment, first year, %": held["share_percent"]["sediment", "before"],
        "Change of the mass in sediment, %": change("sediment"),
        "Change of the mass in water, %": change("water"),
        "Mean in water, first year, ng/L": held["conc_ng_l"]["water", "before"],
        "Mean in fish, first year, ng/g": held["conc_ng_g"]["fish", "before"],
        "Highest in water, ng/L": results.units[["tbt_water_ng_l", "tpht_water_ng_l"]],
        "Outflow of tin, second year, kg": fluxes["mass_kg"] * 118.71 / [325.51, 385.47],
        FLUX_SHARES: 100 * np.array(main) / tbt["mass_kg"].sum(),
        "Risk quotient of the first year's mean": held["rq_pnec"]["water", "before"],
        "Highest hazard index": doses["hazard_index"]["fish"],
        "Share of the dose through the skin, %": doses["share_percent"]["skin"],
        "Tolerable residue in fish, ng/g": doses["tolerable_residue_ng_g"]["fish"],
        VARIATION: 100 * spread[["water", "fish", "sediment"]],
    }


FLUX_SHARES = "Tributyltin's fluxes, % of all: inflow; outflow; degradation in water; with sediment"
VARIATION = "Largest coefficient of variation, %: water; fish; sediment"


def three_gorges_published():
    value = case("three_gorges/published/results").set_index(["quantity", "chemical"])["value"]
    total, water, bed = (value[f"stock_change_{x}"] for x in ("total", "water", "sediment"))
    shares = ["inflow", "outflow", "water_degradation", "water_sediment"]
    return {
        "Share in sediment, first year, %": 100 * (total - water) / (bed - water),
        "Change of the mass in sediment, %": bed,
        "Change of the mass in water, %": water,
        "Mean in water, first year, ng/L": value["water_mean_before"],
        "Mean in fish, first year, ng/g": value["fish_mean_before"],
        "Highest in water, ng/L": value["water_max"],
        "Outflow of tin, second year, kg": value["outflow_after"],
        FLUX_SHARES: [value[f"flux_share_{x}", "TBT"] for x in shares],
        "Risk quotient of the first year's mean": value["rq_max"],
        "Highest hazard index": value["hi_max"],
        "Share of the dose through the skin, %": value["dose_share_skin"],
        "Tolerable residue in fish, ng/g": value["tarl"],
        VARIATION: [15],  # in the paper's text
    }


def dongjiang_here():
    basin = run("dongjiang/study")
    held = basin["compartments"].query("compartment == 'sediment'")
    water = run_keys("dongjiang", dongjiang_keys("chain", "alone"))["compartments"]
    water = water.query("compartment == 'water'").groupby("unit")["conc_ng_l"].agg(list)
    spread = run("dongjiang/uncertainty")["uncertainty"].groupby("quantity")["sd_log10"].agg(list)
    return {
        "Load of the basin, kg/yr": 1000
        * basin["loads"].groupby("pollutant")["load_t_yr"].sum()[::-1],
        "Share of the mass in sediment, %": held["share_percent"],
        "Upstream water, ng/L": water["Upstream"],
        "Midstream water, with the paper's inflow, ng/L": water["Midstream alone"],
        "Downstream water, with the paper's inflow, ng/L": water["Downstream alone"],
        "Midstream water, in the chain, ng/L": water["Midstream"],
        "Downstream water, in the chain, ng/L": water["Downstream"],
        "Standard deviation of log₁₀ concentration, filtered water": spread["dissolved"],
        "Standard deviation of log₁₀ concentration, sediment": spread["sediment"],
    }


def dongjiang_published():
    rows = case("dongjiang/published/outflow_concentrations")
    ng_l = rows["water_conc_mol_m3"] * rows["chemical"].map({"TCS": 289.54e6, "TCC": 315.58e6})
    water = ng_l.groupby(rows["section"]).agg(list)
    loads = case("dongjiang/independent/emission_check").iloc[0]  # printed flow × concentration
    shares = case("dongjiang/published/sediment_mass_share")
    return {
        "Load of the basin, kg/yr": loads[["load_tcs_kg_a", "load_tcc_kg_a"]],
        "Share of the mass in sediment, %": shares["sediment_share_pct"],
        "Upstream water, ng/L": water["upstream"],
        "Midstream water, with the paper's inflow, ng/L": water["midstream"],
        "Downstream water, with the paper's inflow, ng/L": water["downstream"],
        "Midstream water, in the chain, ng/L": water["midstream"],
        "Downstream water, in the chain, ng/L": water["downstream"],
    }


DATES = {"July": "2011-07-10", "September": "2011-09-29"}
STATIONS = [(month, site) for month in DATES for site in ("Conflans", "Poissy")]
STATIONS += [("September", "Triel")]
INDICES = {  # each row's campaign, parameter and compound
    "Sensitivity of NP1EO to K1, July": ("july", "k1", "np1eo"),
    "Sensitivity of NP1EC to K2, July": ("july", "k2", "np1ec"),
    "Sensitivity of NP to K3, July": ("july", "k3", "np"),
    "Sensitivity of NP1EC to K2, September": ("september", "k2", "np1ec"),
    "Sensitivity of NP to K3, September": ("september", "k3", "np"),
    "Sensitivity of NP1EC to its precursors, September": ("september", "source_np1ec", "np1ec"),
}


def seine_here():
    series = run("seine/study")["time_series"].set_index(["time", "control_point"])
    found = {
        f"{site}, {month}, ng/L": series.filter(like="conc").loc[DATES[month], site]
        for month, site in STATIONS
    }
    for label, (campaign, parameter, compound) in INDICES.items():
        rows = run(f"seine/{campaign}")["sensitivity"].query("quantity == 'conc'")
        last = "Poissy" if campaign == "july" else "Triel"
        rows = rows[(rows["pollutant"] == compound) & (rows["place"] == last)]
        named = rows["parameter"].str.startswith(parameter.removeprefix("source_").upper())
        found[label] = rows["symmetric_index"][named & (rows["change_percent"] > 0)]
    fitted = geomodel.calibrate(FOLDER / "seine/september.toml")["calibration"]
    found["K1; K2; K3 in September, per day"] = fitted[["value", "standard_error"]]
    replicates = pd.read_csv(FOLDER / "seine/replicates.csv")
    middle = replicates.filter(like="middle")
    across = replicates.filter(like="bank").assign(middle=middle.mean(axis=1))
    found["Variability of a sample, %"] = sum(
        np.maximum(100 * x.std(axis=1) / x.mean(axis=1), replicates["repeatability_pct"])
        for x in (across, middle)
    )
    flowing = run("seine/flowing")["profiles"].query("pollutant == 'np'")
    days = flowing.groupby(["time", "reach"])["travel_time_d"].max()
    hours = [24 * days[DATES["July"], "km 734.8"], 24 * days[DATES["September"], "km 743.5"]]
    return found | {"Travel time in July; in September, hours": hours}


def seine_published():
    measured = case("seine/inputs/measurements").set_index(["campaign", "site"])
    measured = measured[["np1eo_ng_l", "np1ec_ng_l", "np_ng_l"]]
    found = {f"{x}, {month}, ng/L": measured.loc[month.lower(), x.lower()] for month, x in STATIONS}
    indices = case("seine/published/sensitivity").set_index(["campaign", "parameter", "compound"])
    found |= {label: indices.loc[key].unique() for label, key in INDICES.items()}
    rates = case("seine/published/rate_constants").query("campaign == 'september'")
    times = case("seine/published/other_figures").query("quantity == 'travel_time'")
    return found | {
        "K1; K2; K3 in September, per day": rates["optimum_per_d"],
        "Variability of a sample, %": case("seine/published/variability")["total_pct"],
        "Travel time in July; in September, hours": times["value"],
    }


DILUTED = {
    "W2": "Liede treatment plant",
    "liuxi": "Liuxi River",
    "shijing": "Shijing River",
    "W1": "Datansha treatment plant",
    "W3": "Xilang treatment plant",
    "W4": "Lijiao treatment plant",
}


def pearl_river_here():
    results = run("pearl-river/study")
    hazard = results["hazard"].query("percent == 5").set_index("distribution")["estimate"]
    dilution = results["dilution"].set_index("id").select_dtypes("number")
    found = {f"Dilution of {name}": dilution.loc[name] for name in DILUTED.values()}
    return found | {
        "HC5 of estradiol, ng/L": hazard["least_squares"],
        "HC5 from a log-normal distribution, ng/L": hazard["lnorm"],
    }


def pearl_river_published():
    factors = case("pearl_river/published/dilution_factors")
    factors = factors.set_index(factors.columns[0]).select_dtypes("number")
    found = {f"Dilution of {name}": factors.loc[code] for code, name in DILUTED.items()}
    return found | {"HC5 of estradiol, ng/L": 1.5}


def daya_bay_here():
    results = run("daya-bay/study")
    loads = results["loads"].pivot_table("load_t_yr", "year", "pollutant", "sum")
    bay = results["group_reductions"].query("year == 2007 and level == 'all'")
    renshan = results["reductions"].query("year == 2007 and district == 'Renshan'")
    return {
        "Load in 2007": loads.loc[2007],
        "Load in 2020": loads.loc[2020],
        "Capacity": results["districts"].filter(like="_capacity_").sum(),
        "Available capacity": bay["available_t_yr"],
        "Renshan's cut in 2007": -renshan["remaining_t_yr"],
        "Sum of the districts' cuts in 2007": bay["members_cut_t_yr"],
    }


def daya_bay_published():
    loads = case("daya_bay/published/loads").query("sector == 'all' and county == 'all'")
    loads = loads.pivot_table("load_t_per_yr", "year", "pollutant")
    available = case("daya_bay/published/allocation").query("stage == 'available'")
    cuts = case("daya_bay/published/reduction").query("year == 2007 and subdistrict == 'renshan'")
    return {
        "Load in 2007": loads.loc[2007],
        "Load in 2020": loads.loc[2020],
        "Capacity": [279545.42, 4726.36, 732.11],  # Table III-3
        "Available capacity": available.query("county == 'all'")["capacity_t_per_yr"],
        "Renshan's cut in 2007": cuts["reduction_t_per_yr"],
    }


def _sea_rows(largest):
    return {
        "Total capacity, t/yr": largest.sum(),
        "Outfalls that get nothing": (largest < 1e-6).sum(),
        "Rank correlation between COD and phosphate": largest["cod_cr"].corr(
            largest["po4"], method="spearman"
        ),
    }


def daya_bay_sea_here():
    largest, fair = (sea.capacities(sea.study_keys(rule=rule)) for rule in ("max_total", "fair"))
    return _sea_rows(largest) | {
        "Rank correlation with the published capacities": sea.rank_correlations(largest),
        "Total capacity with fair shares, t/yr": fair.sum(),
    }


TABLES = {
    "three-gorges": (three_gorges_here, three_gorges_published),
    "dongjiang": (dongjiang_here, dongjiang_published),
    "seine": (seine_here, seine_published),
    "pearl-river": (pearl_river_here, pearl_river_published),
    "daya-bay": (daya_bay_here, daya_bay_published),
    "daya-bay-sea": (daya_bay_sea_here, lambda: _sea_rows(sea.PUBLISHED)),
}


@pytest.mark.parametrize("example", but_slow(TABLES, ["seine", "daya-bay-sea"]))
def test_a_readme_shows_what_its_example_computes(example):
    assert_shown(example, "Here", TABLES[example][0]())


@needs_shared
@pytest.mark.parametrize("example", TABLES)
def test_a_readme_shows_what_was_published(example):
    assert_shown(example, "Published", TABLES[example][1]())


def test_the_tidal_readme_shows_what_was_published():
    outfalls = pd.read_csv(FOLDER / "daya-bay-tidal/outfalls.csv")
    published = {
        "Total capacity, t/yr": outfalls[["din_t_yr", "po4_t_yr"]].sum(),
        "Load in 2007, t/yr": [3385.07, 618.48],
    }
    assert_shown("daya-bay-tidal", "Published", published)


@pytest.mark.parametrize("example", titles())
def test_every_pollutant_has_a_title(example):
    for path in (FOLDER / example).glob("*.toml"):
        assert all("title" in keys for keys in read_keys(path)[0]["pollutants"].values())


def test_three_gorges_without_the_inputs_that_were_set_is_as_its_readme_says():
    held = run_keys("three-gorges", three_gorges_keys())["compartments"]
    mass = held.pivot_table("amount_kg", "compartment", "pollutant")
    shares = 100 * mass.loc["water"] / mass.sum()
    text = (FOLDER / "three-gorges/README.md").read_text("utf-8")
    assert "water holds {:.0f} % and {:.0f} %".format(*shares) in text


@needs_shared
def test_dongjiangs_monte_carlo_runs_are_those_of_the_recomputation():
    found = run("dongjiang/uncertainty")["uncertainty"].set_index(["pollutant", "quantity"])
    for _, row in case("dongjiang/independent/monte_carlo_basin").iterrows():
        own = found.loc[row["chemical"].lower(), row["output"].split("_")[0]]
        columns = ["mean_log10", "sd_log10"]
        assert own[columns].tolist() == approx(row[columns].tolist(), abs=0.04)


@needs_shared
@pytest.mark.parametrize("campaign", ["july", "september"])
def test_the_seines_range_is_that_of_its_boundaries(campaign):
    bands = case("seine/independent/boundary_bands").query("campaign == @campaign")
    points = run(f"seine/{campaign}").control_points.set_index("id")
    for _, row in bands.iterrows():
        columns = [f"{row['compound']}_conc_{x}_ng_l" for x in ("p0_5", "p99_5")]
        low, high = points.loc[row["site"].title(), columns]
        assert row["low_ng_l"] < low < high < row["high_ng_l"]
        if row["compound"] == "np1eo":  # which no other compound's variability moves
            width = row["high_ng_l"] - row["low_ng_l"]
            assert high - low == approx(0.99 * width, rel=0.01)


@slow
def test_precursors_from_the_plant_lower_its_capacity_as_the_readme_says():
    fixed, scaled = (run(f"seine/{name}").outfalls for name in ("study", "precursors"))
    capacities = [x["np_capacity_g_d"].item() for x in (fixed, scaled)]
    text = (FOLDER / "seine/README.md").read_text("utf-8")
    assert "from {:.0f} to {:.0f} g/d".format(*capacities) in text


@slow
@pytest.mark.parametrize("change", ["No decay", "Depth 7 m"])
def test_what_moves_the_sea_example(change):
    def numbers(heading, label):
        text = cells_of("daya-bay-sea", heading)[label].replace(",", "").replace("−", "-")
        return np.array(re.findall(r"-?[\d.]+", text), float)

    found = sea.capacities(sea.study_keys(*sea.CHANGES[change])).sum().to_numpy()
    percent = 100 * (found / numbers("Here", "Total capacity, t/yr") - 1)
    assert numbers("Change of the total capacity", change) == approx(percent, abs=0.55)


def test_the_sea_examples_grid_and_outfalls():
    keys = sea.study_keys({"cell": "400 m"})
    results = run_keys("daya-bay-sea", keys)
    shown = cells_of("daya-bay-sea", "Here")["Total capacity, t/yr"].split("; ")[-1]
    total = results.districts["po4_capacity_t_yr"].sum()
    assert total == approx(float(shown.replace(",", "")), rel=0.05)
    moved = results.outfalls.set_index("id")["snap_m"]
    assert ((moved > 0).sum(), moved["HD4"]) == (20, approx(572, abs=2))
