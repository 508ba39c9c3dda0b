"""Tidal constituents: their periods, their phase on a date, and the cycles that stand for them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from layers.arrays import Floats
from layers.timeline import Times


class Constituent(NamedTuple):
    """The equilibrium tide of one constituent at Greenwich (Schureman, 1958; Pugh, 1987)."""

    hours: float  # its period
    # Multiples of the mean sun's hour angle, of the longitudes of moon, sun and lunar perigee, and
    # of a right angle.
    multiples: tuple[int, int, int, int, int]
    # With the moon's node N: its factor is the first + the second × cos N, and it gains the third
    # × sin N degrees.
    nodal: tuple[float, float, float] = (1.0, 0.0, 0.0)


_OF_M2 = 1.0, -0.037, -2.1
_OF_O1 = 1.009, 0.187, 10.8
CONSTITUENTS = {
    "M2": Constituent(12.4206012, (2, -2, 2, 0, 0), _OF_M2),
    "S2": Constituent(12.0, (2, 0, 0, 0, 0)),
    "N2": Constituent(12.6583475, (2, -3, 2, 1, 0), _OF_M2),
    "K2": Constituent(11.9672361, (2, 0, 2, 0, 0), (1.024, 0.286, -17.7)),
    "K1": Constituent(23.9344721, (1, 0, 1, 0, -1), (1.006, 0.115, -8.9)),
    "O1": Constituent(25.8193387, (1, -2, 1, 0, 1), _OF_O1),
    "P1": Constituent(24.0658877, (1, 0, -1, 0, 1)),
    "Q1": Constituent(26.868350, (1, -3, 1, 1, 1), _OF_O1),
    "M4": Constituent(6.2103006, (4, -4, 4, 0, 0), (1.0, -0.074, -4.2)),
}
PERIODS = {name: each.hours for name, each in CONSTITUENTS.items()}
_NOON_2000 = np.datetime64("2000-01-01T12:00:00")


def equilibrium(name: str, when: Times) -> complex:
    """Returns a constituent's nodal factor × exp(i × its equilibrium phase), at a time in UTC."""
    days = float((when - _NOON_2000) / np.timedelta64(1, "s")) / 86400
    centuries = days / 36525
    moon = 218.3165 + 481267.8813 * centuries
    sun = 280.4665 + 36000.7698 * centuries
    perigee = 83.3532 + 4069.0137 * centuries
    node = np.radians(125.0445 - 1934.1363 * centuries)
    known = CONSTITUENTS[name]
    mean, swing, turn = known.nodal
    degrees = np.dot(known.multiples, [360 * days, moon, sun, perigee, 90]) + turn * np.sin(node)
    return (mean + swing * np.cos(node)) * np.exp(1j * np.radians(degrees))


@dataclass(frozen=True, eq=False)
class Tide:
    """Σ Re(amplitude × exp(2πi t / period)) at each of some places, in m."""

    periods: Floats  # s
    amplitudes: Floats  # complex, constituents × places
    name: str = ""

    def at(self, seconds: Floats) -> Floats:
        """Returns times × places."""
        return (np.exp(2j * np.pi * seconds[:, None] / self.periods) @ self.amplitudes).real

    @property
    def _strengths(self) -> Floats:
        return np.abs(self.amplitudes).mean(axis=1)

    @property
    def _per_day(self) -> Floats:
        """The species of each constituent: 0 for a long period, 1 for diurnal, and so on."""
        return np.round(86400 / self.periods)

    @property
    def cycle(self) -> float:
        """The time (s) after which it nearly repeats, as its strongest constituent sets it."""
        species = self._per_day.astype(int)
        strongest = (self._strengths * (species > 0)).argmax()
        common = np.gcd.reduce(species)
        return float(self.periods[strongest] * (species[strongest] / common if common else 1))

    def cycles(self) -> list[Tide]:
        """Returns tides that repeat exactly: the spring and the neap, or one if they are the same.

        Of each species, the others are added to the strongest constituent or taken from it.
        Constituents of long period are left out.
        """
        species = np.unique(self._per_day[self._per_day > 0])
        if not len(species):
            return [self]
        is_of = self._per_day == species[:, None]
        main = self.amplitudes[(is_of * (self._strengths + 1e-30)).argmax(axis=1)]
        others = is_of @ np.abs(self.amplitudes) - np.abs(main)
        periods = self.cycle * np.gcd.reduce(species.astype(int)) / species
        if len(species) == len(self.periods):
            return [Tide(periods, main)]
        phase = np.exp(1j * np.angle(main))
        return [
            Tide(periods, (np.abs(main) + others) * phase, "spring"),
            Tide(periods, (np.abs(main) - others).clip(min=0) * phase, "neap"),
        ]
