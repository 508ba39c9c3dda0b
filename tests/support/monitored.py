"""A made-up basin with known parameters, whose stations' loads are routed here by a plain loop."""

import numpy as np
import pandas as pd

from support.studies import boxes, column

TRUE = {"farms": 0.3, "plants": 0.8, "rain": 0.4, "decay": 0.15}
FITTED = {
    "farms": {"of": "sectors.farms.load", "low": 0.01, "high": 3},
    "plants": {"of": "pollutants.p.load", "low": 0.01, "high": 3},
    "rain": {"of": "pollutants.p.delivery.rain.coefficient", "low": -2, "high": 2},
    "decay": {"of": "pollutants.p.decay", "low": "0 /day", "high": "1 /day"},
}


def routed(to, at_top, along, decay):
    """Returns the load that leaves each reach. Each takes a day, and drains to a lower number."""
    top = np.array(at_top, float)
    leaving = np.empty(len(to))
    for reach in reversed(range(len(to))):
        leaving[reach] = top[reach] * np.exp(-decay) + along[reach] * -np.expm1(-decay) / decay
        top[to[reach]] += leaving[reach]
    return leaving


def monitored(count=120, stations=40, *, seed=0, own=0.0, regional=0.0, noise=0.0, **calibration):
    """Returns its study. The last three are standard deviations of logarithms, which it lacks."""
    random = np.random.default_rng(seed)
    number = np.arange(count)
    to = (number - 1 - random.integers(0, number // 2 + 1)).clip(min=0)
    xy = random.normal(0, 5000, (count, 2))
    for reach in number[1:]:
        xy[reach] += xy[to[reach]]
    farms = random.lognormal(0, 0.5, count)
    rain = random.normal(0, 1, count)
    plants = np.where(number % 8 == 7, random.lognormal(0, 0.5, count), 0.0)
    apart = np.linalg.norm(xy[:, None] - xy, axis=2)
    field = np.linalg.cholesky(np.exp(-apart / 15000)) @ random.normal(0, regional, count)
    unknown = field + random.normal(0, own, count)
    along = TRUE["farms"] * farms * np.exp(TRUE["rain"] * rain + unknown)
    load = routed(to, TRUE["plants"] * plants, along, TRUE["decay"])
    chosen = np.sort(random.choice(np.unique(to), stations, replace=False))
    measured = load[chosen] * random.lognormal(0, noise, stations)
    flow = 0.5 + routed(to, np.ones(count), np.zeros(count), 1e-12)

    ids = number + 1
    reaches = pd.DataFrame({"id": ids, "to": np.where(number, to + 1, 0), "q": flow})
    land = boxes(*np.hstack([xy, xy + 1000]), id=ids, rain=rain)
    outfalls = pd.DataFrame({"id": ids, "reach": ids, "load": plants})[plants > 0]
    points = pd.DataFrame({"id": chosen + 1, "reach": chosen + 1, "measured": measured})
    rivers = {"data": reaches, "id": "id", "to": "to", "flow": column("q", "m3/s")}
    of_farms = {"data": pd.DataFrame({"id": ids, "farms": farms}), "catchment": "id"}
    pollutant = {
        "load": column("load", "g/s"),
        "decay": "0.3 /day",
        "delivery": {"rain": {"column": "rain", "coefficient": 0.0, "centre": 0}},
        "observed_load": column("measured", "g/s"),
        "load_unit": "g/s",
    }
    return {
        "format": 2,
        "rivers": rivers | {"length": "8640 m", "velocity": "0.1 m/s"},
        "catchments": {"data": land, "id": "id", "reach": "id"},
        "outfalls": {"data": outfalls, "id": "id", "reach": "reach"},
        "control_points": {"data": points, "id": "id", "reach": "reach"},
        "inventory": {"year": 2021},
        "sectors": {"farms": of_farms | {"load": column("farms", "g/s")}},
        "pollutants": {"p": pollutant},
        "calibration": {"parameters": FITTED, "folds": {"by": "random", "count": 3}} | calibration,
    }
