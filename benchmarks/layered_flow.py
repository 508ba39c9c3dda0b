"""A simulated day of a basin of 100 × 100 × 10 cells, beside pygetm on the same single core.

The basin is closed, 30 km wide and 20 m deep, with wind, the earth's turning, and salinity and
temperature that vary across it. pygetm is under the GPL and comes from conda-forge, so
PYGETM_PYTHON may name another interpreter that has it.
"""

import os
import sys
import time

import numpy as np
import shapely

from benchmarks.measuring import whole_process
from catchments.bays.grid import build_grid
from catchments.bays.layered.mesh import Forcing, Mesh, Physics
from catchments.bays.layered.solver import LayeredFlow

PEER = """
import datetime, logging, os, time
os.environ["OMP_NUM_THREADS"] = "1"
import numpy as np, pygetm
logging.disable(logging.WARNING)
edges = np.linspace(0, 30e3, 101)
domain = pygetm.domain.create_cartesian(
    edges, edges, interfaces=True, f=1e-4, lat=43.0, lon=0.0, H=20.0, z0=0.0025
)
run = pygetm.Simulation(
    domain,
    airsea=pygetm.airsea.Fluxes(taux=0.1),
    vertical_coordinates=pygetm.vertical_coordinates.Sigma(10),
)
run.radiation.set_jerlov_type(pygetm.Jerlov.Type_II)
run.salt.values[...] = 30 + run.T.x.values / 15e3
run.temp.values[...] = 15 + run.T.y.values / 15e3
run.start(datetime.datetime(2020, 1, 1), 12.0, 15, report=10**9)
start = time.perf_counter()
for _ in range(7200):
    run.advance()
seconds = time.perf_counter() - start
top = np.hypot(*(x.values[-1, 45:55, 45:55].mean() for x in (run.momentum.uk, run.momentum.vk)))
print(f"  pygetm: {seconds:.1f} s in 480 steps of 15 parts; {top:.3f} m/s at the top, mid-basin")
"""


def basin():
    grid = build_grid(shapely.box(0, 0, 30e3, 30e3), np.array([], object), 300, 3035)
    faces = np.zeros(len(grid.faces.a))
    ambient = np.zeros((4, len(grid), 10)) + np.array([0, 0, 31, 16])[:, None, None]
    physics = Physics(faces + 1, np.array([7.6e-4, -2.2e-4]), ambient, coriolis=1e-4)
    forcing = Forcing(faces, np.array([0.1 / 1025, 0]), np.zeros((len(grid), 10)), np.zeros(4))
    start = (np.array([30, 15]) + grid.centre / 15e3).T[..., None]
    mesh = Mesh.of(grid, np.full(len(grid), -20.0))
    return grid, LayeredFlow(mesh, physics, lambda _: forcing, properties=start)


def main():
    basin()[1].run(60)  # compiles
    grid, flow = basin()
    start = time.perf_counter()
    flow.run(86400)
    seconds = time.perf_counter() - start
    middle = np.abs(grid.centre - 15e3).max(axis=1) < 1500
    top = np.hypot(*flow.water.current[:, middle, 0].mean(axis=1))
    print(f"  ours: {seconds:.1f} s in {flow.steps} steps; {top:.3f} m/s at the top, mid-basin")
    whole_process(os.environ.get("PYGETM_PYTHON", sys.executable), "-c", PEER, show=True)
