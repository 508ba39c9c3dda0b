"""Random braided rivers, and their answers by dense algebra straight from the river rules.

Units are g/s, m³/s and mg/L.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from support.studies import column, lines, points, study


@dataclass
class RandomRiver:
    reaches: pd.DataFrame
    outfalls: pd.DataFrame
    controls: pd.DataFrame
    background: float

    def keys(self, unit="mg/L", **capacity):
        """The study. Each reach is drawn on a line of its own, so points land where intended."""
        load_unit = {"mg/L": "g/s", "ng/L": "ug/s"}[unit]
        shapes = [[(0, 50 * i), (1000, 50 * i)] for i in self.reaches["id"]]
        placed = {
            kind: {
                "data": points(
                    *zip(1000 * rows["at"], 50 * rows["reach"], strict=True), **rows.to_dict("list")
                ),
                "id": "id",
                "reach": "reach",
            }
            for kind, rows in (("outfalls", self.outfalls), ("control_points", self.controls))
        }
        return study(
            lines(*shapes, **self.reaches.to_dict("list")),
            rivers={"length": column("length", "m"), "volume": column("volume", "m3")},
            pollutant={
                "load": column("load", load_unit),
                "diffuse": column("diffuse", load_unit),
                "decay": column("k", "1/d"),
                "background": f"{self.background} {unit}",
                "standard": f"1 {unit}",
                "concentration_unit": unit,
                "load_unit": load_unit,
            },
            catchments={"data": self.reaches, "id": "id", "reach": "id"},
            capacity=capacity,
            **placed,
        )


def random_river(seed, nodes=24, outfalls=9, decays=True):
    rng = np.random.default_rng(seed)
    ends = [(i, min(i + rng.integers(1, 5), nodes)) for i in range(nodes)]
    ends += [(i, i + rng.integers(1, 6)) for i in rng.choice(nodes - 1, nodes // 3)]
    top, bottom = np.array(sorted(ends)).T
    count = len(top)
    flow = np.zeros(count)
    for i in range(count):
        flow[i] = flow[bottom == top[i]].sum() / (top == top[i]).sum() * rng.uniform(0.8, 1.3)
        flow[i] += rng.uniform(0.05, 1)
    flow[rng.random(count) < 0.06] = 0
    reaches = {
        "id": np.arange(count),
        "top": top,
        "bottom": bottom,
        "q": flow,
        "length": rng.uniform(200, 9000, count) * (rng.random(count) > 0.1),
        "k": rng.uniform(0.05, 0.8, count) * decays,
        "volume": rng.uniform(1e4, 4e5, count) * (rng.random(count) < 0.1),
        "diffuse": rng.uniform(0, 0.06, count),
    }

    def placed(prefix, size):
        at = rng.choice([0, 0.25, 0.5, 0.875, 1], size)
        return pd.DataFrame(
            {
                "id": [f"{prefix}{i}" for i in range(size)],
                "reach": rng.choice(count, size),
                "at": at,
            }
        )

    sources = placed("o", outfalls).assign(load=rng.uniform(0, 0.7, outfalls))
    return RandomRiver(pd.DataFrame(reaches), sources, placed("c", 7), 0.1)


class Dense:
    def __init__(self, river):
        self.river, r = river, river.reaches
        self.q, self.lake = r["q"].to_numpy(), r["volume"].to_numpy() > 0
        seconds = np.where(
            self.lake, r["volume"] / np.where(self.q > 0, self.q, 1), r["length"] / 0.1
        )
        self.a = np.where(self.q > 0, r["k"] * seconds / 86400, 0)
        feeds = r["top"].to_numpy()[:, None] == r["bottom"].to_numpy()
        weights = feeds * self.q[:, None]
        weights = np.where(weights.sum(axis=0) > 0, weights, feeds)
        self.share = weights / np.maximum(weights.sum(axis=0), 1e-300)
        self.through = np.array([self.left(i, 0, 1) for i in r["id"]])

    def left(self, reach, start, end):
        """What is left at `end` of a unit load that enters a reach at `start`."""
        if self.lake[reach]:
            return 1 / (1 + self.a[reach])
        return np.exp(-self.a[reach] * (end - start)) if end >= start else 0.0

    def spread_left(self, reach, end):
        a = self.a[reach]
        return (
            self.left(reach, 0, 1) if self.lake[reach] else (1 - np.exp(-a * end)) / a if a else end
        )

    def tops(self, leaving):
        """The load at each reach's top, from what sources add to each reach's bottom."""
        return np.linalg.solve(
            np.eye(len(self.q)) - self.share * self.through, self.share @ leaving
        )

    def matrix(self, controls, sources):
        leaving = np.zeros((len(self.q), len(sources)))
        for j, (reach, at) in enumerate(sources):
            leaving[reach, j] = self.left(reach, at, 1)
        tops = self.tops(leaving)
        rows = []
        for reach, at in controls:
            own = [self.left(reach, start, at) * (other == reach) for other, start in sources]
            rows.append((tops[reach] * self.left(reach, 0, at) + own) / self.q[reach])
        return np.array(rows).reshape(len(controls), len(sources))

    def rest(self, controls):
        """Concentrations from diffuse loads and background, and the loads at the tops from them."""
        diffuse, arriving = self.river.reaches["diffuse"].to_numpy(), self.share @ self.q
        tops = self.tops(diffuse * [self.spread_left(i, 1) for i in range(len(diffuse))])
        kept = np.minimum(self.q / np.maximum(arriving, 1e-300), 1)
        system = np.eye(len(self.q)) - kept[:, None] * self.share * self.through
        tops += np.linalg.solve(system, np.maximum(self.q - arriving, 0) * self.river.background)
        loads = [
            tops[r] * self.left(r, 0, at) + diffuse[r] * self.spread_left(r, at)
            for r, at in controls
        ]
        return np.array(loads) / self.q[[reach for reach, _ in controls]], tops

    @property
    def sources(self):
        return list(zip(self.river.outfalls["reach"], self.river.outfalls["at"], strict=True))

    def controls(self, at):
        places = list(zip(self.river.controls["reach"], self.river.controls["at"], strict=True))
        if at == "reaches":
            places = [(reach, end) for reach in range(len(self.q)) for end in (0, 1)] + self.sources
            places += [(reach, start - 1e-13) for reach, start in self.sources if start > 0]
        return [(reach, at) for reach, at in places if self.q[reach] > 0]

    def concentrations(self, controls, loads=None):
        loads = self.river.outfalls["load"].to_numpy() if loads is None else loads
        return self.matrix(controls, self.sources) @ loads + self.rest(controls)[0]

    def headroom(self, at):
        """Before deficits are capped at the load that is there."""
        controls = self.controls(at)
        a = self.matrix(controls, [(reach, 0) for reach in range(len(self.q))])
        room = (1 - self.concentrations(controls))[:, None]
        least = np.where(a > 1e-14, room / np.maximum(a, 1e-300), np.inf).min(axis=0)
        return np.where(np.isinf(least), np.nan, least)

    def limits(self, at):
        """A, the room at each control, and which outfalls any control limits."""
        controls = self.controls(at)
        a, rest = self.matrix(controls, self.sources), self.rest(controls)[0]
        a[a < 1e-14] = 0
        return a, np.where(rest > 1, 0.01, 1 - rest), a.any(axis=0)

    def most(self, at):
        a, room, limited = self.limits(at)
        return -linprog(-np.ones(limited.sum()), a[:, limited], room).fun if limited.any() else 0.0
