"""Reaches and catchments from 25 million cells, beside the same steps in pyflwdir alone."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from benchmarks.measuring import whole_process

OURS = """
import sys, geomodel
study = geomodel.Study({"terrain": {"file": sys.argv[1], "threshold": "2 km2"}, "rivers": {}})
study.network()
"""
PEER = """
import sys, numpy as np, pyflwdir, rasterio, rasterio.features, geopandas as gpd, shapely
with rasterio.open(sys.argv[1]) as dem:
    flow = pyflwdir.from_dem(dem.read(1), transform=dem.transform)
reaches = gpd.GeoDataFrame.from_features(flow.streams(mask=flow.upstream_area("km2") >= 2))
label = flow.basins(idxs=reaches["idx"].unique()).astype("int32")
[shapely.geometry.shape(s) for s, _ in rasterio.features.shapes(label, label > 0)]
"""


def write_dem(path, side):
    """Fractal hills on a slope, with cells of 30 m."""
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(side), np.fft.fftfreq(side))) + 1 / 500
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(side, side)))
    hills = np.fft.irfft2(noise / frequency**2)
    heights = (hills * 40 / hills.std() + np.arange(side) * 0.3 + 300).astype("float32")
    place = {"crs": "EPSG:32632", "transform": Affine(30, 0, 4e5, 0, -30, 5e6)}
    with rasterio.open(
        path, "w", width=side, height=side, count=1, dtype="float32", **place
    ) as dem:
        dem.write(heights, 1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dem.tif")
        for side in (300, 5000):  # the small one warms the caches
            write_dem(path, side)
            ours, peer = (whole_process(sys.executable, "-c", code, path) for code in (OURS, PEER))
    print(f"  {ours[0]:.0f} s, {ours[1]:.0f} MB; pyflwdir {peer[0]:.0f} s, {peer[1]:.0f} MB")
    print(f"  ratio {ours[0] / peer[0]:.2f}")
