"""Ten million reaches in 200 basins, beside a million: alone, on one worker, and on two."""

import hashlib
import json
import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks import networks
from benchmarks.measuring import run_afresh, whole_process, whole_run

BASIN = 50_000  # reaches
SPIN = "for number in range(150_000_000): pass"


def write(folder, size):
    """Copies of a random tree, each with loads of its own, as a folder of GeoParquet files."""
    (folder / "reaches").mkdir(parents=True)
    one, random = networks.tree(BASIN), np.random.default_rng(0)
    outfalls = []
    for copy in range(size // BASIN):
        row, column = divmod(copy, 15)
        reaches = one.assign(
            id=one["id"] + copy * BASIN,
            to=(one["to"] + copy * BASIN) * (one["to"] > 0),
            geometry=shapely.transform(one.geometry, partial(np.add, [1e5 * column, 1e5 * row])),
        )
        reaches.to_parquet(folder / f"reaches/{copy:03}.parquet", index=False)
        at = reaches.iloc[random.choice(BASIN, BASIN // 50)]
        load = random.lognormal(-2, 1, len(at)) * np.sqrt(at["q"])
        outfalls.append(pd.DataFrame({"reach": at["id"], "load": load}))
    pd.concat(outfalls, ignore_index=True).to_csv(folder / "outfalls.csv", index_label="id")
    study = networks.STUDY.format(topology='to = "to"').replace("reaches.gpkg", "reaches")
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"


def checksum(results):
    """Of every layer, table and total."""
    summary = json.loads((results / "summary.json").read_text())
    found = hashlib.sha256(json.dumps(summary["pollutants"]).encode())
    for path in sorted([*results.glob("parquet/*/*"), *results.glob("tables/*")]):
        found.update(path.read_bytes())
    return found.hexdigest()


def peak_mb():
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def kill_half_way(worker, results, pieces):
    while len(list(results.glob(".~pieces/*/*/digest.zip"))) < pieces / 2:
        time.sleep(0.2)
    time.sleep(1)  # so that it is in the middle of a piece
    os.kill(worker, signal.SIGKILL)


def on_workers(small, large, count, *, kill=False):
    """Seconds, and the peak MB of the client and of any worker. Start-up is not counted."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        flags = "--partitioned", "--scheduler", cluster.scheduler_address
        whole_run(small, *flags, "--piece-size", "250000")  # loads the workers' kernels
        before = set(client.run(os.getpid).values())
        shutil.rmtree(large.parent / "results")
        if kill:
            arguments = min(before), large.parent / "results", 20
            threading.Thread(target=kill_half_way, args=arguments, daemon=True).start()
        runs = [run_afresh(large, *flags) for _ in range(1 if kill else 3)]
        seconds, own = np.median(runs, axis=0)
        if kill and before == set(client.run(os.getpid).values()):
            raise SystemExit("no worker was killed")
        return seconds, own, max(client.run(peak_mb).values())


def gain_of_a_second_core():
    """How much more this machine does in two processes than in one, if they share nothing."""
    one = whole_process(sys.executable, "-c", SPIN)[0]
    both = f"'{sys.executable}' -c '{SPIN}' & '{sys.executable}' -c '{SPIN}'; wait"
    return 2 * one / whole_process("sh", "-c", both)[0]


def main():
    with tempfile.TemporaryDirectory() as name:
        small, large = (write(Path(name, str(size)), size) for size in (10**6, 10**7))
        whole_run(small)  # compiles
        for flags in ((), ("--partitioned",)):
            (few, little), (many, much) = (run_afresh(study, *flags) for study in (small, large))
            print(
                f"  {'partitioned' if flags else 'usual files'}: a million {few:.1f} s, "
                f"{little:,.0f} MB; ten million {many:.0f} s, {much:,.0f} MB: {many / few:.1f} ×",
                flush=True,
            )
        alone = checksum(large.parent / "results")
        times = []
        for count, kill in ((1, False), (2, False), (2, True)):
            seconds, own, workers = on_workers(small, large, count, kill=kill)
            if checksum(large.parent / "results") != alone:
                raise SystemExit("the results differ from those without a cluster")
            times.append(seconds)
            print(
                f"  workers: {count}{', one killed' * kill}: {seconds:.0f} s, client {own:,.0f} MB,"
                f" worker {workers:,.0f} MB; identical results",
                flush=True,
            )
    floor = f"two idle loops gain {gain_of_a_second_core():.2f} ×"
    print(f"  two workers are {times[0] / times[1]:.2f} × as fast as one; {floor}")
