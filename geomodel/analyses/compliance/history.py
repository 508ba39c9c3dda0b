"""One pollutant's concentrations through all steps, gathered as they are computed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geomodel.core.locations import CONTROL_POINTS, LAYERS, REACHES, SEGMENTS, LayerKey, Locations
from geomodel.core.model import Model, Simulation
from geomodel.core.running_maximum import RunningMaximum, first_rows_with
from geomodel.core.running_statistic import Governing
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Run
from geomodel.project.assessment import Assessment
from geomodel.project.project import Case, Project
from geomodel.project.spreading import spread
from geomodel.project.steps import dynamic_case, is_stepwise, parts_of
from layers.arrays import Floats, Ints, pick
from layers.storage import storage


@dataclass(frozen=True, eq=False)
class HistoryChunk:
    """What a history needs of some steps, in kg/m³. It is small enough to send from a worker."""

    steps: Ints
    seconds: Floats
    simulation: Simulation  # with only the highest `detail` of the reaches
    ends: Floats | None  # 2 × reaches: at the top and bottom of each, at the worst of these steps

    @classmethod
    def of(cls, case: Case, simulation: Simulation) -> HistoryChunk:
        """Returns the part of a case's simulation that a history keeps."""
        of_reaches = simulation.concentration.get(REACHES)
        river = case.river
        if of_reaches is None or simulation.read_at is None or river is None:
            return cls(case.steps, case.inputs.seconds, simulation, None)
        row = first_rows_with(of_reaches, np.fmax.reduce(of_reaches, axis=0))
        ends = [
            simulation.read_at(Locations(SEGMENTS, segment, row, np.full(len(row), position)))
            for position, segment in ((0.0, river.top_segment), (1.0, river.bottom_segment))
        ]
        highest = np.fmax.reduce(simulation.detail[REACHES.layer], axis=0)
        brief = replace(simulation, detail=simulation.detail | {REACHES.layer: highest})
        return cls(case.steps, case.inputs.seconds, brief, np.array(ends))


class History:
    """One pollutant's concentrations over all steps, by layer.

    They are in kg/m³, but for the `series` (steps × rows), which are in the pollutant's own unit.
    """

    def __init__(self, project: Project, group: PollutantGroup, species: int) -> None:
        schedule = project.inputs.schedule
        pollutant = group.members[species]
        model = project.mean.models(group)[species]
        steps = len(schedule.timeline) if schedule else 1
        standards = {key.layer: x for key, x in model.standards().items() if not key.medium}
        self.maxima = {layer: RunningMaximum(standard) for layer, standard in standards.items()}
        self.at_points = np.full((steps, len(standards.get("control_points", ()))), np.nan)
        self.series = {
            layer: storage(steps, len(standard))
            for layer, standard in standards.items()
            if schedule and layer not in ("control_points", "bay")
        }
        self.ends = np.full((2, len(standards.get("reaches", ()))), np.nan)  # at the worst step
        self.detail: dict[str, Floats] = {}  # the highest in each segment; a bay's last seasons
        self.budgets: dict[str, Counter[str]] = defaultdict(Counter)  # kg
        self.seconds = 0.0
        self.read_at: Callable[[Locations], Floats] | None = None  # if all steps came at once
        self.assessment = Assessment(project, group, species) if pollutant.criteria else None
        self.governing: dict[str, Governing] = {}  # if it has criteria
        self.highest = dict(self.maxima)  # whatever its criteria put in their place
        self.is_statistic = project.has_statistic(pollutant)
        self._naming = pollutant.variables

    def add(self, chunk: HistoryChunk) -> None:
        """Adds some steps to the maxima, series and budgets."""
        steps = chunk.steps
        simulation = chunk.simulation
        self.seconds += chunk.seconds.sum()
        self.read_at = simulation.read_at if len(steps) == len(self.at_points) else None
        for part, budget in simulation.budgets.items():
            self.budgets[part].update(budget)
        for layer, values in simulation.detail.items():
            if layer == LAYERS and len(self.at_points) > 1:  # each step has seasons of its own
                values = values.max(axis=0, keepdims=True)
            is_running = layer in (REACHES.layer, LAYERS) and layer in self.detail
            self.detail[layer] = np.fmax(self.detail[layer], values) if is_running else values
        for key, values in simulation.concentration.items():
            if key.medium:
                continue
            higher = self.maxima[key.layer].add(steps, chunk.seconds, values)[0]
            if self.assessment:
                self.assessment.add(steps, key, values)
            if key == CONTROL_POINTS:
                self.at_points[steps] = values
            if key == REACHES and chunk.ends is not None:
                self.ends[:, higher] = chunk.ends[:, higher]
            if key.layer in self.series:
                self.series[key.layer][steps[0] : steps[-1] + 1] = self._naming.shown(values)

    def close(self) -> None:
        """Puts the criteria's statistics in place of the maxima, once all steps are in."""
        if self.assessment is None:
            return
        for layer in self.maxima:
            self.governing[layer] = self.assessment.governing(LayerKey(layer))
            if self.is_statistic:
                self.maxima[layer] = self.governing[layer].worst


