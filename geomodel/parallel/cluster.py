"""Work on a Dask cluster, whose workers see the study's files at the same paths."""

from __future__ import annotations

import hashlib
import socket
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from layers.heap import keep_freed_memory
from layers.partitions import EXTRA
from layers.problems import refusal
from layers.threads import keep_to_this_thread

if TYPE_CHECKING:
    from distributed import Client

CONNECTING_S = 10
WITHOUT_WORKERS_S = 60
_START = "Start one with `dask scheduler`, and workers with `dask worker ADDRESS`"


@cache
def own_code() -> str:
    """A checksum: two checkouts can differ and have one version number."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for package in ("layers", "catchments", "geomodel"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()


def _checked(code: str, work: Callable[..., Any], *arguments: Any) -> Any:
    if code != own_code():
        raise refusal("a worker", "has another version of geomodel", "Install the same on all")
    keep_freed_memory()
    keep_to_this_thread()
    return work(*arguments)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._where = f"the scheduler at {address}"

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Returns a future. Dask puts the results of any among the `arguments` in their place."""
        name = getattr(getattr(work, "func", work), "__name__", "work").strip("_")
        key = f"{name}-{uuid.uuid4().hex}"
        return self._client.submit(partial(_checked, own_code(), work), *arguments, key=key)

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        last_seen = time.monotonic()
        while True:
            try:
                try:
                    return future.result(timeout=2)
                except TimeoutError:
                    last_seen = time.monotonic() if self._client.nthreads() else last_seen
            except KilledWorker:
                hint = "See their logs; they may need more memory"
                raise refusal(
                    self._where, "one piece of work stopped several workers", hint
                ) from None
            except ModuleNotFoundError as error:
                raise refusal("a worker", f"lacks {error.name}", "Install geomodel there") from None
            except (CancelledError, OSError, RuntimeError) as error:
                if future.status == "error":
                    raise
                raise refusal(
                    self._where, f"was lost during the run ({type(error).__name__})", _START
                ) from None
            if time.monotonic() - last_seen > WITHOUT_WORKERS_S:
                raise refusal(self._where, f"has had no worker for {WITHOUT_WORKERS_S} s", _START)

    def in_order(self, start: Callable[[Any], Any], pieces: Sequence[Any]) -> Iterator[Any]:
        waiting = deque[Any]()
        ahead = 4 * max(sum(self._client.nthreads().values()), 2)
        for piece in pieces:
            waiting.append(start(piece))
            if len(waiting) > ahead:
                yield self.result(waiting.popleft())
        while waiting:
            yield self.result(waiting.popleft())

    def each(self, work: Callable[[Any], Any], pieces: Sequence[Any]) -> Iterator[Any]:
        return self.in_order(lambda piece: self.submit(partial(work, piece)), pieces)


@contextmanager
def connected(address: str | Client) -> Iterator[Cluster]:
    """Yields the cluster at an address, or that of a user's client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise refusal("--scheduler", "it needs Dask", EXTRA) from None
    if isinstance(address, Client):
        if address.status != "running" or address.asynchronous:
            raise refusal("scheduler", "the client is closed or asynchronous", "Give an open one")
        yield Cluster(address, address.scheduler.address)
        return
    try:
        client = Client(address, timeout=CONNECTING_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"cannot be reached ({str(error).rstrip('.')})"
        raise refusal(
            f"the scheduler at {address}", cause, f"Check the address. {_START}"
        ) from None
    try:
        client.direct_to_workers = _reaches_workers(client)
        yield Cluster(client, address)
    finally:
        client.close()


def _reaches_workers(client: Any) -> bool:
    """Results come faster straight from them, but a firewall may leave only the scheduler open."""
    for worker in client.scheduler_info()["workers"]:
        place = urlsplit(worker)
        try:
            socket.create_connection((place.hostname, place.port or 0), timeout=2).close()
        except (OSError, ValueError):
            return False
        return True
    return False
