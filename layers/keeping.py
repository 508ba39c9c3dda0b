"""Keep arrays on disk from one run to the next. Whatever is lost is only computed again."""

from __future__ import annotations

import os
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from layers.arrays import Floats

_MOST_BYTES = 4e9


def folder() -> Path:
    """Returns the folder that GEOMODEL_CACHE names, or else one among the user's caches."""
    from numba.misc.appdirs import AppDirs

    return Path(os.environ.get("GEOMODEL_CACHE") or AppDirs("geomodel", False).user_cache_dir)


def _path(name: str) -> Path:
    return folder() / f"{name}.kept.npz"


def kept(name: str) -> dict[str, Floats] | None:
    """Returns the arrays that were kept under a name, or None if they are missing or damaged."""
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        with _path(name).open("rb") as stream, np.load(stream) as file:
            found = dict(file)
        with suppress(OSError):
            _path(name).touch()
        return found
    return None


def keep(name: str, arrays: Mapping[str, Floats]) -> bool:
    """Writes arrays, whole or not at all, and returns whether it could.

    What was used longest ago makes room for them.
    """
    try:
        folder().mkdir(parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(".part.kept.npz", dir=folder())
        try:
            with os.fdopen(handle, "wb") as stream:
                np.savez(stream, allow_pickle=False, **arrays)
            Path(temporary).replace(_path(name))
        finally:
            Path(temporary).unlink(missing_ok=True)
    except OSError:
        return False
    with suppress(OSError):  # another run may be making room too
        files = sorted(folder().glob("*.kept.npz"), key=lambda path: -path.stat().st_mtime)
        sizes = np.cumsum([path.stat().st_size for path in files])
        for path in files[max(int(sizes.searchsorted(_MOST_BYTES)), 1) :]:
            path.unlink()
    return True
