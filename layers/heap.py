"""Keep a large run's memory small and quick to get, on Linux."""

from __future__ import annotations

import ctypes
import gc
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from layers.threads import threads

# of malloc.h
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8

_BALLOONS = Path("/sys/bus/virtio/drivers/virtio_balloon")
_PAGE_REPORTING = 5  # among a balloon's features


def _glibc() -> ctypes.CDLL | None:
    is_glibc = sys.platform == "linux" and platform.libc_ver()[0] == "glibc"
    return ctypes.CDLL(None) if is_glibc else None


def prepare_memory() -> None:
    """Suits the allocators to a run. Only for a process that is our own, before numpy is loaded."""
    if (glibc := _glibc()) and "MALLOC_ARENA_MAX" not in os.environ:
        # With a heap for every thread, none uses what another has freed: a tenth more memory.
        glibc.mallopt(_M_ARENA_MAX, max(threads() // 2, 1))
    if _returns_free_pages():
        os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")


def _returns_free_pages() -> bool:
    """Returns whether this is a virtual machine that hands its free huge pages back to its host.

    Such a page then takes far longer to get than the small ones that it replaces.
    """
    with suppress(OSError, IndexError):
        return any(
            x.read_text()[_PAGE_REPORTING] == "1" for x in _BALLOONS.glob("virtio*/features")
        )
    return False


@cache
def keep_freed_memory() -> None:
    """Dask has glibc give every freed array back to the system, which makes draws slow."""
    if glibc := _glibc():
        glibc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        glibc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)


def release_memory() -> None:
    """Frees objects that refer to one another, and hands what is free back to the system."""
    gc.collect()
    if glibc := _glibc():
        glibc.malloc_trim(0)
