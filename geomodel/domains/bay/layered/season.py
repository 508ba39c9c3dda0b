"""One season and tide of a layered bay: its water, its transport, and how it is read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from catchments.bays.layered.cycle import Cycle
from catchments.bays.layered.given import given_cycle
from catchments.bays.layered.recording import FILM
from catchments.bays.regridding import Scattered
from geomodel.core.locations import LAYERS, PHASES
from geomodel.domains.bay.layered.flowing import find_cycles
from geomodel.domains.bay.layered.forcings import setting_of, walled
from geomodel.domains.bay.seasons import Forcing, warn_of_change
from geomodel.domains.bay.shore import Shore
from geomodel.study.schema import PollutantKeys
from geomodel.transport.periodic import Periodic, Run
from geomodel.transport.terms import NotSettledError
from layers.arrays import Floats, Ints, Mask
from layers.memo import Memo
from layers.problems import Problem, refusal
from layers.required import required

WET = 0.1  # m: less water is not judged
_PER_PHASE = 2  # steps of the record: about an hour
_MOST_KEPT = 20_000_000  # values


@contextmanager
def settling() -> Iterator[None]:
    """Turns transport that finds no periodic state into a message."""
    try:
        yield
    except NotSettledError:
        cause = "the concentrations find no state that repeats, as where water is never renewed"
        hint = "Give the pollutant a `decay`, or raise `dispersion` or `vertical_mixing`"
        raise refusal("[bay]", cause, hint) from None


class Judged(NamedTuple):
    """What a pollutant's standard is of."""

    at_depth: str = "mean"
    over_tide: str = "mean"

    @classmethod
    def of(cls, section: PollutantKeys) -> Judged:
        """Returns what a pollutant's keys say."""
        keys = section.bay
        return cls(keys.at_depth or "mean", keys.over_tide or "mean") if keys else cls()

    def of_layers(self, layers: int) -> Floats:
        """Returns the weight of each layer."""
        if self.at_depth == "mean":
            return np.full(layers, 1 / layers)
        return np.eye(layers)[0 if self.at_depth == "surface" else -1]


