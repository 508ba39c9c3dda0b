"""Join a study's layers into a basin."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from catchments import overlay, topology
from catchments.basin import DEFAULT_POSITION, Basin, Catchments, Points
from catchments.edits import ORIGINAL
from catchments.graph import NODE_KINDS, Edited, read_graph
from catchments.snapping import attach, by_stated_area
from geomodel.domains.river.idle_edits import refuse_idle_edits
from geomodel.domains.river.reaches import Reaches, open_reaches
from geomodel.loads.areas import catchment_areas
from geomodel.study.edits import moved_to
from geomodel.study.inputs import Inputs
from geomodel.study.layers import POINT_KINDS
from geomodel.study.scenarios import BASELINE
from geomodel.study.sources import Placed
from layers.arrays import Floats, Ints, Mask
from layers.geodesy import lengths, looks_swapped
from layers.geometry import require_shapes
from layers.ids import clean_ids, fold
from layers.layer import Layer
from layers.problems import InputError, Problem, refusal

if TYPE_CHECKING:
    import networkx as nx


def assemble(inputs: Inputs, graph: nx.DiGraph | None) -> Basin:
    """Returns the basin of a study's layers, or of a graph that stands in for them."""
    opened = open_reaches(inputs)
    edited = None if graph is None else _adopt(inputs, graph)
    inputs.open_all()
    reaches = inputs["reaches"]
    links = opened.links
    none = np.zeros(0, int)
    if edited is not None:
        links = topology.without_loops(reaches, edited.upper, edited.lower)
    # Points can be checked against the lines even if these do not connect.
    basin = Basin(
        reaches,
        links or topology.Links(none, none, reaches.ranks),
        schematic=opened.schematic,
        is_piece=inputs.is_piece,
    )
    for kind in ("catchments", "districts", "lakes", "zones"):
        with inputs.findings.attempt():
            _require_overlap(inputs, kind)
    if "catchments" in inputs:
        with inputs.findings.attempt():
            basin = replace(basin, catchments=_catchments(inputs, basin, opened, edited))
    size = _sizes(inputs, basin)
    for kind in POINT_KINDS:
        if kind in inputs:
            with inputs.findings.attempt():
                in_graph = edited if kind in NODE_KINDS else None
                basin.points[kind] = _points(inputs, kind, basin, size, in_graph)
                if opened.of_nodes and not getattr(inputs.section(kind), "reach", None):
                    cause = (
                        "is placed by straight lines between nodes, which may be the wrong reach"
                    )
                    inputs.findings.warn(
                        Problem(inputs[kind].origin, cause, "Name each in `reach`")
                    )
    for kind, before in BASELINE.items():
        if before in inputs:
            with inputs.findings.attempt():
                basin.baseline[kind] = _baseline_points(inputs, kind, basin, size)
    if links is None:
        raise InputError()
    return basin


def _sizes(inputs: Inputs, basin: Basin) -> Floats:
    """Returns what tells a river from a brook: flow, else drained area, else the length above."""
    if inputs.rivers.flow:
        return np.nan_to_num(inputs.values("reaches", inputs.rivers.flow, needed=False))
    if (drained := _drained_areas(inputs, basin)).any():
        return drained
    reaches = basin.reaches
    length = (
        lengths(reaches.shapes_as_held, reaches.crs)
        if reaches.located.all()
        else np.ones(len(reaches))
    )
    return basin.links.total_above(length)


def _drained_areas(inputs: Inputs, basin: Basin) -> Floats:
    """Returns the area above each reach, m², or zero where it is unknown.

    Faults in the areas are reported with the flows.
    """
    section = inputs.rivers
    reaches = basin.reaches.with_own_findings()
    if section.drained_area:
        return np.nan_to_num(reaches.optional(section.drained_area))
    local = reaches.optional(section.area) * reaches.share
    if not section.area and basin.catchments is not None:
        local = basin.draining @ np.nan_to_num(catchment_areas(inputs))
    return basin.links.total_above(np.nan_to_num(local))


def _adopt(inputs: Inputs, graph: nx.DiGraph) -> Edited:
    """Reads an edited graph, and puts its layers in place of the study's own."""
    edited = read_graph(graph, inputs.findings)
    if original := graph.graph.get(ORIGINAL):
        refuse_idle_edits(inputs, original, edited)
    for kind, node in NODE_KINDS.items():
        if kind in edited.layers and kind not in inputs:
            raise refusal("the graph", f"has {node} nodes", f"Add [{kind}] to the study")
        if kind in inputs and kind not in edited.layers:
            raise refusal("the graph", f"has no {node} nodes", f"Remove [{kind}] from the study")
        if kind in inputs:
            section = inputs.section(kind)
            inputs.layers[kind] = replace(
                edited.layers[kind], non_detects=section.non_detects if section else None
            )
    return edited


def _require_overlap(inputs: Inputs, kind: str) -> None:
    """Refuses a layer that lies nowhere near the reaches, unless the study has a bay."""
    reaches = inputs["reaches"]
    layer = inputs.get(kind)
    if layer is None or "bay" in inputs or not (layer.located.any() and reaches.located.any()):
        return
    if not len(layer.tree.query(shapely.box(*shapely.total_bounds(reaches.shapes)))):
        swapped = looks_swapped(layer, reaches).any()
        hint = "Its x and y (longitude and latitude) look swapped" if swapped else "Check its CRS"
        raise refusal(layer.origin, f"lies nowhere near {reaches.origin}", hint)


