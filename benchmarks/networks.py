"""Networks of any size, written as a study: an outfall for every 50 reaches, each a control."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.measuring import SHARED, random_tree
from catchments.topology import Links

EBRO = SHARED / "networks/hydrorivers_ebro/Ebro_rivers.shp"
STUDY = """
[rivers]
file = "reaches.gpkg"
id = "id"
{topology}
flow = {{ column = "q", unit = "m3/s" }}
velocity = "0.3 m/s"
[outfalls]
file = "outfalls.csv"
id = "id"
reach = "reach"
[pollutants.nh3]
load = {{ column = "load", unit = "g/s" }}
decay = "0.2 /day"
background = "0.05 mg/L"
standard = "1 mg/L"
"""


def _drawn(top, bottom, /, **columns):
    """Lines of five vertices, between places in km."""
    along = np.linspace(0, 1, 5)[None, :, None]
    xy = top[:, None] * (1 - along) + bottom[:, None] * along
    xy[:, 1:4] += np.random.default_rng(1).normal(0, 0.05, (len(xy), 3, 2))
    shapes = shapely.linestrings(xy * 1000 + [4e6, 2.5e6])
    return gpd.GeoDataFrame({"id": np.arange(len(xy)) + 1, **columns}, geometry=shapes, crs=3035)


def _of_tree(below, top):
    ids, rng = np.arange(len(below)), np.random.default_rng(0)
    flow = Links(ids[1:], below[1:], ids).total_above(rng.uniform(0.02, 0.2, len(ids)))
    bottom = np.vstack([top[0] - [0, 1], top[below[1:]]])
    return _drawn(top, bottom, to=np.append(0, below[1:] + 1), q=flow)


def tree(size):
    below, radius = random_tree(size), np.sqrt(np.arange(size))
    angle, moved = np.random.default_rng(2).normal(0, 1, size) / (1 + radius), below.copy()
    while moved.any():  # each reach lies near the one that it joins
        angle, moved = angle + angle[moved] * (moved > 0), moved[moved]
    return _of_tree(below, radius[:, None] * np.column_stack([np.sin(angle), np.cos(angle)]))


def chain(size):
    row, column = np.divmod(np.arange(size), width := int(size**0.5))
    top = np.column_stack([np.where(row % 2, width - 1 - column, column), row]) * 1.0
    return _of_tree(np.maximum(np.arange(size) - 1, 0), top)


def braids(size, reaches=1000):
    """Rivers of so many reaches, four channels wide, which divide and join at every node."""
    river, within = np.divmod(np.arange(size), reaches)
    (row, lane), turn = np.divmod(within // 2, 4), within % 2
    ends = (row, lane), (row + 1, (lane + turn) % 4)
    top, bottom = (np.column_stack([river % 200 * 5 + b, river // 200 * 130 + a]) for a, b in ends)
    upper, lower = (river * reaches + a * 4 + b for a, b in ends)
    return _drawn(top * 1.0, bottom * 1.0, top=upper, bottom=lower, q=2 + 0.05 * row)


def ebro(size):
    """HydroRIVERS' Ebro, side by side as often as is needed."""
    one = gpd.read_file(EBRO).to_crs(3035)
    copy, row = np.divmod(np.arange(-(-size // len(one)) * len(one)), len(one))
    shapes, below = one.geometry.to_numpy()[row], one["NEXT_DOWN"].to_numpy()[row]
    shift = np.column_stack([copy % 15, copy // 15]).repeat(shapely.get_num_coordinates(shapes), 0)
    columns = {
        "id": one["HYRIV_ID"].to_numpy()[row] + copy * 10**8,
        "to": (below + copy * 10**8) * (below > 0),
        "q": one["DIS_AV_CMS"].to_numpy()[row],
    }
    moved = shapely.transform(shapes, lambda xy: xy + shift * 1e5)
    return gpd.GeoDataFrame(columns, geometry=moved, crs=3035)


def shapes():
    return [tree, chain, braids, *[ebro] * EBRO.exists()]


def write(folder, shape, size, every=50):
    reaches, rng = shape(size), np.random.default_rng(0)
    (folder / "reaches.gpkg").unlink(missing_ok=True)
    reaches.to_file(folder / "reaches.gpkg")
    at = reaches.iloc[rng.choice(len(reaches), size // every)]
    load = rng.lognormal(-2, 1, len(at)) * np.sqrt(at["q"].to_numpy())
    pd.DataFrame({"id": range(len(at)), "reach": at["id"], "load": load}).to_csv(
        folder / "outfalls.csv"
    )
    topology = 'to = "to"' if "to" in reaches else 'from_node = "top"\nto_node = "bottom"'
    (folder / "study.toml").write_text(STUDY.format(topology=topology))
    return folder / "study.toml"
