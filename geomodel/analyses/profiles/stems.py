"""The ways down a river along which profiles are drawn."""

from __future__ import annotations

import numpy as np
import pandas as pd

from catchments.runoff import accumulated
from geomodel.domains.river.regions import main_above
from geomodel.domains.river.river import River
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, first_by, max_by
from layers.problems import listing, refusal
from layers.required import required


def stems(project: Project) -> dict[str, Ints]:
    """Returns by name the segments of each profile, going downstream."""
    river = required(project.rivers).river
    return project.inputs.once("stems", lambda: _stems(project, river))


def _stems(project: Project, river: River) -> dict[str, Ints]:
    links = river.segments.links
    reaches = river.basin.reaches
    given = project.inputs.rivers.profiles
    if not given:
        above = main_above(river)
        ends = np.flatnonzero(river.segments.leaving > 0)
        main = links.weighted((above[links.lower] == links.upper) * 1.0)
        last = ends[river.water.flow[ends].argmax()]
        return {"main stem": np.flatnonzero(main.solve_transposed(np.arange(links.size) == last))}
    rows = reaches.rows_of(pd.Series(given, dtype=object))
    if (rows < 0).any():
        unknown = listing(np.array(given)[rows < 0].tolist())
        raise refusal("[rivers] profiles", f"no reach has the id {unknown}", "Correct it")
    onward = links.weighted(
        np.isin(np.arange(len(links.upper)), first_by(links.upper, -links.weight)) * 1.0
    )
    starts = (np.arange(links.size) == river.top_segment[row] for row in rows)
    return {
        f"from {name}": np.flatnonzero(onward.solve(x))
        for name, x in zip(given, starts, strict=True)
    }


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
