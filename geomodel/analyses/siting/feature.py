"""Where a given discharge should go."""

from __future__ import annotations

from collections.abc import Iterator

from geomodel.analyses.replay.feature import check_log, replays
from geomodel.analyses.siting.keys import SitingKeys
from geomodel.analyses.siting.ranking import advise_sites
from geomodel.analyses.siting.results import describe_sites
from geomodel.core.variables import T_YR
from geomodel.project.analysis import Analysis, Run
from geomodel.project.project import ModelType, model_type_of, model_types
from geomodel.study.scenario_conflicts import undischarged
from geomodel.study.settings import Conflicts, Settings
from layers.required import required


class Siting(Analysis):
    """Places ranked by how many times the discharge fits."""

    title = "siting"
    keys = (SitingKeys,)

    def check(self, settings: Settings) -> Conflicts:
        if section := SitingKeys.given_in(settings):
            yield from (("[siting]", cause, hint) for cause, hint in _conflicts(settings, section))
        elif settings.candidates:
            yield "[candidates]", "there is nothing to site", "Add [siting] with a `load`"

    def why_not(self, model_type: ModelType) -> str:
        return model_type.no_new_places

    def wanted(self, settings: Settings) -> bool:
        return SitingKeys.given_in(settings) is not None

    def finish(self, run: Run) -> None:
        run.step("Ranking the sites")
        section = required(SitingKeys.given_in(run.project.inputs.settings))
        ranking = advise_sites(section, list(run.once(replays).values()), run.once(check_log))
        describe_sites(run.results, run.project, ranking)
        loads = {name: kg_s * T_YR for name, kg_s in section.loads.items()}
        run.results.summary["siting"] |= {"load_t_yr": loads, "flow_m3_s": section.flow}


def _conflicts(settings: Settings, section: SitingKeys) -> Iterator[tuple[str, str]]:
    """Yields a cause and a hint for each reason that the sites cannot be ranked."""
    if not model_types(settings):
        yield "there is no water to choose a site in", "Add [rivers] or [bay]"
    for name in section.loads:
        yield from undischarged(settings, name)
        if (pollutant := settings.pollutants.get(name)) is None:
            continue  # it may yet come from a table of chemicals
        model_type = model_type_of(settings, name)
        if pollutant.sign < 0:
            yield f"{name} is no load to be limited", "Give the loads that use it up"
        elif model_type and model_type.no_new_places:
            cause = f"{name} cannot be sited, since {model_type.no_new_places}"
            yield cause, "Give each site a column there, as an outfall with no load"
    if settings.multimedia and settings.multimedia.level == 1:
        yield "level 1 has no emissions to site", "Set level = 3 in [multimedia]"
