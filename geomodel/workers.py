"""Spread independent pieces of work over this machine's threads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from geomodel.site import Site

T = TypeVar("T")


def threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or min(cores or 1, 8))


def spread(
    site: Site, work: Callable[[Site, Any], T], pieces: Iterable[Any], *, alone: bool = False
) -> Iterator[T]:
    """`work` on each piece, in their order. With `alone`, no two share this process at once."""
    rest = iter(pieces)
    for piece in rest:
        yield work(site, piece)  # the first also fills the caches that the others read
        if not alone and threads() > 1:
            break
    with ThreadPoolExecutor(threads()) as pool:
        waiting: deque[Future[T]] = deque()
        for piece in rest:
            waiting.append(pool.submit(work, site, piece))
            if len(waiting) > threads():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
