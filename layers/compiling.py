"""numba's `njit`, which can keep what it compiles even if home and package are read-only."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's decorator, but what it keeps also expires when a file that it calls into changes.

    numba looks only at a function's own file, and so would run old callees after an upgrade.
    """
    options["no_cfunc_wrapper"] = True  # no kernel is called from C, so that need not be compiled

    def compiled(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(AttributeError):  # it is not kept, or numba has changed, which a test tells
            index = kernel._cache._cache_file  # noqa: SLF001
            files = sorted(_files_called(function.__globals__, set()))
            index._source_stamp = index._source_stamp, *map(_checksum, files)  # noqa: SLF001
        return kernel

    return compiled


def tight(function: Callable[..., Any]) -> Any:
    """`njit` for a loop that makes no arrays, and need not count references to those it is given.

    Counting them can take four fifths of the time, where arrays come in named tuples.
    """
    return njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def _files_called(names: dict[str, Any], found: set[str]) -> set[str]:
    """Adds the files of the compiled functions that a module has imported, and theirs in turn."""
    for each in (x.py_func for x in names.values() if isinstance(x, Dispatcher)):
        if each.__globals__ is not names and each.__code__.co_filename not in found:
            found.add(each.__code__.co_filename)
            _files_called(each.__globals__, found)
    return found


def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


def _can_cache() -> bool:
    """numba tries beside the source, and then the user's own folder of caches."""
    from numba.misc.appdirs import AppDirs

    beside = [Path(file).parent / "__pycache__" for file in (__file__, numba.__file__)]
    return all(map(_is_writable, beside)) or _is_writable(
        Path(AppDirs("numba", False).user_cache_dir)
    )


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


if not numba.config.CACHE_DIR and not _can_cache():  # type: ignore[attr-defined]
    # A folder that others could write to would let them plant code, so each run has its own.
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="numba-")
    numba.config.reload_config()
    atexit.register(shutil.rmtree, os.environ["NUMBA_CACHE_DIR"], ignore_errors=True)
