"""A study as it was read, the cases in which it is solved, and the models that solve them.

These three refer to each other, and so share a file.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import BAY, SEGMENTS, Locations
from geomodel.core.model import Model, Simulation
from geomodel.core.stacking import GroupModel
from geomodel.domains.bay.reading import Bay
from geomodel.domains.river.reading import RiverStudy
from geomodel.domains.river.river import River
from geomodel.domains.units import Units
from geomodel.ecotox.samples import Samples
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.districts import Districts
from geomodel.loads.group import PollutantGroup
from geomodel.loads.land_cover import Cover
from geomodel.loads.measures import Land
from geomodel.loads.new_outfall import NewOutfall
from geomodel.loads.pattern import LoadPattern
from geomodel.loads.pollutant import Pollutant
from geomodel.loads.sectors import SectorLoads
from geomodel.loads.stated import effluent_of, stated_loads
from geomodel.project.washoff import relative_flows, washoff_factors, washoff_shares
from geomodel.study.inputs import Inputs
from geomodel.study.settings import Feature, Settings
from layers.arrays import Floats, Ints, ratio
from layers.caching import cached
from layers.layer import Layer
from layers.problems import Problem
from layers.required import required

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Project:
    """A study's layers, loads and waters, all read and checked."""

    inputs: Inputs
    dischargers: Dischargers
    districts: Districts | None
    cover: Cover | None
    land: Land
    sectors: dict[str, SectorLoads]
    pollutants: list[Pollutant]
    groups: list[PollutantGroup]
    stated: dict[str, Floats]  # the mean loads that each pollutant's own keys give, kg/s
    rivers: RiverStudy | None
    bay: Bay | None
    units: Units | None
    samples: Samples | None
    model_inputs: dict[ModelType, Any]  # what each has `read`

    def layer(self, kind: str) -> Layer:
        """Returns a layer of the study, or the units that were made from its river."""
        return self.units.layer if self.units and kind == "units" else self.inputs[kind]

    @property
    def model_types(self) -> list[ModelType]:
        """Those that the study uses."""
        return list(self.model_inputs)

    def model_type(self, pollutant: str) -> ModelType | None:
        """Returns the kind of model that solves a pollutant, if there is any water for it."""
        settings = self.inputs.settings
        return self.inputs.once(("model", pollutant), lambda: model_type_of(settings, pollutant))

    def is_steady(self, group: PollutantGroup) -> bool:
        """Returns whether a group's results come from its cases, and not from `integrate`."""
        model_type = self.model_type(group.names[0])
        return model_type is None or model_type.is_steady(self.inputs.settings)

    def has_statistic(self, pollutant: Pollutant) -> bool:
        """Returns whether a pollutant is judged by a statistic of the steps, and not by each."""
        return bool(self.inputs.schedule) and not all(x.is_plain for x in pollutant.criteria)

    def is_in_units(self, group: PollutantGroup) -> bool:
        """Returns whether a group is read in the media of units, and not along reaches."""
        return self.inputs.settings.in_media(group.names[0])

    @cached_property
    def mean(self) -> Case:
        """The case in which all that varies has its mean."""
        return Case(self, self.inputs)


