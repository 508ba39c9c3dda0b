"""Read a bay in two steps: its grid and points first, and its currents once all is in order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from catchments.basin import Basin
from catchments.overlay import numbered_in
from geomodel.domains.bay import generated
from geomodel.domains.bay.gauges import Gauges, read_gauges
from geomodel.domains.bay.seasons import Forcing, Season, read_forcings, solve_season
from geomodel.domains.bay.shore import Placed, Shore, read_shore
from geomodel.domains.river.generated import add_points
from geomodel.domains.river.river import River
from geomodel.domains.units import Units, units_of_points
from geomodel.loads.dischargers import Dischargers
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, first_by, pick, ratio
from layers.geodesy import in_crs, reproject
from layers.geometry import require_shapes
from layers.layer import Layer
from layers.numbers import rounded
from layers.problems import refusal
from layers.text import TEXT

if TYPE_CHECKING:
    from geomodel.domains.bay.layered.season import LayeredSeason


@dataclass(frozen=True, eq=False)
class Bay:
    """A gridded bay, with its seasons' forcing and the places where water and loads enter it.

    Each node has a *cell* for each of its layers. Without `depth_layers` they are the same.
    """

    shore: Shore
    forcings: list[Forcing]
    points: dict[str, Placed]
    coastal: sparse.csr_array  # catchments × nodes: those that drain straight to the bay
    inflow: Floats  # of each node, m³/s: water that carries the background
    mouths: Ints  # the river's segments, or else the units, that flow into the bay
    of_mouths: sparse.csr_array  # mouths × nodes
    added: Floats  # of each cell, m³/s: the water of rivers and outfalls
    of_outfalls: sparse.csr_array  # outfalls × cells
    gauges: Gauges | None

    @cached_property
    def seasons(self) -> list[Season]:
        """The water's movement under each of the `forcings`, solved on first use."""
        return [solve_season(self.shore, x, self.inflow + self.added) for x in self.forcings]

    @cached_property
    def layered(self) -> list[LayeredSeason]:
        """The same in layers, through the tide."""
        from geomodel.domains.bay.layered.season import solve_layered

        return solve_layered(self.shore, self.forcings, self.fed + self.added)

    @cached_property
    def entry(self) -> sparse.csr_array:
        """Sources × cells, for those that discharge straight into the bay."""
        coastal = self.shore.in_cells(self.coastal, at_surface=True)
        return sparse.vstack([self.of_outfalls, coastal], format="csr")

    @cached_property
    def from_mouths(self) -> sparse.csr_array:
        """Mouths × cells."""
        return self.shore.in_cells(self.of_mouths, at_surface=False)

    @property
    def fed(self) -> Floats:
        """The `inflow` of each cell, m³/s."""
        return self.inflow.repeat(self.shore.layers) / self.shore.layers

    @cached_property
    def outfall_xy(self) -> Floats:
        """The outfalls that are in the bay, as n × 2 coordinates on the grid, m."""
        return _in_bay(self.points.get("outfalls"))

    def with_water(self, effluent: Floats | None, river: River | None) -> Bay:
        """Returns it with the water (m³/s) that outfalls and rivers bring at one step."""
        added = np.zeros(len(self.added))
        if effluent is not None and (self.shore.grid.faces.b < 0).any():  # else it evaporates
            added = np.ravel(effluent) @ self.of_outfalls
        if river is not None:
            water = pick(river.water.flow, self.mouths) * river.leaves(self.mouths)
            added = added + np.ravel(water) @ self.from_mouths
        return self if np.allclose(added, self.added, 1e-12, 0) else replace(self, added=added)

    def with_more_water(self, added: Floats) -> Bay:
        """Returns it with more effluent in each cell (m³/s). Closed water evaporates that."""
        is_open = (self.shore.grid.faces.b < 0).any()
        return replace(self, added=self.added + added) if is_open else self

    def seasons_at(self, inputs: Inputs) -> list[int]:
        """Returns the seasons whose `months` hold the inputs' step, or all if none does."""
        every = list(range(len(self.forcings)))
        schedule = inputs.schedule
        if schedule is None or inputs.steps is None:
            return every
        month = schedule.timeline.month[inputs.steps[0]]
        return [n for n in every if month in (self.forcings[n].months or [month])] or every


def _in_bay(placed: Placed | None) -> Floats:
    """Returns the coordinates (n × 2, m) of the rows that are in the bay."""
    return np.zeros((0, 2)) if placed is None else placed.xy[placed.in_bay]


