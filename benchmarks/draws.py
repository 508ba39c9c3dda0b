"""Percentiles from 10,000 draws on 10,000 reaches, and 20,000 draws of Dongjiang."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import random_tree, whole_run
from catchments.topology import Links

STUDY = """
[rivers]
file = "reaches.csv"
id = "id"
to = "to"
length = "2 km"
flow = { column = "q", unit = "m3/s", factor.lognormal = { mean = 1, cv = 0.7 }, shared = true }
[outfalls]
file = "outfalls.csv"
reach = "reach"
[pollutants.a]
load = { lognormal = { mean = "1 g/s", cv = 0.5 }, shared = false }
decay = { uniform = ["0.1 /day", "0.3 /day"], shared = true }
background = "0.01 mg/L"
[uncertainty]
"""


def write(folder, reaches, draws):
    rng, below, ids = np.random.default_rng(0), random_tree(reaches), np.arange(reaches)
    flow = Links(ids[1:], below[1:], ids).total_above(rng.uniform(0.02, 0.2, reaches))
    pd.DataFrame({"id": ids + 1, "to": np.append(0, below[1:] + 1), "q": flow}).to_csv(
        folder / "reaches.csv"
    )
    pd.DataFrame({"reach": 1 + rng.choice(reaches, reaches // 50)}).to_csv(folder / "outfalls.csv")
    (folder / "study.toml").write_text(f"{STUDY}draws = {draws}")
    return folder / "study.toml"


def dongjiang():
    import logging
    import tomllib

    import geomodel
    from benchmarks.measuring import median_seconds
    from geomodel.cli.examples import FOLDER

    logging.getLogger("geomodel").setLevel(logging.ERROR)
    keys = tomllib.loads((FOLDER / "dongjiang/sections.toml").read_text())
    del keys["pollutants"]["tcc"], keys["multimedia"]["x"], keys["multimedia"]["y"]
    for key, given in list(keys["multimedia"].items())[8:]:
        if key not in ("temperature", "level", "passed_on", "to", "crs"):
            given = given if isinstance(given, dict) else {"value": given}
            keys["multimedia"][key] = given | {"factor": {"lognormal": {"mean": 1, "cv": 0.2}}}
    keys["uncertainty"] = {"draws": 20_000, "capacity_draws": 0}
    study = geomodel.Study(keys, folder=FOLDER / "dongjiang")
    print(
        "  20,000 sets of the Dongjiang chain: "
        f"{median_seconds(lambda: geomodel.run(study), 3):.2f} s"
    )


def main():
    for reaches, draws in ((200, 100), (10_000, 1000), (10_000, 10_000)):  # the first only compiles
        with tempfile.TemporaryDirectory() as name:
            seconds, megabytes = whole_run(write(Path(name), reaches, draws))
            if reaches > 200:
                print(f"  {draws:,} draws: {seconds:.1f} s, {megabytes:,.0f} MB", flush=True)
    dongjiang()