class Case:
    """A project at some time steps, in some Monte Carlo draws, or on average.

    Nothing in it is solved until it is asked for. Loads are in kg/s.
    """

    def __init__(
        self, project: Project, inputs: Inputs, *, dynamic: bool = False, judged: Ints | None = None
    ) -> None:
        self.project = project
        self.inputs = inputs
        self.dynamic = dynamic  # it has every step, and they follow each other
        self.judged = judged  # the steps at which a dynamic one's standards hold; by default all
        self._kept: dict[Any, Any] = {}
        self._with_water: tuple[Locations, Case] | None = None

    @property
    def steps(self) -> Ints:
        """Its time steps; a case that has none counts as step 0."""
        return np.zeros(1, int) if self.inputs.steps is None else self.inputs.steps

    @property
    def months(self) -> set[int]:
        """Those that it may stand for."""
        return set(range(1, 13))

    @cached
    def river(self) -> River | None:
        """The rivers, with this case's flows."""
        rivers = self.project.rivers
        return rivers.at(self.inputs, dynamic=self.dynamic) if rivers else None

    @cached
    def bay(self) -> Bay | None:
        """The bay, with this case's inflows."""
        bay = self.project.bay
        effluent = effluent_of(self.project.inputs if self.dynamic else self.inputs)
        return bay and bay.with_water(effluent, self.river)

    def with_water_of(self, outfall: NewOutfall | None) -> Case:
        """Returns this case with the effluent of an outfall that is being tried."""
        if outfall is None or not outfall.flow:
            return self
        # A site is tried with one load after another, so the last is kept.
        if self._with_water is None or self._with_water[0] is not outfall.at:
            self._with_water = outfall.at, self._fed(outfall.at, outfall.flow)
        return self._with_water[1]

    def _fed(self, at: Locations, flow: float) -> Case:
        river = self.river
        bay = self.bay
        if river and self.project.rivers and at.layer == SEGMENTS:
            added = flow * (np.arange(river.segments.count) == at.rows[0])
            river = self.project.rivers.at(self.inputs, dynamic=self.dynamic, added=added)
            bay = bay and bay.with_water(effluent_of(self.inputs), river)
        elif bay and at.layer == BAY.layer:
            bay = bay.with_more_water(
                flow * bay.shore.in_cells(at.weights, at_surface=True).toarray()[0]
            )
        return self.with_waters(river, bay)

    def with_waters(self, river: River | None, bay: Bay | None) -> Case:
        """Returns this case with other flows in its river and bay."""
        other = copy(self)
        vars(other).update(river=river, bay=bay, _kept={}, _with_water=None)
        return other

    def once(self, key: Any, compute: Callable[[], T]) -> T:
        """Returns what a model shares among all the groups of this case."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def model(self, group: PollutantGroup) -> GroupModel | None:
        """Returns the water that a group's loads enter, or None if the study has none."""
        if group.is_trial:
            return self._built(group)
        return self.once(group, lambda: self._built(group))

    def models(self, group: PollutantGroup) -> Sequence[Model]:
        """Returns the model of each species, or none."""
        whole = self.model(group)
        return whole.models if whole else ()

    def _built(self, group: PollutantGroup) -> GroupModel | None:
        model_type = self.project.model_type(group.names[0])
        case = self.with_water_of(group.new_outfall)
        models = model_type.build(case, group) if model_type else ()
        self.inputs.findings.raise_errors()
        return GroupModel(models) if models else None

    def _policy(self, name: str) -> Floats | float:
        """Returns the factor on a sector's loads at each step."""
        policies = sorted(
            self.inputs.settings.sectors[name].policy, key=lambda policy: policy.start
        )
        schedule = self.inputs.schedule
        steps = self.inputs.steps
        if not policies or schedule is None or steps is None:
            return 1.0
        dates = np.array([policy.start for policy in policies], "datetime64[s]")
        factors = np.array([1.0, *(policy.factor for policy in policies)])
        return factors[np.searchsorted(dates, schedule.timeline.starts[steps], "right")][:, None]

    def sector_loads(self, pollutant: Pollutant) -> dict[str, Floats]:
        """Returns by sector each source's load at these steps."""
        return {
            name: pollutant.inventory.of_sources(sector=number) * self._policy(name)
            for number, name in enumerate(self.project.sectors)
        }

    def load_anomaly(self, group: PollutantGroup) -> Floats | float:
        """Returns steps × sources, kg/s: how far each load is from its mean."""
        return (
            0.0
            if self.inputs.is_mean
            else group.joined(list(map(self._load_anomaly, group.members)))
        )

    def pattern(self, group: PollutantGroup) -> LoadPattern:
        """Returns how a group's loads differ from their means in this case."""
        drawn = self.project.mean.load_anomaly(group) if self.project.inputs.draws else 0.0
        return LoadPattern(group.loads, self.load_anomaly(group), drawn)

    def own_loads(self, pollutant: Pollutant) -> Floats:
        """Returns steps × sources, kg/s: the loads that the study states, whatever is advised."""
        mean = pollutant.loads if pollutant.rescaling is None else pollutant.inventory.of_sources()
        return mean if self.inputs.is_mean else mean + self._own_anomaly(pollutant, mean)

    def _load_anomaly(self, pollutant: Pollutant) -> Floats:
        if pollutant.rescaling is None:
            return self._own_anomaly(pollutant, pollutant.loads)
        schedule = self.inputs.schedule
        steps = self.inputs.steps
        months = schedule.timeline.month[steps] if schedule and steps is not None else None
        return pollutant.rescaling.applied(self.own_loads(pollutant), months) - pollutant.loads

    def stated_anomaly(self, pollutant: Pollutant) -> Floats:
        """Returns steps × sources, kg/s: the part of the anomaly that does not come from flows."""
        project = self.project
        name = pollutant.name
        load_anomaly = (
            stated_loads(name, self.inputs, project.dischargers, project.cover)
            - project.stated[name]
        )
        if project.land.measures or pollutant.section.delivery or pollutant.corrections:
            # These change a load by the same share at every step.
            own = (len(project.sectors), len(project.sectors) + 1)
            left = sum(pollutant.inventory.of_sources(sector=number) for number in own)
            load_anomaly = load_anomaly * ratio(left, project.stated[name], 1.0)
        return load_anomaly + sum(self.policy_anomalies(pollutant).values())

    def policy_anomalies(self, pollutant: Pollutant) -> dict[int, Floats]:
        """Returns by the number of each sector that has a policy, what it changes (kg/s)."""
        return {
            number: pollutant.inventory.of_sources(sector=number) * (self._policy(sector) - 1)
            for number, sector in enumerate(self.project.sectors)
            if self.inputs.settings.sectors[sector].policy
        }

    def _own_anomaly(self, pollutant: Pollutant, loads: Floats) -> Floats:
        project = self.project
        follows = pollutant.section.diffuse_follows_flow
        load_anomaly = self.stated_anomaly(pollutant)
        land = ~project.dischargers.is_outfall
        if not (loads[land].any() and project.rivers and self.river):
            return load_anomaly
        flow = relative_flows(self.river, project.rivers.river)
        drains = self.river.basin.catchments
        follow = land.copy()
        follow[land] = drains is not None and drains.reach >= 0
        other, change = self._washoff(pollutant, loads, load_anomaly, flow)
        if follows:
            change = change + other * (flow - 1)
        elif (
            follows is None
            and (other > 1e-9 * loads)[..., land].any()
            and not (load_anomaly[..., land].any() or np.allclose(flow, 1))
        ):
            cause = "its diffuse load stays the same in a drought, when land gives little"
            hint = "Set `diffuse_follows_flow` to true, or to false if that is meant"
            self.inputs.findings.warn(Problem(f"[pollutants.{pollutant.name}]", cause, hint))
        if not (follows or pollutant.section.washoff):
            return load_anomaly
        return load_anomaly + follow * change

    def _washoff(
        self, pollutant: Pollutant, loads: Floats, load_anomaly: Floats, flow: Floats
    ) -> tuple[Floats, Floats | float]:
        """Returns the load that no `washoff` governs, and what those add: cases × sources, kg/s."""
        other = loads + load_anomaly
        sections = pollutant.section.washoff.values()
        if not sections:
            return other, 0.0
        project = self.project
        first = project.dischargers.first_catchment
        rivers = required(project.rivers)
        # Each anomaly falls on the land uses of its own sector. The last sector is `diffuse`.
        policies = self.policy_anomalies(pollutant)
        of_diffuse = load_anomaly - sum(policies.values())
        parts = [(None, loads), *policies.items(), (len(project.sectors) + 1, of_diffuse)]
        shares = [(washoff_shares(pollutant, project.land.uses, x), load) for x, load in parts]
        change: Floats | float = 0.0
        for number, section in enumerate(sections):
            governed = sum(share[number] * load for share, load in shares)
            factors = washoff_factors(section, self.inputs, rivers, flow[..., first:], self.months)
            rise = np.pad(factors - 1, ((0, 0), (first, 0)))
            change = change + governed * (rise[0] if flow.ndim == len(rise) == 1 else rise)
            other = other - governed
        return other, change


