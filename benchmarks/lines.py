"""Connect 100,000 lines by their geometry alone."""

import geopandas as gpd
import numpy as np
import shapely

import geomodel
from benchmarks.measuring import median_seconds

SIDE = 317


def river(mixed):
    """A random tree on a grid of 500 m, with ten vertices to a line, in Web Mercator."""
    rng = np.random.default_rng(0)
    node = np.mgrid[:SIDE, :SIDE].reshape(2, -1).T[1:]
    step = np.where(node[:, 0] == 0, 1, np.where(node[:, 1] == 0, 0, rng.integers(0, 2, len(node))))
    below = node - np.eye(2)[step]
    along = np.linspace(0, 1, 10)[:, None]
    xy = 500 * (node[:, None] * (1 - along) + below[:, None] * along) + [1e6, 6e6]
    xy[:, 1:-1] += rng.uniform(-15, 15, xy[:, 1:-1].shape)
    if mixed:
        xy += rng.uniform(-0.3, 0.3, xy.shape)
        xy[::2] = xy[::2, ::-1]
    return gpd.GeoDataFrame(geometry=rng.permutation(shapely.linestrings(xy)), crs=3857)


def main():
    outlet = {"outlet": {"x": 1e6, "y": 6e6, "crs": "EPSG:3857"}}
    for name, mixed in (("drawn downstream", False), ("with gaps, half reversed", True)):
        study = geomodel.Study({"rivers": {"data": river(mixed)} | (outlet if mixed else {})})
        assert study.network()._basin.links.is_outlet.sum() == 2
        print(f"  {SIDE**2 - 1:,} lines {name}: {median_seconds(study.network, 3):.1f} s")
