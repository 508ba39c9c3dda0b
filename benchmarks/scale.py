"""A whole study beside a process that only reads and rewrites its layer, and how it grows."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import networks
from benchmarks.measuring import run_afresh, whole_process, whole_run

REWRITE = "import sys, geopandas; geopandas.read_file(sys.argv[1]).to_file(sys.argv[2])"


def rewritten(folder):
    (folder / "copy.gpkg").unlink(missing_ok=True)
    return whole_process(
        sys.executable, "-c", REWRITE, folder / "reaches.gpkg", folder / "copy.gpkg"
    )


def words(measured):
    return f"{measured[0]:.1f} s, {measured[1]:,.0f} MB"


def beside_geopandas(folder, shape, size):
    study = networks.write(folder, shape, size)
    pairs = [(run_afresh(study), rewritten(folder)) for _ in range(3)]
    ours, theirs = np.median(pairs, axis=0)
    ratio = f"{ours[0] / theirs[0]:.2f} × geopandas ({words(theirs)})"
    print(f"  {shape.__name__}, {size:,}: {words(ours)}, {ratio}", flush=True)


def main():
    help_, load = (
        np.median([whole_process(sys.executable, *each)[0] for _ in range(7)])
        for each in (("-m", "geomodel", "--help"), ("-c", "import geopandas"))
    )
    print(f"  --help: {help_:.2f} s, {help_ / load:.2f} × importing geopandas")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole_run(networks.write(folder, networks.braids, 2000))  # compiles
        for shape in networks.shapes():
            for size in (200_000, 1_000_000):
                beside_geopandas(folder, shape, size)
        for size, every in ((100_000, 50), (1_000_000, 50), (200_000, 50), (200_000, 5)):
            study = networks.write(folder, networks.tree, size, every)
            print(f"  {size:,} reaches, {size // every:,} outfalls: {words(whole_run(study))}")
            if size == 1_000_000:
                print(f"    with --partitioned: {words(whole_run(study, '--partitioned'))}")