class Integrated(NamedTuple):
    """Some steps of a run through time."""

    case: Case
    simulations: list[Simulation]  # of each species


class ModelType(Feature, ABC):
    """A kind of model. Analyses go by what it says of itself here, and never by its class."""

    title = ""  # in the manual's table of what works with what
    title_through_time = ""  # if it can also carry mass from step to step
    linear = True  # concentrations rise in proportion to loads
    one_step_at_a_time = True  # its models cannot take several steps or draws at once
    has_adjoint = False  # its response through time is solved backwards, at any size
    no_new_places = ""  # why its models cannot take a load at a new place, if they cannot
    reports_concentrations = False  # `own_results` does, in place of the compliance analysis

    @abstractmethod
    def wanted(self, settings: Settings) -> bool:
        """Returns whether a study has this kind of water."""

    def claims(self, settings: Settings, pollutant: str) -> bool:
        """Returns whether it solves a pollutant that no earlier model type has claimed."""
        return True

    def is_steady(self, settings: Settings) -> bool:
        """Returns false if it carries mass from step to step, and so must `integrate`."""
        return True

    def read(self, inputs: Inputs) -> Any:
        """Returns whatever it reads once for all cases."""

    @abstractmethod
    def build(self, case: Case, group: PollutantGroup) -> Sequence[Model]:
        """Returns the model of each species."""

    def integrate(self, project: Project, group: PollutantGroup) -> Iterator[Integrated]:
        """Yields the whole run through time, for a model that is not steady."""
        raise NotImplementedError(f"{type(self).__name__} is not steady, and cannot integrate")

    def can_trace(self, project: Project, group: PollutantGroup) -> bool:
        """Returns whether a model that is not steady has a response in a dynamic `Case`."""
        return False

    def describe(self, project: Project, results: ResultSetBuilder) -> None:
        """Adds its own layers to the results."""

    def own_results(
        self, project: Project, group: PollutantGroup, results: ResultSetBuilder
    ) -> None:
        """Adds what it alone can say of one of its groups, such as fluxes."""

    def design_results(
        self,
        project: Project,
        case: Case | None,
        group: PollutantGroup,
        species: int,
        results: ResultSetBuilder,
    ) -> None:
        """Adds what it can say of any pollutant in the one case at which advice holds, if any."""


def model_types(settings: Settings) -> list[ModelType]:
    """Returns the kinds of model that a study has, in the order in which they may claim."""
    registered = [each for each in settings.features if isinstance(each, ModelType)]
    return [each for each in registered if each.wanted(settings)]


def model_type_of(settings: Settings, pollutant: str) -> ModelType | None:
    """Returns the first kind of model that claims a pollutant."""
    return next((each for each in model_types(settings) if each.claims(settings, pollutant)), None)