def _catchments(inputs: Inputs, basin: Basin, opened: Reaches, edited: Edited | None) -> Catchments:
    """Returns the catchments with the reach that each drains to, or -1."""
    layer = inputs["catchments"]
    section = inputs.settings.catchments
    reaches = basin.reaches
    if edited is not None:
        return Catchments(layer, edited.reach["catchments"])
    if section is None:  # they came with the reaches, and share their ids
        return Catchments(layer, reaches.rows_of(pd.Series(layer.ids)))
    if section.reach is None:
        require_shapes(layer, "to find its reach when `reach` is not given")
        cause = "has no `reach`, so each catchment drains to the reach that runs furthest inside it"
        inputs.findings.warn(Problem("[catchments]", cause))
        return Catchments(layer, overlay.longest_inside(reaches, layer))
    reach = reaches.rows_of(layer.column(section.reach))
    # Catchments that share their reaches' ids include some that have no line.
    # Of a piece, the plan has seen that most have one.
    most_have_one = inputs.is_piece or 2 * (reach >= 0).sum() >= len(reach)
    shares_ids = fold(section.reach) == fold(section.id) and most_have_one
    if not (opened.product or shares_ids) or ((reach < 0).all() and not inputs.is_piece):
        hint = "Correct the id, or leave it blank for land that drains to no reach"
        return Catchments(layer, layer.references(section.reach, reaches, hint=hint))
    layer.warn(reach < 0, "no reach, as is usual for a sink or a strip of coast")
    return Catchments(layer, reach)


def _in_bay(inputs: Inputs, kind: str, layer: Layer, basin: Basin) -> Mask:
    """Returns the outfalls and control points in the bay, or nearer to it than to any reach."""
    reaches = basin.reaches
    found = np.zeros(len(layer), bool)
    if "bay" in inputs and kind not in ("intakes", "gauges", "weirs") and layer.located.any():
        points = layer.shapes[layer.located]
        distances = []
        for other in (inputs["bay"], reaches):
            require_shapes(other, "to tell which points are in the bay")
            nearest = other.shapes[other.tree.query_nearest(points, all_matches=False)[1]]
            way = shapely.shortest_line(points, nearest)
            distances.append(lengths(way, reaches.crs))
        found[layer.located] = distances[0] <= distances[1]
    return found


def _baseline_points(inputs: Inputs, kind: str, basin: Basin, size: Floats) -> Points:
    """Returns the points of the study itself, placed on a scenario's river.

    Their faults were reported with the study, so one that has no place now is on a river that the
    scenario leaves out.
    """
    layer = inputs[BASELINE[kind]].with_own_findings()
    section = inputs.section(BASELINE[kind])
    assert isinstance(section, Placed)
    named: Ints = np.full(len(layer), -1)
    is_absent = np.zeros(len(layer), bool)
    if section.reach:
        named = layer.references(section.reach, basin.reaches)
        is_absent = (named < 0) & clean_ids(layer.column(section.reach)).notna().to_numpy()
    points = attach(layer, basin, named, section.snap, DEFAULT_POSITION[kind], size)
    is_absent |= (named < 0) & (
        _in_bay(inputs, kind, layer, basin) | (points.distance > section.snap)
    )
    return replace(points, reach=np.where(is_absent, -1, points.reach))


def _points(inputs: Inputs, kind: str, basin: Basin, size: Floats, edited: Edited | None) -> Points:
    """Returns one kind of point placed on the reaches. Those in a bay have a reach of -1."""
    layer = inputs[kind]
    section = getattr(inputs.settings, kind)
    named: Ints = np.full(len(layer), -1)
    if edited is not None:
        named = edited.reach[kind]
    elif section.reach:
        named = layer.references(section.reach, basin.reaches)
    elif layer.geometry is None:
        hint = "Give `x`, `y` and `crs`, or name a column of reach ids in `reach`"
        raise refusal(layer.origin, "has nothing to place its rows on the river", hint)
    if kind == "outfalls":
        named = moved_to(named, layer, basin.reaches, inputs.settings.provenance.scenario)
    if kind == "gauges" and section.drained_area:
        stated = layer.optional(section.drained_area)
        named = by_stated_area(
            layer, basin, named, section.snap, stated, _drained_areas(inputs, basin)
        )
    inland = np.flatnonzero(~(_in_bay(inputs, kind, layer, basin) & (named < 0)))
    points = attach(
        layer.take(inland), basin, named[inland], section.snap, DEFAULT_POSITION[kind], size
    )
    reach, position, distance = (
        np.full(len(layer), -1),
        *np.full((2, len(layer)), [[0.0], [np.nan]]),
    )
    reach[inland] = points.reach
    position[inland] = points.position
    distance[inland] = points.distance
    points = Points(layer, reach, position, distance)
    if edited is None:
        return points
    given = edited.position[kind]
    exact = (named >= 0) & ~np.isnan(given)
    return replace(
        points,
        reach=np.where(exact, named, points.reach),
        position=np.where(exact, given, points.position),
    )
