"""The boxes of a multimedia model: one standard one, the rows of a table, or parts of a river."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from catchments import overlay, topology
from catchments.topology import Links
from geomodel.domains.maxima import highest_by
from geomodel.domains.river.river import River
from geomodel.loads.areas import catchment_areas
from geomodel.loads.dischargers import Dischargers
from geomodel.study.inputs import Inputs
from geomodel.study.varying import unit_kind
from layers.arrays import Floats, Ints, as_rows, membership, min_by, pick, ratio, sum_by
from layers.geodesy import in_crs, with_crs
from layers.ids import clean_ids
from layers.layer import Layer
from layers.problems import refusal
from layers.quantities import Constant
from layers.required import required

_TRICKLE = 1e-9  # m³/s, which carries a dry unit's load on


@dataclass(frozen=True, eq=False)
class Units:
    """The boxes of a multimedia model, their links, and what lies in each."""

    layer: Layer
    links: Links
    of_source: Ints  # the unit of each outfall and catchment; -1 for none
    of_segment: Ints | None = None
    of_rows: dict[str, Ints] | None = None  # of each reach and catchment
    weights: dict[str, sparse.csr_array] | None = None  # units × reaches or catchments, adding to 1
    are_sources: bool = False  # the study has no outfalls, so each unit stands for its own
    of_point: Ints | None = None  # the unit of each control point; -1 for none

    def __len__(self) -> int:
        return len(self.layer)

    def places(self, *, points: bool = True) -> dict[str, Ints]:
        """Returns by layer the unit of each reach, catchment and, if wanted, control point."""
        found = dict(self.of_rows or {})
        if points and self.of_point is not None:
            found["control_points"] = self.of_point
        return found

    def value(
        self, inputs: Inputs, quantity: Any, *, how: str = "mean", needed: bool = True
    ) -> Floats:
        """Returns a quantity of each unit in SI units: the "mean" of its rows, their "sum" or their
        "least". One that is the same in all has a single column.
        """
        kind = unit_kind(inputs, quantity)
        if isinstance(quantity, Constant) and not inputs.is_drawn(quantity):
            return np.full(1, quantity.value)
        values = inputs.values(kind, quantity, needed=needed)
        if self.of_rows is None or self.weights is None:
            return values
        if not inputs.is_by_row(quantity):
            return values[..., :1]
        rows = np.flatnonzero(self.of_rows[kind] >= 0)
        if how == "least":
            return min_by(self.of_rows[kind][rows], values[rows], len(self))
        if how == "sum":
            return sum_by(self.of_rows[kind][rows], pick(values, rows), len(self))
        found = (self.weights[kind] @ values.T).T
        return np.where(
            self.weights[kind].sum(axis=1) > 0, found, np.nanmean(values, axis=-1, keepdims=True)
        )


def open_units(inputs: Inputs) -> None:
    """Puts the units of a study without rivers among its layers; they may be its outfalls too."""
    section = required(inputs.settings.multimedia)
    inputs.layers["units"] = None
    if not section.has_rows:
        layer = Layer(pd.DataFrame({"id": ["eqc"]}), "[multimedia]", inputs.findings).identified(
            "id", "unit"
        )
    elif section.x:
        layer = inputs.points(section, "unit")
    else:
        layer = with_crs(inputs.table(section, "unit"), section.crs)
    inputs.layers["units"] = layer
    if inputs.settings.outfalls is None:
        inputs.layers["outfalls"] = layer


def units_of_table(inputs: Inputs, dischargers: Dischargers) -> Units:
    """Returns a unit for each row that `open_units` read, with the sources and points in each."""
    layer = inputs["units"]
    section = required(inputs.settings.multimedia)
    none = np.zeros(0, int)
    links = (
        topology.without_loops(layer, *topology.pairs_from_next(layer, section.to))
        if section.to
        else Links(none, none, layer.ranks)
    )
    of_point = None
    if points := inputs.get("control_points"):
        of_point = _units_of(inputs, "control_points", points, layer)
    if inputs.settings.outfalls is None and dischargers.catchments is None:
        return Units(layer, links, np.arange(len(layer)), are_sources=True, of_point=of_point)
    found = [_units_of(inputs, kind, rows, layer) for kind, rows, _ in dischargers.parts()]
    are_sources = inputs.settings.outfalls is None
    return Units(layer, links, np.concatenate(found), are_sources=are_sources, of_point=of_point)


def _units_of(inputs: Inputs, kind: str, rows: Layer, units: Layer) -> Ints:
    """Returns the unit that each outfall, catchment or other point is in, or -1."""
    if inputs.settings.bay and inputs.section(kind) and kind != "catchments":
        return _beside_bay(inputs, kind, rows, units)
    if inputs.section(kind) is None or len(units) == 1:
        return np.arange(len(rows)) if len(units) > 1 else np.zeros(len(rows), int)
    if column := getattr(inputs.section(kind), "reach", None):
        return rows.references(column, units, required=True)
    if kind != "catchments" and rows.located.all() and units.located.all():
        found = overlay.containing(rows.shapes, in_crs(units, rows.crs))
    elif kind == "control_points":  # stations may simply be named as their units
        found = units.rows_of(pd.Series(rows.ids))
    else:
        cause = "has nothing to say which unit each row is in"
        raise refusal(rows.origin, cause, "Name that column in `reach`")
    # The model needs every load, but can do without a control point.
    tell = rows.warn if kind == "control_points" else rows.refuse
    tell(found < 0, "a place in no unit", "Name its unit in `reach`")
    return found


def _beside_bay(inputs: Inputs, kind: str, rows: Layer, units: Layer) -> Ints:
    """Returns the unit that each point names or lies in; -1 for one that is left to the bay."""
    if column := getattr(inputs.section(kind), "reach", None):
        return rows.references(column, units)
    found = np.full(len(rows), -1)
    if rows.located.any() and units.located.any():
        found = overlay.containing(rows.shapes, in_crs(units, rows.crs))
    return np.where(rows.generated, -1, found)


def units_of_points(inputs: Inputs, kind: str) -> Ints:
    """Returns the unit of each row of a layer, or -1, in a study whose units are a table's."""
    return _units_of(inputs, kind, inputs[kind], inputs["units"])


