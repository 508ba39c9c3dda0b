"""Say which step is running."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Step = Callable[[str], None]
_QUIET_SECONDS = 5.0  # in a log, a short run needs no commentary


@contextmanager
def reporting(shown: bool) -> Iterator[Step]:
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task("Starting", total=None)
            yield lambda text: progress.update(task, description=text)
        return
    start = time.monotonic()

    def step(text: str) -> None:
        if shown and (elapsed := time.monotonic() - start) > _QUIET_SECONDS:
            print(f"[{elapsed:.0f} s] {text}", file=sys.stderr, flush=True)

    yield step
