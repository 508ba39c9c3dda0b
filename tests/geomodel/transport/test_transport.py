"""Advection and dispersion, against closed forms and the identities of a linear scheme."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from support import SHARED, needs_shared
from support.channels import Reach, Solver, forcing, grid_of, held, straight
from support.layered import basin, flow_on, lagoon

from catchments.bays.layered.recording import record
from geomodel.transport.periodic import Cycles, Periodic, Run
from geomodel.transport.solver import Transport
from geomodel.transport.steady import Steady
from geomodel.transport.terms import Loads, Reactions

DECAY = 0.3 / 86400
HOUR = 3600
M2 = 44714.16


def into(field, cell, loads):
    """One source, whose `loads` are by row."""
    entry = sparse.coo_array(([1.0], ([cell], [0])), (field.cells, 1))
    return Loads.of(entry, 1, np.reshape(loads, (-1, 1)), np.ones((1, 1)))


def decaying(field, rate=DECAY):
    return Reactions.decaying(np.zeros((field.cells, 1)) + rate)


def carried(field, source, loads, watched, decay=DECAY, start=0.0):
    """One tracer in mg/L: the means of the steps × watched cells."""
    start = np.zeros((field.cells, 1)) + start
    given = into(field, source, loads), decaying(field, decay), np.array(watched)
    return 1000 * Transport(field).carry(start[..., None], *given).mean[..., 0, 0]


def test_a_front_from_a_held_inlet_is_that_of_ogata_and_banks():
    field = straight(np.arange(0, 20_001, 100), 800, np.full(24 * 30 + 1, 0.15), 30, 120)
    field.volume[:, 0] = 1e16  # a tank so large that it stays as it is
    is_tank = (np.arange(field.cells) == 0)[:, None]
    found = carried(field, 0, 0.0, [50], DECAY * ~is_tank, is_tank / 1000)
    on_the_hour = (found[29:-1:30, 0] + found[30::30, 0]) / 2
    assert on_the_hour[[5, 8, 11, 23]] == approx([0.07243, 0.47033, 0.77099, 0.89109], abs=0.005)


@pytest.mark.parametrize("uneven", [0, 60])
def test_an_overflow_peaks_as_high_and_as_late_as_it_should(uneven):
    x = np.arange(-5000, 25_001, 250.0)
    x[1::2] += uneven
    field = straight(x, 800, np.full(360, 0.15), 30, 300)
    found = carried(field, 20, (np.arange(360) < 24) * 1000 / 7200, [60])[:, 0]
    assert found.max() == approx(0.19736, rel=0.01)
    assert (found.argmax() + 0.5) / 12 == approx(19.017, rel=0.01)


def test_a_tidal_river_carries_a_load_upstream():
    times = np.arange(49) * M2 / 48
    velocity = 0.02 + 0.5 * np.diff(np.sin(2 * np.pi * times / M2)) * 48 / (2 * np.pi)
    field = straight(np.arange(-30_000, 70_001, 500), 800, velocity, 30, M2 / 48)
    found = Periodic(field, 1).carry(into(field, 60, 1.0), decaying(field), np.array([50, 64, 80]))
    found = 1000 * found.mean[..., 0, 0]
    assert found.mean(axis=0) == approx([7.2453, 22.488, 11.884], rel=0.01)
    assert found.max(axis=0) == approx([18.666, 30.914, 18.511], rel=0.02)


def test_a_steady_load_disperses_upstream_and_decays_downstream():
    field = straight(np.arange(-5000, 25_001, 100), 800, [0.15], 30, 1).mean()
    given = into(field, 50, 1.0), decaying(field), np.array([45, 50, 150])
    found = Steady(field, np.ones(1)).carry(*given).mean.ravel()
    assert 1000 * found == approx([0.6700305, 8.257228, 6.557893], rel=2e-3)


@needs_shared
@pytest.mark.parametrize("station", [38, 105])
def test_chloride_in_uvas_creek_is_nearer_the_readings_than_the_pulse_unrouted(station):
    """The areas and dispersions are those that Bencala and Walters (1983) fitted."""
    x = np.arange(0, 201.0)
    hours = 7.9 + np.arange(1, 961) / 60
    is_first = x[1:] <= 38
    area = np.where(is_first, 0.30, 0.42)
    field = straight(x, 1.0, np.full(len(hours), 0.0125), 0.0, 60)
    field.volume[:] = (np.append(area, 0) + np.append(0, area)) / 2
    field.mixing[:] = area * np.where(is_first, 0.12, 0.15)
    pulse = (11.4 - 3.7) * (np.abs(hours - 1 / 120 - 9.9) < 1.5)
    found = 3.7 + carried(field, 0, 0.0125 * pulse / 1000, [station], 0.0)[:, 0]
    readings = pd.read_csv(SHARED / "hydro/data/uvas_creek_chloride.csv")
    readings = readings.query("distance_m == @station and hour < 23.9")

    def nash_sutcliffe(series):
        errors = np.interp(readings["hour"], hours - 1 / 120, series) - readings["chloride_mg_l"]
        return 1 - (errors**2).mean() / readings["chloride_mg_l"].var(ddof=0)

    assert nash_sutcliffe(found) > max(0.9, nash_sutcliffe(3.7 + pulse))


def test_the_share_of_a_load_that_passes_a_loop():
    grid, _, _ = grid_of([0.8, 0], [Reach(0, 1, 4000, 60), Reach(0, 1, 9000, 30)], 250)
    solver = Solver(grid, held(1))
    start = solver.settled({0: 113.5514}, 2)
    constant = forcing(np.arange(25) * HOUR, {0: lambda t: 113.5514}, lambda t: 2)
    found = carried(solver.field(start, constant, 0.0), 0, np.ones(24), [1], 1 / 86400)
    assert found[-1, 0] * 113.5514 / 1000 == approx(0.90338, rel=0.005)


def test_water_above_an_outfall_or_a_junction_stays_clean_without_dispersion():
    reaches = [Reach(0, 2, 3000, 10), Reach(1, 2, 3000, 10), Reach(2, 3, 3000, 20)]
    grid, (main, tributary, _), _ = grid_of([3, 3, 1.5, 0], reaches, 250)
    solver = Solver(grid, held(3))
    start = solver.settled({0: 4, 1: 4}, 0.8)
    constant = forcing(np.arange(25) * HOUR, dict.fromkeys([0, 1], lambda t: 4), lambda t: 0.8)
    field = solver.field(start, constant, 0.0, main[6:7])
    found = carried(field, main[6], np.full(24, 8e-3), range(field.cells), 0.0)[-1]
    assert np.abs(found[[*main[:6], *tributary[:-1]]]).max() < 1e-12
    assert found[[main[9], 3]] == approx([2, 1])


def test_a_plume_at_the_surface_mixes_down_slowly():
    """A quarter of the water has a source in its corner's cell, and so three mirror images."""
    from scipy.special import k0

    def exact(metres):
        modes = np.pi * np.arange(1, 300)[:, None]
        in_layers = np.diff(np.sin(modes * np.linspace(0, 1, 11))) * 10 / modes
        spread = k0(metres * np.sqrt((0.1 / 86400 + 1e-6 * np.append(0, modes) ** 2) / 5))
        return (spread[0] + 2 * spread[1:] * in_layers[:, 0] @ in_layers) * 10 / np.pi

    assert exact(500)[[0, -1]] == approx([10.8241, 2.186888], rel=1e-4)
    grid = basin(6000, 6000, 125)
    field = record(flow_on(grid, -10, 10, dispersion=5, diffusivity=1e-4), np.array([12.0 * HOUR]))
    given = into(field, 10 * grid.centre.sum(axis=1).argmin(), 0.25), decaying(field, 0.1 / 86400)
    found = Periodic(field, 1, 1e-4).carry(*given, np.arange(field.cells)).mean.reshape(-1, 10)
    at = np.hypot(*(grid.centre - [440, 310]).T).argmin()
    images = grid.centre[at] - 62.5 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    expected = np.mean([exact(metres) for metres in np.hypot(*images.T)], axis=0)
    assert 1000 * found[at] == approx(expected, rel=0.03)


