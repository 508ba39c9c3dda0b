"""A study of steady rivers as a function of its parameters, with exact derivatives.

Loads are products of terms that are each linear in one parameter, or for `delivery` exponential.
Rates of loss and natural loads are sums of linear terms. So reading the study once for each
parameter gives the whole function, which is then checked against the study itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.analyses.calibration.unknowns import Unknowns
from geomodel.analyses.sampling.parameterized import ParameterizedStudy
from geomodel.analyses.sampling.stations import modelled_at
from geomodel.core.steady_network import SteadyNetwork, Terms
from geomodel.core.vocabulary import LOAD
from geomodel.loads.pollutant import Pollutant
from geomodel.project.networks import steady_networks
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, Mask, membership, ratio
from layers.caching import cached
from layers.problems import InputError

_PROBE = 0.02  # of a parameter's range
_AGREES = 1e-7
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True, eq=False)
class _Varying:
    """One pollutant's network. Slopes have a row for each parameter."""

    network: SteadyNetwork  # at the origin
    source: Ints  # of each entry of the inventory
    load: Floats  # of each entry at the origin, kg/s
    load_slopes: Floats  # relative: of the load, or if exponential of its logarithm
    is_exponential: Mask
    slopes: Terms  # but for its `loads`

    @cached
    def _linear(self) -> Ints:
        """The parameters to which some loads are proportional."""
        return np.flatnonzero(~self.is_exponential & self.load_slopes.any(axis=1))

    @cached
    def _by_source(self) -> sparse.csr_array:
        return membership(self.source, len(self.network.terms.loads))

    def at(self, change: Floats) -> tuple[SteadyNetwork, Floats, Floats]:
        """Returns the network at a `change` from the origin, and each entry's load and factors."""
        slopes = self.load_slopes
        exponent = (change * self.is_exponential) @ slopes
        factors = np.maximum(1 + change[self._linear, None] * slopes[self._linear], 1e-100)
        load = self.load * factors.prod(axis=0) * np.exp(exponent.clip(max=_LARGEST_EXPONENT))
        origin = self.network.terms
        terms = Terms(
            self._by_source @ load,
            np.maximum(origin.number + change @ self.slopes.number, 0.0),
            origin.natural_at_top + change @ self.slopes.natural_at_top,
            origin.natural_along + change @ self.slopes.natural_along,
        )
        return replace(self.network, terms=terms), load, factors

    def slopes_at(self, change: Floats, measured: Floats | None) -> Floats:
        """Returns control points × parameters: the derivatives of their loads."""
        network, load, factors = self.at(change)
        of_entries = self.load_slopes * load
        of_entries[self._linear] /= factors
        of_loads = np.array([self._by_source @ each for each in of_entries])
        return network.slopes(self.slopes._replace(loads=of_loads), measured)


@dataclass(frozen=True, eq=False)
class _Rows:
    """One pollutant's rows of the observations."""

    varying: _Varying
    rows: Ints
    point: Ints
    per_kg_s: Floats  # the row's own unit, for each kg/s that passes its control point
    load: Floats  # that was measured, kg/s; NaN for a concentration

    def measured(self, known: Mask | None) -> Floats | None:
        """Returns the load at each control point, if one of the `known` rows has it."""
        if known is None:
            return None
        found = np.full(len(self.varying.network.point_segment), np.nan)
        own = known[self.rows] & ~np.isnan(self.load)
        found[self.point[own]] = self.load[own]
        return found


@dataclass(frozen=True, eq=False)
class AdjointStudy:
    """Gives the rows of a table of observations. The loads of `known` rows go on downstream."""

    origin: Floats
    parts: list[_Rows]
    size: int

    def values(self, point: Floats, known: Mask | None = None) -> Floats:
        """Returns each row's modelled value at a `point`."""
        found = np.empty(self.size)
        for part in self.parts:
            network = part.varying.at(point - self.origin)[0]
            found[part.rows] = network.at_points(part.measured(known))[part.point] * part.per_kg_s
        return found

    def slopes(self, point: Floats, known: Mask | None = None) -> Floats:
        """Returns rows × parameters: the derivatives of the `values`."""
        found = np.empty((self.size, len(point)))
        for part in self.parts:
            slopes = part.varying.slopes_at(point - self.origin, part.measured(known))
            found[part.rows] = slopes[part.point] * part.per_kg_s[:, None]
        return found