def start_bay(inputs: Inputs, basin: Basin | None) -> Bay:
    """Reads a bay's grid, forcing, points and inflows, without the water of rivers and outfalls."""
    shore = read_shore(inputs)
    forcings = []
    with inputs.findings.attempt():
        if shore.section.depth_layers:
            from geomodel.domains.bay.layered.forcings import read_layered_forcings

            forcings = read_layered_forcings(inputs, shore)
        else:
            forcings = read_forcings(inputs, shore)
    coastal = _coastal(inputs, shore, basin)
    size = len(shore.grid)
    points = _points(inputs, shore, basin, coastal)
    inflow = np.zeros(size)
    if section := shore.section.inflows:
        layer = in_crs(inputs.points(section, "inflow"), inputs.crs)
        placed = shore.place(layer, np.ones(len(layer), bool), shore.section.snap)
        inflow = layer.values(section.flow) @ placed.weights
    return Bay(
        shore,
        forcings,
        points,
        coastal,
        inflow,
        np.zeros(0, int),
        sparse.csr_array((0, size)),
        np.zeros(size * shore.layers),
        _outfall_cells(inputs, shore, points.get("outfalls"), forcings),
        read_gauges(inputs, shore),
    )


def _outfall_cells(
    inputs: Inputs, shore: Shore, placed: Placed | None, forcings: list[Forcing]
) -> sparse.csr_array:
    """Returns outfalls × cells. Each is in the layer that holds its depth at the mean level."""
    layers = shore.layers
    if placed is None:
        return sparse.csr_array((0, len(shore.grid) * layers))
    given = inputs.settings.outfalls and inputs.settings.outfalls.depth
    if not (given and forcings):
        return shore.in_cells(placed.weights, at_surface=True)
    outfalls = inputs["outfalls"]
    own = placed.in_bay & ~outfalls.generated
    below = np.where(own, outfalls.optional(given), 0.0)
    outfalls.warn(np.isnan(below), "no depth, so it is at the surface")
    water = forcings[0].depth.clip(min=0.01)
    bed = placed.weights @ water
    quote = [f"the water is {rounded(x)} m deep" for x in bed]
    outfalls.warn(below > 1.001 * bed, "a depth below the bed, so it is at the bed", quote=quote)
    pairs = placed.weights.tocoo()
    layer = (np.nan_to_num(below)[pairs.row] / water[pairs.col] * layers).clip(max=layers - 1)
    cells = pairs.col * layers + layer.astype(int)
    return sparse.csr_array((pairs.data, (pairs.row, cells)), (len(below), len(water) * layers))


def _coastal(inputs: Inputs, shore: Shore, basin: Basin | None) -> sparse.csr_array:
    """Returns catchments × nodes: the share of each catchment's load that enters each node.

    A catchment with no reach sheds its load evenly into the shore's cells beside it.
    """
    layer = inputs.get("catchments")
    grid = shore.grid
    in_units = basin is None and inputs.settings.multimedia
    if layer is None or in_units or (basin and basin.catchments and layer.geometry is None):
        return sparse.csr_array((len(layer or ()), len(grid)))
    require_shapes(layer, "to find its shore")
    rows = np.flatnonzero(
        basin.catchments.reach < 0 if basin and basin.catchments else layer.located
    )
    shares = _along_shore(shore, layer, rows)
    if basin is None:
        what = f"no shore within {shore.section.snap:,.0f} m, and no river to carry its load"
        layer.refuse(shares.sum(axis=1) == 0, what, "Add [rivers], or raise `snap` in [bay]")
    return shares


def _along_shore(shore: Shore, layer: Layer, rows: Ints) -> sparse.csr_array:
    """Returns a layer's rows × nodes: shares of the shore's cells beside each of some `rows`."""
    grid = shore.grid
    pieces = np.flatnonzero(~shapely.is_missing(grid.outline))
    shapes = shore.on_grid(layer)[rows]
    tree = shapely.STRtree(grid.outline[pieces])
    (near, _), gap = tree.query_nearest(
        shapes, max(shore.section.snap, 1e-3), return_distance=True, all_matches=False
    )
    shape, piece = tree.query(shapes[near], "dwithin", gap + grid.cell / 10)
    pairs = rows[near[shape]], pieces[piece]
    touching = sparse.csr_array((grid.area[pairs[1]], pairs), (len(layer), len(grid)))
    return sparse.diags_array(ratio(1.0, touching.sum(axis=1), 0.0)) @ touching


def fed_by_units(bay: Bay, units: Units) -> Bay:
    """Returns the bay joined to the last of a table's units, along the shore beside each."""
    layer = units.layer
    require_shapes(layer, "to find where it drains into the bay")
    layer.findings.raise_errors()
    last = np.flatnonzero(units.links.is_outlet)
    shares = _along_shore(bay.shore, layer, last)
    mouths = np.flatnonzero(shares.sum(axis=1) > 0)
    snap = f"{bay.shore.section.snap:,.0f} m"
    if not len(mouths):
        cause = f"no unit that drains to no other lies within {snap} of the bay's shore"
        raise refusal(layer.origin, cause, "Check `to`, or raise `snap` in [bay]")
    what = f"no shore within {snap}, so that its outflow never gets to the bay"
    inland = np.isin(np.arange(len(layer)), np.setdiff1d(last, mouths))
    layer.warn(inland, what, "Raise `snap` in [bay] if it does")
    mouths = mouths[np.argsort(layer.ranks[mouths])]
    return replace(bay, mouths=mouths, of_mouths=shares[mouths])


