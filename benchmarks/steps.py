"""Ten years of daily steps on 10,000 reaches, from a NetCDF file to results.nc: a whole run."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measuring import random_tree, whole_run
from catchments.topology import Links

STUDY = """
[rivers]
file = "reaches.csv"
id = "id"
to = "to"
length = "2 km"
flow = { file = "q.nc", variable = "q" }
[outfalls]
file = "outfalls.csv"
id = "id"
reach = "reach"
[pollutants.a]
load = "1 g/s"
decay = "0.2 /day"
background = "0.01 mg/L"
"""
CHAIN = """becomes = { b = "0.3 /day" }
[pollutants.b]
becomes = { c = "0.1 /day" }
[pollutants.c]
decay = "0.05 /day"
"""
CASES = {
    "one pollutant": "",
    "a chain of three": CHAIN,
    "one pollutant, with capacity at every step": 'standard = "5 mg/L"',
}


def write(folder, reaches, days):
    rng, below, ids = np.random.default_rng(0), random_tree(reaches), np.arange(reaches)
    mean = Links(ids[1:], below[1:], ids).total_above(rng.uniform(0.02, 0.2, reaches))
    pd.DataFrame({"id": ids + 1, "to": np.append(0, below[1:] + 1)}).to_csv(folder / "reaches.csv")
    sites = {"id": range(reaches // 50), "reach": 1 + rng.choice(reaches, reaches // 50)}
    pd.DataFrame(sites).to_csv(folder / "outfalls.csv")
    wet = np.exp(np.sin(np.arange(days) / 58) + rng.normal(0, 0.3, days)).astype("f4")
    flow = (("time", "reach"), np.outer(wet, mean.astype("f4")), {"units": "m3 s-1"})
    times = pd.date_range("2010-01-01", periods=days)
    xr.Dataset({"q": flow}, {"time": times, "reach": ids + 1}).to_netcdf(folder / "q.nc")


def main():
    for reaches, days in ((200, 20), (10_000, 365), (10_000, 3652)):  # the first only compiles
        with tempfile.TemporaryDirectory() as name:
            write(folder := Path(name), reaches, days)
            for case, keys in CASES.items():
                (folder / "study.toml").write_text(STUDY + keys)
                seconds, megabytes = whole_run(folder / "study.toml")
                if days > 20:
                    print(
                        f"  {days:,} days, {case}: {seconds:.1f} s, {megabytes:,.0f} MB", flush=True
                    )
