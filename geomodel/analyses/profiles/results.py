"""Concentrations along a river's main stem, and along the rivers that fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from geomodel.analyses.compliance.history import History
from geomodel.analyses.profiles.stems import failing_stems, lengths_along, stems
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import SEGMENTS, Locations
from geomodel.domains.river.river import River
from geomodel.loads.group import PollutantGroup
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from geomodel.project.steps import dynamic_case, steady_cases
from layers.arrays import Floats, Ints, Mask, first_by, pick, ratio
from layers.ids import take_ids
from layers.required import required
from layers.text import TEXT

_POINTS = 240  # along a profile, if it has fewer segments
_MOST_SEGMENTS = 20_000  # of a profile that lists them all
_STRETCHES = 2000  # of a longer one
_MOST_STEPS = 4
_MOST_TRIBUTARIES = 6
_LARGE_TRIBUTARY = 0.1  # of the flow below it


def _names(ids: pd.Index, segment: Ints, path: Ints) -> pd.Series:
    """Returns the ids of the things at the top of each segment of a path."""
    on_path = np.isin(segment, path)
    names = pd.Series(ids[on_path].astype(TEXT), segment[on_path])
    shared = names.index.duplicated(keep=False)
    names = pd.concat([names[~shared], names[shared].groupby(level=0).agg("; ".join)])
    return take_ids(pd.Index(names), names.index.get_indexer(path))


def _marks(project: Project, river: River, path: Ints) -> dict[str, pd.Series]:
    """Returns the large tributaries, outfalls and control points at each segment of a path."""
    links = river.segments.links
    flow = river.water.flow
    inputs = project.inputs
    on_path = np.zeros(links.size, bool)
    on_path[path] = True
    joins = np.flatnonzero(on_path[links.lower] & ~on_path[links.upper])
    upper = links.upper[joins]
    is_large = links.weight[joins] * flow[upper] > _LARGE_TRIBUTARY * flow[links.lower[joins]]
    is_side_channel = links.downstream_of(on_path)[upper]
    joins = joins[is_large & ~is_side_channel]
    size = flow[links.upper[joins]]
    joins = joins[size >= np.sort(size)[-_MOST_TRIBUTARIES:].min(initial=np.inf)]
    ids = river.basin.reaches.given_ids[river.segments.reach[links.upper[joins]]]
    found = {"tributary": _names(ids, links.lower[joins], path)}
    for kind, segment in (
        ("outfalls", river.outfall_segment),
        ("control_points", river.control_segment),
    ):
        layer = inputs.get(kind)
        ids = layer.ids if layer else pd.Index([])
        found[kind[:-1]] = _names(
            ids, np.where(layer.generated, -1, segment) if layer else segment, path
        )
    return found


def _courses(
    results: ResultSetBuilder, project: Project, exceedance: Floats
) -> Iterator[tuple[str, Ints, int | None]]:
    """Yields each profile's name and segments, and the row of the failing reach it is for."""
    usual = stems(project)
    yield from ((name, path, None) for name, path in usual.items())
    ids = required(project.rivers).river.basin.reaches.given_ids
    rivers = results.column("reaches", "name", None)
    taken = set(usual)
    for reach, path in failing_stems(project, exceedance):
        name = f"through reach {ids[reach]}"
        if rivers is not None and pd.notna(river := rivers.iloc[reach]):
            name = f"{river}, {name}" if river in taken else river
        taken.add(name)
        yield name, path, reach


