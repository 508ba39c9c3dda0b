"""Find the cycle of each season and tide: kept from before, resumed, or run from rest."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely

from catchments.bays import layered
from catchments.bays.layered.cycle import DAY, REPEATS, Cycle, Setting, SpinUp
from catchments.bays.layered.solver import UnstableError
from geomodel.domains.bay.layered.forcings import size_of
from geomodel.domains.bay.shore import Shore
from geomodel.parallel.progress import stage
from geomodel.parallel.workers import each_with
from layers import keeping
from layers.arrays import Floats
from layers.memo import Memo, digest
from layers.numbers import rounded
from layers.problems import Problem, counted, refusal

T = TypeVar("T")
MOST_DAYS = 90
WORTH_KEEPING = 3.0  # seconds of work, after which it is written to disk
_ROUGHLY = 0.1  # a flow that still changes by more in a day is not used
RECENT = Memo(100_000_000)


@cache
def _solver() -> str:
    """Returns a digest of the solver's code, so that no flow of another version is used."""
    folder = Path(layered.__file__).parent
    files = [*sorted(folder.glob("*.py")), folder.parents[1] / "flow_field.py"]
    return digest("", [np.frombuffer(file.read_bytes(), np.uint8) for file in files])


def name_of(setting: Setting, most: float) -> str:
    """Returns what a flow is kept by, if it is run for `most` seconds at most."""
    return "flow-" + digest(_solver(), [*setting.mesh, *setting.physics, *setting[2:], most])


def place_of(shore: Shore, node: int) -> str:
    """Returns a node's coordinates in words, as the bay's layer has them."""
    point = shore.off_grid(shore.grid.inside[[node]])[0]
    digits = 4 if shore.layer.crs.is_geographic else 0
    return f"x = {shapely.get_x(point):.{digits}f}, y = {shapely.get_y(point):.{digits}f}"


@contextmanager
def stable(shore: Shore) -> Iterator[None]:
    """Turns a flow that cannot be followed into a message."""
    try:
        yield
    except UnstableError as error:
        when = f"after {rounded(error.seconds / DAY, 2)} days"
        cause = f"the flow became unstable near {place_of(shore, error.node)}, {when}"
        hint = "Check the depths and inflows there, raise `dispersion`, or set a shorter `step`"
        raise refusal("[bay]", cause, hint) from None


def _duration(seconds: float) -> str:
    return counted(round(seconds / 60), "minute") if seconds > 100 else f"{seconds:.0f} s"


def _advanced(run: SpinUp) -> dict[str, Floats]:
    run.advance()
    return run.state()


def _resumed(work: Callable[[SpinUp], T], flow: tuple[Setting, dict[str, Floats]]) -> T:
    setting, state = flow
    run = SpinUp(setting)
    run.resume(state)
    return work(run)


def _side_by_side(work: Callable[[SpinUp], T], runs: dict[str, SpinUp]) -> dict[str, T]:
    """Returns `work` on a copy of each flow, which is made wherever the work is done."""
    flows = [(run.setting, run.state()) for run in runs.values()]
    return dict(zip(runs, each_with(work, _resumed, flows), strict=True))


def _spin_up(shore: Shore, runs: dict[str, SpinUp], most: float) -> bool:
    """Runs flows side by side until they repeat, and returns whether that was long work."""
    size = f"{len(shore.grid) * shore.layers:,} cells, {size_of(shore, len(runs)) / 1e9:.1g} GB"
    started = saved = time.monotonic()
    with stage() as show:
        while left := {
            name: run
            for name, run in runs.items()
            if run.change > REPEATS and run.flow.seconds < most
        }:
            before = time.monotonic()
            for name, state in _side_by_side(_advanced, left).items():
                runs[name].resume(state)
            now = time.monotonic()
            if now - saved > max(WORTH_KEEPING, (now - started) / 20):
                saved = now
                for name, run in left.items():
                    keeping.keep(name, run.state())
            slowest = min(left.values(), key=lambda run: run.flow.seconds)
            cycles = max(most - slowest.flow.seconds, 0) / slowest.setting.records.sum()
            most_left = _duration(cycles * (now - before))
            words = f"Computing the bay's flow ({size}), for at most {most_left} more"
            show(words, min(slowest.flow.seconds / most, 1))
    return time.monotonic() - started > WORTH_KEEPING


def find_cycles(shore: Shore, settings: Sequence[Setting], titles: Sequence[str]) -> list[Cycle]:
    """Returns the cycle of each setting. The `titles` name them in messages."""
    most = shore.section.spin_up or MOST_DAYS * DAY
    names = [name_of(setting, most) for setting in settings]
    found: dict[str, Cycle] = {}
    runs: dict[str, SpinUp] = {}
    is_long = False
    for name, setting in zip(names, settings, strict=True):
        if cycle := RECENT.known(name, ()):
            found[name] = cycle
        elif (kept := keeping.kept(name)) and "openings" in kept:
            found[name] = Cycle.of(kept)
        else:
            runs[name] = SpinUp(setting)
            if kept:
                runs[name].resume(kept)
                is_long = True
    with stable(shore):
        is_long |= _spin_up(shore, runs, most)
        found |= _side_by_side(SpinUp.recorded, runs)
    for name in runs if is_long else ():
        if not keeping.keep(name, found[name].arrays()):
            cause = "its flow could not be kept for the next run"
            hint = "Set GEOMODEL_CACHE to a folder that can be written"
            shore.layer.findings.warn(Problem("[bay]", cause, hint))
    for name, title in zip(names, titles, strict=True):
        RECENT.get(name, (), 3 * found[name].field.flow.size, partial(found.get, name))
        _check(shore, found[name], title)
    return [found[name] for name in names]


def _check(shore: Shore, cycle: Cycle, title: str) -> None:
    """Warns of a flow that does not quite repeat, and refuses one that is far from it."""
    if cycle.change <= REPEATS:
        return
    flow = f"the flow ({title})" if title else "the flow"
    hint = "Raise `spin_up`; if eddies come and go there, raise `dispersion`"
    if np.isinf(cycle.change):
        raise refusal(
            "[bay] spin_up", f"is too short for {flow} to start", "Give it 4 days or more"
        )
    cause = (
        f"after {cycle.days:.0f} days, {flow} still changes by {rounded(100 * cycle.change, 2)} % "
        f"a day, most of all near {place_of(shore, cycle.node)}"
    )
    if cycle.change > _ROUGHLY:
        raise refusal("[bay]", cause, hint)
    shore.layer.findings.warn(Problem("[bay]", f"{cause}; its last cycle is used", hint))
