"""Small bays, written briefly. Loads are in g/s and concentrations in mg/L."""

import geopandas as gpd
import shapely

from support.studies import METRES, column, lines, points, without_none


def water(*shapes):
    shapes = [shapely.box(*s) if isinstance(s, tuple) else s for s in shapes]
    return gpd.GeoDataFrame(geometry=shapes, crs=METRES)


def at(*xy, **columns):
    return {"data": points(*xy, **columns)}


def bay(shape, sea, outfalls, controls=None, pollutant=None, more=None, **keys):
    """`sea` is a list of lines, or None for closed water."""
    shapes = shape if isinstance(shape, list) else [shape]
    section = {"data": water(*shapes), "depth": "5 m", "dispersion": "10 m2/s", "cell": "100 m"}
    section |= {"open_boundary": {"data": lines(*sea)} if sea else None} | keys
    p = {"load": "100 g/s" if outfalls else None, "load_unit": "g/s"} | (pollutant or {})
    found = {
        "bay": section,
        "outfalls": at(*outfalls) if isinstance(outfalls, list) else outfalls,
        "control_points": at(*controls) if isinstance(controls, list) else controls,
        "pollutants": {"p": p},
    }
    return without_none(found | (more or {}))


LOAD = column("load", "g/s")
