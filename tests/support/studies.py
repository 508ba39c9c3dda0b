"""Small studies, written briefly."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from click.testing import CliRunner

import geomodel
from geomodel.cli import main

# True to scale near its origin, so that lengths and areas can be read off the coordinates.
METRES = "+proj=tmerc +lat_0=45 +lon_0=10 +k=1 +datum=WGS84"


def column(name, unit=""):
    return {"column": name, "unit": unit}


def lines(*coordinates, crs=METRES, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(c) for c in coordinates], crs=crs)


def points(*coordinates, crs=METRES, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.Point(c) for c in coordinates], crs=crs)


def boxes(*bounds, crs=METRES, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.box(*b) for b in bounds], crs=crs)


def chain(flows, **columns):
    """Reaches 1, 2, ... of 8,640 m along the x axis: a day each at 0.1 m/s."""
    count = len(flows)
    ends = [[(8640 * i, 0), (8640 * (i + 1), 0)] for i in range(count)]
    return lines(*ends, id=range(1, count + 1), to=[*range(2, count + 1), 0], q=flows, **columns)


def table(**columns):
    return {"data": pd.DataFrame(columns), "id": "id", "reach": "reach"}


def study(reaches, outfalls=None, rivers=None, pollutant=None, **more):
    """Loads are in g/s, so that a load over a flow is in mg/L."""
    keys = {"data": reaches, "id": "id", "flow": column("q", "m3/s"), "velocity": "0.1 m/s"}
    keys |= {"to": "to"} if "to" in reaches else {"from_node": "top", "to_node": "bottom"}
    keys |= {"length": "8640 m"} | (rivers or {})
    p = {"standard": "1 mg/L"} | ({"load": column("load", "g/s")} if outfalls else {})
    found = {"rivers": keys, "pollutants": {"p": p | (pollutant or {})}, "outfalls": outfalls}
    return without_none(found | more)


def without_none(keys):
    if not isinstance(keys, dict):
        return keys
    return {key: without_none(value) for key, value in keys.items() if value is not None}


def run(*args, **kwargs):
    return geomodel.run(study(*args, **kwargs))


def error_of(keys):
    with pytest.raises(geomodel.InputError) as caught:
        geomodel.run(keys)
    return str(caught.value)


def warning_with(results, words):
    (found,) = [warning for warning in results.warnings if words in warning]
    return found


def save(keys, folder):
    """Write a study, and each of its layers, to files."""

    def text(value, name):
        if isinstance(value, list):
            return f"[{', '.join(text(item, f'{name}{i}') for i, item in enumerate(value))}]"
        if not isinstance(value, dict):
            return json.dumps(value, ensure_ascii=False)
        value = dict(value)
        if isinstance(data := value.pop("data", None), gpd.GeoDataFrame):
            value["file"] = f"{name}.gpkg"
            data.to_file(folder / value["file"])
        elif data is not None:
            value["file"] = f"{name}.csv"
            data.to_csv(folder / value["file"], index=False)
        pairs = (
            f"{json.dumps(key)} = {text(item, f'{name}_{key}')}" for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"

    path = folder / "study.toml"
    path.write_text(
        "\n".join(f"{key} = {text(value, key)}" for key, value in keys.items()), "utf-8"
    )
    return path


def command(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def raster(path, values, cell=100.0, corner=(0, 0), crs=METRES, nodata=None):
    """Write a GeoTIFF whose south-west corner is `corner`, and return its path as text."""
    values = np.asarray(values)
    rows, columns = values.shape
    grid = Affine(cell, 0, corner[0], 0, -cell, corner[1] + rows * cell)
    profile = {
        "width": columns,
        "height": rows,
        "count": 1,
        "dtype": values.dtype,
        "nodata": nodata,
    }
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=grid, **profile) as target:
        target.write(values, 1)
    return str(path)
