"""The layered flow against closed forms."""

import numpy as np
import pytest
from pytest import approx
from support.layered import M2, STRESS, basin, flow_on, harmonic, lagoon, ramp

from catchments.bays.layered.recording import record
from catchments.bays.layered.solver import UnstableError

DAY = 86400
G = 9.81


@pytest.mark.parametrize(("length", "depth", "rate"), [(50e3, 10, 1e-4), (30e3, 4, 3e-4)])
def test_the_tide_at_the_head_of_a_channel_with_linear_friction(length, depth, rate):
    grid = basin(length, 1000, 1000, "w")

    def sea(seconds):
        return 0.01 * np.cos(M2 * seconds) * ramp(seconds, DAY)

    flow = flow_on(grid, -depth, 1, sea=sea, drag=0, slip=rate * depth)
    flow.run(3 * DAY)
    found = harmonic(flow, lambda: flow.water.level[grid.centre[:, 0].argmax()]) / 0.01
    wave = np.sqrt((M2**2 - 1j * M2 * rate) / G / depth)
    exact = np.cos(wave * 500) / np.cos(wave * length)
    assert abs(found) == approx(abs(exact), rel=0.005)
    assert np.angle(found / exact, deg=True) == approx(0, abs=0.5)


def test_wind_on_a_closed_channel_drives_a_return_flow():
    grid = basin(10e3, 500, 500)
    flow = flow_on(grid, -10, 10, stress=lambda _: (STRESS, 0), drag=0, slip=0.002, viscosity=0.01)
    flow.run(DAY)
    order = np.argsort(grid.centre[:, 0])
    found = flow.water.current[0, order[10]]
    slope = np.diff(flow.water.level[order])[10] / 500
    assert found[[0, -1]] == approx([0.024585, -0.010537], rel=0.02)
    assert slope == approx(1.19341e-6, rel=0.02)


def test_ekmans_spiral():
    grid = basin(3e4, 3e4, 1e4, "wesn")
    flow = flow_on(
        grid, -100, 50, stress=lambda t: (STRESS * ramp(t, 6 * DAY), 0),
        drag=0, slip=1e6, viscosity=0.01, coriolis=1e-4, start={"longest_step": 900},
    )  # fmt: skip
    flow.run(12 * DAY)
    east, north = flow.water.current.mean(axis=1)
    assert [east[0], north[0]] == approx([0.05969, -0.06856], rel=0.02)
    assert 2 * north.sum() == approx(-0.97444, rel=0.005)


def test_the_fronts_of_a_lock_exchange():
    grid = basin(64e3, 500, 500)
    x = grid.centre[:, 0] - 32e3
    dense = np.ones((1, 1, 20)) * (x < 0)[:, None]
    flow = flow_on(
        grid, -20, 20, density=[5 / 1025], ambient=0.5, dispersion=1,
        drag=0, viscosity=1e-4, diffusivity=0, start={"properties": dense},
    )  # fmt: skip
    salt = flow.water.carried[2]
    before = flow.water.volume @ salt.mean(axis=1)
    flow.run(DAY / 2)
    fronts = (salt[:, -1] > 0.5).sum() / 2 - 32, (salt[:, 0] < 0.5).sum() / 2 - 32
    assert all(18.5 <= km <= 21.2 for km in fronts)
    assert salt.min() > -1e-9 and salt.max() < 1 + 1e-9
    assert flow.water.volume @ salt.mean(axis=1) == approx(before, rel=1e-4)


