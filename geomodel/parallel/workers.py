"""Spread independent pieces of work over this machine's threads, or over a cluster.

How work is cut into pieces never depends on who does it, so the results are the same.
"""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from geomodel.parallel.progress import counting
from layers.threads import in_threads

if TYPE_CHECKING:
    from distributed import Client

    from geomodel.parallel.cluster import Cluster

T = TypeVar("T")
_CLUSTER: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def working_on(scheduler: str | Client | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    from geomodel.parallel.cluster import connected

    with connected(scheduler) as cluster:
        token = _CLUSTER.set(cluster)
        try:
            yield
        finally:
            _CLUSTER.reset(token)


def current_cluster() -> Cluster | None:
    return _CLUSTER.get()


def each(work: Callable[[Any], T], pieces: Sequence[Any], *, alone: bool = False) -> Iterator[T]:
    """Yields `work` on each piece, in order. With `alone`, this process does one at a time."""
    if (cluster := _CLUSTER.get()) and len(pieces) > 1:
        return counting(cluster.each(work, pieces), len(pieces))
    return counting(map(work, pieces) if alone else in_threads(work, pieces), len(pieces))


def each_with(common: Any, work: Callable[[Any, Any], T], pieces: Sequence[Any]) -> Iterator[T]:
    """Yields `work(common, piece)` in order. What is `common` goes to a cluster only once.

    All travels as bytes, since Dask may hand out arrays that are shared, or cannot be written.
    """
    cluster = _CLUSTER.get()
    if cluster is None or len(pieces) < 2:
        return in_threads(partial(work, common), pieces)

    def sent(task: Callable[..., Any], value: Any, *futures: Any) -> Any:
        with warnings.catch_warnings():
            # Dask would have it scattered, but then it would be lost with a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return cluster.submit(partial(task, pickle.dumps(value)), *futures)

    shared = sent(bytes, common)
    found = cluster.in_order(lambda piece: sent(_piece, (work, piece), shared), pieces)
    return map(pickle.loads, found)


def _piece(task: bytes, common: bytes) -> bytes:
    work, piece = pickle.loads(task)
    return pickle.dumps(work(pickle.loads(common), piece))
