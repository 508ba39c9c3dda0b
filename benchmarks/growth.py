"""Ten times the length of a braid, the cells of a bay or the steps of a capacity.

The part that grows is timed inside a whole run, in processor time and on one thread, so that no
other part runs beside it. The aim is 15 × at most.
"""

import logging
import os
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import geomodel
from benchmarks import bay, networks, steps
from geomodel.analyses.capacity import feature as capacity
from geomodel.analyses.headroom import feature as headroom

HEADROOM = headroom, "advise_headroom"
CAPACITY = capacity, "advise_capacities"


def braid(folder, size, standard):
    """One river of four channels that never all meet, with 200 outfalls. Little decays."""
    reaches = networks.braids(size, reaches=size)[["id", "top", "bottom", "q"]]
    reaches.to_parquet(folder / "reaches.parquet")
    outfalls = {"id": range(200), "reach": np.linspace(1, size, 200).astype(int), "load": 0.05}
    pd.DataFrame(outfalls).to_csv(folder / "outfalls.csv")
    keys = networks.STUDY.format(topology='from_node = "top"\nto_node = "bottom"\nlength = "10 m"')
    keys = keys.replace("reaches.gpkg", "reaches.parquet").replace("0.2 /day", "0.002 /day")
    (folder / "study.toml").write_text(keys.replace("1 mg/L", standard))
    return folder / "study.toml"


def daya_bay(folder, cells, changes):
    """The bay of `bay`, which has 45,000 cells of 203 m."""
    return bay.study(round(203 * (45_000 / cells) ** 0.5, 1)).replace(changes)


def daily(folder, days, standard):
    """A tree of 2,000 reaches, each of which has its lowest flows on days of its own."""
    steps.write(folder, 2000, days)
    flows = xr.load_dataset(folder / "q.nc")
    flows["q"].values *= np.random.default_rng(0).uniform(1, 1.2, flows["q"].shape)
    flows.to_netcdf(folder / "q.nc")
    (folder / "study.toml").write_text(f'{steps.STUDY}standard = "{standard}"')
    return folder / "study.toml"


EVERY_CELL = {"capacity.at": "everywhere", "bay.mixing_radius": "500 m"}
FAILING = {"pollutants.p.standard": "0.05 mg/L"}
CASES = [
    ("reaches of a failing braid", HEADROOM, 40_000, partial(braid, standard="0.04 mg/L")),
    ("reaches of a passing braid", HEADROOM, 40_000, partial(braid, standard="1 mg/L")),
    ("cells of a passing bay", HEADROOM, 45_000, partial(daya_bay, changes={})),
    ("cells of a failing bay", HEADROOM, 45_000, partial(daya_bay, changes=FAILING)),
    ("cells, all controls", HEADROOM, 20_000, partial(daya_bay, changes=FAILING | EVERY_CELL)),
    ("steps of a failing river", CAPACITY, 730, partial(daily, standard="0.1 mg/L")),
    ("steps of a passing river", CAPACITY, 730, partial(daily, standard="50 mg/L")),
]


def seconds(study_of, size, part):
    """Those of the part and of the whole run, and the share of the headrooms that are deficits."""
    module, name = part
    work = getattr(module, name)
    spent = []

    def timed(*arguments, **keys):
        start = time.process_time()
        found = work(*arguments, **keys)
        spent.append(time.process_time() - start)
        return found

    with tempfile.TemporaryDirectory() as folder, patch.object(module, name, timed):
        study = study_of(Path(folder), size)
        start = time.process_time()
        results = geomodel.run(study, maps=False)
        whole = time.process_time() - start
    places = results.layers.get("reaches", results.fields)
    (column,) = (x for x in places if "headroom" in x and places[x].dtype == float)
    return sum(spent), whole, float((places[column] < 0).sum() / places[column].notnull().sum())


def main(cases=CASES):
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    for what, part, size, study_of in cases:
        with patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
            seconds(study_of, size, part)  # compiles
            runs = [[seconds(study_of, n, part) for n in (size, 10 * size)] for _ in range(3)]
        small, large = np.median(runs, axis=0)
        print(
            f"  {size:,} to {10 * size:,} {what} ({large[2]:.0%} in deficit): "
            f"{part[1].removeprefix('advise_')} {small[0]:.2f} to {large[0]:.2f} s, "
            f"{large[0] / small[0]:.1f} ×; the whole run {small[1]:.1f} to {large[1]:.1f} s, "
            f"{large[1] / small[1]:.1f} ×",
            flush=True,
        )
