"""Loads from land that rise with the flow and follow the season, about an unchanged mean."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np

from geomodel.domains.river.reading import RiverStudy
from geomodel.domains.river.river import River
from geomodel.loads.land_uses import LandUses
from geomodel.loads.pollutant import Pollutant
from geomodel.study.delivery import WashoffKeys
from geomodel.study.inputs import Inputs
from geomodel.study.schedule import chunks
from layers.arrays import Floats, Ints, pick, ratio
from layers.problems import Problem, refusal
from layers.required import required
from layers.storage import storage
from layers.timeline import Timeline

_REMEMBERED = 256  # sets of parameters, whose means each take a pass through the record
_LONGEST_STEP = 93 * 86400.0  # that can still follow a season


def check_washoff(name: str, inputs: Inputs, uses: LandUses) -> None:
    """Refuses a land use that has two `washoff`s, and warns of one that can have no effect."""
    sections = inputs.settings.pollutants[name].washoff
    where = f"[pollutants.{name}] washoff"
    named = [uses.numbers(each.of, where) for each in sections.values() if each.of]
    times = np.bincount(np.concatenate([np.zeros(0, int), *named]))
    if (times > 1).any():
        raise refusal(where, f'"{uses.names[times.argmax()]}" has two', "Name it in one `of`")
    schedule = inputs.schedule
    if sections and schedule is None:
        cause = "has no effect on the mean, and nothing changes in time"
        inputs.findings.warn(Problem(where, cause, "Give flows by month or by date"))
    has_season = any(each.season for each in sections.values())
    if has_season and schedule and schedule.timeline.seconds.max() > _LONGEST_STEP:
        raise refusal(where, "steps of over three months cannot follow a `season`", "Remove it")


def relative_flows(river: River, mean: River) -> Floats:
    """Returns cases × sources: the given flow where each source enters, over its mean."""
    now, usual = (pick(x.segments.given_flow, x.source_segment) for x in (river, mean))
    return ratio(now, usual, 1.0)


def washoff_shares(pollutant: Pollutant, uses: LandUses, sector: int | None) -> Floats:
    """Returns washoffs × sources: the share that each governs, of one sector's load or of all."""
    sections = list(pollutant.section.washoff.values())
    owner = np.full(len(uses.names), -1)
    for number, section in sorted(enumerate(sections), key=lambda pair: bool(pair[1].of)):
        owner[uses.numbers(section.of, "washoff") if section.of else slice(None)] = number
    loads = pollutant.inventory.of_uses(len(uses.names), sector=sector)
    whole = loads.sum(axis=1)
    of_each = [loads @ (owner == number).astype(float) for number in range(len(sections))]
    return ratio(np.array(of_each), whole, 0.0)


def washoff_factors(
    section: WashoffKeys, inputs: Inputs, rivers: RiverStudy, flow: Floats, months: set[int]
) -> Floats:
    """Returns cases × catchments: the load over its mean, at some relative flows.

    At a design flow, the season is taken at its highest in any of the `months`.
    """
    given = [_values(inputs, each) for each in (section.power, section.season, section.peak)]
    power, season, peak = given
    found = flow**power
    schedule = inputs.schedule
    if schedule is None or (inputs.steps is None and not inputs.instead):
        return found
    month = _month_numbers(schedule.timeline)
    if inputs.steps is not None:
        found = found * _seasonal(season, peak, month[inputs.steps, None])
    else:
        within = np.unique(month[np.isin(schedule.timeline.month, list(months))].round(2))
        found = found * _seasonal(season, peak, within[:, None, None]).max(axis=0)
    mean_of = inputs.once("washoff means", partial(_means, inputs, rivers))
    sets = np.stack(np.broadcast_arrays(*given), axis=1)
    distinct, case = np.unique(sets, axis=0, return_inverse=True)
    means = np.array([mean_of(each.tobytes()) for each in distinct])
    return ratio(found, means[case.ravel()], 1.0)


def _values(inputs: Inputs, quantity: Any) -> Floats:
    """Returns a parameter as cases × catchments, where either may be one. Without any it is 1."""
    if quantity is None:
        return np.ones((1, 1))
    values = np.atleast_2d(inputs.values("catchments", quantity))
    return values if inputs.is_by_row(quantity) else values[:, :1]


def _month_numbers(timeline: Timeline) -> Floats:
    """Returns the middle of each step in months, where 1 is the middle of January."""
    middle = timeline.starts + (timeline.ends - timeline.starts) // 2
    days = (middle - middle.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    return 0.5 + 12 * days / 365.25


def _seasonal(season: Floats, peak: Floats, month: Floats) -> Floats:
    """Returns a factor whose logarithm is a cosine, and whose peak is `season` times its trough."""
    return season ** (np.cos((month - peak) * np.pi / 6) / 2)


def _means(inputs: Inputs, rivers: RiverStudy) -> Any:
    """Returns the function that gives each catchment's mean factor over the study's steps."""
    timeline = required(inputs.schedule).timeline
    month = _month_numbers(timeline)
    count = len(inputs["catchments"])
    parts = list(chunks(np.arange(len(timeline)), rivers.river.segments.count))
    flows = storage(len(timeline), count)
    with inputs.findings.muted():
        for steps in parts:
            river = rivers.as_given(inputs.as_stated(steps))
            flows[steps] = relative_flows(river, rivers.river)[..., -count:]

    @lru_cache(_REMEMBERED)
    def mean_of(parameters: bytes) -> Floats:
        power, season, peak = np.frombuffer(parameters).reshape(3, -1)

        def total(steps: Ints) -> Floats:
            factors = flows[steps] ** power * _seasonal(season, peak, month[steps, None])
            return timeline.seconds[steps] @ factors

        return sum(map(total, parts)) / timeline.seconds.sum()

    return mean_of
