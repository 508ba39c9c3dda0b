"""Muskingum-Cunge on 100,000 reaches through a year of hours, beside river-route.

Both read the same hourly inflows from a file, and write nothing. river-route needs Python 3.12, so
RIVER_ROUTE_PYTHON may name another interpreter that has it.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import networks
from benchmarks.measuring import whole_process, whole_run

HOURS = 120  # in the file, which is routed again and again
STUDY = """
format = 2
[rivers]
file = "reaches.gpkg"
id = "id"
to = "to"
length = {{ column = "km", unit = "km" }}
area = {{ column = "km2", unit = "km2" }}
runoff = {{ file = "runoff.csv", column = "runoff", unit = "mm/d" }}
width = {{ column = "width", unit = "m" }}
slope = {{ column = "slope" }}
roughness = 0.035
[hydraulics]
method = "muskingum_cunge"
side_slope = 2
[time]
mode = "dynamic"
period = [2020-01-01, {last}]
"""
PEER = """
import sys, river_route
folder, repeats = sys.argv[1], int(sys.argv[2])
router = river_route.RapidMuskingum(
    params_file=f"{folder}/params.parquet",
    qlateral_files=[f"{folder}/inflows.nc"] * repeats,
    discharge_files=[f"{folder}/{n}.nc" for n in range(repeats)],
    dt_routing=3600,
    log=False,
)
router.set_write_discharges(lambda *_: None).route()
"""


def write(folder, size):
    rng = np.random.default_rng(0)
    reaches = networks.tree(size)
    flow = reaches["q"].to_numpy()
    reaches["km"] = rng.lognormal(0.7, 0.6, size)
    reaches["km2"] = 10.0
    reaches["width"] = 5 * flow**0.5
    reaches["slope"] = 3e-3 * flow**-0.35 * rng.lognormal(0, 0.5, size)
    reaches.to_file(folder / "reaches.gpkg")
    times = pd.date_range("2020-01-01", periods=366 * 24, freq="h")
    hour = np.arange(len(times)) % HOURS
    runoff = 0.4 + 6 * np.exp(-(((hour - 40) / 8) ** 2))
    pd.DataFrame({"time": times, "runoff": runoff}).to_csv(folder / "runoff.csv", index=False)
    volumes = runoff[:HOURS, None] * 1e4 / 24 * rng.uniform(0.5, 1.5, size)
    inflows = {"qlateral": (("time", "river_id"), volumes[:, ::-1].astype("f4"))}
    xr.Dataset(inflows, {"time": times[:HOURS]}).to_netcdf(folder / "inflows.nc")
    below = reaches["to"].where(reaches["to"] > 0, -1)
    peer = {"river_id": reaches["id"], "downstream_river_id": below, "k": 1000 * reaches["km"]}
    pd.DataFrame(peer | {"x": 0.2})[::-1].to_parquet(folder / "params.parquet")


def route(folder, repeats):
    """Reads the study, and routes the file's inflows on the grid that it chooses."""
    from catchments.hydraulics.grid import Forcing
    from geomodel.api.study import loaded
    from geomodel.project.reading import read_project
    from geomodel.study.inputs import Inputs
    from layers.problems import ProblemLog

    source = loaded(folder / "study.toml")
    inputs = Inputs(source.settings, source.folder, ProblemLog())
    rivers = read_project(inputs, None).rivers
    waterway = rivers.waterway
    router = waterway.router(inputs, waterway.channels(inputs)[0])
    fed = waterway.cells.top[rivers.river.top_segment][::-1]
    order = np.argsort(fed)
    fed = fed[order]
    state = None
    unaccounted = entered = 0.0
    for _ in range(repeats):
        with xr.open_dataset(folder / "inflows.nc") as dataset:
            volumes = dataset["qlateral"].to_numpy()
        for part in np.split(volumes, HOURS // 15):
            inflow = np.take(part, order, axis=1).astype(float) / 3600
            state = state or router.steady(fed, inflow[0], np.zeros(0)).state
            before = state.volume.sum()
            forcing = Forcing(np.full(len(part), 3600.0), fed, inflow, np.zeros((len(part) + 1, 0)))
            leaving = router.run(state, forcing).leaving
            entered += (added := 3600 * inflow.sum())
            unaccounted += added - 3600 * leaving.sum() - state.volume.sum() + before
    print(
        f"  {waterway.cells.nodes:,} nodes; {abs(unaccounted) / entered:.0e} of the water is lost"
    )


def main():
    for size, repeats in ((200, 1), (100_000, 8760 // HOURS)):  # the first only compiles
        with tempfile.TemporaryDirectory() as name:
            write(folder := Path(name), size)
            (folder / "study.toml").write_text(STUDY.format(last="2020-12-30"))
            words = name, str(repeats)
            ours = whole_process(sys.executable, "-m", __name__, *words, show=repeats > 1)
            peer = whole_process(
                os.environ.get("RIVER_ROUTE_PYTHON", sys.executable), "-c", PEER, *words
            )
            (folder / "study.toml").write_text(STUDY.format(last="2020-01-10"))
            study = whole_run(folder / "study.toml")
    for what, (seconds, megabytes) in {
        "Muskingum-Cunge": ours,
        "river-route": peer,
        "a whole study of ten days, with its files": study,
    }.items():
        print(f"  {what}: {seconds:.1f} s, {megabytes:,.0f} MB", flush=True)


if __name__ == "__main__":
    route(Path(sys.argv[1]), int(sys.argv[2]))
