"""Which sources and which water belong to each catchment and district."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from catchments import overlay
from catchments.basin import Basin
from geomodel.rivers.river import River
from layers.arrays import Floats, Ints, first_by, max_by
from layers.geometry import require_shapes
from layers.layer import Layer


@dataclass(frozen=True, eq=False)
class Regions:
    layer: Layer
    shares: sparse.csr_array  # regions × sources, which are outfalls and then catchments
    region: Ints  # with `piece`, the pairs of a region and a piece of river in it
    piece: Ints

    def highest(self, of_pieces: Floats) -> Floats:
        return max_by(self.region, of_pieces[self.piece], len(self.layer))


def membership(region: Ints, count: int) -> sparse.csr_array:
    """Regions × sources, from each source's region (-1 for none)."""
    source = np.flatnonzero(region >= 0)
    return sparse.csr_array((np.ones(len(source)), (region[source], source)), (count, len(region)))


def catchment_regions(river: River) -> Regions:
    """An outfall counts in the catchment of the reach that it discharges to."""
    basin, pieces = river.basin, river.segments.pieces
    assert basin.catchments is not None
    layer, reach = basin.catchments.layer, basin.catchments.reach
    drains = np.flatnonzero(reach >= 0)
    home = np.zeros(0, int)
    if outfalls := basin.points.get("outfalls"):
        first = drains[first_by(reach[drains], layer.ranks[drains])]
        of_reach = np.full(len(basin.reaches), -1)
        of_reach[reach[first]] = first
        line = basin.reaches.feature
        of_reach = max_by(line, of_reach, len(line))[line].astype(int)
        holder = overlay.containing(basin.shapes_of("outfalls"), layer)
        holds = (holder >= 0) & (line[reach[holder]] == line[outfalls.reach]) | (
            of_reach[outfalls.reach] < 0
        )
        home = np.where(holds, holder, of_reach[outfalls.reach])
        outfalls.layer.warn(home < 0, "no catchment, so in no catchment's totals")
    shares = sparse.hstack(
        [membership(home, len(layer)), sparse.eye_array(len(layer))], format="csr"
    )
    pairs = (basin.draining.T @ membership(pieces.reach, len(basin.reaches))).tocoo()
    return Regions(layer, shares, pairs.row, pairs.col)


def district_regions(river: River, districts: Layer) -> Regions:
    """An outfall counts in the district that holds it, and a catchment by its area in each."""
    basin, pieces = river.basin, river.segments.pieces
    require_shapes(districts, "to find what lies in it")
    require_shapes(basin.reaches, "to find its district")
    districts.findings.raise_errors()
    parts = [membership(_outfall_districts(basin, districts), len(districts))]
    if basin.catchments is not None:
        layer = basin.catchments.layer
        shares = overlay.area_shares(layer, districts)
        outside = {row: f"{share:.0%}" for row, share in enumerate(shares.outside) if share > 0}
        what = "ground outside every district, whose diffuse load is in no district's totals"
        layer.warn(shares.outside > overlay.SLIVER, what, quote=outside)
        parts.append(shares.inside)
    whole = river.is_lake[river.segments.of_piece]
    pairs = overlay.pieces_in(basin, pieces, whole, districts)
    return Regions(districts, sparse.hstack(parts, format="csr"), *pairs)


def _outfall_districts(basin: Basin, districts: Layer) -> Ints:
    outfalls = basin.points.get("outfalls")
    if outfalls is None:
        return np.zeros(0, int)
    district = overlay.containing(basin.shapes_of("outfalls"), districts)
    outfalls.layer.warn(district < 0, "a place outside every district, so in no district's totals")
    return district
