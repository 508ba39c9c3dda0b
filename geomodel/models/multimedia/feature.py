"""The multimedia model's place in a study."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.core.builder import ResultSetBuilder
from geomodel.loads.group import PollutantGroup
from geomodel.models.multimedia.group_fate import group_fate
from geomodel.models.multimedia.history import through_steps
from geomodel.models.multimedia.model import FugacityModel
from geomodel.models.multimedia.results import describe_group, describe_units
from geomodel.project.coupling import UpstreamType
from geomodel.project.project import Case, Integrated, Project
from geomodel.study.groups import parents_of
from geomodel.study.settings import Conflicts, Settings
from layers.required import required

_MOST_TRACED = 200_000  # units × steps × chemicals, each of which holds 600 bytes
_MOST_SOLVES = 25_000_000  # that times the units
_NOT_USED = (
    *("decay", "settling", "source", "oxygen", "pools"),
    *("measures", "boundary", "response", "oxygen_demand"),
)


class FugacityType(UpstreamType):
    """Chemicals that partition among air, water, soil and sediment (Mackay's Levels I to IV)."""

    title = "multimedia"
    title_through_time = "multimedia, Level IV"
    one_step_at_a_time = False
    reports_concentrations = True

    def check(self, settings: Settings) -> Conflicts:
        return _conflicts(settings)

    def wanted(self, settings: Settings) -> bool:
        return settings.multimedia is not None

    def claims(self, settings: Settings, pollutant: str) -> bool:
        return settings.in_media(pollutant)

    def is_steady(self, settings: Settings) -> bool:
        return required(settings.multimedia).level != 4

    def build(self, case: Case, group: PollutantGroup) -> list[FugacityModel]:
        whole = group_fate(case, group)
        return [FugacityModel(whole, species) for species in range(len(group))]

    def with_outflow(self, case: Case, group: PollutantGroup) -> Case:
        if case.river:  # whose mouths the bay has already
            return case

        def fed() -> Case:
            bay = required(case.bay)
            fate = group_fate(case, group).fate_of(0)
            outflow = fate.full(fate.environment.outflow)[0, bay.mouths]
            return case.with_waters(None, bay.with_more_water(outflow @ bay.from_mouths))

        return case.once(FugacityType, fed)

    def integrate(self, project: Project, group: PollutantGroup) -> Iterator[Integrated]:
        for case, whole, states in through_steps(project, group, {}):
            yield Integrated(case, [whole.simulation(n, states) for n in range(len(group))])

    def can_trace(self, project: Project, group: PollutantGroup) -> bool:
        units = len(required(project.units))
        size = units * len(required(project.inputs.schedule).timeline) * len(group)
        return size <= _MOST_TRACED and size * units <= _MOST_SOLVES

    def describe(self, project: Project, results: ResultSetBuilder) -> None:
        describe_units(results, project, required(project.units))

    def own_results(
        self, project: Project, group: PollutantGroup, results: ResultSetBuilder
    ) -> None:
        describe_group(results, project, group)


def _conflicts(settings: Settings) -> Conflicts:
    """Yields what is wrong between the multimedia keys and the rest of the study."""
    section = settings.multimedia
    wanting = [f"[pollutants.{name}]" for name, x in settings.pollutants.items() if x.is_chemical]
    wanting += [
        f"[sectors.{name}] emits_to"
        for name, x in settings.sectors.items()
        if x.emits_to != "water"
    ]
    only_samples = settings.samples and not settings.has_water
    if settings.chemicals:
        wanting.append("[chemicals]")
    if not (section or only_samples):
        for where in wanting:
            yield where, "it needs a multimedia model", "Add a [multimedia] table"
    if section is None:
        return
    if settings.bay and (section.level in (1, 4) or section.environment):
        cause = "a [bay] is steady, and is fed by units on a map at level 2 or 3"
        yield "[multimedia]", cause, "Set level = 3, or give the bay as a unit"
    if sum(map(bool, (settings.rivers, section.has_rows, section.environment))) != 1:
        hint = 'Give just one of [rivers], a `file` of units, and environment = "eqc"'
        yield "[multimedia]", "it does not say which its units are", hint
    if section.sections and not settings.rivers:
        yield "[multimedia] sections", "there are no reaches to group", "Remove it"
    parents = parents_of(settings)
    for name, pollutant in settings.pollutants.items():
        where = f"[pollutants.{name}]"
        for key in _NOT_USED if settings.in_media(name) else ():
            if getattr(pollutant, key):
                yield f"{where} {key}", "the multimedia model does not use it", "Give a `half_life`"
        if pollutant.amount and section.level != 1:
            yield f"{where} amount", "it is for level 1", "Give an `emission`"
        if pollutant.initial and section.level != 4:
            yield f"{where} initial", "only level 4 has a start", "Set level = 4, or remove it"
        if pollutant.initial and pollutant.mixture:
            yield f"{where} initial", "a mixture is the sum of its parts", "Give it for each part"
        if pollutant.becomes and section.level == 1 and settings.in_media(name):
            yield f"{where} becomes", "nothing reacts at level 1", "Set level = 3"
        for other in parents[name]:
            if settings.in_media(other) != settings.in_media(name):
                cause = f"only one of {other} and {name} is a chemical of the multimedia model"
                yield where, cause, "Give both their `henry` and `half_life`"
