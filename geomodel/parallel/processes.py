"""Share work that holds Python's lock, such as drawing, with helper processes on this machine.

`multiprocessing` would either fork, which is unsafe beside threads, or run the user's script
again. A helper here is a new interpreter that is only ever an aid: whatever it fails to do, for
any reason, this process does itself, and so raises the real error.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any, TypeVar

from layers.required import required

T = TypeVar("T")
Answers = SimpleQueue[tuple[int, Any]]  # the number of a piece, and its result

_UNDONE = object()
_READY = b"geomodel helper ready\n"
_STARTED: ContextVar[list[subprocess.Popen[bytes]] | None] = ContextVar("helpers", default=None)
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


@contextmanager
def in_processes(
    work: Callable[[Any], T], pieces: Sequence[Any], helpers: int
) -> Iterator[Iterator[tuple[Any, T]]]:
    """The context in which helpers work. It gives each piece and `work` on it, in any order.

    The helpers start at once, each with a pickled copy of `work`. This process joins in as it
    asks for the results. A piece may be begun twice.
    """
    waiting = deque(range(len(pieces)))
    answers: Answers = SimpleQueue()

    def results() -> Iterator[tuple[Any, T]]:
        for _ in pieces:
            number, result = _next(waiting, answers)
            yield pieces[number], work(pieces[number]) if result is _UNDONE else result

    with ExitStack() as running:
        if helpers > 0 and _is_plain_python():
            with suppress(Exception):  # it cannot be pickled, or no process can be started
                packed = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
                for _ in range(helpers):
                    running.enter_context(_helper(packed, pieces, waiting, answers))
        yield results()


def _is_plain_python() -> bool:
    """Inside a program such as QGIS, `sys.executable` would start that program again."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _next(waiting: deque[int], answers: Answers) -> tuple[int, Any]:
    """Returns a helper's answer if one has come, or else a piece to do, or else waits for one."""
    if answers.empty():
        with suppress(IndexError):
            return waiting.popleft(), _UNDONE
    return answers.get()


@contextmanager
def _helper(
    work: bytes, pieces: Sequence[Any], waiting: deque[int], answers: Answers
) -> Iterator[None]:
    """The context in which one more process takes pieces."""
    started = _STARTED.get()
    with _ending(started.pop()) if started else _process() as process:
        Thread(target=_feed, args=(process, work, pieces, waiting, answers), daemon=True).start()
        yield


@contextmanager
def starting_helper(module: str) -> Iterator[None]:
    """The context in which one helper loads a module ahead, for the next `in_processes` to use."""
    with ExitStack() as running:
        if _is_plain_python():
            with suppress(OSError):
                unused = [running.enter_context(_process(module))]
                running.callback(_close_pipes, unused)
                running.callback(_STARTED.reset, _STARTED.set(unused))
        yield


def _close_pipes(unused: list[subprocess.Popen[bytes]]) -> None:
    for process in unused:
        required(process.stdin).close()
        required(process.stdout).close()


def _process(module: str = __name__) -> AbstractContextManager[subprocess.Popen[bytes]]:
    """Starts a helper that has loaded a module, and returns the context that it lives in."""
    start = (
        f"import sys; sys.path[:] = sys.argv[1:]; import {module}, {__name__}; {__name__}.serve()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", start, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    return _ending(process)


@contextmanager
def _ending(process: subprocess.Popen[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def _feed(
    process: subprocess.Popen[bytes],
    work: bytes,
    pieces: Sequence[Any],
    waiting: deque[int],
    answers: Answers,
) -> None:
    """Hands pieces to a helper until none is left, or it fails."""
    with suppress(Exception), required(process.stdin) as to, required(process.stdout) as back:
        to.write(work)
        to.flush()
        # What comes before is whatever this Python prints as it starts.
        if not any(line.endswith(_READY) for line in back):
            return
        while True:
            number = waiting.pop()
            result = _UNDONE
            try:
                _send(pieces[number], to)
                result = pickle.load(back)
            finally:
                answers.put((number, result))


def _send(value: Any, stream: IO[bytes]) -> None:
    pickle.dump(value, stream)
    stream.flush()


def serve() -> None:
    """Is a helper. It ends when its input does, and so never outlives a parent that is killed."""
    back = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing that the work prints is taken for an answer
    with suppress(AttributeError, OSError):  # where cores are short, the run's own work comes first
        os.nice(5)
    work = pickle.load(sys.stdin.buffer)
    back.write(_READY)
    back.flush()
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        _send(work(pickle.load(sys.stdin.buffer)), back)
