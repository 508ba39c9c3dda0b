"""Say which step is running, and how far it has come."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Step = Callable[[str], None]
_QUIET_SECONDS = 5.0  # in a log, a short run needs no commentary


class _Display:
    def __init__(self, show: Callable[[str, float | None], None], pause: float) -> None:
        self._show = show
        self._pause = pause
        self.text = ""
        self._last = time.monotonic()

    def step(self, text: str) -> None:
        self.text = text
        self._last = time.monotonic()
        self._show(text, None)

    def advance(self, share: float) -> None:
        if time.monotonic() - self._last > self._pause:
            self._last = time.monotonic()
            self._show(self.text, share)


_DISPLAY: ContextVar[_Display | None] = ContextVar("display", default=None)


def counting(items: Iterable[T], total: int) -> Iterator[T]:
    """Yields the items, with the share of them that is done shown beside the step."""
    for number, item in enumerate(items, 1):
        if display := _DISPLAY.get():
            display.advance(number / total)
        yield item


@contextmanager
def unshown() -> Iterator[None]:
    """The context of one of many pieces, whose own progress would be taken for that of all."""
    token = _DISPLAY.set(None)
    try:
        yield
    finally:
        _DISPLAY.reset(token)


@contextmanager
def stage() -> Iterator[Callable[[str, float], None]]:
    """Yields what shows a long part of a step, in its own words and with the share that is done."""
    display = _DISPLAY.get()
    before = display.text if display else ""

    def show(text: str, share: float) -> None:
        if display:
            display.text = text
            display.advance(share)

    try:
        yield show
    finally:
        if display:
            display.text = before


@contextmanager
def reporting(shown: bool | str) -> Iterator[Step]:
    """Yields what announces a step: to nobody, to the user, or for "json" to another program."""
    if not shown:
        yield lambda _: None
        return
    for_user = _on_terminal if sys.stderr.isatty() else _in_log
    with _as_json() if shown == "json" else for_user() as display:
        token = _DISPLAY.set(display)
        try:
            yield display.step
        finally:
            _DISPLAY.reset(token)


@contextmanager
def _on_terminal() -> Iterator[_Display]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Starting", total=None)
        yield _Display(lambda *said: progress.update(task, description=_in_words(*said)), 0.3)


@contextmanager
def _in_log() -> Iterator[_Display]:
    start = time.monotonic()

    def show(text: str, share: float | None) -> None:
        if (elapsed := time.monotonic() - start) > _QUIET_SECONDS:
            print(f"[{elapsed:.0f} s] {_in_words(text, share)}", file=sys.stderr, flush=True)

    yield _Display(show, _QUIET_SECONDS)


def _in_words(text: str, share: float | None) -> str:
    return text if share is None else f"{text}: {100 * share:.0f} %"


def emit(event: str, **about: object) -> None:
    """Prints one line of JSON to standard output, in ASCII so that any console can carry it."""
    print(json.dumps({"event": event, **about}), flush=True)


@contextmanager
def _as_json() -> Iterator[_Display]:
    start = time.monotonic()

    def show(text: str, share: float | None) -> None:
        emit("progress", step=text, share=share, seconds=round(time.monotonic() - start, 2))

    yield _Display(show, 0.3)