def test_a_patch_that_drifts_across_the_grid_spreads_alike_in_all_directions():
    grid = basin(7000, 7000, 100, "wesn")
    drift = {"current": np.array([0.3, 0.3])[:, None, None]}
    field = record(flow_on(grid, -10, 1, dispersion=2, drag=0, start=drift), np.array([8000.0]))
    patch = np.exp(-((grid.centre - 2000) ** 2).sum(axis=1) / 2 / 300**2)
    given = Loads.none(1), decaying(field, 0.0), np.zeros(0, int)
    found = Transport(field).carry(patch[:, None, None], *given).last.ravel()
    away = grid.centre - 2000 - 0.3 * 8000
    variance = (found * away.T) @ away / found.sum()
    assert variance / (300**2 + 2 * 2 * 8000) == approx(np.eye(2), abs=0.005)


@cache
def hard_water():
    """A loop, a weir, a tide, an intake, a sliver of a cell, and a creek that runs dry."""
    reaches = [Reach(0, 1, 3000, 20, 1), Reach(1, 2, 0, 20, crest=1.2), Reach(2, 3, 5, 20)]
    reaches += [Reach(3, 4, 2000, 15), Reach(3, 4, 3500, 8, 2), Reach(4, 5, 2000, 40)]
    reaches += [Reach(6, 4, 2500, 3, 1)]
    grid, nodes, _ = grid_of([0.5, 0, -1, -1, -1.5, -2.5, 2], reaches, 250)
    solver = Solver(grid, held(5))
    flows = {
        0: lambda t: 6 + 30 * np.exp(-(((t - 20 * HOUR) / 9000) ** 2)),
        6: lambda t: 2.0 * (np.abs(t - 9 * HOUR) < HOUR),
        nodes[0][5]: lambda t: -1.0,
    }
    start = solver.settled({0: 6}, 0)
    tide = forcing(np.arange(0, 40 * HOUR, 600), flows, lambda t: 1.4 * np.sin(2 * np.pi * t / M2))
    return solver.field(start, tide, 8.0)


