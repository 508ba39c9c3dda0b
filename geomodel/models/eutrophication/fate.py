"""A group's loads through the non-linear kinetics of a river, a bay or both, at one step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TypeVar

import numpy as np
from scipy import sparse

from geomodel.core.locations import BAY, SEGMENTS
from geomodel.domains.bay.layered.season import Judged, detail_of
from geomodel.loads.group import PollutantGroup
from geomodel.models.eutrophication import setting
from geomodel.models.eutrophication.bay import FEW_CELLS, Found, NutrientBay
from geomodel.models.eutrophication.keys import EutrophicationKeys
from geomodel.models.eutrophication.layered import LayeredNutrients
from geomodel.models.eutrophication.linearising import nudge
from geomodel.models.eutrophication.river import NutrientRiver, Routed
from geomodel.parallel.progress import stage
from geomodel.project.project import Case
from layers.arrays import Floats, Ints
from layers.caching import cached
from layers.required import required
from layers.threads import in_threads

T = TypeVar("T")
_KEPT = 10  # solutions


@dataclass(frozen=True, eq=False)
class State:
    """The steady state of the river, if there is one, and of the bay in each season."""

    routed: Routed | None
    found: list[Found]

    def sheets(self, species: int) -> Floats:
        """Returns a species in the bay, as sheets × nodes in kg/m³."""
        return np.vstack([season.sheets[species] for season in self.found])


class Nutrients:
    """The fate of a group of nutrients. A call's `loads` are in kg/s, one for each source."""

    def __init__(self, case: Case, group: PollutantGroup) -> None:
        inputs = case.inputs
        section = required(EutrophicationKeys.given_in(case.inputs.settings))
        parameters = setting.parameters_of(section, inputs.findings)
        sections = [species.section for species in group.members]
        self.group = group
        self._case = case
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
            if bay is None:
                return river, []
            make: Callable[..., NutrientBay] = NutrientBay
            if inputs.settings.has_layers:
                make = partial(LayeredNutrients, judged=list(map(Judged.of, sections)))
            seasons = bay.seasons_at(inputs)
            return river, [make(inputs, bay, n, parameters, self.weights) for n in seasons]

        self.river, self.seasons = case.once(Nutrients, waters)
        self.is_large = bay is not None and len(bay.added) > FEW_CELLS
        # A trial is soon solved from the last. Other replays start afresh, unless that takes long.
        is_shared = self.is_large or group.new_outfall
        self._states: dict[bytes, tuple[Floats, State]] = (
            case.once(State, dict) if is_shared else {}
        )
        self._slopes: tuple[bytes, list[tuple[float, State]]] = b"", []

    def _by_pool(self, loads: Floats) -> Floats:
        """Returns the loads as dischargers × pools, in g/s."""
        return loads.reshape(len(self.group), -1).T @ self._pools

    def _at_inlets(self, loads: Floats, routed: Routed | None) -> Floats:
        """Returns the g/s of each pool from each discharger, and then from each river's mouth."""
        mouths = required(self.bay).mouths
        brought = np.zeros((len(mouths), self._pools.shape[1]))
        if self.river and routed:
            brought = routed.bottom[mouths] * np.ravel(self.river.river.leaves(mouths))[:, None]
        return np.vstack([self._by_pool(loads), brought])

    def _into_bay(self, loads: Floats, routed: Routed | None) -> Floats:
        """Returns cells × pools, in g/s: what the sources and the `routed` river bring."""
        bay = required(self.bay)
        entering = sparse.vstack([bay.entry, bay.from_mouths]).T @ self._at_inlets(loads, routed)
        if new := self.group.new_outfall_in(BAY.layer):
            cells = bay.shore.in_cells(new.at.weights, at_surface=True)
            entering = entering + cells.T @ (new.loads @ self._pools)[None]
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
        new = self.group.new_outfall
        place = b"" if new is None else new.at.rows.tobytes() + new.at.xy.tobytes()
        every = np.append(loads, new.loads if new else np.zeros(len(self.group)))
        key = every.tobytes() + place
        found = self._states.pop(key, None) or (every, self._solved(loads, self._nearest(every)))
        if len(self._states) >= _KEPT:
            del self._states[next(iter(self._states))]
        self._states[key] = found
        return found[1]

    def _nearest(self, loads: Floats) -> State | None:
        """Returns the kept state whose loads are most like these."""

        def distance(kept: tuple[Floats, State]) -> float:
            return float(np.abs(kept[0] - loads) @ (1 / (np.abs(kept[0]) + np.abs(loads) + 1e-9)))

        return min(reversed(self._states.values()), key=distance)[1] if self._states else None

    def _solved(self, loads: Floats, last: State | None) -> State:
        routed = self._carried(loads, last.routed if last else None)
        if not self.seasons:
            return State(routed, [])
        entering = self._into_bay(loads, routed)

        def solve(number: int) -> Found:
            return self.seasons[number].steady(entering, last.found[number] if last else None)

        return State(routed, self._by_season(solve))

    def _by_season(self, solve: Callable[[int], T]) -> list[T]:
        """Returns each season's answer, side by side once their water has been solved."""
        bay = required(self.bay)
        _ = bay.layered if bay.shore.section.depth_layers else bay.seasons
        numbers = range(len(self.seasons))
        if not self.is_large:
            return list(map(solve, numbers))
        found = []
        passes = self._case.once(count, count)
        words = f"Solving the kinetics in the bay, pass {next(passes) + 1}"
        with stage() as show:
            show(words, 0.0)
            for each in in_threads(solve, numbers):
                found.append(each)
                show(words, len(found) / len(numbers))
        return found

    def nudged(self, loads: Floats, chosen: Ints) -> list[tuple[float, State]]:
        """Returns, for each chosen source, a small extra load (kg/s) and the state it gives."""
        if self._slopes[0] != (key := loads.tobytes() + chosen.tobytes()):
            self._slopes = key, list(self._nudged(loads, chosen))
        return self._slopes[1]

    def _nudged(self, loads: Floats, chosen: Ints) -> Iterator[tuple[float, State]]:
        base = self.state(loads)
        extras, rivers, added = [], [], []
        for source in chosen:
            more = loads.copy()
            extras.append(nudge(self.group, source, loads[source]))
            more[source] += extras[-1]
            routed = self._carried(more, base.routed)
            if not self.seasons:
                yield extras[-1], State(routed, [])
                continue
            rivers.append(routed)
            change = self._at_inlets(more, routed) - self._at_inlets(loads, base.routed)
            added.append(sparse.csr_array(change))
        if not added:
            return
        rises = self._by_season(
            lambda number: self.seasons[number].rises(base.found[number], added)
        )
        for number, (extra, routed) in enumerate(zip(extras, rivers, strict=True)):
            seasons = zip(base.found, rises, strict=True)
            found = [own.raised([x[..., number] for x in rise]) for own, rise in seasons]
            yield extra, State(routed, found)

    def detail(self, state: State, species: int) -> dict[str, Floats]:
        """Returns what a simulation of a layered bay has beside its sheets."""
        found = [
            (season.water, required(own.phases)[..., species])
            for season, own in zip(self.seasons, state.found, strict=True)
            if isinstance(season, LayeredNutrients) and not self.group.is_trial
        ]
        return detail_of(found, Judged.of(self.group.members[species].section)) if found else {}

    @cached
    def budgets_today(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The `budgets` of today's loads."""
        return self.budgets(self.today)

    def budgets(self, loads: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Returns the budgets (g/s) of what each species measures: in all water, and in the bay."""
        state = self.state(loads)
        whole = {}
        at_sea = {}
        if self.river and state.routed:
            whole = self.river.budget(state.routed, self._by_pool(loads))
        if self.seasons:
            entering = self._into_bay(loads, state.routed)
            each = self._by_season(lambda n: self.seasons[n].budget(state.found[n]))
            at_sea = {
                key: self.weights @ np.mean([x[key] for x in each], axis=0) for key in each[0]
            }
            passed = self.weights @ (entering - self._into_bay(loads, None)).sum(axis=0)
            whole = {
                key: whole.get(key, 0) + x - passed * (key in ("in", "out"))
                for key, x in at_sea.items()
            }
        return whole, at_sea