def describe_profiles(
    results: ResultSetBuilder,
    project: Project,
    group: PollutantGroup,
    species: int,
    history: History,
) -> None:
    """Adds a species' concentration along each stem: by step, at the worst, or its statistic."""
    river = required(project.rivers).river
    schedule = project.inputs.schedule
    pollutant = group.members[species]
    naming = pollutant.variables
    segments = river.segments
    labels = pd.Index(schedule.timeline.labels if schedule else [], dtype=TEXT)
    is_flowing = project.inputs.settings.has_dispersion
    is_dynamic = project.inputs.settings.is_dynamic
    ids = river.basin.reaches.given_ids
    highest = history.maxima["reaches"]
    exceedance = naming.exceedance(highest.value, highest.standard)

    @lru_cache(1)  # stems often share their worst step
    def steady(step: int) -> tuple[River, Callable[[Locations], Floats]]:
        (case,) = steady_cases(project, np.array([step]))
        read_at = history.read_at or case.models(group)[species].simulate().read_at
        return required(case.river), required(read_at)

    for name, path, failing in _courses(results, project, exceedance):
        length = lengths_along(river, path)
        worst = exceedance[segments.reach[path]]
        worst = np.where(np.isnan(worst).all(), highest.value[segments.reach[path]], worst)
        if not length.sum() > 0 or np.isnan(worst).all():
            continue
        steps = np.arange(len(history.at_points))
        if history.is_statistic:
            steps = np.array([-1])
        elif len(steps) > _MOST_STEPS or failing is not None:
            steps = highest.step[segments.reach[path[np.nanargmax(worst)]]][None]
        count = np.maximum(np.ceil(_POINTS * length / length.sum()).astype(int), 1) + 1
        count[:] = 2 if is_dynamic and not is_flowing else count
        marks = project.inputs.once(
            ("marks", path.tobytes()), partial(_marks, project, river, path)
        )
        if len(path) > _MOST_SEGMENTS:
            count *= _telling(worst, marks)
        at = np.repeat(np.arange(len(path)), count)
        position = (np.arange(len(at)) - (count.cumsum() - count)[at]) / (count - 1)[at]
        reach = segments.reach[path[at]]
        top = np.where(position == 0, at, -1)
        for step in steps.tolist():
            if step < 0:  # a statistic is of whole reaches, and has the mean flows beside it
                at_step = river
                flows = river.water.flow
                found = highest.value[reach]
            elif is_dynamic and is_flowing:  # whose travel times are those of the mean flows
                flows = required(dynamic_case(project).river).water.flow[step]
                at_step = river
                found = required(history.read_at)(
                    Locations(SEGMENTS, path[at], 0 * at + step, position)
                )
            else:
                at_step, read_at = steady(step)
                flows = at_step.water.flow
                row = np.full(len(at), step if history.read_at else 0)
                found = read_at(Locations(SEGMENTS, path[at], row, position))
            time = np.ravel(pick(at_step.travel_time, path))
            rows = {
                "profile": name,
                "pollutant": pollutant.name,
                "time": take_ids(labels, np.full(len(at), step if schedule else -1)),
                "reach": take_ids(ids, reach),
                "distance_km": _running(length, at, position) / 1000,
                "travel_time_d": _running(time, at, position) / 86400,
                "flow_m3_s": np.ravel(pick(flows, path[at])),
                "unit": naming.concentration_unit,
                "conc": naming.shown(found),
                "standard": naming.shown(highest.standard[reach]),
            }
            rows |= {key: take_ids(pd.Index(x), top) for key, x in marks.items()}
            rows["failing_reach"] = take_ids(
                ids, np.full(len(at), -1 if failing is None else failing)
            )
            results.append("profiles", rows)


def _telling(exceedance: Floats, marks: dict[str, pd.Series]) -> Mask:
    """Returns the segments that a very long profile keeps: its ends, its marks, and the best and
    the worst of each short stretch.
    """
    stretch = np.arange(len(exceedance)) * _STRETCHES // len(exceedance)
    kept = (marks["tributary"].notna() | marks["control_point"].notna()).to_numpy(copy=True)
    if marks["outfall"].count() <= _STRETCHES:
        kept |= marks["outfall"].notna().to_numpy()
    kept[[0, -1]] = True
    kept[first_by(stretch, exceedance)] = True
    kept[first_by(stretch, -exceedance)] = True
    return kept


def _running(each: Floats, at: Ints, position: Floats) -> Floats:
    """Returns the running total of `each` down to a `position` (0 to 1) in the segments `at`."""
    return (each.cumsum() - each)[at] + each[at] * position


def describe_plume(
    results: ResultSetBuilder, project: Project, pollutant: Pollutant, history: History
) -> None:
    """Adds the concentration at even distances along the first stem, at every step."""
    river = required(project.rivers).river
    name, path = next(iter(stems(project).items()))
    length = lengths_along(river, path)
    distance = np.linspace(0, length.sum(), _POINTS + 1)
    at = length.cumsum().searchsorted(distance).clip(max=len(path) - 1)
    position = ratio(distance - (length.cumsum() - length)[at], length[at], 0.0).clip(0, 1)
    step, point = np.divmod(np.arange(len(history.at_points) * len(at)), len(at))
    found = required(history.read_at)(Locations(SEGMENTS, path[at[point]], step, position[point]))
    naming = pollutant.variables
    about = {"units": "km", "long_name": f"distance down the profile: {name}"}
    results.series.coordinates["distance"] = "distance", distance / 1000, about
    results.series.add(
        naming.plain("profile_conc"),
        ("time", "distance"),
        naming.shown(found).reshape(-1, len(at)),
        naming.concentration_unit,
        f"concentration of {naming.title} along the profile",
    )
