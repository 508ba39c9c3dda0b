"""A river's computed flow as transport takes it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from catchments.flow_field import Faces, FlowField
from catchments.hydraulics.dispersion import fischer
from catchments.hydraulics.grid import surfaces
from catchments.hydraulics.sections import wetted
from geomodel.domains.river.hydraulics.flowing import DRY, FlowingRiver
from geomodel.domains.river.hydraulics.means import STAGNANT
from geomodel.domains.river.hydraulics.motion import Span
from geomodel.domains.river.hydraulics.waterway import LOST, OUTLET
from geomodel.study.inputs import Inputs
from geomodel.transport.periodic import Cycles, Periodic, Run
from geomodel.transport.solver import Transport
from geomodel.transport.steady import Steady
from geomodel.transport.terms import Carrier
from layers.arrays import Floats, Ints, Mask, first_by, pick, ratio, sum_by
from layers.required import required

_FILM = 1e-5  # m of water on every bed, so that no cell is empty


@dataclass(frozen=True, eq=False)
class Carrying:
    """The rows of its carriers are a case's steps, or the phases of each step's tides."""

    # Where a flow falls, the background goes with it and loads stay, as they do in plug flow.
    of_loads: Carrier
    of_background: Carrier
    step: Ints  # of each row
    wet: Mask  # rows × nodes
    landing: Ints  # steps × nodes: the first wet node from each, or -1; empty if all are wet
    kind: Ints  # of each opening
    segment: Ints
    node: Ints
    volume: Floats  # rows × nodes: the mean, m³
    leaving: Floats  # rows × openings: the mean outflow, m³/s


def dispersion_of(inputs: Inputs, river: FlowingRiver, span: Span, row: int | None = 0) -> Floats:
    """Returns records × links, m²/s: as given at one of the inputs' rows or all, or estimated."""
    section = required(inputs.settings.hydraulics)
    grid = span.grid

    def of_links(quantity: object) -> Floats:
        rows = np.atleast_2d(inputs.values("reaches", quantity, needed=False))
        rows = rows if row is None else rows[row % len(rows), None]
        rows = pick(rows, river.waterway.geometry.reach)
        return rows.repeat(len(span.flow) // len(rows), axis=0) if len(rows) > 1 else rows

    found = of_links(section.given_dispersion)
    if np.isnan(found).any():
        shape = wetted(grid.sections, grid.section, span.depth)
        found = np.where(np.isnan(found), fischer(shape, span.flow, grid.roughness), found)
    found = found * np.nan_to_num(of_links(section.dispersion_factor), nan=1.0)
    return np.broadcast_to(found * ~river.waterway.geometry.at_lake, span.flow.shape)


def _faces(river: FlowingRiver) -> Faces:
    """Returns the faces, which are not in line wherever a load may enter."""
    cells = river.waterway.cells
    segments = [river.top_segment, river.outfall_segment, river.candidate_segment]
    entered = np.concatenate(segments)
    return Faces.of_network(
        cells.upper, cells.lower, cells.length, cells.top[entered[entered >= 0]]
    )


def _field(river: FlowingRiver, span: Span, dispersion: Floats, start: Floats) -> FlowField:
    """Returns a span's field. A lake has its given volume when the nodes hold `start` m³."""
    grid = span.grid
    waterway = river.waterway
    cells = waterway.cells
    lakes = cells.top[river.is_lake]
    added = _FILM * surfaces(grid)
    given = river.lakes.volume[river.segments.lake[river.is_lake]]
    added[lakes] += (given - start[lakes]).clip(min=0)
    through = np.hstack([span.inflow, -span.leaving])
    area = wetted(grid.sections, grid.section, span.depth).area
    return FlowField(
        _faces(river),
        span.seconds,
        span.volume + added,
        span.flow,
        ratio(dispersion * area, grid.length, 0.0),
        np.append(river.motion.inflows.node, waterway.boundaries.node),
        through.clip(min=0),
        (-through).clip(min=0),
    )


def _leaving_loads_behind(field: FlowField, is_lost: Mask) -> FlowField:
    lost = field.outflow * is_lost
    return replace(field, inflow=field.inflow - lost, outflow=field.outflow - lost)


def _landing(river: FlowingRiver, wet: Mask) -> Ints:
    """Returns steps × nodes: the first wet node downstream. Loads pass over dry or dead ones."""
    if wet.all():
        return np.zeros((0, 0), np.int64)
    cells = river.waterway.cells
    main = first_by(cells.upper, -river.waterway.geometry.river.water.flow[cells.segment])
    below = np.full(cells.nodes + 1, -1)
    below[cells.upper[main]] = cells.lower[main]
    is_wet = np.hstack([wet, np.zeros((len(wet), 1), bool)])
    found = np.where(is_wet, np.arange(cells.nodes + 1), below)
    for _ in range(cells.nodes.bit_length()):
        found = np.take_along_axis(found, found, axis=1)
    return np.ascontiguousarray(found[:, :-1], np.int64)


def _in_rows(values: Floats, per_row: int) -> Floats:
    return values.reshape(-1, per_row, values.shape[1]).mean(axis=1)


def _is_live(river: FlowingRiver, field: FlowField, per_row: int) -> Mask:
    """Returns rows × nodes: whether water moves or mixes there, so that it can take a load away."""
    faces = field.faces
    moving = _in_rows(np.abs(field.flow) + field.mixing, per_row)
    through = sum(sum_by(end, moving, field.cells) for end in (faces.upper, faces.lower))
    volume = field.volume.mean(axis=0)
    volume[river.waterway.cells.top[river.is_lake]] /= 1000
    return through > volume / STAGNANT


def carrying(inputs: Inputs, river: FlowingRiver) -> Carrying:
    """Returns the transport of a case's river. It is kept for other cases with the same water."""
    section = required(inputs.settings.hydraulics)
    keys = section.given_dispersion, section.dispersion_factor
    given = [inputs.values("reaches", key, needed=False) for key in keys]
    spans = [span for spans in river.motion.spans for span in spans]
    size = 4 * sum(span.volume.size for span in spans)
    size *= 1 if river.motion.before else len(inputs.seconds) // len(river.motion.spans)
    arrays = [[id(span) for span in spans], inputs.seconds, river.motion.inflows.node, *given]
    # The spans are kept with it, so that no others can come to have their ids.
    kept = river.waterway.kept.get(
        "carrying", arrays, size, lambda: (_carrying(inputs, river), spans)
    )
    return kept[0]


def _carrying(inputs: Inputs, river: FlowingRiver) -> Carrying:
    section = required(inputs.settings.hydraulics)
    motion = river.motion
    boundaries = river.waterway.boundaries
    kind = np.append(motion.inflows.kind, np.full(len(boundaries.segment), OUTLET))
    outlets = np.flatnonzero(kind == OUTLET)
    seconds = inputs.seconds
    steps = len(seconds)

    if motion.before:
        spans = motion.spans[0]
        start = spans[0].volume[0]
        before = _field(river, motion.before, dispersion_of(inputs, river, motion.before), start)
        whole = _field(river, spans[0], dispersion_of(inputs, river, spans[0], None), start)
        fields = [whole, before.closed(outlets)]
        per_row = len(whole.seconds) // steps
        step = np.arange(steps)
    else:
        pairs = [(n, x) for n in range(steps) for x in motion.spans[n % len(motion.spans)]]
        spans = [span for _, span in pairs]
        fields = [
            _field(river, x, dispersion_of(inputs, river, x, n), x.volume[0]) for n, x in pairs
        ]
        per_row = len(spans[0].seconds) if section.over_tide == "mean" else 1
        of_spans = np.array([row for row, _ in pairs])
        step = of_spans.repeat(len(spans[0].seconds) // per_row)
        if section.tide:
            fields = [field.closed(outlets) for field in fields]

    def carrier(fields: list[FlowField]) -> Carrier:
        if motion.before:
            whole, before = fields
            return Run(Periodic(before, len(before.seconds)), Transport(whole, per_row))
        if section.tide:
            cycles = [Periodic(field, per_row) for field in fields]
            return Cycles(cycles, of_spans, seconds[of_spans] * steps / len(cycles))
        names = "volume", "flow", "mixing", "inflow", "outflow"
        rows: dict[str, Any] = {
            name: np.vstack([getattr(x, name) for x in fields]) for name in names
        }
        return Steady(replace(fields[0], seconds=seconds, **rows), seconds)

    of_loads = of_background = carrier(fields)
    if (kind == LOST).any():
        of_loads = carrier([_leaving_loads_behind(field, kind == LOST) for field in fields])
    fields = fields[: len(spans)]
    wet = np.vstack([_in_rows(x.level - x.grid.bed, per_row) for x in spans]) > DRY
    cells = river.waterway.cells
    is_live = np.vstack([_is_live(river, field, per_row) for field in fields])
    if motion.before:
        is_live[0] &= _is_live(river, before, len(before.seconds))[0]
        wet[:, cells.top[river.is_lake]] = True
    elif not section.tide:  # a steady trickle counts, as it does in plug flow
        flow = np.broadcast_to(river.water.flow, (steps, river.segments.count))
        wet = (wet | (pick(flow, cells.owner) > 0)) & is_live
    volume = [(x.volume[-len(x.flow) :] + x.volume[: len(x.flow)]) / 2 for x in fields]
    return Carrying(
        of_loads,
        of_background,
        step,
        wet,
        _landing(river, (wet & is_live).reshape(steps, -1, cells.nodes).max(axis=1)),
        kind,
        np.append(motion.inflows.segment, boundaries.segment),
        fields[0].openings,
        np.vstack([_in_rows(each, per_row) for each in volume]),
        np.vstack([_in_rows(each.outflow, per_row) for each in fields]),
    )
