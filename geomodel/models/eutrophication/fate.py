"""A group's loads through the non-linear kinetics of a river, a bay or both, at one step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geomodel.core.locations import BAY, SEGMENTS
from geomodel.loads.group import PollutantGroup
from geomodel.models.eutrophication import setting
from geomodel.models.eutrophication.bay import NutrientBay
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.linearising import nudge
from geomodel.models.eutrophication.river import NutrientRiver, Routed
from geomodel.project.project import Case
from layers.arrays import Floats, Ints
from layers.required import required

_KEPT = 4  # solutions


@dataclass(frozen=True, eq=False)
class State:
    """The steady state of the river, if there is one, and of the bay."""

    routed: Routed | None
    nodes: Floats  # seasons × nodes × pools, mg/L


class Nutrients:
    """The fate of a group of nutrients. A call's `loads` are in kg/s, one for each source."""

    def __init__(self, case: Case, group: PollutantGroup) -> None:
        inputs = case.inputs
        section = required(EutrophicationKeys.given_in(case.inputs.settings))
        parameters = setting.parameters_of(section, inputs.findings)
        sections = [species.section for species in group.members]
        self.group = group
        self.bay = case.bay
        self.pattern = case.pattern(group)
        self.today = self.pattern.at_steps(group.loads)[0]
        self.weights = np.array([setting.measure(each, parameters) for each in sections])
        self._pools = 1000 * np.array(
            [setting.as_state(each.pools or {}) * each.sign for each in sections]
        )
        bay = self.bay

        def waters() -> tuple[NutrientRiver | None, list[NutrientBay]]:
            river = (
                NutrientRiver(inputs, case.river, parameters, self.weights) if case.river else None
            )
            seasons = bay.seasons_at(inputs) if bay else []
            return river, [NutrientBay(inputs, required(bay), n, parameters) for n in seasons]

        self.river, self.seasons = case.once(Nutrients, waters)
        # The last trial of a new outfall in this case, from which the next is soon solved.
        self._last_trial: list[State] = case.once(State, list) if group.new_outfall else []
        self._states: dict[bytes, State] = {}
        self._slopes: tuple[bytes, list[tuple[float, State]]] = b"", []

    def _by_pool(self, loads: Floats) -> Floats:
        """Returns the loads as dischargers × pools, in g/s."""
        return loads.reshape(len(self.group), -1).T @ self._pools

    def _into_bay(self, loads: Floats, routed: Routed | None) -> Floats:
        """Returns nodes × pools, in g/s: what the sources and the `routed` river bring."""
        bay = required(self.bay)
        entering = bay.entry.T @ self._by_pool(loads)
        if self.river and routed:
            leaves = np.ravel(self.river.river.leaves(bay.mouths))[:, None]
            entering = entering + bay.of_mouths.T @ (routed.bottom[bay.mouths] * leaves)
        if new := self.group.new_outfall_in(BAY.layer):
            entering = entering + new.at.weights.T @ (new.loads @ self._pools)[None]
        return entering

    def _carried(self, loads: Floats, known: Routed | None) -> Routed | None:
        """Returns the `loads` routed down the river, with those of any new outfall."""
        if self.river is None:
            return None
        added = np.zeros((len(self.river.flow), self._pools.shape[1]))
        if new := self.group.new_outfall_in(SEGMENTS):
            added[new.at.rows[0]] = new.loads @ self._pools
        return self.river.carry(self._by_pool(loads), added, known)

    def state(self, loads: Floats) -> State:
        """Returns the steady state under `loads`. The last few are kept for reuse."""
        if (key := loads.tobytes()) not in self._states:
            last = next(reversed([*self._last_trial, *self._states.values()]), None)
            routed = self._carried(loads, last.routed if last else None)
            nodes = [
                season.steady(self._into_bay(loads, routed), last.nodes[number] if last else None)
                for number, season in enumerate(self.seasons)
            ]
            self._states = dict(list(self._states.items())[-_KEPT:]) | {
                key: State(routed, np.array(nodes))
            }
            if self.group.new_outfall:
                self._last_trial[:] = [self._states[key]]
        return self._states[key]

    def nudged(self, loads: Floats, chosen: Ints) -> list[tuple[float, State]]:
        """Returns, for each chosen source, a small extra load (kg/s) and the state it gives."""
        if self._slopes[0] != (key := loads.tobytes() + chosen.tobytes()):
            self._slopes = key, list(self._nudged(loads, chosen))
        return self._slopes[1]

    def _nudged(self, loads: Floats, chosen: Ints) -> Iterator[tuple[float, State]]:
        base = self.state(loads)
        tangents = [
            season.tangent(nodes) for season, nodes in zip(self.seasons, base.nodes, strict=True)
        ]
        for source in chosen:
            more = loads.copy()
            more[source] += (extra := nudge(self.group, source, loads[source]))
            routed = self._carried(more, base.routed)
            nodes = base.nodes
            if tangents:
                added = self._into_bay(more, routed) - self._into_bay(loads, base.routed)
                nodes = nodes + np.array([tangent(added) for tangent in tangents])
                if not np.isfinite(nodes).all():
                    raise setting.not_converged("[bay]", "for a change of load")
            yield extra, State(routed, nodes)

    def budgets(self, loads: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Returns the budgets (g/s) of what each species measures: in all water, and in the bay."""
        state = self.state(loads)
        whole = {}
        at_sea = {}
        if self.river and state.routed:
            whole = self.river.budget(state.routed, self._by_pool(loads))
        if self.seasons:
            entering = self._into_bay(loads, state.routed)
            each = [
                season.budget(x, entering)
                for season, x in zip(self.seasons, state.nodes, strict=True)
            ]
            at_sea = {
                key: self.weights @ np.mean([x[key] for x in each], axis=0) for key in each[0]
            }
            passed = self.weights @ (entering - self._into_bay(loads, None)).sum(axis=0)
            whole = {
                key: whole.get(key, 0) + x - passed * (key in ("in", "out"))
                for key, x in at_sea.items()
            }
        return whole, at_sea
