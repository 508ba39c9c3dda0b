"""The few rows of a large layer that its answer, maps and styles need."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geomodel.core.result_set import ResultSet, tally_of
from layers.arrays import Ints
from layers.text import TEXT

_LEAST_ROWS = 200  # from which styles take their classes


def with_excerpt(results: ResultSet, kind: str, most: int) -> None:
    """Puts in a layer's place about `most` of its rows, and keeps the counts of the whole."""
    layer = results.layers[kind]
    results.tallies[kind] = tally_of(layer, results.pollutants)
    rows = [np.linspace(0, len(layer), min(len(layer), _LEAST_ROWS), endpoint=False).astype(int)]
    if kind == "reaches" and len(layer):
        rows += [_extremes(layer), _named(results, layer), _for_maps(results, layer, most)]
    results.layers[kind] = layer.iloc[np.unique(np.concatenate(rows))]


def _extremes(layer: gpd.GeoDataFrame) -> Ints:
    """Returns the rows of each column's lowest and highest value."""
    columns = [x for _, x in layer.select_dtypes("float").items() if x.count()]
    return np.array([row for x in columns for row in (x.argmin(), x.argmax())], int)


def _named(results: ResultSet, layer: gpd.GeoDataFrame) -> Ints:
    """Returns the rows that the answer may name, and for which it needs a river's name."""
    names = [causes.name for causes in results.causes.values()]
    if (checks := results.tables.get("checks")) is not None:
        names += checks.drop_duplicates(["advice", "of", "pollutant", "rule"])["place"].tolist()
    return np.flatnonzero(layer["id"].astype(TEXT).isin(names) if "name" in layer else [])


def _for_maps(results: ResultSet, layer: gpd.GeoDataFrame, most: int) -> Ints:
    """Returns the largest reaches, and the worst of those that fail."""
    columns = [naming.plain("exceedance") for naming in results.pollutants]
    times = layer[[x for x in columns if x in layer]].max(axis=1).fillna(0).to_numpy(float)
    size = layer["flow_m3_s"].to_numpy(float).copy()
    worst = np.argsort(-times, kind="stable")[: most // 6] if most else np.zeros(0, int)
    size[worst[times[worst] > 1]] = np.inf
    return np.argsort(-size, kind="stable")[:most] if most else worst
