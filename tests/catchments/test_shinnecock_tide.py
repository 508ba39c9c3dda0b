"""The tide in a real lagoon, against its gauges."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from pytest import approx
from support import SHARED, needs_shared
from support.studies import column

import geomodel

DATA = SHARED / "hydro/data"


def metres(rows):
    return np.column_stack(Transformer.from_crs(4326, 32618).transform(rows["lat"], rows["lon"]))


def lagoon():
    """Returns the keys of the mesh's water, inside a box just offshore."""
    nodes = pd.read_csv(DATA / "shinnecock_nodes.csv")
    corners = pd.read_csv(DATA / "shinnecock_triangles.csv").to_numpy() - 1
    whole = shapely.union_all(shapely.polygons(metres(nodes)[corners]))
    inlet = metres({"lat": [40.8367], "lon": [-72.48]})[0]
    sea = shapely.box(*inlet - 2500, *inlet + 2500)
    parts = shapely.get_parts(whole.difference(sea.boundary.buffer(1)))
    water = shapely.union_all(parts[shapely.area(parts) < shapely.area(parts).max()])
    offshore = parts[shapely.area(parts).argmax()]
    boundary = shapely.line_merge(sea.boundary.intersection(offshore.buffer(2)))
    in_degrees = {"x": "lon", "y": "lat", "crs": 4326}
    gauges = pd.read_csv(DATA / "tide_gauges.csv").query("constituent == 'M2' and lon < 0")
    measured = {"amplitude": column("amplitude_m", "m"), "phase": column("phase_deg")}
    measured |= {"data": gauges, "name": "name", "constituent": "constituent"}
    return {
        "data": gpd.GeoDataFrame(geometry=[water.buffer(1.5).buffer(-1.5)], crs=32618),
        "open_boundary": {"data": gpd.GeoDataFrame(geometry=[boundary], crs=32618)},
        "depth": {"data": nodes} | in_degrees | column("depth_m", "m"),
        "tide_gauges": measured | in_degrees,
        "tide": {"M2": {"amplitude": "0.475 m", "phase": 348}},
    }


@needs_shared
def test_the_far_end_is_at_most_half_as_far_from_its_gauge_as_the_linear_tide():
    """The drag was chosen for that gauge, from 0.0025, 0.01 and 0.02."""
    keys = lagoon() | {"cell": "150 m", "dispersion": "1 m2/s", "depth_layers": 1, "drag": 0.01}
    gauges = geomodel.run({"bay": keys}, maps=False)["tide_gauges"]
    (far,) = gauges[gauges["gauge"].str.contains("Penniman", case=False)].itertuples()
    assert far.amplitude_m == approx(0.337, abs=(0.509 - 0.337) / 2)
    assert far.phase_deg == approx(48.9, abs=(48.9 - 9.2) / 2)
