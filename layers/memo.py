"""Keep what took long to compute, by the arrays that it was computed from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from hashlib import blake2b
from threading import Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def digest(what: str, arrays: Sequence[Any]) -> str:
    """Returns a name that stands for some words and arrays."""
    found = blake2b(what.encode(), digest_size=20)
    for array in arrays:
        found.update(repr(np.shape(array)).encode())
        found.update(np.ascontiguousarray(array).tobytes())
    return found.hexdigest()


class Memo:
    """It forgets what was used longest ago, once it holds more than `most` values."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._size = 0
        self._kept: dict[str, tuple[Any, int]] = {}
        self._lock = Lock()

    def __reduce__(self) -> tuple[type[Memo], tuple[int]]:
        """It goes to a worker empty."""
        return Memo, (self._most,)

    def known(self, what: str, arrays: Sequence[Any]) -> Any:
        """Returns what `get` has kept, or None."""
        return self._kept.get(digest(what, arrays), (None, 0))[0]

    def get(self, what: str, arrays: Sequence[Any], size: int, compute: Callable[[], T]) -> T:
        """Returns `what` for these `arrays`, which has about `size` values."""
        key = digest(what, arrays)
        found = self._kept.get(key) or (compute(), size + 500)
        with self._lock:
            self._size += found[1] - self._kept.pop(key, (None, 0))[1]
            while self._size > self._most and self._kept:
                self._size -= self._kept.pop(next(iter(self._kept)))[1]
            self._kept[key] = found
        return found[0]
