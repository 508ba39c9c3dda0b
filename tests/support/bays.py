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
TIDE = {"M2": {"amplitude": "0.5 m"}}


def pond(pollutant, layers=20, depth=None, more=None, **keys):
    """One column of a square kilometre, 10 m deep, with a gram a second."""
    outfalls = at((500, 500), z=[depth]) | ({"depth": column("z", "m")} if depth else {})
    keys = {"cell": "1 km", "depth": "10 m", "depth_layers": layers, "step": "1 h"} | keys
    return bay(
        (0, 0, 1000, 1000), None, outfalls, None, {"load": "1 g/s"} | pollutant, more, **keys
    )


def inlet(pollutant, more=None, outfalls=((1500, 500), (4500, 500)), **keys):
    """6 km long, and open to the east."""
    keys = {"cell": "1 km", "depth_layers": 3, "tide": TIDE, "step": "20 min"} | keys
    sea = [[(6000, 0), (6000, 2000)]]
    return bay((0, 0, 6000, 2000), sea, list(outfalls), None, pollutant, more, **keys)
