"""Choose a river's cells and time steps, from a first solution on coarse ones."""

from __future__ import annotations

import numpy as np

from catchments.hydraulics.cells import SHORTEST, divide
from catchments.hydraulics.dispersion import fischer
from catchments.hydraulics.sections import wetted
from geomodel.domains.river.hydraulics.boundaries import Boundaries
from geomodel.domains.river.hydraulics.geometry import Geometry, check_bed, check_channels
from geomodel.domains.river.hydraulics.motion import TIDAL_STEP, Span, steady_motion
from geomodel.domains.river.hydraulics.survey import Survey
from geomodel.domains.river.hydraulics.waterway import Stepping, Waterway
from geomodel.domains.river.hydraulics.weirs import Weirs, check_crests, read_weirs
from geomodel.domains.river.river import River
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, ratio
from layers.limits import check_memory
from layers.required import required

_COARSE = 500.0  # m: the first cells, and the longest that are chosen freely
_FINE = 25.0
_CELL_TIME = 300.0  # s that water takes through a cell
_CELL_DECAY = 0.004  # the share of a load that may decay in that time
_PRODUCT_TIME = 60.0  # s: a product is read half a cell too old, which shows near its outfall
_TIDAL_SPEED = 0.5  # m/s, which a steady state cannot tell
_FEWEST_CELLS = 100
_MOST_CELLS = 200_000
_MOST_VALUES = 4e6  # cells × steps
_MOST_WORK = 2e7  # cells × substeps
_RECORD = 3600.0  # s
_SHORT_RECORD = 900.0  # for tides, and for kinetics that are not linear
_MOST_RECORDED = 1e7  # values, beyond which records grow longer
_A_RECORDED_VALUE = 150  # bytes


def lay_waterway(inputs: Inputs, river: River, survey: Survey) -> Waterway:
    """Returns the grid of a river with its mean flows, or raises all the faults of its geometry."""
    section = required(inputs.settings.hydraulics)
    weirs = read_weirs(inputs, river)
    check_channels(inputs, river, survey)
    inputs.findings.raise_errors()
    length = np.where(river.is_lake, 0.0, river.segment_length)
    none = np.zeros(len(length))
    count = _counts(inputs, river, length, np.full(len(length), section.cell or _COARSE))
    first = _laid(inputs, river, survey, weirs, count, none)
    grid = first.grid(first.channels(inputs)[0])
    check_bed(inputs, first.geometry, grid.bed)
    check_crests(inputs, grid, first.cells.weir[weirs.segment])
    first.boundaries.check(inputs, grid)
    inputs.findings.raise_errors()
    span = steady_motion(first, inputs, river, tidal=False).spans[0][0]
    if section.cell is None:
        count = _counts(inputs, river, length, _cell_lengths(inputs, first, span, length))
    tail = _tails(first, span, length / count) if section.has_backwater else none
    return _laid(inputs, river, survey, weirs, count, tail)


def _laid(
    inputs: Inputs, river: River, survey: Survey, weirs: Weirs, count: Ints, tail: Floats
) -> Waterway:
    has_weir = np.isin(np.arange(len(count)), weirs.segment)
    cells = divide(river.segments, river.segment_length, count, tail, has_weir)
    geometry = Geometry.of(inputs, river, cells, survey, weirs)
    is_tidal = bool(required(inputs.settings.hydraulics).tide)
    stepping = _stepping(inputs, cells.nodes)
    return Waterway(geometry, Boundaries.of(inputs, geometry), stepping, is_tidal)


def _counts(inputs: Inputs, river: River, length: Floats, cell: Floats) -> Ints:
    """Returns each segment's number of links, with `cell`s that are longer if they are too many."""
    section = required(inputs.settings.hydraulics)
    steps = len(inputs.schedule.timeline) if inputs.schedule else 1
    wanted = (length / cell).sum()
    most = np.inf if section.cell else min(_MOST_CELLS, max(_MOST_VALUES / steps, _FEWEST_CELLS))
    count = length / cell / max(wanted / most, 1.0)
    check_memory(2000 * count.sum(), "[hydraulics]", f"{count.sum():,.0f} cells", "Raise `cell`")
    if not section.has_backwater and 2 * len(length) <= most:
        count = np.where(length > 2 * SHORTEST, 2 * np.ceil(count / 2), 1)  # to be routed in pairs
    has_intake = np.isin(np.arange(len(length)), river.intake_segment)
    return np.maximum(np.round(count), 1 + has_intake).astype(int)