class Histories(NamedTuple):
    """All that was simulated of today."""

    by_pollutant: dict[str, History]
    flows: Floats  # steps × control points, m³/s


class _Part(NamedTuple):
    """What was simulated of some steps."""

    chunks: dict[str, HistoryChunk]  # by pollutant
    flows: Floats | None
    warnings: list[Any]


def histories(run: Run) -> Histories:
    """Simulates every step. Ask for it through `run.once`."""
    project = run.project
    schedule = project.inputs.schedule
    found = {
        group.names[species]: History(project, group, species)
        for group, species, _ in _models(project.mean)
    }
    parts: Iterable[_Part]
    if not project.pollutants:
        parts = []
    elif schedule is None or schedule.dynamic:
        parts = [_simulated(dynamic_case(project) if schedule else project.mean)]
    else:
        parts = spread(project, _simulated_at, parts_of(project), alone=is_stepwise(project))
    flows = []
    for part in parts:
        project.inputs.give(part.warnings)
        for name, chunk in part.chunks.items():
            found[name].add(chunk)
        if part.flows is not None:
            flows.append(part.flows)
    for history in found.values():
        history.close()
    return Histories(found, np.vstack(flows) if flows else np.zeros((0, 0)))


def _models(case: Case) -> Iterator[tuple[PollutantGroup, int, Model]]:
    """Yields each species with its model, unless that reports all its concentrations itself."""
    for group in case.project.groups:
        model_type = case.project.model_type(group.names[0])
        if model_type and (case.project.bay or not model_type.reports_concentrations):
            yield from ((group, *each) for each in enumerate(case.models(group)))


def _simulated(case: Case) -> _Part:
    """Returns each pollutant's chunk of one case, and the flows at the control points."""
    chunks = {
        group.names[species]: HistoryChunk.of(case, model.simulate())
        for group, species, model in _models(case)
    }
    if (river := case.river) is None:
        return _Part(chunks, None, [])
    segment = river.control_segment
    flows = np.where(segment < 0, np.nan, pick(river.water.flow, segment))
    return _Part(chunks, np.broadcast_to(flows, (len(case.inputs.seconds), len(segment))), [])


def _simulated_at(project: Project, steps: Ints) -> _Part:
    """Simulates some steps, and returns them with their warnings in a form a worker can send."""
    with project.inputs.findings.holding() as held:
        part = _simulated(Case(project, project.inputs.at(steps)))
    chunks = {
        name: replace(chunk, simulation=replace(chunk.simulation, read_at=None))
        for name, chunk in part.chunks.items()
    }
    return _Part(chunks, part.flows, project.inputs.portable(held))
