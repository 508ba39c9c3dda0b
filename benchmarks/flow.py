"""Saint-Venant beside EPA SWMM's dynamic wave (pyswmm), at equal error.

The river of 122 km has a weir, a loop, a tide and a flood each week. Each program is run with
several cells and steps. Its error is the largest difference of any hourly level from its own finest
run. The times are of whole runs, reading included, in a process that has started.
"""

import logging
import tempfile
import time
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geomodel

START = pd.Timestamp("2020-01-01")
DAYS = 56
SPIN_UP = 168  # hours that are not compared
M2 = 44714.16
BEDS = {"top": 14.0, "pool": -1.0, "tail": -2.5, "fork": -3.0, "join": -3.5, "sea": -4.0}
REACHES = pd.DataFrame(
    [
        ("upper", "top", "pool", 100_000, 60),
        ("middle", "tail", "fork", 4000, 60),
        ("main", "fork", "join", 4000, 50),
        ("side", "fork", "join", 8000, 25),
        ("mouth", "join", "sea", 6000, 90),
    ],
    columns=["id", "upper", "lower", "length", "width"],
)
HOURS = np.arange(24 * DAYS)
FLOW = 40 + 160 * np.exp(-(((HOURS % 168 - 90) / 12) ** 2))
ERRORS = (0.015, 0.005, 0.002)  # m


def ours(folder, cell, step):
    times = START + pd.to_timedelta(HOURS, "h")
    pd.DataFrame({"time": times, "upper": FLOW}).to_csv(folder / "flow.csv", index=False)
    beds = {end: REACHES[end].map(BEDS) for end in ("upper", "lower")}
    reaches = REACHES.assign(top=beds["upper"], bottom=beds["lower"]).replace({"tail": "pool"})
    lines = shapely.linestrings([[(0, n), (1000, n)] for n in range(len(reaches))])
    rivers = {"data": gpd.GeoDataFrame(reaches, geometry=lines, crs=3035), "id": "id"}
    rivers |= {"from_node": "upper", "to_node": "lower", "roughness": 0.03}
    rivers |= {key: {"column": key, "unit": "m"} for key in ("length", "width")}
    rivers |= {
        "flow": {"file": str(folder / "flow.csv"), "unit": "m3/s"},
        "missing_flow": "from_above",
    }
    hydraulics = {f"bed_{end}": {"column": end, "unit": "m"} for end in ("top", "bottom")}
    hydraulics |= {"outlet_level": "0 m", "tide": {"a": {"amplitude": "1 m", "period": f"{M2} s"}}}
    weir = {"data": pd.DataFrame({"reach": ["upper"]}), "reach": "reach", "crest": "2 m"}
    study = {"format": 2, "rivers": rivers, "weirs": weir, "time": {"mode": "dynamic"}}
    study["hydraulics"] = hydraulics | {"cell": f"{cell} m", "step": f"{step} s"}
    study["control_points"] = {
        "data": pd.DataFrame({"r": ["upper", "middle", "main"]}),
        "reach": "r",
    }
    start = time.perf_counter()
    levels = geomodel.run(study, maps=False).fields["point_level"].to_numpy()
    return time.perf_counter() - start, levels[SPIN_UP:]


def swmm_input(cell, step):
    beds = dict(BEDS)
    conduits, sections = [], []
    for name, upper, lower, length, width in REACHES.itertuples(index=False):
        count = max(round(length / cell), 1)
        nodes = [upper, *(f"{name}_{n}" for n in range(1, count)), lower]
        beds |= dict(zip(nodes, np.linspace(BEDS[upper], BEDS[lower], count + 1), strict=True))
        for n in range(count):
            conduits.append(f"{name}{n} {nodes[n]} {nodes[n + 1]} {length / count} 0.03 0 0 0 0")
            sections.append(f"{name}{n} RECT_OPEN 12 {width} 0 0 1")
    start = {x: max(2.6 * x.startswith(("pool", "upper")), z + 1.5) for x, z in beds.items()}
    tide = np.arange(0, 24 * DAYS + 1, 0.1)
    tables = {
        "OPTIONS": [
            *("FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "START_DATE 01/01/2020"),
            *(
                f"END_DATE {START + pd.Timedelta(days=DAYS):%m/%d/%Y}",
                "END_TIME 00:00:00",
                "REPORT_STEP 01:00:00",
            ),
            *(f"ROUTING_STEP {step}", "VARIABLE_STEP 0", "WET_STEP 01:00:00", "THREADS 1"),
            *("INERTIAL_DAMPING NONE", "NORMAL_FLOW_LIMITED FROUDE", "HEAD_TOLERANCE 0.0001"),
        ],
        "JUNCTIONS": [f"{x} {z} 12 {start[x] - z} 0 0" for x, z in beds.items() if x != "sea"],
        "OUTFALLS": ["sea -4 TIMESERIES tide NO"],
        "CONDUITS": conduits,
        "WEIRS": ["weir pool tail TRANSVERSE 3 1.7 NO 0 0 NO"],
        "XSECTIONS": [*sections, "weir RECT_OPEN 8 60 0 0"],
        "INFLOWS": ["top FLOW river FLOW 1 1"],
        "TIMESERIES": [
            *(f"river {hour + 0.5} {flow}" for hour, flow in zip(HOURS, FLOW, strict=True)),
            *(f"tide {hour:.1f} {np.cos(2 * np.pi * hour * 3600 / M2):.5f}" for hour in tide),
        ],
        "REPORT": ["NODES pool fork join"],
    }
    return "\n".join(line for name, rows in tables.items() for line in (f"[{name}]", *rows))


def swmm(folder, cell, step):
    from pyswmm import Output, Simulation

    (folder / "river.inp").write_text(swmm_input(cell, step))
    start = time.perf_counter()
    with Simulation(str(folder / "river.inp")) as simulation:
        simulation.step_advance(86400)
        for _ in simulation:
            pass
    seconds = time.perf_counter() - start
    with Output(str(folder / "river.out")) as output:
        levels = [list(output.node_series(x, "hydraulic_head").values()) for x in output.nodes]
    return seconds, np.array(levels).T[SPIN_UP : 24 * DAYS - 2]


def quickest(run, folder, finest, settings):
    """Returns for each of the `ERRORS` the least seconds that meet it, and their setting."""
    reference = run(folder, *finest)[1]
    tried = []
    for setting in settings:
        seconds, levels = run(folder, *setting)
        tried.append((seconds, np.abs(levels - reference).max(), setting))
    return [min((x for x in tried if x[1] <= error), default=(np.nan,) * 3) for error in ERRORS]


def main():
    logging.disable(logging.WARNING)
    cells = 500, 1000, 2000
    with tempfile.TemporaryDirectory() as name:
        own = quickest(ours, Path(name), (250, 60), product(cells, (300, 450, 900)))
        steps = [
            (cell, cell / part) for cell in cells for part in (8, 12.5, 25) if cell / part > 20
        ]
        peer = quickest(swmm, Path(name), (250, 15), steps)
    for error, mine, theirs in zip(ERRORS, own, peer, strict=True):
        print(
            f"  within {1000 * error:g} mm: {mine[0]:.2f} s, off by {1000 * mine[1]:.1f} mm; SWMM "
            f"{theirs[0]:.2f} s, off by {1000 * theirs[1]:.1f}: {theirs[0] / mine[0]:.1f} times"
        )