def fastest_decay(inputs: Inputs) -> float:
    """Returns the highest mean rate (1/s) at which any pollutant decays or turns into another."""
    found = [0.0]
    for section in inputs.settings.pollutants.values():
        keys = [section.decay, *(step.rate for step in section.becomes.values())]
        rates = [inputs.values("reaches", key, needed=False) for key in keys]
        classes = section.retention.by_flow if section.retention else []
        retained = max((inputs.values("reaches", x.decay).max() for x in classes), default=0.0)
        found.append(np.nansum(rates, axis=0).max() + retained)
    return max(found)


def _cell_lengths(inputs: Inputs, first: Waterway, span: Span, length: Floats) -> Floats:
    """Returns for each segment the length (m) that its water covers in about the same time."""
    settings = inputs.settings
    section = required(settings.hydraulics)
    cells = first.cells
    grid = span.grid
    shape = wetted(grid.sections, grid.section, span.depth[0])
    speed = ratio(cells.means(np.abs(span.flow[0])), cells.means(shape.area), 0.0)
    speed = np.maximum(speed, _TIDAL_SPEED if section.tide else 0.05)
    seconds = required(inputs.schedule).timeline.seconds if settings.is_dynamic else np.zeros(0)
    time = min(_CELL_TIME, seconds.min(initial=np.inf))
    longest = min(_COARSE, max(length.sum() / _FEWEST_CELLS, SHORTEST))
    if not settings.has_dispersion:
        return (speed * time).clip(min(2 * _FINE, longest), longest)
    time = min(time, _CELL_DECAY / max(fastest_decay(inputs), 1e-12))
    has_products = any(each.becomes for each in settings.pollutants.values())
    if has_products and not section.tide:
        time = min(time, _PRODUCT_TIME)
    given = inputs.values("reaches", section.given_dispersion, needed=False)
    given = given[first.geometry.river.segments.reach]
    estimated = cells.means(fischer(shape, span.flow[0], grid.roughness))
    # Shorter cells than dispersion smooths over would only cost time.
    smoothed = np.minimum(np.where(np.isnan(given), estimated, given) / speed / 2, _COARSE / 2)
    cell = np.maximum(speed * time, smoothed).clip(min(_FINE, longest / 2), longest)
    work = (
        (length / cell).sum() * seconds.sum() * np.median((speed / cell)[length > 0].tolist() or 0)
    )
    return cell * max(np.sqrt(work / _MOST_WORK), 1.0)


def _tails(first: Waterway, span: Span, cell: Floats) -> Floats:
    """Returns the length (m) of a last link for each steep segment that runs into deeper water.

    Its backwater is shorter than a `cell`, all of which would otherwise count as deep.
    """
    cells = first.cells
    bed = span.grid.bed
    top, foot = cells.top, cells.lower[cells.last]
    depth = span.level[0] - bed
    slope = (bed[cells.upper[cells.first]] - bed[foot]) / cells.totals(cells.length)
    change = np.abs(depth[foot] - depth[top])
    tail = np.maximum(ratio(1.2 * change + 0.3 * depth[top], slope, np.inf), 2 * SHORTEST)
    return np.where((change > 0.05 * depth[top]) & (tail < 0.45 * cell), tail, 0.0)


def _stepping(inputs: Inputs, nodes: int) -> Stepping:
    """Returns how each step of a dynamic run is divided."""
    section = required(inputs.settings.hydraulics)
    if not inputs.settings.is_dynamic:
        return Stepping(1, 1)
    seconds = required(inputs.schedule).timeline.seconds
    size = len(seconds) * nodes
    step = seconds.max()
    records = np.ceil(step / _SHORT_RECORD)
    longest = TIDAL_STEP
    if not section.tide:
        if not any(each.in_eutrophication for each in inputs.settings.pollutants.values()):
            records = min(np.ceil(step / _RECORD), max(_MOST_RECORDED // size, 1))
        longest = min(max(_CELL_TIME, seconds.sum() * nodes / _MOST_WORK), _RECORD)
    if inputs.settings.pollutants:
        what = f"{nodes:,} cells through {len(seconds) * records:,.0f} times"
        hint = "Shorten `period` in [time], raise `cell`, or clip the network"
        check_memory(_A_RECORDED_VALUE * size * records, "[hydraulics]", what, hint)
    return Stepping(int(records), int(np.ceil(step / records / (section.step or longest))))
