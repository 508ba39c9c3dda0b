"""How much load the water can take, and how that is shared."""

from __future__ import annotations

from geomodel.analyses.capacity.advice import Capacities, advise_capacities, begun_search
from geomodel.analyses.capacity.cuts import about_capacity, describe_cuts
from geomodel.analyses.capacity.districts import describe_regions
from geomodel.analyses.capacity.measures import describe_chosen_measures, describe_measures_in_place
from geomodel.analyses.capacity.results import describe_optimum, describe_plan
from geomodel.analyses.capacity.search import Search
from geomodel.analyses.capacity.seasons import describe_season
from geomodel.analyses.replay.feature import check_log, replays
from geomodel.loads.group import PollutantGroup
from geomodel.project.analysis import Analysis, Run


def capacities_found(run: Run) -> dict[PollutantGroup, Capacities]:
    """Returns each group's capacities, once they are found. Ask for it through `run.once`."""
    return {}


def _searches(run: Run) -> dict[PollutantGroup, Search | None]:
    return {}


class CapacityAnalysis(Analysis):
    """Each source's capacity under the study's rule, and the cuts that follow from it."""

    title = "capacity and least cost"

    def start(self, run: Run) -> None:
        describe_measures_in_place(run.results, run.project)

    def begin_group(self, run: Run, group: PollutantGroup) -> None:
        run.once(_searches)[group] = begun_search(run.once(replays)[group])

    def of_group(self, run: Run, group: PollutantGroup) -> None:
        project = run.project
        results = run.results
        replay = run.once(replays)[group]
        capacities = advise_capacities(replay, run.once(check_log), run.once(_searches).pop(group))
        run.once(capacities_found)[group] = capacities
        for species, plan in enumerate(capacities.of_year):
            pollutant = group.members[species]
            describe_plan(results, project, group, species, plan)
            describe_regions(results, project, pollutant, plan, pollutant.variables)
            describe_optimum(results, run.conditions, group, pollutant, plan)
            describe_cuts(results, replay, species, plan)
            if project.model_type(pollutant.name):
                for model_type in project.model_types:
                    model_type.design_results(project, run.conditions.case, group, species, results)
        describe_chosen_measures(results, project, group, capacities.of_year)
        for season, (in_season, plans) in capacities.of_seasons.items():
            for pollutant, plan in zip(in_season.members, plans, strict=True):
                describe_season(results, project, pollutant, plan, season)

    def finish(self, run: Run) -> None:
        run.results.summary |= about_capacity(run.project.inputs.settings)
