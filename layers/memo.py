"""Keep what took long to compute, by the arrays that it was computed from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from hashlib import blake2b
from threading import Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Memo:
    """It forgets what was used longest ago, once it holds more than `most` values."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._size = 0
        self._kept: dict[bytes, tuple[Any, int]] = {}
        self._lock = Lock()

    def get(self, what: str, arrays: Sequence[Any], size: int, compute: Callable[[], T]) -> T:
        """Returns `what` for these `arrays`, which has about `size` values."""
        digest = blake2b(what.encode())
        for array in arrays:
            digest.update(repr(np.shape(array)).encode())
            digest.update(np.ascontiguousarray(array).tobytes())
        key = digest.digest()
        found = self._kept.get(key) or (compute(), size + 500)
        with self._lock:
            self._size += found[1] - self._kept.pop(key, (None, 0))[1]
            while self._size > self._most and self._kept:
                self._size -= self._kept.pop(next(iter(self._kept)))[1]
            self._kept[key] = found
        return found[0]
