"""The RCA kinetics, against conservation and the published equations under scipy's Radau."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import SHARED, but_slow, needs_shared, slow
from support.bays import bay
from support.studies import METRES, chain, column, error_of, lines, study, table

import geomodel
from geomodel.cli.examples import FOLDER
from geomodel.models.eutrophication import steady
from geomodel.study.files import read_keys
from geomodel.study.nutrient_pools import PARAMETERS, POOLS

START = dict.fromkeys(POOLS, 0.05) | {"PHYT": 0.3, "NO23": 0.4, "Si": 1.0, "RePOC": 4.0, "DO": 7.0}


def section(start=START, **more):
    background = {name: f"{value} mg/L" for name, value in start.items()}
    return {
        "light": "300 langley/d",
        "suspended_sediment": "8 mg/L",
        "background": background,
    } | more


def in_box(start=START, days=60, **more):
    box = {"depth": "2 m", "temperature": "20 degC", "duration": f"{days} d"}
    found = geomodel.run({"eutrophication": section(start, box=box, **more)})["box"]
    return found.rename(columns=lambda name: name.removesuffix("_mg_l"))


def published(_, state, temperature=20.0, saturation=9.092426):
    """Appendix II of Jiang (2009) as repaired, term by term, at 2 m, 300 langley/d and 8 mg/L."""
    p, y, s = (
        SimpleNamespace(**PARAMETERS),
        dict(zip(POOLS, state, strict=True)),
        defaultdict(float),
    )
    warm = {k[6:]: v ** (temperature - 20) for k, v in PARAMETERS.items() if "theta" in k}
    k = {name: PARAMETERS[f"K_{name}"] * x for name, x in warm.items() if name not in ("base", "a")}
    algae, nh4, no3, o2 = y["PHYT"], y["NH4"], y["NO23"], y["DO"]
    fed = min(
        (nh4 + no3) / (0.01 + nh4 + no3), y["PO4"] / (0.001 + y["PO4"]), y["Si"] / (0.002 + y["Si"])
    )
    shade = 2 * (0.052 * 8 + 0.031 * 1000 * algae / 30)
    lit = np.e / shade * (np.exp(-1.2 * np.exp(-shade)) - np.exp(-1.2))
    grown = 2 * np.exp(-0.005 * (temperature - 25) ** 2) * lit * fed * algae
    built, died, x = 0.9 * grown, (k["PR"] + k["grz"]) * algae, algae / (1 + algae)
    alpha = nh4 * no3 / ((0.01 + nh4) * (0.01 + no3)) + nh4 * 0.01 / ((nh4 + no3) * (0.01 + no3))
    nitrified = k["NH4"] * nh4 * o2 / (1 + o2)
    for name in POOLS:
        made = {"N": 0.25 * died, "4": 0.25 * died, "P": 0.025 * died, "C": k["grz"] * algae}
        s[name] += getattr(p, f"f_{name}", 0) * made.get("P" if name == "PO4" else name[-1], 0)
        s[name] -= getattr(p, f"V_s{name}", 0) / 2 * y[name]
    steps = {f"{a}PO{e}": f"{a}DO{e}" for a in "RL" for e in "CNP"} | {
        "RePOC": "ReDOC",
        "BSi": "Si",
    }
    for name, to in (steps | {"RDON": "NH4", "LDON": "NH4", "RDOP": "PO4", "LDOP": "PO4"}).items():
        s[name] -= k[name] * y[name] * x
        s[to] += k[name] * y[name] * x
    for name in ("RDOC", "LDOC", "ExDOC", "ReDOC", "COD"):
        used = k[name] * y[name] * x * o2 / (0.2 + o2)
        used *= 1 if name in ("RDOC", "COD") else y[name] / (0.1 + y[name])
        s[name] -= used
        s["DO"] -= used * (1 if name == "COD" else p.a_OC)
    s["PHYT"] += built - died - (0.2 - 0.1 * fed) / 2 * warm["base"] * algae
    s["NH4"] -= 0.25 * alpha * built + nitrified
    s["NO23"] += nitrified - 0.25 * (1 - alpha) * built - k["NO23"] * no3 * 0.1 / (0.1 + o2)
    s["PO4"] -= 0.025 * built
    s["BSi"] += 0.05 * died
    s["Si"] -= 0.05 * built
    s["ExDOC"] += 0.1 * grown
    s["RePOC"] -= min(25, 0.5 + 24.5 * (abs(y["RePOC"]) / 10) ** 1.2) / 2 * y["RePOC"]
    s["DO"] += (p.a_OC + p.a_NO3C * (1 - alpha)) * grown - p.a_OC * k["PR"] * algae
    s["DO"] += 0.525 * warm["a"] * (saturation - o2) - 2 * p.a_ON * nitrified
    return np.array([s[name] for name in POOLS])


def by_radau(rates, days, start=START):
    return solve_ivp(rates, (0, days), [start[x] for x in POOLS], "Radau", rtol=1e-9, atol=1e-12).y[
        :, -1
    ]


def test_a_box_agrees_with_an_independent_stiff_solver():
    assert in_box(days=20).iloc[-1][list(POOLS)].to_numpy() == approx(
        by_radau(published, 20), rel=1e-5, abs=1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_box_conserves_each_element_and_nothing_turns_negative(seed):
    rng = np.random.default_rng(seed)
    start = dict(
        zip(POOLS, rng.lognormal(-2, 2.5, len(POOLS)) * (rng.random(len(POOLS)) > 0.2), strict=True)
    )
    dark = {"light": "0 langley/d", "parameters": {"K_L": 0.0}} if seed % 2 else {}
    box = in_box(start | {"PHYT": 30.0 if dark else 0.5}, 365, **dark)
    totals = [
        box["TOC"] + box["settled_C"] + box["respired_C"] - box["fixed_C"],
        box["TN"] + box["settled_N"] + box["denitrified_N"],
        box["TP"] + box["settled_P"],
        box["TSi"] + box["settled_Si"],
    ]
    for total in totals:
        assert total.to_numpy() == approx(total[0], rel=1e-8, abs=0)
    assert (box >= 0).all().all()


@needs_shared
def test_the_parameters_are_the_published_ones():
    rows = pd.read_csv(SHARED / "cases/daya_bay/inputs/rca_parameters.csv").dropna(subset="value")
    assert rows["value"].tolist() == [PARAMETERS[name] for name in rows["symbol"]]


READ = {name.lower(): {"measures": name} for name in ("PHYT", "PO4", "NO23", "DO")}


def test_a_reach_is_a_moving_box_and_a_lake_a_flushed_one():
    rivers = {"depth": "2 m", "temperature": "27 degC", "volume": column("v", "m3")}
    keys = study(chain([1.0, 1.0], v=[0, 864000]), None, rivers, eutrophication=section())
    found = geomodel.run(keys | {"pollutants": READ}).reaches.filter(like="conc_out")
    found, rows = (
        found[[f"{x}_conc_out_mg_l" for x in READ]],
        [POOLS.index(x["measures"]) for x in READ.values()],
    )
    first = by_radau(lambda t, y: published(t, y, 27, 7.968), 1)
    lake = by_radau(lambda t, y: published(t, y, 27, 7.968) + (first - y) / 10, 600)
    assert found.to_numpy() == approx(np.array([first[rows], lake[rows]]), rel=1e-4)


def lagoon(load="2 g/s", **more):
    keys = bay(
        (0, 0, 3000, 1000),
        [[(3000, 0), (3000, 1000)]],
        [(200, 500)],
        [(900, 500)],
        depth="2 m",
        temperature="20 degC",
        cell="200 m",
        **more,
    )
    return keys | {
        "eutrophication": section(START | {"PO4": 0.002, "NO23": 2.0}, sea_salinity=0),
        "pollutants": {
            "tp": {"load": load, "pools": "PO4", "load_unit": "g/s"},
            "chla": {"measures": "chlorophyll", "standard": "20 ug/L"},
        },
    }


def test_a_well_mixed_bay_is_a_flushed_box():
    inflow = {
        "data": pd.DataFrame({"x": [100], "y": [500]}),
        "x": "x",
        "y": "y",
        "flow": "2.3148148 m3/s",
    }
    keys = bay(
        (0, 0, 1000, 1000),
        None,
        None,
        [(500, 500)],
        depth="2 m",
        temperature="20 degC",
        dispersion="1e5 m2/s",
        cell="250 m",
    )
    keys["bay"] |= {
        "inflows": inflow | {"crs": METRES},
        "outlet": {"data": lines([(1000, 0), (1000, 1000)])},
    }
    found = geomodel.run(keys | {"eutrophication": section(sea_salinity=0), "pollutants": READ})
    start = np.array([START[x] for x in POOLS])
    tank = dict(
        zip(POOLS, by_radau(lambda t, y: published(t, y) + (start - y) / 10, 600), strict=True)
    )
    for name, given in READ.items():
        assert found.control_points[f"{name}_conc_mg_l"].item() == approx(
            tank[given["measures"]], rel=1e-3
        )


@slow
def test_a_bays_capacity_puts_chlorophyll_at_its_limit():
    results = geomodel.run(lagoon())
    budget = results.summary["pollutants"]["tp"]["budget_t_yr"]
    assert budget["in"] == approx(budget["decayed"] + budget["out"], rel=1e-6)
    again = geomodel.run(lagoon(f"{results.outfalls['tp_capacity_g_s'].item()} g/s"))
    assert again.control_points["chla_exceedance"].item() == approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "rule", but_slow(["fair", "max_total", "equal_percent"], ["max_total", "equal_percent"])
)
def test_the_examples_capacities_hold_in_the_full_model(rule):
    folder = FOLDER / "nutrients"
    keys = read_keys(folder / "study.toml")[0] | {"capacity": {"rule": rule}}
    found = geomodel.run(geomodel.Study(keys, folder=folder))
    assert found.reaches["chla_exceedance"].max() > 1.5
    loads = {f"{x}_t_yr": found.outfalls[f"t{x}_capacity_t_yr"] for x in "np"}
    keys["outfalls"] |= {"data": pd.read_csv(folder / keys["outfalls"].pop("file")).assign(**loads)}
    keys["capacity"] = {"rule": "equal_load"}
    again = geomodel.run(geomodel.Study(keys, folder=folder)).reaches
    assert again["chla_exceedance"].max() == approx(1, abs=1e-4)
    assert again["tn_exceedance"].max() < 1 + 1e-4


def test_kinetics_that_do_not_converge_are_reported(monkeypatch):
    wild = {"parameters": {"G_pmax": 1e8, "K_mP": 1e-300, "K_mN": 1e-300}}
    keys = study(
        chain([1.0]),
        table(id=["o"], reach=[1], load=[1.0]),
        {"temperature": "25 degC"},
        {"pools": "NH4", "standard": None},
    )
    assert "did not converge in reach 1" in error_of(keys | {"eutrophication": section(**wild)})
    monkeypatch.setattr(steady, "_MOST_STEPS", 2)
    assert "did not converge" in error_of(lagoon())


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"parameters": {"f_NH4": 0.5}}, "add up to 1"),
        ({"parameters": {"G_max": 1}}, 'Did you mean "G_pmax"'),
        ({"background": {"NH4": "1 mg/L"}}, "without algae"),
    ],
)
def test_impossible_kinetics_are_refused(more, words):
    assert words in error_of(lagoon() | {"eutrophication": section(sea_salinity=0) | more})