def test_thackers_bowl_dries_and_floods():
    grid = basin(25e3, 25e3, 100)
    x, y = (grid.centre - 12.5e3).T
    turning = np.sqrt(2 * G * 10) / 1e4
    start = {
        "level": 2e-4 * (2 * x - 2000),
        "current": np.array([0, 2000 * turning])[:, None, None],
    }
    flow = flow_on(grid, (x**2 + y**2) / 1e7 - 10, 1, drag=0, start=start)
    volume = flow.water.volume.sum()
    at = (np.abs(x - 5000) < 60) & (np.abs(y) < 60)
    levels = []
    for _ in range(2):
        flow.run(np.pi / turning)
        levels.append(flow.water.level[at].mean())
    round_trip = np.arctan2(flow.water.volume @ y, flow.water.volume @ x) / 2 / np.pi
    assert levels == approx([-2.4, 1.6], abs=0.15)
    assert round_trip == approx(0, abs=0.01)
    assert flow.water.volume.sum() == approx(volume, rel=1e-12)
    assert (flow.water.volume / grid.area).min() > -1e-4


def test_an_estuarys_circulation_is_that_of_hansen_and_rattray():
    grid = basin(100e3, 2000, 2000, "e")
    x = grid.centre[:, 0]
    salt = np.ones((1, 1, 20)) * (2 + 3e-4 * x)[:, None]
    flow = flow_on(
        grid, -10 + 8.7e-7 * (100e3 - x), 20, density=[7.7e-4], ambient=32, brought=2,
        inflow=10.0 * (x < 2000)[:, None], drag=0, slip=1e6, viscosity=1e-3, diffusivity=1e-3,
        start={"properties": salt},
    )  # fmt: skip
    flow.run(5 * DAY)  # the channel takes four to fill
    middle = np.abs(x - 51e3).argmin()
    found, salt = flow.water.current[0, middle], flow.water.carried[2, middle]
    assert [found[0], found.min()] == approx([0.061856, -0.026104], rel=0.02)
    assert salt[-1] - salt[0] == approx(0.24995, rel=0.02)


@pytest.mark.parametrize("is_ambient", [True, False])
def test_stratified_water_over_a_slope_stays_at_rest(is_ambient):
    """The ambient profile is taken out first. Any other must be linear to be exact."""
    grid = basin(10e3, 2000, 500)
    depth = 5 + 45 * grid.centre[:, 0] / 10e3
    below = depth[:, None] * (np.arange(10) + 0.5) / 10
    keys = {"ambient": 15 - 5 * np.tanh((below - 10) / 4), "dispersion": 5}
    if not is_ambient:
        keys = {"start": {"properties": 20 - below / 5}, "ambient": 15, "diffusivity": 0}
    flow = flow_on(grid, -depth, 10, density=[-2e-4], coriolis=1e-4, **keys)
    flow.run(5 * DAY)
    assert np.abs(flow.water.velocity).max() < 1e-3


@pytest.mark.parametrize("layers", [1, 4, 12])
def test_drag_keeps_its_meaning_in_any_number_of_layers(layers):
    grid = basin(10e3, 1000, 1000, "we")
    flow = flow_on(grid, -10, layers, sea=lambda _: 0.02 - 4e-6 * grid.faces.middle[:, 0])
    flow.run(2 * DAY)
    assert flow.water.current[0].mean() == approx(np.sqrt(G * 10 * 4e-6 / 0.0025), rel=0.08)


@pytest.mark.parametrize("layers", [1, 5])
def test_the_record_of_a_lagoon_accounts_for_all_its_water(layers):
    flow = lagoon(layers)
    field = record(flow, np.full(48, 1800.0))
    wet = (field.volume.reshape(49, -1, layers).sum(axis=2) / flow.mesh.area > 0.1).mean(axis=1)
    assert wet.max() - wet.min() > 0.15 and field.volume.min() > 0
    assert np.abs(field.imbalance()).max() < 1e-10 * field.volume.max()
    salt = flow.water.carried[2]
    assert 0 <= salt.min() < 31 and salt.max() <= 32 * (1 + 1e-9)


def test_a_flow_that_cannot_be_followed_names_its_place():
    grid = basin(5000, 500, 500, "w")
    flow = flow_on(grid, -10, 1, sea=lambda t: np.nan if t > 3600 else 0.0)
    with pytest.raises(UnstableError) as raised:
        flow.run(DAY)
    assert grid.centre[raised.value.node, 0] == 250 and 3300 <= raised.value.seconds <= 3600
