"""Formulas whose branches the examples never reach, against values worked by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support.studies import chain, run, table

from catchments.tides import PERIODS
from geomodel.domains.river.low_flows import low_quantile
from geomodel.kinetics.oxygen import reaeration, saturation


@pytest.mark.parametrize(
    ("celsius", "metres", "at_sea_level", "pressure", "vapour"),
    [(25, 1500, 8.263, 84.56, 3.169), (20, 3000, 9.092, 70.11, 2.339)],
)
def test_oxygen_saturation_at_altitude(celsius, metres, at_sea_level, pressure, vapour):
    """Tabled mg/L at 1 atm, times the share of dry air that is left; pressures are in kPa."""
    expected = at_sea_level * (pressure - vapour) / (101.325 - vapour)
    assert 1000 * saturation(np.array(celsius), 0.0, metres) == approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("velocity", "depth", "per_day"),
    [
        (0.3, 0.4, 12.935),  # shallow: Owens and Gibbs, 5.32 × 0.4463 / 0.1836
        (1.2, 1.5, 3.0643),  # swift: Churchill, 5.026 × 1.2 / 1.9682
        (0.25, 4.0, 0.24563),  # deep: O'Connor and Dobbins, 3.93 × 0.5 / 8
    ],
)
def test_covar_picks_the_formula_made_for_the_channel(velocity, depth, per_day):
    found = reaeration("covar", np.array(velocity), np.array(depth))
    assert 86400 * found == approx(per_day, rel=2e-4)


def test_transverse_mixing_by_fischer():
    """u* = √(9.80665 × 2 × 0.0004) = 0.08857 m/s, so Ey = 0.6 × 2 × u* = 0.10629 m²/s."""
    channel = {"width": "50 m", "depth": "2 m", "slope": 0.0004}
    results = run(chain([10.0]), table(id=["A"], reach=[1], load=[5.0]), channel, mixing_zone={})
    # The bank is within 5 % of the mean once 2 exp(−π² Ey x / (u B²)) = 0.05.
    assert results.outfalls["full_mixing_m"][0] == approx(0.37376 * 0.1 * 2500 / 0.10629, rel=1e-4)


@pytest.mark.parametrize(("skew", "factor"), [(1.0, -1.12762), (-1.0, -1.34039), (0.5, -1.21618)])
def test_log_pearson_with_skew(skew, factor):
    """Frequency factors for a value exceeded in 90 % of years, from Bulletin 17B's Appendix 3."""

    def sample(shape):
        return np.expm1(shape * np.linspace(-1, 1, 20)) / shape

    shape = optimize.brentq(lambda x: stats.skew(sample(x), bias=False) - skew, -5, 5.1)
    logs = 0.5 + 0.2 * stats.zscore(sample(shape), ddof=1)
    assert low_quantile(10 ** logs[:, None], 0.1) == approx(10 ** (0.5 + 0.2 * factor), rel=1e-5)


def test_tidal_periods_follow_from_the_motions_of_moon_and_sun():
    """Doodson's numbers, on the mean speeds (°/h) of the moon, the sun and the lunar perigee."""
    moon, sun, perigee = 0.5490165, 0.0410686, 0.0046418
    speeds = [15 - moon + sun, moon, sun, perigee]
    numbers = {"M2": (2, 0, 0, 0), "S2": (2, 2, -2, 0), "N2": (2, -1, 0, 1), "K2": (2, 2, 0, 0)}
    numbers |= {"K1": (1, 1, 0, 0), "O1": (1, -1, 0, 0), "P1": (1, 1, -2, 0), "Q1": (1, -2, 0, 1)}
    numbers |= {"M4": (4, 0, 0, 0)}
    expected = {name: 360 / np.dot(each, speeds) for name, each in numbers.items()}
    assert dict(PERIODS) == pytest.approx(expected, rel=1e-6)
