"""Small studies of rivers whose flow is computed."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from support.studies import column, lines, points, without_none

HOUR = 3600
START = pd.Timestamp("2024-06-01")


def manning(depth, width, slope, side=0.0, roughness=0.03):
    area = depth * (width + side * depth)
    radius = area / (width + 2 * depth * np.hypot(1, side))
    return area * radius ** (2 / 3) * slope**0.5 / roughness


def normal_depth(flow, width, slope, side=0.0):
    return brentq(lambda depth: manning(depth, width, slope, side) - flow, 1e-4, 50, xtol=1e-13)


def reaches(*lengths, **columns):
    """Reaches 1, 2, ... of these lengths along the x axis."""
    x = np.cumsum([0, *lengths])
    ends = [[(a, 0), (b, 0)] for a, b in pairwise(x)]
    count = len(lengths)
    return lines(*ends, id=range(1, count + 1), to=[*range(2, count + 1), 0], **columns)


def along(*x, **columns):
    """A table of points at these distances, named by them unless they have an `id`."""
    names = {"id": [f"at {each:g}" for each in x]}
    return {"data": points(*((each, 0) for each in x), **names | columns), "id": "id"}


def flowing(layer, hydraulics=None, *, flow, width, slope, rivers=None, **more):
    """Numbers are in SI units, and anything else is passed on as it is."""

    def given(value, unit):
        return f"{value} {unit}".strip() if isinstance(value, int | float) else value

    keys = {"data": layer, "id": "id", "roughness": 0.03}
    keys |= {"to": "to"} if "to" in layer else {"from_node": "top", "to_node": "bottom"}
    keys |= {"flow": given(flow, "m3/s"), "width": given(width, "m"), "slope": slope}
    found = {"format": 2, "rivers": keys | (rivers or {}), "hydraulics": hydraulics or {}}
    return without_none(found | more)


def series(folder, name, seconds, values, unit):
    """Writes one series for all rows, whose times are `seconds` after the start."""
    times = START + pd.to_timedelta(seconds, unit="s")
    pd.DataFrame({"time": times, name: values}).to_csv(folder / f"{name}.csv", index=False)
    return {"file": str(folder / f"{name}.csv")} | column(name, unit)


def loaded(load="1 g/s", **keys):
    return {"p": {"load": load, "load_unit": "g/s"} | keys}
