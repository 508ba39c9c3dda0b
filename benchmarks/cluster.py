"""10,000 draws on one single-threaded Dask worker and on two, start-up aside."""

import logging
import tempfile
import time
from pathlib import Path

import pandas as pd

import geomodel
from benchmarks import draws


def timed(study, workers):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
        runs = []
        for _ in range(4):  # the first loads the workers' modules and kernels
            start = time.perf_counter()
            results = geomodel.run(study, scheduler=cluster.scheduler_address)
            runs.append(time.perf_counter() - start)
    return sorted(runs[1:])[1], results


def main():
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        study = draws.write(Path(name), 10_000, 10_000)
        (one, first), (two, second) = timed(study, 1), timed(study, 2)
        for other in (second, geomodel.run(study)):
            pd.testing.assert_frame_equal(first.reaches, other.reaches, check_exact=True)
    print(f"  10,000 reaches: {one:.1f} s and {two:.1f} s, {one / two:.2f} × as fast; identical")
