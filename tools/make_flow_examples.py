"""Write the data of the examples whose flow is computed: `python -m tools.make_flow_examples`."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

EXAMPLES = Path(__file__).parent.parent / "examples"


def seine(out):
    """Adds assumed channels and a weir to the Seine."""
    reaches = gpd.read_file(out / "reaches.geojson").drop(columns="geometry")
    km = reaches["id"].str[3:].where(reaches["id"] != "Oise").astype(float)
    width = np.select([km < 720.1, km < 728.7, km < 734.9, km.notna()], [130, 160, 170, 220], 80)
    channels = pd.DataFrame({"reach": reaches["id"], "width_m": width})
    channels.to_csv(out / "channels.csv", index=False)
    weir = {"name": ["Andrésy"], "reach": ["km 729.9"], "pool_m": [5.3], "drop_m": [2.9]}
    pd.DataFrame(weir).to_csv(out / "weirs.csv", index=False)


def tidal_river(out):
    """An invented river of 36 km, with a tidal weir and a creek, in reaches of 500 m."""
    along = np.linspace(0, 1, 361)
    xy = np.column_stack(
        [along, 0.1 * np.sin(7 * along) + 0.03 * np.sin(26 * along) * (1.2 - along)]
    )
    line = shapely.LineString(xy)
    xy = shapely.get_coordinates(shapely.line_interpolate_point(line, along, normalized=True))
    xy *= 36_000 / shapely.LineString(xy).length
    up = np.linspace(1, 0, 31)
    creek = np.column_stack([-0.35 * up + 0.04 * np.sin(9 * up), up])
    creek = xy[140] + creek * 3000 / shapely.LineString(creek).length
    km = np.arange(72) / 2
    tidal = (km - 8).clip(min=0)
    main = {
        "id": [f"km {x:04.1f}" for x in km],
        "width_m": np.round(30 * np.exp(tidal / 18), 1),
        "bed_top_m": np.where(km < 8, 2.4 - 0.25 * km, -2 - 0.15 * tidal).round(3),
    }
    main = pd.DataFrame(main).assign(to=lambda rows: rows["id"].shift(-1))
    main["bed_bottom_m"] = (main["bed_top_m"] - np.where(km < 8, 0.125, 0.075)).round(3)
    side = pd.DataFrame({"id": [f"creek {n}" for n in range(1, 7)], "width_m": 8.0})
    side["to"] = [*side["id"][1:], "km 14.0"]
    side["bed_top_m"] = 1.0 - 0.6 * np.arange(6)
    side["bed_bottom_m"] = side["bed_top_m"] - 0.6
    pieces = [each[n : n + 6] for each in (xy, creek) for n in range(0, len(each) - 1, 5)]
    origin = np.array([420_000, 5_310_000])
    shapes = shapely.linestrings(np.array(pieces) + origin)
    reaches = gpd.GeoDataFrame(pd.concat([main, side]).round(3), geometry=shapes, crs=32631)
    reaches.to_crs(4326).to_file(out / "reaches.geojson", COORDINATE_PRECISION=6)

    def points(file, where, **columns):
        at = np.array([xy[round(10 * x)] if x >= 0 else creek[10] for x in where]) + origin
        layer = gpd.GeoDataFrame(columns, geometry=shapely.points(at), crs=32631)
        layer.to_crs(4326).to_file(out / f"{file}.geojson", COORDINATE_PRECISION=6)

    points("outfalls", [16.2, 21.2], name=["Storm overflow", "Treatment plant"], nh3_mg_l=[18, 3])
    points(
        "intakes",
        [12.2, 19.2, 27.2],
        name=["Fish farm", "Paper mill", "Oyster pond"],
        flow_m3_s=[0.2, 0.5, 0.1],
    )
    points(
        "stations",
        [4.2, 10.2, 18.2, 30.2],
        name=["Above the weir", "Old bridge", "Town quay", "Ferry"],
    )
    points("weirs", [8], name=["Tidal weir"], reach=["km 07.5"], crest_m=[2.6])

    times = pd.date_range("2024-06-20", "2024-06-24 23:30", freq="30min")
    hours = np.arange(len(times)) / 2
    storm = np.interp(hours, [17.5, 19, 24], [0, 4, 0]).round(3)
    flows = {"time": times, "Storm overflow": storm, "Treatment plant": 0.3}
    pd.DataFrame(flows).to_csv(out / "effluent_flow.csv", index=False, date_format="%Y-%m-%d %H:%M")
    flood = (12 + 30 * np.exp(-((np.log((hours - 14).clip(min=0.1) / 18) / 0.5) ** 2))).round(2)
    flows = {"time": times, "km 00.0": flood, "creek 1": (flood / 30).round(3)}
    pd.DataFrame(flows).to_csv(out / "river_flow.csv", index=False, date_format="%Y-%m-%d %H:%M")


if __name__ == "__main__":
    seine(EXAMPLES / "seine")
    (EXAMPLES / "tidal-river").mkdir(exist_ok=True)
    tidal_river(EXAMPLES / "tidal-river")
