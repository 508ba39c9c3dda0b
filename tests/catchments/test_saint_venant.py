"""Unsteady flow, against closed forms and EPA SWMM."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import SHARED, needs_shared
from support.channels import Reach, Solver, forcing, grid_of, held
from support.flowing import HOUR, manning

from catchments.hydraulics.grid import NotConvergedError, Outlets

G = 9.81
WIDE = 1e6  # m: the hydraulic radius is then the depth


def steady(grid, outlets, flow, *levels):
    return Solver(grid, outlets).settled({0: flow}, *levels)


def test_the_backwater_behind_a_weir():
    reaches = [Reach(0, 1, 30e3, 100), Reach(1, 2, 0, 100, crest=4), Reach(2, 3, 500, 100)]
    grid, (nodes, *_), _ = grid_of([3, 0, -2, -2.05], reaches, 250)
    state = steady(grid, held(3), 120.0, 0.0)
    depth = (state.level - grid.bed)[nodes][::-1]
    expected = [4.7928, 4.3385, 3.9023, 3.1239, 2.5689]
    assert depth[[0, 20, 40, 80, 120]] == approx(expected, abs=2e-3)
    assert state.volume[nodes].sum() / 120 / HOUR == approx(24.685, rel=1e-3)


def test_macdonalds_undulating_channel():
    def depth(x):
        return 9 / 8 + np.sin(np.pi * x / 500) / 4

    def bed_gradient(x, _):
        deepening = np.pi / 2000 * np.cos(np.pi * x / 500)
        return (4 / (G * depth(x) ** 3) - 1) * deepening - 0.03**2 * 4 / depth(x) ** (10 / 3)

    x = np.arange(5000.0, -1, -10)
    bed = solve_ivp(bed_gradient, (5000, 0), [0], t_eval=x, max_step=5).y[0]
    grid, (nodes,), _ = grid_of([bed[-1], 0], [Reach(0, 1, 5000, WIDE)], 10)
    grid.bed[nodes] = bed[::-1]
    state = steady(grid, held(1), 2 * WIDE, 1.125)
    assert (state.level - grid.bed)[nodes] == approx(depth(x[::-1]), rel=5e-3)


def test_a_loop_divides_the_flow_by_its_branches_conveyance():
    grid, _, links = grid_of([0.8, 0], [Reach(0, 1, 4000, 60), Reach(0, 1, 9000, 30)], 250)
    flows = [manning(2, 60, 0.8 / 4000), manning(2, 30, 0.8 / 9000)]
    assert flows == approx([86.015, 27.536], abs=1e-3)
    state = steady(grid, held(1), sum(flows), 2.0)
    assert [state.flow[each].mean() for each in links] == approx(flows, rel=1e-6)


@pytest.mark.parametrize(("slope", "flow", "side"), [(1e-4, 50, 2), (0.01, 3, 0), (0.08, 0.2, 1)])
def test_a_rated_channel_has_its_normal_depth_however_steep(slope, flow, side):
    grid, _, _ = grid_of([5000 * slope, 0], [Reach(0, 1, 5000, 8, side)], 250)
    levels = np.linspace(0, 8, 8001)[None]
    outlets = Outlets(rated=np.array([1]), levels=levels, flows=manning(levels, 8, slope, side))
    state = steady(grid, outlets, flow)
    normal = brentq(lambda depth: manning(depth, 8, slope, side) - flow, 1e-3, 8)
    assert state.level - grid.bed == approx(normal, rel=1e-3)


@pytest.mark.parametrize("tail", [3.0, 4.5, 6.0])
def test_a_drowned_weir_follows_villemonte(tail):
    reaches = [Reach(0, 1, 100, 500), Reach(1, 2, 0, 40, crest=4), Reach(2, 3, 100, 500)]
    grid, _, _ = grid_of([0, 0, 0, 0], reaches, 100)
    head, below = (steady(grid, held(3), 60.0, tail).level[[1, 2]] - 4).clip(min=0)
    assert 1.7 * 40 * head**1.5 * (1 - (below / head) ** 1.5) ** 0.385 == approx(60)


def test_a_daily_flood_wave_is_damped_and_delayed():
    grid, _, (links,) = grid_of([20, 0], [Reach(0, 1, 100e3, WIDE)], 500)
    flow = manning(2, WIDE, 2e-4)
    solver = Solver(grid, held(1))
    times = np.arange(0, 96 * HOUR + 1, 300)
    wave = forcing(times, {0: lambda t: flow * (1 + np.sin(t * np.pi / 43200) / 100)}, lambda t: 2)
    flows = solver.run(steady(grid, held(1), flow, 2.0), wave).flow[-288:]
    phases = np.exp(-2j * np.pi * np.arange(288) / 288)
    ratio = (phases @ flows[:, links[60]]) / (phases @ flows[:, links[0]])
    assert abs(ratio) == approx(0.76784, rel=0.01)
    assert -np.angle(ratio) * 12 / np.pi == approx(6.3396, rel=0.01)


def test_still_water_over_a_rough_bed_stays_still():
    grid, _, _ = grid_of([1, -3, 0.5, -2], [Reach(n, n + 1, 2000, 20, 1) for n in range(3)], 200)
    solver = Solver(grid, held(3))
    calm = forcing(np.arange(0, 86401, 600), {0: lambda t: 0}, lambda t: 0)
    assert np.abs(solver.run(solver.state_at(0 * grid.bed), calm).flow).max() < 1e-9


def test_a_dry_bed_fills_and_drains_without_losing_water():
    grid, _, _ = grid_of([4, 0.5, -2], [Reach(0, 1, 4000, 5, 2), Reach(1, 2, 3000, 30)], 200)
    solver = Solver(grid, held(2))
    storm = {0: lambda t: 20.0 * (np.abs(t - 4 * HOUR) < HOUR)}
    tide = forcing(np.arange(0, 72 * HOUR + 1, 600), storm, lambda t: 1.5 * np.sin(t / 7116))
    start = solver.state_at(0 * grid.bed)
    record = solver.run(solver.state_at(0 * grid.bed), tide)
    assert (record.level >= grid.bed).all()
    assert (record.level[:, 0] - 4).max() > 1 and record.level[-1, 0] - 4 < 1e-3
    gained = record.volume[-1].sum() - start.volume.sum()
    assert gained + 600 * record.leaving.sum() == approx(20 * 2 * HOUR, rel=1e-10)
    field = solver.field(start, tide, 5.0)
    assert (field.volume > 0).all()
    assert np.abs(field.imbalance()).max() < 1e-10 * field.volume.max()


def test_an_intake_gets_no_more_than_its_river_brings():
    grid, (nodes,), _ = grid_of([5, 0], [Reach(0, 1, 5000, 10)], 500)
    flows = {0: lambda t: 1.0, nodes[3]: lambda t: -5.0 * (t > 6 * HOUR)}
    greedy = forcing(np.arange(0, 86401, 600), flows, lambda t: 0.5)
    record = Solver(grid, held(1)).run(steady(grid, held(1), 1.0, 0.5), greedy)
    assert record.inflow[-1] == approx([1, -1], abs=2e-3)


def test_a_step_that_cannot_converge_names_its_node_and_step():
    grid, (nodes,), _ = grid_of([5, 0], [Reach(0, 1, 5000, 10)], 500)
    flows = {0: lambda t: 1.0, nodes[3]: lambda t: 1e40 * (t > 6 * HOUR)}
    deluge = forcing(np.arange(0, 86401, 600), flows, lambda t: 0.5)
    with pytest.raises(NotConvergedError) as caught:
        Solver(grid, held(1)).run(steady(grid, held(1), 1.0, 0.5), deluge)
    assert (caught.value.node, caught.value.step) == (nodes[3], 36)


@needs_shared
def test_a_looped_tidal_river_with_a_weir_and_a_flood_agrees_with_swmm():
    text = (SHARED / "hydro/keys/swmm_loop.inp").read_text("utf-8")

    def series(name):
        hours, values = np.array(re.findall(rf"(?m)^{name} (\S+) (\S+)$", text), float).T
        return lambda t: np.interp(t / HOUR, hours, values)

    reaches = [Reach(0, 1, 10e3, 60), Reach(1, 2, 0, 60, crest=2), Reach(2, 3, 4000, 60)]
    reaches += [Reach(3, 4, 4000, 50), Reach(3, 4, 8000, 25), Reach(4, 5, 6000, 90)]
    grid, nodes, links = grid_of([0.5, -1, -2.5, -3, -3.5, -4], reaches, 250)
    solver = Solver(grid, held(5))
    times = np.arange(0, 144 * HOUR + 1, 300)
    inflows = {0: series("river"), nodes[0][8]: lambda t: 2.0, nodes[4][8]: series("storm")}
    start = solver.state_at(np.where(np.isin(np.arange(len(grid.bed)), nodes[0]), 2.6, 0.0))
    record = solver.run(start, forcing(times, inflows, series("tide")))
    swmm = pd.read_csv(SHARED / "hydro/keys/swmm_loop.csv")
    step = (swmm["hour"] * 12).round().astype(int)
    assert record.level[step - 1][:, [0, 1, 3, 4]] == approx(swmm.filter(like="level"), abs=0.03)
    flows = (record.flow[step] + record.flow[step - 1]) / 2
    # The flow at a node is the mean of the links on either side.
    sides = [links[1], links[3][7:9], links[4][15:17], links[5][11:13]]
    found = np.column_stack([flows[:, each].mean(axis=1) for each in sides])
    assert found == approx(swmm.filter(like="m3_s").to_numpy(), abs=3)
