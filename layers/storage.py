"""Room for many values: as singles if they are very many, and beyond that on disk."""

from __future__ import annotations

import shutil
import tempfile

import numpy as np

from layers.arrays import Floats
from layers.problems import refusal

_MOST_IN_DOUBLES = 5_000_000
MOST_IN_MEMORY = 100_000_000


def precision(count: int) -> str:
    return "f8" if count <= _MOST_IN_DOUBLES else "f4"


def storage(rows: int, columns: int) -> Floats:
    if rows * columns <= MOST_IN_MEMORY:
        return np.empty((rows, columns), precision(rows * columns))
    require_scratch(4 * rows * columns)
    return np.memmap(tempfile.TemporaryFile(), "f4", "w+", shape=(rows, columns))


def require_scratch(size: int) -> None:
    """A mapped file that outgrows its disk would kill the process without a word."""
    folder = tempfile.gettempdir()
    if size > (free := shutil.disk_usage(folder).free):
        cause = (
            f"has {free / 1e9:,.1f} GB free, "
            f"and the time steps or Monte Carlo runs need {size / 1e9:,.1f} GB"
        )
        raise refusal(folder, cause, "Use fewer of them, or point TMPDIR at a larger disk")
