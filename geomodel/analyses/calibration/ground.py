"""Where a study's catchments lie, as far as its layers say."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geomodel.analyses.calibration.kriging import Ground
from geomodel.domains.river.river import River
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, sum_by
from layers.geodesy import geocentric
from layers.layer import Layer

_MOST_PLACES = 1024  # more are gathered into this many, of neighbours


def ground_of(project: Project) -> Ground:
    """Returns the places of the catchments.

    One with no outline lies on its reach; or, if that has no line, at the control point that is
    nearest along the rivers.
    """
    from scipy.spatial.distance import cdist

    dischargers = project.dischargers
    catchments = dischargers.catchments
    at = _centres(catchments) if catchments else np.zeros((0, 3))
    basin = project.rivers.river.basin if project.rivers else None
    if project.rivers and basin and basin.catchments and np.isnan(at).any():
        of_reaches = np.vstack([_of_reaches(project.rivers.river), np.full(3, np.nan)])
        at = np.where(np.isnan(at), of_reaches[basin.catchments.reach], at)
    is_known = ~np.isnan(at).any(axis=1)
    spots, spot = np.unique(at[is_known], axis=0, return_inverse=True)
    gathered = _gathered(spots)
    count = gathered.max(initial=-1) + 1
    centres = sum_by(gathered, spots.T, count).T / np.bincount(gathered)[:, None]
    # The catchments of unknown position are one more place, which is far from all.
    place = np.full(len(at), count)
    place[is_known] = gathered[spot.ravel()]
    distance = np.pad(cdist(centres, centres), (0, 1), constant_values=np.inf)
    distance[-1, -1] = 0.0
    place = np.append(np.full(dischargers.first_catchment, -1), place)
    return Ground(dischargers.is_outfall, place, distance, dischargers.in_order(diffuse=True))


def _centres(layer: Layer) -> Floats:
    """Returns features × 3: the centre of each in space, m; NaN without a shape."""
    found = np.full((len(layer), 3), np.nan)
    if layer.located.any():
        xy = shapely.get_coordinates(shapely.centroid(layer.shapes[layer.located]))
        found[layer.located] = geocentric(xy, layer.crs)
    return found


def _of_reaches(river: River) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    basin = river.basin
    found = _centres(basin.reaches)
    points = basin.points.get("control_points")
    if points is None or not np.isnan(found).any():
        return found
    rows = np.flatnonzero(points.layer.located & (points.reach >= 0))
    if not len(rows):
        return found
    rows = rows[np.argsort(points.layer.ranks[rows])]
    at = np.full((len(found) + 1, 3), np.nan)
    # In the order of the ids, so that the order of rows cannot choose between equals.
    rank = basin.reaches.ranks
    at[rank[points.reach[rows]]] = _centres(points.layer)[rows]
    links = basin.links
    length = np.nan_to_num(river.length, nan=1.0).clip(min=1.0)
    apart = (length[links.upper] + length[links.lower]) / 2
    graph = sparse.csr_array((apart, (rank[links.upper], rank[links.lower])), (len(found),) * 2)
    starts = np.unique(rank[points.reach[rows]])
    nearest = dijkstra(graph, False, starts, return_predecessors=True, min_only=True)[2]
    return np.where(np.isnan(found), at[np.maximum(nearest, -1)[rank]], found)


def _gathered(spots: Floats) -> Ints:
    """Returns the place of each spot, by halving their set again and again on its longest axis."""
    if len(spots) <= _MOST_PLACES:
        return np.arange(len(spots))
    place = np.zeros(len(spots), int)
    for _ in range(int(np.log2(_MOST_PLACES))):
        groups = pd.DataFrame(spots).groupby(place)
        longest = (groups.max() - groups.min()).to_numpy().argmax(axis=1)
        along = pd.Series(spots[np.arange(len(spots)), longest[place]])
        place = 2 * place + (along.groupby(place).rank(method="first", pct=True) > 0.5).to_numpy()
    return place
