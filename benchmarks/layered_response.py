"""The response of 60 outfalls on 100,000 cells, from the repeating state of a recorded tide.

The bay is 25 km square, 4 to 20 m deep, and open on one side, with two tides, wind and a river.
"""

import sys
import time

import numpy as np
import shapely
from scipy import sparse

from benchmarks.measuring import whole_process
from catchments.bays.grid import build_grid
from catchments.bays.layered.mesh import Forcing, Mesh, Physics
from catchments.bays.layered.recording import record
from catchments.bays.layered.solver import LayeredFlow
from geomodel.transport.periodic import Periodic
from geomodel.transport.terms import Loads, Reactions

CYCLE = 2 * 44714.16
LAYERS = 10


def recorded(cell):
    mouth = np.array([shapely.LineString([(7e3, 0), (18e3, 0)])])
    grid = build_grid(shapely.box(0, 0, 25e3, 25e3), mouth, cell, 3035)
    x, y = grid.centre.T
    faces = np.zeros(len(grid.faces.a))
    ambient = np.zeros((3, len(grid), LAYERS)) + np.array([0, 0, 32])[:, None, None]
    inflow = np.zeros((len(grid), LAYERS))
    inflow[np.hypot(x - 8e3, y - 25e3).argmin()] = 2.0

    def forcing(seconds):
        angle = 2 * np.pi * seconds / CYCLE
        sea = 0.35 * (np.sin(angle) + np.sin(2 * angle)) * min(2 * seconds / CYCLE, 1)
        return Forcing(faces + sea, np.array([2e-5, 2e-5]), inflow, np.zeros(3))

    physics = Physics(faces + 5, faces, np.array([7.7e-4]), ambient, coriolis=5.6e-5)
    flow = LayeredFlow(Mesh.of(grid, -20 + 16 * y / 25e3), physics, forcing)
    flow.run(2 * CYCLE)
    field = record(flow, np.full(48, CYCLE / 48))
    return grid, field.closed(np.arange(len(field.openings) - LAYERS))


def respond(cell):
    start = time.perf_counter()
    grid, field = recorded(cell)
    flowed = time.perf_counter()
    rng = np.random.default_rng(0)
    outfalls = LAYERS * rng.choice(np.flatnonzero(grid.centre[:, 1] > 5e3), 60, replace=False)
    entry = sparse.coo_array((np.ones(60), (outfalls, np.arange(60))), (field.cells, 60))
    loads = Loads.of(entry, 1, np.ones((1, 60)), np.eye(60))
    reactions = Reactions.decaying(np.full((field.cells, 1), 0.03 / 86400))
    Periodic(field, 48, 1e-4).carry(loads, reactions, np.arange(field.cells))
    print(f"  three cycles of flow: {flowed - start:.0f} s")
    print(f"  the response in all {field.cells:,} cells: {time.perf_counter() - flowed:.0f} s")


def main():
    whole_process(sys.executable, "-m", __name__, "2500")  # compiles
    seconds, megabytes = whole_process(sys.executable, "-m", __name__, "250", show=True)
    print(f"  the whole process: {seconds:.0f} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    respond(float(sys.argv[1]))