@cache
def one_tide():
    reaches = [Reach(0, 1, 4000, 20, 1), Reach(1, 2, 2000, 40), Reach(3, 1, 2000, 5, 1)]
    grid, _, _ = grid_of([0.5, -1.5, -2.5, 1], reaches, 250)
    solver = Solver(grid, held(2))
    state = solver.settled({0: 2}, 0)
    tide = forcing(np.arange(49) * M2 / 48, {0: lambda t: 2}, lambda t: np.sin(2 * np.pi * t / M2))
    solver.run(state, tide)
    return solver.field(state, tide, 5.0).closed(np.array([1]))


@cache
def layered_tide():
    """Three layers of a lagoon whose flats dry."""
    flow = lagoon(3, cell=610)
    flow.run(M2)
    field = record(flow, np.full(24, M2 / 24))
    return field.closed(np.arange(len(field.openings) - 1))


class FromClean(Run):
    def __init__(self, field):
        self.transport = Transport(field, per_row=1)
        self.seconds = self.transport.seconds
        self._clean = lambda *shape: np.zeros((field.cells, *shape))

    def carry(self, loads, reactions, watched, *, counted=False):
        start = self._clean(reactions.species, loads.tracers)
        return self.transport.carry(start, loads, reactions, watched, counted=counted)

    def trace_back(self, loads, reactions, watched, weights):
        end = self._clean(*weights.shape[2:])
        return self.transport.trace_back(end, loads, reactions, watched, weights)[1]


def carrier_of(name):
    """Returns a carrier, its field, and the rows of loads that it takes."""
    if name == "record":
        return FromClean(hard_water()), hard_water(), len(hard_water().seconds)
    if name == "layers":
        return Periodic(layered_tide(), 6), layered_tide(), 1
    field = one_tide()
    if name == "steady":
        return Steady(field.mean(), np.array([5.0, 7.0])), field, 2
    if name == "tides":
        return Cycles([Periodic(field, 4)] * 2, np.arange(2), np.array([5.0, 7.0])), field, 2
    return Run(Periodic(field, 48), Transport(field, 6)), field, 8


CARRIERS = pytest.mark.parametrize("name", ["record", "steady", "tides", "run", "layers"])


def at_random(field, rows):
    """Returns three tracers of loads into every cell, and a chain of three species."""
    rng = np.random.default_rng(0)
    entry = sparse.random_array((3 * field.cells, 5), density=0.3, random_state=1)
    loads = Loads.of(entry, 3, rng.random((rows, 5)), rng.random((5, 3)))
    loss = 1e-5 * (1 + rng.random((rows, 4, 3)))
    place = rng.integers(0, 4, field.cells)
    return loads, Reactions(
        place, loss, loss[..., [0, 0, 1]] / 3, *np.array([[0, 0, 1], [1, 2, 2]])
    )


