"""Join a study's layers into a basin."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from catchments import topology
from catchments.basin import DEFAULT_POSITION, Basin, Catchments, Points
from catchments.graph import NODE_KINDS, Edited, read_graph
from catchments.overlay import longest_inside
from catchments.snapping import attach
from geomodel.study.inputs import POINT_KINDS, Inputs
from layers.arrays import Floats, Ints
from layers.geometry import require_shapes
from layers.problems import InputError, refusal

if TYPE_CHECKING:
    import networkx as nx


def adopt_graph(inputs: Inputs, graph: nx.DiGraph) -> Edited:
    """Let a graph's nodes stand in for the study's layers."""
    edited = read_graph(graph, inputs.findings)
    for kind, node in NODE_KINDS.items():
        section = inputs.section(kind)
        if kind in edited.layers and section is None:
            raise refusal("the graph", f"has {node} nodes", f"Add [{kind}] to the study")
        if section is not None and kind not in edited.layers:
            raise refusal("the graph", f"has no {node} nodes", f"Remove [{kind}] from the study")
        if section is not None:
            inputs.layers[kind] = replace(edited.layers[kind], non_detects=section.non_detects)
    return edited


def assemble(inputs: Inputs, edited: Edited | None = None) -> tuple[Basin, Floats]:
    """The basin, and each reach's given flow (m³/s; NaN if the study gives none)."""
    inputs.open_all()
    reaches, given = inputs["reaches"], inputs.settings.rivers.flow
    flow = reaches.values(given) if given else np.full(len(reaches), np.nan)
    # Points can be checked against the lines even if these do not connect.
    none = np.zeros(0, int)
    basin, connected = Basin(reaches, topology.Links(none, none, reaches.ranks)), False
    with inputs.findings.attempt():
        basin, connected = Basin(reaches, _links(inputs, edited)), True
    if "catchments" in inputs:
        with inputs.findings.attempt():
            basin = replace(basin, catchments=_catchments(inputs, basin, edited))
    size = np.nan_to_num(flow) if given else basin.links.total_above(np.ones(len(reaches)))
    for kind in POINT_KINDS:
        if kind in inputs:
            with inputs.findings.attempt():
                basin.points[kind] = _points(inputs, kind, basin, size, edited)
    if not connected:
        raise InputError()
    return basin, flow


def _links(inputs: Inputs, edited: Edited | None) -> topology.Links:
    reaches, section = inputs["reaches"], inputs.settings.rivers
    if edited is not None:
        return topology.without_loops(reaches, edited.upper, edited.lower)
    if section.to:
        return topology.links_from_next(reaches, section.to)
    if section.from_node and section.to_node:
        return topology.links_from_node_columns(reaches, section.from_node, section.to_node)
    raise refusal(reaches.origin, "has no topology", "Give `to`, or `from_node` and `to_node`")


def _catchments(inputs: Inputs, basin: Basin, edited: Edited | None) -> Catchments:
    layer, section = inputs["catchments"], inputs.settings.catchments
    assert section is not None
    if edited is not None:
        reach = edited.reach["catchments"]
    elif section.reach:
        reach = layer.references(section.reach, basin.reaches, required=False)
    else:
        require_shapes(layer, "to find its reach when `reach` is not given")
        reach = longest_inside(basin.reaches, layer)
    return Catchments(layer, reach)


def _points(inputs: Inputs, kind: str, basin: Basin, size: Floats, edited: Edited | None) -> Points:
    layer, section = inputs[kind], getattr(inputs.settings, kind)
    named: Ints = np.full(len(layer), -1)
    if edited is not None:
        named = edited.reach[kind]
    elif section.reach:
        named = layer.references(section.reach, basin.reaches, required=False)
    elif layer.geometry is None:
        mend = "Give `x`, `y` and `crs`, or name a column of reach ids in `reach`"
        raise refusal(layer.origin, "has nothing to place its rows on the river", mend)
    points = attach(layer, basin, named, section.snap, DEFAULT_POSITION[kind], size)
    if edited is None:
        return points
    given = edited.position[kind]
    return replace(points, position=np.where(np.isnan(given), points.position, given))
