"""One small study for each model, with two outfalls and a control point."""

import pandas as pd

from support.bays import at, bay
from support.studies import chain, study

LOAD = {"load": "1 g/s", "load_unit": "g/s"}
OUTFALLS = at((500, 0), (1500, 0), id=["A", "B"]) | {"id": "id", "flow": "10 L/s"}
POINTS = at((2500, 0), id=["C"]) | {"id": "id"}
CHEMICAL = {
    **{
        "molar_mass": "290 g/mol",
        "henry": "0.002 Pa m3/mol",
        "log_kow": 4.8,
        "vapour_pressure": "1e-4 Pa",
    },
    "half_life": dict.fromkeys(("air", "water", "soil", "sediment"), "30 d"),
}
REACTIONS = {
    "one": {"p": LOAD | {"decay": "0.3 /day", "standard": "1 mg/L"}},
    "chain": {
        "p": LOAD | {"becomes": {"d": "2 /day"}},
        "d": {"decay": "0.2 /day", "standard": "0.3 mg/L"},
    },
    "oxygen": {
        "p": LOAD | {"decay": "0.5 /day", "oxygen_demand": 1.0, "theta": 1.0},
        "o": {"oxygen": {"reaeration": "1 /day", "bay_salinity": 0}, "standard": "7 mg/L"},
    },
    "mixture": {
        "p": LOAD | {"decay": "0.3 /day"},
        "m": {"mixture": {"p": 2.0}, "standard": "2 mg/L"},
    },
}


def in_river(pollutants, **more):
    rivers = {"temperature": "20 degC", "depth": "1 m"}
    return study(
        chain([3, 4]), OUTFALLS, rivers, control_points=POINTS, pollutants=pollutants, **more
    )


def in_bay(pollutants):
    sea, more = [[(3000, -600), (3000, 600)]], {"pollutants": pollutants}
    return bay(
        (0, -600, 3000, 600), sea, OUTFALLS, POINTS, None, more, cell="300 m", temperature="20 degC"
    )


def river_into_bay(pollutants):
    sea = [[(11_640, -600), (11_640, 600)]]
    outfalls = at((500, 0), (10_000, 0), id=["A", "B"]) | {"id": "id", "flow": "10 L/s"}
    controls = at((4000, 0), (10_600, 0), id=["C", "D"]) | {"id": "id"}
    more = {"pollutants": pollutants}
    at_sea = bay(
        (8640, -600, 11_640, 600),
        sea,
        outfalls,
        controls,
        None,
        more,
        cell="300 m",
        temperature="20 degC",
    )
    return at_sea | {
        "rivers": study(chain([3.0]), OUTFALLS, {"temperature": "20 degC", "depth": "1 m"})[
            "rivers"
        ]
    }


def with_flow(keys, **hydraulics):
    """A study of rivers with its flow computed, about a metre deep, on a few long cells."""
    rivers = {k: x for k, x in keys["rivers"].items() if k not in ("velocity", "depth")}
    rivers |= {"width": "30 m", "slope": 1e-5, "roughness": 0.03}
    return keys | {
        "rivers": rivers,
        "hydraulics": {"dispersion": "5 m2/s", "cell": "1 km"} | hydraulics,
    }


def in_layers(keys, **more):
    """A study of a bay on ten columns of two layers, with a tide."""
    tide = {"M2": {"amplitude": "0.3 m"}}
    layered = {"depth_layers": 2, "cell": "600 m", "tide": tide, "salinity": 0, "step": "1 h"}
    return keys | {"bay": keys["bay"] | layered | more}


MATRIX = {"data": pd.DataFrame({"id": ["C"], "A": [0.1], "B": [0.2]}), "unit": "s/m3"}
ALGAE = {"light": "400 ly/d", "suspended_sediment": "10 mg/L", "background": {"PHYT": "0.1 mg/L"}}
MODELS = {
    **{f"river-{name}": in_river(x) for name, x in REACTIONS.items()},
    **{f"bay-{name}": in_bay(x) for name, x in REACTIONS.items()},
    "matrix": {
        "outfalls": OUTFALLS,
        "control_points": POINTS,
        "pollutants": {"p": LOAD | {"response": MATRIX, "standard": "1 mg/L"}},
    },
    "fugacity": in_river({"p": LOAD | CHEMICAL | {"standard": {"water": "1 mg/L"}}}, multimedia={}),
    "algae": in_river(
        {"p": LOAD | {"pools": "NH4", "measures": "TN", "standard": "1 mg/L"}}, eutrophication=ALGAE
    ),
}
DRAWN = {"lognormal": {"mean": "1 g/s", "cv": 0.2}, "shared": True}

# What can be asked: tables, keys of the pollutant, and a result that must then be there.
DRAWS = {"draws": 16, "capacity_draws": 2}
MONTHLY = {"months": [1] * 6 + [1.5] * 6, "unit": "g/s"}
MORE = {"scenarios": {"s": {"growth": "50 %"}}}
ASKED = {
    "fair": ({"capacity": {"rule": "fair"}}, {}, "outfalls", "p_capacity_g_s"),
    "scenario": (MORE, {}, "scenarios", "load_change_t_yr"),
    "siting": ({"siting": {"load": {"p": "0.1 g/s"}}}, {}, "sites", "times"),
    "months": ({}, {"load": MONTHLY}, "outfalls", "p_capacity_g_s"),
    "months in a scenario": (MORE, {"load": MONTHLY}, "scenarios", "highest_exceedance"),
    "draws in a scenario": (
        MORE | {"uncertainty": DRAWS},
        {"load": DRAWN},
        "outfalls",
        "p_capacity_p50_g_s",
    ),
    "permits": (
        {"uncertainty": DRAWS | {"confidence": 0.8}},
        {"load": DRAWN},
        "outfalls",
        "p_permit_g_s",
    ),
    "sensitivity": ({"sensitivity": {"of": ["pollutants.p.load"]}}, {}, "sensitivity", "parameter"),
}
REFUSED = {("matrix", "siting"): "knows only the outfalls"}


def asking(model, asked):
    tables, own = ASKED[asked][:2]
    keys = dict(MODELS[model])
    keys["pollutants"] = keys["pollutants"] | {"p": keys["pollutants"]["p"] | own}
    return keys | tables
