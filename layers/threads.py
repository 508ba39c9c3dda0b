"""Work on this machine's cores, for libraries and kernels that let go of Python's lock."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


_this = threading.local()


def keep_to_this_thread() -> None:
    """For one of many that share the cores already."""
    _this.is_one_of_many = True


def threads() -> int:
    if getattr(_this, "is_one_of_many", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or min(cores or 1, 8))


def in_threads(work: Callable[[Any], T], pieces: Sequence[Any]) -> Iterator[T]:
    """`work` on each piece, in their order. Only a few results wait at a time."""
    if min(len(pieces), threads()) < 2:
        yield from map(work, pieces)
        return
    pool = ThreadPoolExecutor(threads(), initializer=keep_to_this_thread)
    waiting = deque[Future[T]]()
    try:
        for piece in pieces:
            waiting.append(pool.submit(work, piece))
            if len(waiting) > threads():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def beside(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Does some work in a thread while the block runs. What it yields gives the result."""
    with ThreadPoolExecutor(1, initializer=keep_to_this_thread) as pool:
        yield pool.submit(work).result


def in_background(works: Sequence[Callable[[], T]]) -> list[Future[T]]:
    """Starts some works in another thread, one after another. Each may use threads of its own."""
    pool = ThreadPoolExecutor(1)
    futures = [pool.submit(work) for work in works]
    pool.shutdown(wait=False)
    return futures


def ahead(items: Iterator[T]) -> Iterator[T]:
    """Yields the items, each made in another thread while the one before it is used."""
    end: Any = object()
    with ThreadPoolExecutor(1, initializer=keep_to_this_thread) as pool:
        coming = pool.submit(next, items, end)
        while (item := coming.result()) is not end:
            coming = pool.submit(next, items, end)
            yield item
