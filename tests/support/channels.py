"""Grids and records of flow, written briefly."""

from typing import NamedTuple

import numpy as np

from catchments.flow_field import Faces, FlowField
from catchments.hydraulics.grid import Forcing, Grid, Outlets, surfaces
from catchments.hydraulics.saint_venant import SaintVenant
from catchments.hydraulics.sections import trapezoids, wetted

NONE = np.zeros(0)


class Reach(NamedTuple):
    top: int
    bottom: int
    length: float
    width: float
    side_slope: float = 0.0
    crest: float = np.nan


def grid_of(beds, reaches, cell):
    """Returns a grid, and each reach's nodes and links. The ends of reaches are its first nodes."""
    bed, links, nodes_of, links_of = list(map(float, beds)), [], [], []
    for top, bottom, length, width, side, crest in reaches:
        count = max(round(length / cell), 1)
        nodes = [top, *range(len(bed), len(bed) + count - 1), bottom]
        bed += list(np.linspace(beds[top], beds[bottom], count + 1)[1:-1])
        nodes_of.append(np.array(nodes))
        links_of.append(len(links) + np.arange(count))
        links += [(*nodes[n : n + 2], length / count, width, side, crest) for n in range(count)]
    upper, lower, length, width, side, crest = (
        np.array(x, float) for x in zip(*links, strict=True)
    )
    none = np.zeros(len(links))
    grid = Grid(
        bed=np.array(bed),
        pond=np.zeros(len(bed)),
        upper=upper.astype(int),
        lower=lower.astype(int),
        length=length,
        section=np.arange(len(links)),
        roughness=none + 0.03,
        bank=none + np.inf,
        floodplain=none,
        crest=crest,
        crest_width=width,
        sections=trapezoids(width, side),
    )
    return grid, nodes_of, links_of


class Solver(SaintVenant):
    """For a grid whose nodes are in any order, and whose forks share alike."""

    def __init__(self, grid, outlets):
        super().__init__(grid, outlets, 1 / np.bincount(grid.upper)[grid.upper])

    def accumulated(self, fed, inflow):
        size = len(self.grid.bed)
        passing = np.zeros((size, size))
        np.add.at(passing, (self.grid.lower, self.grid.upper), self.share)
        through = np.linalg.solve(np.eye(size) - passing, np.bincount(fed, inflow, size))
        return through.clip(min=0), through[self.grid.upper] * self.share

    def settled(self, inflows, *levels):
        arrays = np.array(list(inflows)), np.array(list(inflows.values()), float)
        return self.steady(*arrays, np.array(levels, float)).state

    def field(self, start, forcing, dispersion, outfalls=NONE):
        """Returns what transport needs of a run."""
        grid = self.grid
        volume = start.volume.copy()
        record = self.run(start, forcing)
        through = np.hstack([record.inflow, -record.leaving])
        area = wetted(grid.sections, grid.section, record.depth).area
        return FlowField(
            Faces.of_network(grid.upper, grid.lower, grid.length, outfalls),
            forcing.seconds,
            np.vstack([volume, record.volume]) + 1e-5 * surfaces(grid),
            record.flow,
            dispersion * area / np.where(grid.length > 0, grid.length, np.inf),
            np.concatenate([forcing.fed, self.outlets.held, self.outlets.rated]),
            through.clip(min=0),
            (-through).clip(min=0),
        )


def held(*nodes):
    return Outlets(held=np.array(nodes))


def forcing(times, inflows, *levels):
    """Inflows by node, and the held levels, are functions of the time in s."""
    middle = (times[1:] + times[:-1]) / 2
    inflow = np.column_stack([each(middle) + 0 * middle for each in inflows.values()])
    level = np.array([each(times) + 0 * times for each in levels]).reshape(-1, len(times))
    return Forcing(np.diff(times) * 1.0, np.array(list(inflows)), inflow, level.T.copy())


def straight(x, area, velocity, dispersion, seconds):
    """A channel with a cell at each `x`, and a velocity for each step."""
    steps, cells = len(velocity), len(x)
    distance = np.diff(x) * 1.0
    faces = Faces.of_network(np.arange(cells - 1), np.arange(1, cells), distance, NONE)
    volume = area * (np.append(distance, 0) + np.append(0, distance)) / 2
    flow = area * np.asarray(velocity)[:, None]
    through = flow * [1, -1]
    return FlowField(
        faces,
        np.full(steps, float(seconds)),
        np.tile(volume, (steps + 1, 1)),
        np.tile(flow, cells - 1),
        np.tile(dispersion * area / distance, (steps, 1)),
        np.array([0, cells - 1]),
        through.clip(min=0),
        (-through).clip(min=0),
    )
