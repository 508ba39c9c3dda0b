"""The response of 60 outfalls in a layered bay of 100,000 cells, through the public API.

The bay is 25 km square, 4 to 20 m deep, and open on one side, with two tides, wind and a river.
"""

import os
import sys
import tempfile
import time

import geopandas as gpd
import numpy as np
import shapely

import geomodel
from benchmarks.measuring import whole_process

CRS = "+proj=tmerc +lat_0=22.5 +lon_0=114 +datum=WGS84"


def layer(shapes, **columns):
    return {"data": gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)}


def study(cell):
    rng = np.random.default_rng(0)
    corners = shapely.points([(0, 0), (25e3, 0), (0, 25e3), (25e3, 25e3)])
    bay = layer([shapely.box(0, 0, 25e3, 25e3)]) | {
        "open_boundary": layer([shapely.LineString([(7e3, 0), (18e3, 0)])]),
        "depth": layer(corners, z=[20, 20, 4, 4]) | {"column": "z", "unit": "m"},
        "inflows": layer([shapely.Point(8e3, 24.9e3)]) | {"flow": "20 m3/s"},
        "cell": f"{cell} m",
        "depth_layers": 10,
        "dispersion": "5 m2/s",
        "salinity": 32,
        "wind": {"speed": "4 m/s", "direction": 225},
        "tide": {"M2": {"amplitude": "0.35 m"}, "K1": {"amplitude": "0.35 m"}},
        "spin_up": "8 d",
    }
    return {
        "bay": bay,
        "outfalls": layer(shapely.points(rng.uniform(5e3, 25e3, (60, 2)))),
        "control_points": layer(shapely.points(rng.uniform(0, 25e3, (300, 2)))),
        "pollutants": {"p": {"load": "1 g/s", "decay": "0.03 /day", "standard": "1 mg/L"}},
    }


def respond(cell):
    start = time.perf_counter()
    found = geomodel.Study(study(cell)).response("p").matrix
    print(f"    {found.shape} in {time.perf_counter() - start:.0f} s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["GEOMODEL_CACHE"] = folder
        whole_process(sys.executable, "-m", __name__, "2500")  # compiles
        for title in ("with eight days of flow", "with the flow kept"):
            seconds, megabytes = whole_process(sys.executable, "-m", __name__, "250", show=True)
            print(f"  {title}: {seconds:.0f} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    respond(float(sys.argv[1]))
