"""The ways down a river along which profiles are drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from catchments.runoff import accumulated
from geomodel.core.vocabulary import JUST_MEETS, MAIN_STEM
from geomodel.domains.river.regions import main_above
from geomodel.domains.river.river import River
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, Mask, first_by, max_by
from layers.problems import listing, refusal
from layers.required import required

_MOST_FAILING = 3


class FailingStem(NamedTuple):
    """A way down the river that is followed because a reach on it fails."""

    reach: int  # the row of the worst one
    path: Ints  # its segments, going downstream


class _MainLinks(NamedTuple):
    """Which links between segments a stem may follow."""

    up: Mask  # brings its lower end the most water
    down: Mask  # takes the most water from its upper end


def stems(project: Project) -> dict[str, Ints]:
    """Returns by name the segments of each profile, going downstream."""
    river = required(project.rivers).river
    return project.inputs.once("stems", lambda: _stems(project, river))


def _stems(project: Project, river: River) -> dict[str, Ints]:
    links = river.segments.links
    reaches = river.basin.reaches
    given = project.inputs.rivers.profiles
    if not given:
        ends = np.flatnonzero(river.segments.leaving > 0)
        main = links.weighted(_main_links(project, river).up * 1.0)
        last = ends[river.water.flow[ends].argmax()]
        return {MAIN_STEM: np.flatnonzero(main.upstream_of(np.arange(links.size) == last))}
    rows = reaches.rows_of(pd.Series(given, dtype=object))
    if (rows < 0).any():
        unknown = listing(np.array(given)[rows < 0].tolist())
        raise refusal("[rivers] profiles", f"no reach has the id {unknown}", "Correct it")
    onward = links.weighted(_main_links(project, river).down * 1.0)
    starts = (np.arange(links.size) == river.top_segment[row] for row in rows)
    return {
        f"from {name}": np.flatnonzero(onward.downstream_of(x))
        for name, x in zip(given, starts, strict=True)
    }


def _main_links(project: Project, river: River) -> _MainLinks:
    def find() -> _MainLinks:
        links = river.segments.links
        down = np.zeros(len(links.upper), bool)
        down[first_by(links.upper, -links.weight)] = True
        return _MainLinks(main_above(river)[links.lower] == links.upper, down)

    return project.inputs.once("main links", find)


def failing_stems(project: Project, exceedance: Floats) -> list[FailingStem]:
    """Returns ways through reaches that fail off the main stem.

    The first passes the highest exceedance. The others pass the most water times its excess, so
    that a river comes before a ditch. Each runs from a source until it meets the main stem, an
    earlier one of these, or an outlet. `exceedance` is that of each reach. A study that names its
    profiles gets none.
    """
    if project.inputs.rivers.profiles:
        return []
    river = required(project.rivers).river
    links = river.segments.links
    main = _main_links(project, river)
    excess = np.nan_to_num(exceedance)[river.segments.reach] - JUST_MEETS
    is_free = np.ones(links.size, bool)
    is_free[stems(project)[MAIN_STEM]] = False
    found: list[FailingStem] = []
    while len(found) < _MOST_FAILING and (fails := is_free & (excess > 0)).any():
        weight = excess * river.water.flow if found else excess
        start = np.arange(links.size) == np.where(fails, weight, -np.inf).argmax()
        above = links.weighted(1.0 * (main.up & is_free[links.upper])).upstream_of(start)
        below = links.weighted(1.0 * (main.down & is_free[links.lower])).downstream_of(start)
        path = np.flatnonzero(above | below)
        is_free[path] = False
        worst = path[excess[path].argmax()]
        found.append(FailingStem(int(river.segments.reach[worst]), path))
    return found


def lengths_along(river: River, path: Ints) -> Floats:
    """Returns the length (m) of each segment of a path.

    A lake is as long as the longest way through its reaches.
    """
    length = river.segment_length[path]
    is_lake = river.is_lake[path]
    return np.where(is_lake, _spans(river, path), length) if is_lake.any() else length


def _spans(river: River, path: Ints) -> Floats:
    """Returns the length (m) of the reaches' own main stem in each lake of a path."""
    basin = river.basin
    pieces = river.segments
    inside = pieces.of_piece[pieces.pieces.first]
    links = basin.links
    within = (inside[links.upper] == inside[links.lower]) * 1.0
    main = first_by(
        links.lower, -within, -basin.links.total_above(np.nan_to_num(river.length))[links.upper]
    )
    along = accumulated(
        links, within * np.isin(np.arange(len(within)), main), np.nan_to_num(river.length)
    )
    return max_by(inside, along, pieces.count)[path]
