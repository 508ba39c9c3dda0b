"""10,000 draws of 10,000 reaches on one single-threaded Dask worker and on two, start-up aside."""

import logging
import tempfile
import time
from pathlib import Path

import pandas as pd

import geomodel
from benchmarks import draws

CHAIN = 'becomes = { b = "0.3 /day" }\n[pollutants.b]\ndecay = "0.1 /day"\n'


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
    for case, keys in {"one pollutant": "", "a chain of two": CHAIN}.items():
        with tempfile.TemporaryDirectory() as name:
            study = draws.write(Path(name), 10_000, 10_000)
            study.write_text(study.read_text().replace("[uncertainty]", f"{keys}[uncertainty]"))
            (one, first), (two, second) = timed(study, 1), timed(study, 2)
            for other in (second, geomodel.run(study)):
                pd.testing.assert_frame_equal(first.reaches, other.reaches, check_exact=True)
        print(f"  {case}: {one:.1f} s and {two:.1f} s, {one / two:.2f} × as fast", flush=True)
