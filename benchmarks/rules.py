"""Each linear rule for 5,000 outfalls on 100,000 reaches, every reach a control: a whole run."""

import logging
import time

import numpy as np
import pandas as pd

import geomodel
from benchmarks.measuring import random_tree
from catchments.topology import Links

RULES = {
    "max_total": {},
    "equal_percent": {},
    "equal_load": {},
    "equal_concentration": {},
    "proportional": {"weight": {"column": "people"}},
    "fair": {},
    "least_cost": {},
    "gini": {"gini": 0.1, "among": "districts"},
}


def keys(reaches, outfalls):
    rng, below, ids = np.random.default_rng(0), random_tree(reaches), np.arange(reaches)
    flow = Links(ids[1:], below[1:], ids).total_above(rng.uniform(0.02, 0.2, reaches))
    rivers = pd.DataFrame({"id": ids, "to": np.append(-1, below[1:]), "q": flow})
    sites = pd.DataFrame({"id": range(outfalls), "reach": rng.choice(reaches, outfalls)})
    sites = sites.assign(
        load=rng.lognormal(0, 1, outfalls),
        q=rng.uniform(1, 15, outfalls),
        people=rng.integers(100, 9000, outfalls),
        district=sites["reach"] * 50 // reaches,
    )
    steps = pd.DataFrame({"id": sites["id"].repeat(3), "removal": [0.5, 0.8, 1.0] * outfalls})
    steps["cost"] = steps["removal"] ** 3 * rng.uniform(1, 9, outfalls).repeat(3)
    treatment = {"data": steps, "kind": "curve", "outfall": "id", "cost": "cost"}
    return {
        "rivers": {"data": rivers, "id": "id", "to": "to", "length": "1 km", "velocity": "0.3 m/s"}
        | {"flow": {"column": "q", "unit": "m3/s"}},
        "outfalls": {"data": sites, "id": "id", "reach": "reach", "district": "district"}
        | {"flow": {"column": "q", "unit": "L/s"}},
        "districts": {"data": sites[["district"]].drop_duplicates(), "id": "district"},
        "pollutants": {
            "p": {"load": {"column": "load", "unit": "g/s"}, "decay": "0.2 /day"}
            | {"standard": "1 mg/L", "treatment": treatment | {"removal": {"column": "removal"}}}
        },
    }


def main():
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    geomodel.run(keys(200, 20))  # compiles
    study = keys(100_000, 5_000)
    for rule, more in RULES.items():
        start = time.perf_counter()
        results = geomodel.run(study | {"capacity": {"rule": rule} | more})
        total = results.summary["pollutants"]["p"]["capacity_t_yr"]
        print(f"  {rule}: {time.perf_counter() - start:.1f} s, {total:,.0f} t/yr", flush=True)
