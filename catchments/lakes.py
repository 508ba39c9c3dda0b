"""Group reaches into lakes, each of which is one stirred tank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from catchments.basin import Basin
from catchments.topology import NO_ID_CODES, Links
from layers.arrays import Floats, Ints, max_by, min_by, ratio, sum_by
from layers.geodesy import areas
from layers.ids import clean_ids, id_keys, match_ids
from layers.layer import Layer
from layers.problems import InputError
from layers.text import TEXT


@dataclass(frozen=True, eq=False)
class Lakes:
    of_reach: Ints  # -1 for a river reach
    ids: pd.Index
    volume: Floats  # m³
    area: Floats  # m², NaN if unknown


def lakes_from_columns(reaches: Layer, lake_column: str | None, volume: Floats) -> Lakes:
    """Reaches that share a lake id are one lake; any other reach with a volume is its own."""
    group = np.full(len(reaches), -1)
    names = pd.Index([], dtype=TEXT)
    if lake_column is not None:
        named = clean_ids(reaches.column(lake_column))
        keys = id_keys(named)
        # 0 is a real id only beside blanks, which then stand for "no lake".
        zero_is_lake = named.isna().any() and (volume[keys == "0"] > 0).any()
        codes = NO_ID_CODES[1:] if zero_is_lake else NO_ID_CODES
        group, names = keys.where(~keys.isin(codes)).factorize()
    alone = np.flatnonzero((group < 0) & (volume > 0))
    lines, line = np.unique(reaches.feature[alone], return_inverse=True)
    group[alone] = len(names) + line
    names = names.append(reaches.given_ids[lines].astype(TEXT))

    given = (group >= 0) & (volume > 0)
    largest = max_by(group[given], volume[given], len(names))
    differs = largest > min_by(group[given], volume[given], len(names)) * (1 + 1e-9)
    hint = "Give the volume of the whole lake, on one of its reaches or on all"
    reaches.refuse(np.append(differs, False)[group], "different volumes for one lake", hint)
    return _tanks(reaches, group, names, largest, np.full(len(names), np.nan))


def lakes_from_layer(
    basin: Basin, lakes: Layer, lake_column: str | None, volume: Floats, area: Floats
) -> Lakes:
    """Lakes with the reaches that name them, or else those that lie mostly inside them."""
    reaches = basin.reaches
    if lake_column is not None:
        named = clean_ids(reaches.column(lake_column))
        group = match_ids(lakes.ids, named)
        unknown = (group < 0) & named.notna().to_numpy() & ~id_keys(named).isin(NO_ID_CODES)
        what = f'a lake in column "{lake_column}" that is not in {lakes.origin}, run as river'
        reaches.warn(unknown, what, quote=named)
    else:
        lake, reach = reaches.tree.query(lakes.shapes, "intersects")
        lines = reaches.shapes[reach]
        inside = shapely.length(shapely.intersection(lines, lakes.shapes[lake]))
        mostly = ratio(inside, shapely.length(lines), 1.0) > 0.5
        group = np.full(len(reaches), -1)
        group[reach[mostly]] = lake[mostly]
        unused = ~np.isin(np.arange(len(lakes)), group)
        lakes.warn(unused, "no reach that lies mostly inside it, left out")
    _warn_of_lakes_outside(basin, lakes, np.unique(group[group >= 0]))
    return _tanks(reaches, group, lakes.ids, volume, area)


def _warn_of_lakes_outside(basin: Basin, lakes: Layer, used: Ints) -> None:
    if basin.catchments is None or lakes.geometry is None:
        return
    catchments = basin.catchments.layer
    shapes = lakes.shapes[used]
    lake, catchment = catchments.tree.query(shapes, "intersects")
    parts = shapely.intersection(shapes[lake], catchments.shapes[catchment])
    covered = sum_by(lake, areas(parts, lakes.crs), len(used))
    outside = np.zeros(len(lakes))
    if catchments.located.any():
        outside[used] = 1 - ratio(covered, areas(shapes, lakes.crs), 1.0)
    hint = (
        "Its whole volume is used with only this basin's inflow, so residence time and losses "
        "may be overstated; model the whole basin, or give the volume of the part inside"
    )
    shares = {row: f"{outside[row]:.0%} outside" for row in used}
    lakes.warn(outside > 0.5, "most of its area outside the basin", hint, shares)


def _tanks(reaches: Layer, group: Ints, ids: pd.Index, volume: Floats, area: Floats) -> Lakes:
    no_volume = np.append(~(volume > 0), False)[group]
    reaches.warn(no_volume, "a lake that has no volume, run as river")
    group = np.where(no_volume, -1, group)
    used = np.unique(group[group >= 0])
    return Lakes(
        np.where(group >= 0, used.searchsorted(group), -1), ids[used], volume[used], area[used]
    )


def with_side_channels(lakes: Lakes, basin: Basin) -> Lakes:
    """Add to each lake the reaches that leave it and return: as one tank it would feed itself."""
    if not len(lakes.ids):
        return lakes
    reaches = basin.reaches
    links = basin.links
    count = len(basin.reaches)
    in_lake = lakes.of_reach >= 0
    node = np.where(in_lake, count + lakes.of_reach, np.arange(count))
    between = node[links.upper] != node[links.lower]
    ranks = np.arange(count + len(lakes.ids))
    loop = Links(node[links.upper][between], node[links.lower][between], ranks).loops()
    lake_loops = loop[count:]
    shared = (lake_loops >= 0) & pd.Index(lake_loops).duplicated(keep=False)
    if shared.any():
        rows = in_lake & shared[lakes.of_reach]
        what = "lakes that flow into each other both ways"
        raise InputError(reaches.problem(rows, what, "Give them one id, as a single lake"))
    side = loop[:count] >= 0
    reaches.warn(side, "flow out of a lake and back into it, counted as part of that lake")
    of_reach = lakes.of_reach.copy()
    looped = np.flatnonzero(lake_loops >= 0)
    of_reach[side] = looped[pd.Index(lake_loops[looped]).get_indexer(loop[:count][side])]
    return Lakes(of_reach, lakes.ids, lakes.volume, lakes.area)
