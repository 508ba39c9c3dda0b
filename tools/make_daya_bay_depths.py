"""Write the assumed depths of the daya-bay-tidal example: python -m tools.make_daya_bay_depths"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

FOLDER = Path(__file__).parents[1] / "examples/daya-bay-tidal"
LATITUDES = [22.3, 22.58, 22.84]  # the open boundary, the bay's mouth, and its head
OFFSHORE = [28, 18, 5]  # m deep there
AT_THE_SHORE = 3.0  # m
SHOALING = 1500.0  # m


def main():
    lon, lat = np.mgrid[114.48:114.97:0.01, 22.29:22.85:0.01].reshape(2, -1).round(2)
    points = gpd.GeoSeries.from_xy(lon, lat, crs=4326).to_crs(32650)
    land, water = (
        gpd.read_file(FOLDER / "coast.gpkg", layer=name).to_crs(32650).union_all()
        for name in ("land", "water")
    )
    away = 1 - np.exp(-shapely.distance(points, land) / SHOALING)
    depth = AT_THE_SHORE + (np.interp(lat, LATITUDES, OFFSHORE) - AT_THE_SHORE) * away
    table = pd.DataFrame({"lon": lon, "lat": lat, "depth_m": depth.round(1)})
    table[shapely.dwithin(points, water, 1500)].to_csv(FOLDER / "depths.csv", index=False)


if __name__ == "__main__":
    main()
