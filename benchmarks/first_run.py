"""The first run after installing, with nothing compiled and no list of fonts, beside later ones."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import networks
from benchmarks.measuring import whole_process

RIVER = Path(__file__).parent.parent / "examples/river"


def compare(title, study, *options):
    words = sys.executable, "-m", "geomodel", "run", study, *options
    whole_process(*words)  # Python's own bytecode, which pip writes as it installs
    first, later = [], []
    for _ in range(2):
        with tempfile.TemporaryDirectory() as empty:
            caches = {key: f"{empty}/{key}" for key in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
            with mock.patch.dict(os.environ, caches):
                first.append(whole_process(*words)[0])
                later.append(whole_process(*words)[0])
    first, later = np.mean(first), np.mean(later)
    print(f"  {title}: {first:.1f} s, and later {later:.1f} s: {first / later:.2f} ×", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(RIVER, folder / "river", ignore=shutil.ignore_patterns("results"))
        compare("the default example", folder / "river/study.toml")
        compare("the same with --no-maps", folder / "river/study.toml", "--no-maps")
        study = networks.write(folder, networks.tree, 200_000)
        compare("200,000 reaches with --no-maps", study, "--no-maps")
