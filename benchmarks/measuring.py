"""Clocks, and the networks that several benchmarks use."""

import os
import subprocess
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


def whole_process(*words, quiet=True):
    """Seconds and peak MB of a command. Linux only."""
    start = time.perf_counter()
    process = subprocess.Popen(
        words, stdout=subprocess.DEVNULL if quiet else None, stderr=subprocess.PIPE
    )
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def random_tree(size, seed=0):
    """The reach below each one. Reach 0 is the outlet, and the longest path grows as √size."""
    rng, reach = np.random.default_rng(seed), np.arange(size)
    return np.maximum(reach - 1 - (rng.random(size) * 4 * np.sqrt(reach)).astype(int), 0)
