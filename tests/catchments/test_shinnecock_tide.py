"""The tide in a real lagoon, against its gauges."""

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from pytest import approx
from scipy.interpolate import LinearNDInterpolator
from support import SHARED, needs_shared
from support.layered import M2, flow_on, harmonic, ramp

from catchments.bays.grid import build_grid

DATA = SHARED / "hydro/data"


def metres(rows):
    return np.column_stack(Transformer.from_crs(4326, 32618).transform(rows["lat"], rows["lon"]))


def lagoon(cell):
    """Returns the mesh's water inside a box just offshore, and its depths."""
    nodes = pd.read_csv(DATA / "shinnecock_nodes.csv")
    xy = metres(nodes)
    corners = pd.read_csv(DATA / "shinnecock_triangles.csv").to_numpy() - 1
    whole = shapely.union_all(shapely.polygons(xy[corners]))
    inlet = metres({"lat": [40.8367], "lon": [-72.48]})[0]
    sea = shapely.box(*inlet - 2500, *inlet + 2500)
    parts = shapely.get_parts(whole.difference(sea.boundary.buffer(1)))
    water = shapely.union_all(parts[shapely.area(parts) < shapely.area(parts).max()])
    water = water.buffer(1.5).buffer(-1.5)
    offshore = parts[shapely.area(parts).argmax()]
    boundary = shapely.line_merge(sea.boundary.intersection(offshore.buffer(2)))
    grid = build_grid(water, shapely.get_parts(boundary), cell, 32618)
    return grid, LinearNDInterpolator(xy, nodes["depth_m"], 1.0)(grid.inside)


@needs_shared
def test_the_far_end_is_at_most_half_as_far_from_its_gauge_as_the_linear_tide():
    """The drag was chosen for that gauge, from 0.0025, 0.01 and 0.02."""
    gauges = pd.read_csv(DATA / "tide_gauges.csv").query("constituent == 'M2' and lon < 0")
    grid, depth = lagoon(150)
    near = [np.hypot(*(grid.inside - xy).T).argmin() for xy in metres(gauges)]

    def sea(seconds):
        return 0.475 * np.cos(M2 * seconds - np.radians(348)) * ramp(seconds, 2e4)

    flow = flow_on(grid, -depth, 1, sea=sea, drag=0.01, dispersion=1, coriolis=9.5e-5)
    flow.run(1.5 * 2 * np.pi / M2)
    found = harmonic(flow, lambda: flow.water.level[near])
    assert abs(found[-1]) == approx(0.337, abs=(0.509 - 0.337) / 2)
    assert -np.angle(found[-1], deg=True) == approx(48.9, abs=(48.9 - 9.2) / 2)
