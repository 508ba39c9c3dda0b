"""Rebuild the data of the examples `river` and `from-dem`.

The terrain is the elevation model that matplotlib ships as sample data. All else is invented.
"""

import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import rasterio
import shapely
from affine import Affine
from matplotlib import cbook

from catchments.delineation import delineate, stream_cells
from catchments.drainage import from_elevation
from layers.problems import ProblemLog
from layers.quantities import RasterFile
from layers.rasters import read_raster

EXAMPLES = Path(__file__).parent.parent / "examples"
RIVER, FROM_DEM = EXAMPLES / "river", EXAMPLES / "from-dem"
THRESHOLD_M2 = 0.4e6
RUNOFF_M3_S_KM2 = 0.012

# Name: a place near the reach, flow (m³/d), ammonia and phosphorus (t/yr).
OUTFALLS = {
    "Highfield works": (-84.244, 36.539, 900, 6.5, 0.45),
    "Dairy": (-84.275, 36.541, 400, 9.0, 0.60),
    "Stonegate works": (-84.284, 36.508, 700, 2.8, 0.35),
    "Quarry village": (-84.292, 36.468, 300, 1.6, 0.20),
    "Fish farm": (-84.355, 36.491, 1500, 1.2, 0.75),
    "Millbrook works": (-84.327, 36.503, 2200, 7.5, 1.30),
    "Paper mill": (-84.348, 36.542, 5000, 11.0, 1.40),
    "Tannery": (-84.392, 36.541, 350, 8.5, 0.15),
    "Bridgeton works": (-84.378, 36.583, 6500, 21.0, 3.10),
    "Cannery": (-84.305, 36.603, 600, 2.2, 0.95),
    "Northvale works": (-84.343, 36.614, 1400, 4.6, 1.05),
    "Brewery": (-84.385, 36.621, 800, 3.4, 0.50),
}
CONTROL_POINTS = {
    "East weir": (-84.286, 36.534),
    "Stone ford": (-84.291, 36.519),
    "South fork": (-84.305, 36.490),
    "Trout pool": (-84.338, 36.490),
    "Mill bridge": (-84.339, 36.514),
    "West brook": (-84.382, 36.561),
    "Town gauge": (-84.382, 36.596),
    "North fork": (-84.371, 36.612),
    "Basin outlet": (-84.408, 36.625),
}
# Each runs up and down from the reach nearest to a place, so larger rivers come first.
RIVERS = {
    "Alder River": (-84.355, 36.491),
    "Birch River": (-84.343, 36.614),
    "Hazel Creek": (-84.275, 36.541),
    "Stone Creek": (-84.284, 36.508),
    "Fern Creek": (-84.292, 36.468),
    "Willow Creek": (-84.392, 36.541),
}
DISTRICT_CENTRES = {
    "Northvale": (-84.335, 36.625),
    "Bridgeton": (-84.375, 36.560),
    "Highfield": (-84.270, 36.545),
    "Millbrook": (-84.325, 36.478),
}


def write_dem(path):
    sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
    dx, dy, west, north = (float(sample[key]) for key in ("dx", "dy", "xmin", "ymin"))
    heights = sample["elevation"]  # the file's `ymin` is its northern edge
    profile = {
        "driver": "GTiff",
        "count": 1,
        "dtype": "int16",
        "compress": "deflate",
        "predictor": 2,
    }
    place = {"crs": "EPSG:4326", "transform": Affine(dx, 0, west, 0, -dy, north)}
    with rasterio.open(
        path, "w", width=heights.shape[1], height=heights.shape[0], **profile, **place
    ) as dem:
        dem.write(heights, 1)


def main():
    write_dem(FROM_DEM / "dem.tif")
    raster = read_raster(FROM_DEM / "dem.tif", RasterFile("dem.tif"), ProblemLog(), None)
    drainage = from_elevation(raster, None, None)
    outlet = drainage.drained.argmax(keepdims=True)
    reaches, catchments = delineate(drainage, stream_cells(drainage, THRESHOLD_M2), outlet, None)
    reaches["flow_m3_s"] = (reaches["drained_km2"] * RUNOFF_M3_S_KM2).round(4)
    reaches["drained_km2"] = reaches["drained_km2"].round(2)
    reaches.insert(1, "name", river_names(reaches))
    basin = catchments.union_all()
    cells = shapely.voronoi_polygons(
        shapely.MultiPoint([*DISTRICT_CENTRES.values()]), extend_to=basin, ordered=True
    )
    outlines = shapely.intersection(shapely.get_parts(cells), basin)
    districts = gpd.GeoDataFrame({"name": [*DISTRICT_CENTRES]}, geometry=outlines, crs=raster.crs)

    (RIVER / "basin.gpkg").unlink(missing_ok=True)
    for name, layer in {
        "reaches": reaches,
        "catchments": catchments,
        "districts": districts,
    }.items():
        layer.to_file(RIVER / "basin.gpkg", layer=name, SPATIAL_INDEX="NO")
    columns = ["lon", "lat", "flow_m3_d", "nh3_t_yr", "tp_t_yr"]
    outfalls = on_river(pd.DataFrame.from_dict(OUTFALLS, orient="index", columns=columns), reaches)
    for pollutant in ("nh3", "tp"):
        outfalls[f"{pollutant}_min_t_yr"] = (0.2 * outfalls[f"{pollutant}_t_yr"]).round(2)
        outfalls[f"{pollutant}_max_t_yr"] = (1.5 * outfalls[f"{pollutant}_t_yr"]).round(2)
    outfalls.to_csv(RIVER / "outfalls.csv", index_label="name")
    points = pd.DataFrame.from_dict(CONTROL_POINTS, orient="index", columns=columns[:2])
    on_river(points, reaches).to_csv(RIVER / "control_points.csv", index_label="name")
    shutil.copyfile(RIVER / "outfalls.csv", FROM_DEM / "outfalls.csv")


def river_names(reaches):
    """Each river goes up its largest branches, and down until it meets one that has a name."""
    reaches = reaches.set_index("id")
    largest_above = reaches.groupby("to")["drained_km2"].idxmax()
    sizeable = reaches[reaches["drained_km2"] > 8]
    names = {}
    for name, place in RIVERS.items():
        reach = sizeable.index[
            shapely.distance(sizeable.geometry.values, shapely.Point(place)).argmin()
        ]
        while reach in largest_above.index:
            reach = largest_above[reach]
        while pd.notna(reach) and reach in reaches.index and reach not in names:
            names[reach] = name
            reach = reaches["to"][reach]
    return reaches.index.map(names.get)


def on_river(points, reaches):
    """Move each point to the middle of the nearest sizeable reach."""
    middles = shapely.line_interpolate_point(reaches.geometry.to_numpy(), 0.5, normalized=True)
    middles = middles[reaches["drained_km2"] > 8]
    nearest = shapely.STRtree(middles).nearest(shapely.points(points[["lon", "lat"]]))
    points[["lon", "lat"]] = shapely.get_coordinates(middles[nearest]).round(5)
    return points


if __name__ == "__main__":
    main()