def _points(
    inputs: Inputs, shore: Shore, basin: Basin | None, coastal: sparse.csr_array
) -> dict[str, Placed]:
    """Adds the generated points to the study, and returns each kind of point placed on the grid."""
    settings = inputs.settings

    def place(kind: str) -> Placed | None:
        if (layer := inputs.get(kind)) is None:
            return None
        off_river = basin.points[kind].reach < 0 if basin else np.ones(len(layer), bool)
        if basin is None and settings.multimedia:
            off_river = units_of_points(inputs, kind) < 0
        return shore.place(layer, off_river, (getattr(settings, kind) or shore.section).snap)

    def add(kind: str, ids: pd.Index, xy: Floats) -> None:
        ids = ids + " (bay)" if basin else ids  # a zone may have points on a river too
        add_points(
            inputs, basin, kind, ids, shore.off_grid(xy), np.full(len(ids), -1), np.zeros(len(ids))
        )

    wanted = settings.outfalls.notional if settings.outfalls else []
    if "catchments" in wanted and "catchments" in inputs:
        pairs = coastal.tocoo()
        used = (
            placed.weights.sum(axis=0)
            if (placed := place("outfalls"))
            else np.zeros(len(shore.grid))
        )
        away = np.hypot(
            *(shore.grid.inside[pairs.col] - (coastal @ shore.grid.inside)[pairs.row]).T
        )
        best = first_by(pairs.row, away)
        best = best[(coastal @ used)[pairs.row[best]] == 0]
        ids = "catchment " + inputs["catchments"].ids[pairs.row[best]].astype(TEXT)
        add("outfalls", ids, shore.grid.inside[pairs.col[best]])
    if "zones" in wanted:
        add(
            "outfalls",
            *generated.notional_in_zones(shore, inputs["zones"], _in_bay(place("outfalls"))),
        )
    outfalls = place("outfalls")
    if settings.control_points and (spacing := settings.control_points.spacing):
        add(
            "control_points",
            *generated.in_zones(shore, inputs["zones"], spacing, _in_bay(outfalls)),
        )
        if outfalls is not None:
            outfall, xy = generated.on_rings(shore, _in_bay(outfalls))
            add(
                "control_points",
                "edge of "
                + numbered_in(inputs["outfalls"], np.flatnonzero(outfalls.in_bay)[outfall]),
                xy,
            )
    found = {"outfalls": outfalls, "control_points": place("control_points")}
    found["candidates"] = place("candidates")
    return {kind: placed for kind, placed in found.items() if placed is not None}


def finish_bay(bay: Bay, dischargers: Dischargers, river: River | None) -> Bay:
    """Returns the bay joined to the river's mouths, with the water of rivers and outfalls."""
    shore = bay.shore
    is_open = (bay.shore.grid.faces.b < 0).any()
    if river is None:
        return bay.with_water(dischargers.effluent, None)
    basin = river.basin
    require_shapes(basin.reaches, "to find the river's mouths")
    basin.reaches.findings.raise_errors()
    ends = np.flatnonzero(basin.links.is_outlet)
    ends = ends[np.argsort(basin.reaches.ranks[ends])]
    points = reproject(basin.locate(ends, np.ones(len(ends))), basin.reaches.crs, shore.grid.crs)
    xy, _, gap = shore.locator.nearest_water(shapely.get_coordinates(points))
    inland = gap > shore.section.snap
    snap = shore.section.snap
    if inland.all():
        cause = (
            f"no river ends within {snap:,.0f} m of the bay; the nearest is {gap.min():,.0f} m away"
        )
        raise refusal(
            basin.reaches.origin, cause, "Extend it to the water, or raise `snap` in [bay]"
        )
    what = f"an end over {snap:,.0f} m from the bay, so that its load never gets there"
    quote = {row: f"{metres:,.0f} m" for row, metres in zip(ends, gap, strict=True)}
    basin.reaches.warn(
        np.isin(np.arange(len(basin.reaches)), ends[inland]),
        what,
        "Raise `snap` in [bay] if it does",
        quote,
    )
    if not is_open:
        hint = "Add an `open_boundary`, or an `outlet` for a lake"
        raise refusal("[bay]", "rivers flow into it, and their water has no way out", hint)
    mouths, first = np.unique(river.bottom_segment[ends[~inland]], return_index=True)
    weights = shore.locator.weights(xy[~inland][first])
    return replace(bay, mouths=mouths, of_mouths=weights).with_water(dischargers.effluent, river)