@dataclass(frozen=True, eq=False)
class LayeredSeason:
    """A *phase* is about an hour of the cycle. Cells are numbered node × layers + layer."""

    shore: Shore
    forcing: Forcing
    cycle: Cycle
    _cycles: dict[int, Periodic] = field(default_factory=dict)
    plumes: Memo = field(default_factory=lambda: Memo(_MOST_KEPT))  # as models have solved them

    @cached_property
    def depth(self) -> Floats:
        """The depth at the start and end of each record, by node, m."""
        layers = self.shore.layers
        return self.cycle.field.volume[:, ::layers] * layers / self.shore.grid.area - FILM

    @cached_property
    def volume(self) -> Floats:
        """The mean of each cell, m³."""
        return self.cycle.field.volume[1:].mean(axis=0)

    @property
    def phases(self) -> int:
        """How many the cycle has."""
        records = len(self.cycle.field.seconds)
        return records if self.forcing.cycle is None else records // _PER_PHASE

    @property
    def seconds(self) -> Floats:
        """How long each phase lasts."""
        return self.cycle.field.seconds.reshape(self.phases, -1).sum(axis=1)

    @cached_property
    def wet(self) -> Mask:
        """Phases × nodes: where there is water throughout."""
        least = np.minimum(self.depth[1:], self.depth[:-1])
        return least.reshape(self.phases, -1, least.shape[1]).min(axis=1) > WET

    def periodic(self, rows: int) -> Periodic:
        """Returns the transport of its cycle, with a row for each phase or one for all."""
        if rows not in self._cycles:
            record = self.cycle.field
            self._cycles[rows] = Periodic(record, len(record.seconds) // rows)
        return self._cycles[rows]

    def carrier(self, rows: int) -> Periodic | Run:
        """Returns what carries loads through it."""
        return self.periodic(rows)

    def rows_for(self, judged: Judged) -> int:
        """Returns how many rows its transport needs for a reading."""
        return 1 if judged.over_tide == "mean" and self.wet.all() else self.phases

    @cached_property
    def _stand_in(self) -> Ints:
        """Of each node: itself, or if it is never wet the nearest that is."""
        inside = self.shore.grid.inside
        is_wet = self.wet.any(axis=0)
        found = np.arange(len(inside))
        if not is_wet.all():
            found[~is_wet] = found[is_wet][Scattered(inside[is_wet], inside[~is_wet]).nearest]
        return found

    def over_tide(self, how: str, rows: int) -> sparse.csr_array:
        """Returns (sheets × nodes) × (rows × nodes): one sheet of means, or one for each phase.

        Only wet phases count. While a node is dry, it is read as at its first wet phase.
        """
        nodes = len(self.shore.grid)
        if rows == 1:
            return sparse.eye_array(nodes, format="csr")
        wet = self.wet[:, self._stand_in]
        phase = np.where(wet, np.arange(rows)[:, None], wet.argmax(axis=0))
        columns = (phase * nodes + self._stand_in).ravel()
        if how == "highest":
            entries = np.ones(wet.size), (np.arange(wet.size), columns)
            return sparse.csr_array(entries, (wet.size, wet.size))
        lasts = wet * self.seconds[:, None]
        entries = (lasts / lasts.sum(axis=0)).ravel(), (np.arange(wet.size) % nodes, columns)
        return sparse.csr_array(entries, (nodes, wet.size))

    def reading(self, judged: Judged, rows: int) -> sparse.csr_array:
        """Returns (sheets × nodes) × (rows × cells): the values that a standard is set against."""
        of_layers = sparse.csr_array(judged.of_layers(self.shore.layers)[None])
        return sparse.kron(self.over_tide(judged.over_tide, rows), of_layers, format="csr")

    def sheets(self, values: Floats, judged: Judged) -> Floats:
        """Returns sheets × nodes, from phases × cells."""
        layers = self.shore.layers
        at_depth = values.reshape(-1, layers) @ judged.of_layers(layers)
        found = self.over_tide(judged.over_tide, self.phases) @ at_depth
        return found.reshape(-1, len(self.shore.grid))

    def in_layers(self, values: Floats, how: str) -> Floats:
        """Returns nodes × layers, the mean or highest over the tide, from phases × cells."""
        layers = self.shore.layers
        sheets = self.over_tide(how, self.phases) @ values.reshape(-1, layers)
        return sheets.reshape(-1, len(self.shore.grid), layers).max(axis=0)

    def held(self, values: Floats) -> Floats:
        """Returns species × cells, the mean mass in each, from phases × cells × species."""
        volume = self.cycle.field.volume
        of_phases = (
            (volume[1:] + volume[:-1]).reshape(self.phases, -1, volume.shape[1]).mean(axis=1)
        )
        return np.einsum("p,pc,pcs->sc", self.seconds / self.seconds.sum(), of_phases / 2, values)

    def waves(self) -> dict[str, Floats]:
        """Returns each constituent's complex level at each node, m.

        It is the constituent's own at the boundary, times the gain of the cycle's nearest wave.
        """
        if (tide := self.forcing.cycle) is None:
            return {}
        times = self.cycle.field.seconds.cumsum()
        turning = np.exp(-2j * np.pi * times / tide.periods[:, None])
        levels = 2 * turning @ self.depth[1:] / len(times)
        found = {}
        for name, (frequency, given) in self.forcing.tides.items():
            wave = np.abs(np.log(tide.periods * frequency / (2 * np.pi))).argmin()
            outside = tide.amplitudes[wave].mean()
            is_run = round(86400 / tide.periods[wave]) == round(86400 * frequency / (2 * np.pi))
            gain = given.mean() / outside if is_run and abs(outside) > 1e-3 else np.nan
            found[name] = levels[wave] * gain
        return found


def detail_of(found: list[tuple[LayeredSeason, Floats]], judged: Judged) -> dict[str, Floats]:
    """Returns a simulation's `LAYERS` and `PHASES`, from each season with its phases × cells."""
    detail = {LAYERS: np.array([season.in_layers(x, judged.over_tide) for season, x in found])}
    if len({season.phases for season, _ in found}) == 1:
        each = judged._replace(over_tide="highest")
        sheets = [np.where(season.wet, season.sheets(x, each), np.nan) for season, x in found]
        detail[PHASES] = np.array(sheets)
    return detail


def _given(shore: Shore, forcing: Forcing, inflow: Floats) -> LayeredSeason:
    setting = setting_of(shore, forcing, inflow)
    cycle, change = given_cycle(walled(shore), setting, required(forcing.record))
    warn_of_change(shore, forcing, change)
    return LayeredSeason(shore, forcing, cycle)


def solve_layered(shore: Shore, forcings: list[Forcing], inflow: Floats) -> list[LayeredSeason]:
    """Returns each season and tide. `inflow` is the fresh water that enters each cell, m³/s."""
    if shore.section.currents:
        return [_given(shore, forcing, inflow) for forcing in forcings]
    is_salted = all("salinity" in forcing.scalars for forcing in forcings)
    if shore.boundary and shore.layers > 1 and inflow.any() and not is_salted:
        cause = "has no `salinity`, so the water of rivers and outfalls does not float"
        shore.layer.findings.warn(Problem("[bay]", cause, "Add it: 0 for fresh water"))
    settings = [setting_of(shore, forcing, inflow) for forcing in forcings]
    cycles = find_cycles(shore, settings, [forcing.name for forcing in forcings])
    return [LayeredSeason(shore, *each) for each in zip(forcings, cycles, strict=True)]