def adjoint_of(
    study: ParameterizedStudy, unknowns: Unknowns, table: pd.DataFrame
) -> AdjointStudy | None:
    """Returns the study as such a function, or None if it is not one. No measured value is used."""
    project = study.project
    names = set(table["pollutant"])
    if project.inputs.schedule or not names <= steady_networks(project).keys():
        return None
    # A load of zero has no entry in the inventory, so no probe lies at a bound or at zero.
    step = _PROBE * unknowns.span
    origin = unknowns.start.clip(unknowns.low + step, unknowns.high - 2 * step)
    try:
        base = study.read_again(origin)
        probes = [_Probe.of(study.read_again(origin + each), names) for each in np.diag(step)]
        elsewhere = origin + step * np.linspace(-0.9, -0.3, len(step))
        expected = modelled_at(ParameterizedStudy(study.read_again(elsewhere), []), table, {})[0]
    except InputError:
        return None
    is_exponential = np.array([x.paths[0][2:3] == ("delivery",) for x in unknowns.parameters])
    parts = []
    for pollutant in (each for each in base.pollutants if each.name in names):
        network = steady_networks(base)[pollutant.name]
        own = [probe[pollutant.name] for probe in probes]
        varying = _varying(pollutant, network, own, step, is_exponential)
        if varying is None:
            return None
        parts.append(_rows(varying, pollutant, table))
    found = AdjointStudy(origin, parts, len(table))
    agrees = np.allclose(found.values(elsewhere), expected, rtol=_AGREES, atol=0)
    return found if agrees else None


@dataclass(frozen=True, eq=False)
class _Probe:
    """What is kept of one pollutant, from the study at one point."""

    terms: Terms
    source: Ints
    load: Floats

    @classmethod
    def of(cls, project: Project, names: set[str]) -> dict[str, _Probe]:
        """Returns one for each of some pollutants."""
        networks = steady_networks(project)
        return {
            each.name: cls(networks[each.name].terms, *_entries(each))
            for each in project.pollutants
            if each.name in names
        }


def _entries(pollutant: Pollutant) -> tuple[Ints, Floats]:
    """Returns the source and load (kg/s) of each entry that has a source."""
    inventory = pollutant.inventory
    placed = inventory.source >= 0
    return inventory.source[placed], inventory.load[placed, 0]


def _varying(
    pollutant: Pollutant,
    network: SteadyNetwork,
    probes: list[_Probe],
    step: Floats,
    is_exponential: Mask,
) -> _Varying | None:
    source, load = _entries(pollutant)
    for probe in probes:
        if not np.array_equal(probe.source, source):
            return None
        if probe.terms.number.shape != network.terms.number.shape:
            return None
    times = ratio(np.array([probe.load for probe in probes]), load, 1.0)
    changes = np.where(is_exponential[:, None], np.log(np.maximum(times, 1e-300)), times - 1)
    probed = zip(*(probe.terms for probe in probes), strict=True)
    slopes = [(np.array(x) - y) / step[:, None] for x, y in zip(probed, network.terms, strict=True)]
    return _Varying(network, source, load, changes / step[:, None], is_exponential, Terms(*slopes))


def _rows(varying: _Varying, pollutant: Pollutant, table: pd.DataFrame) -> _Rows:
    naming = pollutant.variables
    rows = table[table["pollutant"] == pollutant.name]
    point = rows["row"].to_numpy()
    is_load = (rows["medium"] == LOAD).to_numpy()
    in_water = ratio(naming.per_kg_m3, varying.network.point_flow[point])
    return _Rows(
        varying,
        rows.index.to_numpy(),
        point,
        np.where(is_load, naming.per_kg_s, in_water),
        np.where(is_load, rows["observed"] / naming.per_kg_s, np.nan),
    )
