"""Level III on 100,000 linked units: a run, without writing its files."""

import logging

import numpy as np
import pandas as pd

import geomodel
from benchmarks.measuring import median_seconds, random_tree

CHEMICAL = {
    "molar_mass": "290 g/mol",
    "henry": "0.0055 Pa m3/mol",
    "vapour_pressure": "5e-4 Pa",
    "log_kow": 4.8,
    "half_life": {"air": "12 h", "water": "430 h", "soil": "1200 h", "sediment": "3500 h"},
    "emission": {"water": "1 kg/yr", "soil": "5 kg/yr"},
}


def main():
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    rng, size = np.random.default_rng(0), 100_000
    units = pd.DataFrame({"id": range(size), "to": np.append(-1, random_tree(size)[1:])})
    keys = {"data": units.assign(area=rng.uniform(1, 9, size)), "id": "id", "to": "to"}
    keys |= {"water_area": {"column": "area", "unit": "ha"}, "water_depth": "1 m"}
    keys |= {"soil_area": {"column": "area", "unit": "km2"}, "inflow": "0.1 m3/s"}
    for words, more in {"": {}, ", with capacity": {"standard": {"sediment": "500 ng/g"}}}.items():
        study = {
            "multimedia": keys,
            "pollutants": {"p": CHEMICAL | more},
            "capacity": {"rule": "equal_percent"},
        }
        seconds = median_seconds(lambda study=study: geomodel.run(study), 3)
        print(f"  100,000 units{words}: {seconds:.2f} s", flush=True)