def units_of_river(inputs: Inputs, river: River) -> Units:
    """Returns a unit for each reach, lake or section, with the catchments that drain to it."""
    basin = river.basin
    segments = river.segments
    section = required(inputs.settings.multimedia)
    reaches = basin.reaches
    names = pd.Series(reaches.given_ids)
    if section.sections:
        given = clean_ids(reaches.column(section.sections))
        reaches.refuse(given.isna().to_numpy(), "no section", "Fill it in")
        inputs.findings.raise_errors()
        names = given
    ids, of_segment = np.unique(names.to_numpy()[segments.reach], return_inverse=True)
    layer = Layer(pd.DataFrame({"id": ids}), reaches.origin, inputs.findings).identified(
        "id", "unit"
    )
    upper = of_segment[segments.links.upper]
    lower = of_segment[segments.links.lower]
    links = topology.without_loops(
        replace(layer, noun="section"), upper[upper != lower], lower[upper != lower]
    )
    of_rows = {"reaches": of_segment[river.top_segment]}
    sizes = {"reaches": np.nan_to_num(river.length) + 1e-9}
    if basin.catchments is not None:
        of_rows["catchments"] = np.append(of_rows["reaches"], -1)[basin.catchments.reach]
        sizes["catchments"] = np.nan_to_num(catchment_areas(inputs)) + 1e-9
    weights = {}
    for kind, unit in of_rows.items():
        members = membership(unit, len(ids)) @ sparse.diags_array(sizes[kind])
        weights[kind] = sparse.diags_array(ratio(1.0, members.sum(axis=1), 0.0)) @ members
    of_outfalls = np.append(of_segment, -1)[river.outfall_segment]
    of_source = np.append(of_outfalls, of_rows.get("catchments", of_outfalls[:0]))
    of_point = None
    if "control_points" in basin.points:
        of_point = np.append(of_segment, -1)[river.control_segment]
    return Units(layer, links, of_source, of_segment, of_rows, weights, of_point=of_point)


def water_of_river(inputs: Inputs, units: Units, river: River) -> tuple[dict[str, Floats], Floats]:
    """Returns what the river says of each unit's environment, in SI units, and each link's share of
    the outflow.
    """
    unit = required(units.of_segment)
    size = len(units)
    links = river.segments.links
    flow = river.water.flow
    reaches = river.basin.reaches
    what = "no length, or a lake of unknown depth"
    hint = "Give `length` and `depth` in [rivers], or `area` in [lakes]"
    volume = river.residence * flow
    area = np.where(river.wet, ratio(volume, river.depth), 0.0)
    reaches.refuse(river.reaches_with(np.isnan(area)), what, hint)
    inputs.findings.raise_errors()
    what = "a width, depth or velocity estimated from flow, which sets the size of its box"
    reaches.warn(river.reaches_with(river.estimated("depth")), what, "Give two of them in [rivers]")

    moving = np.maximum(flow, _TRICKLE)
    crosses = np.flatnonzero(unit[links.upper] != unit[links.lower])
    passing = pick(river.onward * pick(moving, links.upper), crosses)
    passing = passing[0] if flow.ndim == 1 and len(passing) == 1 else passing
    leaves = moving * (river.water.taken + (1 - river.water.taken) * river.segments.leaving)
    outflow = sum_by(unit, leaves, size) + sum_by(units.links.upper, passing, size)
    shares = ratio(passing, pick(outflow, units.links.upper), 0.0)
    # Of each segment: the share of its unit's outflow that leaves the network at its bottom.
    at_ends = ratio(moving * river.leaves(np.arange(len(unit))), pick(outflow, unit), 0.0)
    held = sum_by(unit, volume, size)
    # Where a section loses water, its load still goes on.
    outflow = np.maximum(
        outflow, highest_by(as_rows(flow), np.arange(len(unit)), unit, size).reshape(held.shape)
    )
    found = {
        "water_area": sum_by(unit, area, size),
        "water_volume": np.maximum(held, outflow * 1e-3),  # a reach of no length still mixes
        "outflow": outflow,
        "inflow": sum_by(unit, river.water.gained, size),
        "current": ratio(
            sum_by(unit, np.where(river.is_lake, 0.0, river.segment_length) * flow, size), held, 0.0
        ),
        "wet": sum_by(unit, flow, size) > 0,
        "at_ends": at_ends,
        "soil_area": np.zeros(size),
    }
    if (land := required(units.of_rows).get("catchments")) is not None:
        ground = sum_by(land[land >= 0], np.nan_to_num(catchment_areas(inputs))[land >= 0], size)
        found["soil_area"] = np.maximum(ground - found["water_area"], 0.05 * ground)
    if inputs.rivers.temperature:
        found["temperature"] = units.value(inputs, inputs.rivers.temperature)
    return found, shares
