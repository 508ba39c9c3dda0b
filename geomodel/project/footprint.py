"""Whether a run will fit, judged before anything is solved."""

from __future__ import annotations

from geomodel.parallel.workers import current_cluster
from geomodel.project.project import Project
from layers.limits import check_memory
from layers.problems import counted, refusal
from layers.storage import MOST_IN_MEMORY, require_scratch

# Bytes, a little under what `benchmarks/scale.py` measures, so that no run that fits is refused.
_AT_START = 300e6
_A_SEGMENT = 1200
_A_BALANCE = 700
_A_RESULT = 80
_A_DRAW = 64
_MOST_DYNAMIC = 15_000_000  # values


def check_footprint(project: Project, draws: int) -> None:
    """Refuses a run with so many Monte Carlo `draws` if it cannot fit."""
    inputs = project.inputs
    settings = project.inputs.settings
    segments = project.rivers.river.segments.count if project.rivers else 0
    balances = sum(len(group) ** 2 for group in project.groups)
    results = len(project.pollutants) * (1 + len(settings.scenarios))
    size = _AT_START + segments * (_A_SEGMENT + _A_BALANCE * balances + _A_RESULT * results)

    steps = len(inputs.schedule.timeline) if inputs.schedule else 0
    if inputs.schedule and inputs.schedule.dynamic:
        _check_dynamic(steps * segments * len(project.pollutants))
    places = (
        segments + len(project.bay.shore.grid if project.bay else ()) + len(project.units or ())
    )
    stored = [steps * segments, 0 if current_cluster() else draws * places] * len(
        project.pollutants
    )
    size += 4 * sum(x for x in stored if x <= MOST_IN_MEMORY) + _A_DRAW * draws
    parts = {
        "reach": segments,
        "pollutant": len(project.pollutants),
        "step": steps,
        "Monte Carlo run": draws,
    }
    what = ", ".join(counted(count, noun) for noun, count in parts.items() if count)
    check_memory(size, "the study", what, "Run fewer basins or pollutants at a time")
    require_scratch(4 * sum(x for x in stored if x > MOST_IN_MEMORY))


def _check_dynamic(size: int) -> None:
    if size > _MOST_DYNAMIC:
        cause = f"a dynamic run of {size:,} steps × reaches × pollutants is over {_MOST_DYNAMIC:,}"
        raise refusal("[time]", cause, "Shorten `period`, lengthen `step`, or clip the network")