@pytest.mark.parametrize("name", ["record", "tide", "layers"])
def test_a_uniform_tracer_stays_uniform(name):
    field = {"record": hard_water, "tide": one_tide, "layers": layered_tide}[name]()
    assert np.abs(field.imbalance()).max() < 1e-10 * field.volume.max()
    loads = Loads.none(1)._replace(brought=np.ones((1, len(field.openings), 1)))
    given = loads, decaying(field, 0.0), np.arange(field.cells)
    assert (
        np.abs(Transport(field).carry(np.ones((field.cells, 1, 1)), *given).mean - 1).max() < 1e-10
    )


@CARRIERS
def test_mass_is_conserved(name):
    carrier, field, rows = carrier_of(name)
    loads, reactions = at_random(field, rows)
    loads = loads._replace(
        brought=np.ones((1, len(field.openings), 3)), produced=np.full((1, 4, 3), 1e-6)
    )
    ledger = carrier.carry(loads, reactions, np.zeros(0, int), counted=True).ledger
    seconds = carrier.seconds.reshape(rows, -1).sum(axis=1)
    given = loads.share * (seconds @ loads.factors * loads.amounts.sum(axis=1))[loads.source]
    assert ledger.entered == approx(np.bincount(loads.species, given), rel=1e-10)
    spent = ledger.vanished + ledger.stored + (ledger.gone - ledger.brought).sum(axis=(0, 1))
    assert spent == approx(ledger.entered, rel=1e-10)
    assert (ledger.gone.sum(axis=(0, 1)) > 0.05 * ledger.entered).all()


@pytest.mark.parametrize("name", ["steady", "tides"])
def test_all_of_a_lasting_load_crosses_every_face_below_it(name):
    carrier, field, _ = carrier_of(name)
    given = into(field, 0, 2.0), decaying(field, 0.0), np.zeros(0, int)
    crossed = carrier.carry(*given, counted=True).ledger.crossed.sum(axis=0)[:, 0] / 12
    assert crossed == approx([2] * 24 + [0] * 8, abs=1e-7)


@CARRIERS
def test_loads_add_up(name):
    carrier, field, rows = carrier_of(name)
    loads, reactions = at_random(field, rows)
    loads.amounts[:, 2] = loads.amounts[:, 0] + 3 * loads.amounts[:, 1]
    found = carrier.carry(loads, reactions, np.arange(field.cells)).mean
    assert np.abs(found[..., 2] - found[..., 0] - 3 * found[..., 1]).max() < 1e-10 * found.max()


@CARRIERS
def test_the_adjoint_is_the_transpose(name):
    carrier, field, rows = carrier_of(name)
    loads, reactions = at_random(field, rows)
    watched = np.arange(0, field.cells, 2)
    found = carrier.carry(loads, reactions, watched).mean
    weights = np.random.default_rng(1).random(found.shape)
    back = carrier.trace_back(loads, reactions, watched, weights)
    expected = (weights * found).sum(axis=(0, 1, 2))
    assert (back * loads.amounts).sum(axis=0) == approx(expected, rel=1e-10)


def test_the_periodic_state_is_that_of_a_long_spin_up():
    field = one_tide()
    given = into(field, 10, 1.0), decaying(field), np.arange(field.cells)
    state = np.zeros((field.cells, 1, 1))
    transport = Transport(field)
    for _ in range(150):
        spun = transport.carry(state, *given)
        state = spun.last
    assert Periodic(field, 1).carry(*given).mean == approx(spun.mean, rel=1e-6, abs=1e-9)


def test_a_chain_in_still_water_follows_bateman():
    field = straight(np.array([0, 100.0]), 10, np.zeros(4), 0, 40_000)
    first, second = 5e-5, 1e-5
    loss = np.array([[[first, second]]])
    reactions = Reactions(np.zeros(2, int), loss, loss[..., :1], np.array([0]), np.array([1]))
    start = np.tile([[1.0], [0.0]], (2, 1, 1))
    found = Transport(field).carry(start, Loads.none(1), reactions, np.zeros(0, int)).last[0, :, 0]
    left = np.exp(-160_000 * loss.ravel())
    assert found == approx([left[0], first / (second - first) * (left[0] - left[1])], rel=1e-12)


def test_no_water_is_much_richer_than_the_richest_that_enters():
    field = hard_water()
    loads = field.inflow[:, 0] * (np.arange(len(field.seconds)) % 60 < 30)
    found = carried(field, 0, loads / 1000, range(field.cells), 0.0)
    assert -0.1 < found.min() <= 0 and 0.99 < found.max() < 1.1
