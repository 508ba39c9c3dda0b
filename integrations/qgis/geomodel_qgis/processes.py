"""Run another program with no shell, read it line by line, and stop it on Cancel."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import threading
import time
from contextlib import suppress
from typing import IO, Callable, NamedTuple, Sequence

from qgis.core import QgsFeedback, QgsProcessingException

IS_WINDOWS = os.name == "nt"
# QGIS points these at its own Python and libraries, which the command must not load.
_OF_QGIS = (
    *("PYTHONHOME", "PYTHONPATH", "PYTHONSTARTUP", "PYTHONEXECUTABLE"),
    *("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA", "GEOTIFF_CSV"),
)
_SECONDS_TO_STOP = 5
_SECONDS_TO_FINISH_WRITING = 30


class Cancelled(QgsProcessingException):
    def __init__(self) -> None:
        super().__init__("Cancelled. Earlier results are unchanged.")


class Finished(NamedTuple):
    status: int
    output: str
    errors: str  # what it wrote to standard error


def run_program(
    words: Sequence[object],
    feedback: QgsFeedback | None = None,
    on_line: Callable[[str], None] = lambda line: None,
    may_be_killed: Callable[[], bool] = lambda: True,
) -> Finished:
    """Runs a program to its end. Raises `Cancelled` once it has stopped for the user's Cancel."""
    process = _start([str(word) for word in words])
    lines: queue.Queue = queue.Queue()
    errors: list[str] = []
    readers = [_reader(process.stdout, lines.put), _reader(process.stderr, errors.append)]
    output = []
    try:
        while any(reader.is_alive() for reader in readers) or not lines.empty():
            if feedback is not None and feedback.isCanceled():
                raise Cancelled
            with suppress(queue.Empty):
                output.append(lines.get(timeout=0.05))
                on_line(output[-1].rstrip())
        process.wait()
    finally:
        if process.poll() is None:
            _stop(process, may_be_killed)
    return Finished(process.returncode, "".join(output), "".join(errors))


def _start(words: list[str]) -> subprocess.Popen:
    environment = {name: value for name, value in os.environ.items() if name not in _OF_QGIS}
    environment["PYTHONUTF8"] = "1"
    return subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=environment,
        start_new_session=not IS_WINDOWS,  # so that its own children can be stopped with it
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _reader(stream: IO[str], take: Callable[[str], None]) -> threading.Thread:
    def read() -> None:
        with stream:
            for line in stream:
                take(line)

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    return thread


def _stop(process: subprocess.Popen, may_be_killed: Callable[[], bool]) -> None:
    """Asks as Ctrl-C does, so that it clears up. Windows can only end a program at once."""
    if not IS_WINDOWS:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(_SECONDS_TO_STOP)
    deadline = time.monotonic() + _SECONDS_TO_FINISH_WRITING
    while process.poll() is None and not may_be_killed() and time.monotonic() < deadline:
        time.sleep(0.05)
    if process.poll() is None:
        with suppress(ProcessLookupError):
            if IS_WINDOWS:
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
    process.wait()
