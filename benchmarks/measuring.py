"""Clocks, and the networks that several benchmarks use."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

SHARED = Path(__file__).parent.parent.parent / "shared"


def median_seconds(work, repeats=9):
    work()  # compiles, and warms the caches
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


# A child's peak memory starts from its parent's, so a small process stands between them.
_WATCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)
sys.exit(bool(status))
"""


def whole_process(*words, show=False):
    """Seconds and peak MB of a command. Linux only."""
    done = subprocess.run([sys.executable, "-c", _WATCHER, *words], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    *printed, measured = done.stdout.splitlines()
    if show:
        print(*printed, sep="\n")
    return tuple(map(float, measured.split()))


def whole_run(study, *options):
    return whole_process(sys.executable, "-m", "geomodel", "run", study, "--no-maps", *options)


def run_afresh(study, *options):
    """`whole_run` without earlier results, which it would read to see if they were edited."""
    shutil.rmtree(study.parent / "results", ignore_errors=True)
    return whole_run(study, *options)


def random_tree(size, seed=0):
    """The reach below each one. Reach 0 is the outlet, and the longest path grows as √size."""
    rng, reach = np.random.default_rng(seed), np.arange(size)
    return np.maximum(reach - 1 - (rng.random(size) * 4 * np.sqrt(reach)).astype(int), 0)
