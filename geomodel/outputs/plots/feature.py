"""The maps' and charts' place among the outputs."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

from geomodel.core.result_set import ResultSet
from geomodel.parallel.processes import starting_helper
from geomodel.project.output import Files, Output, Planned
from geomodel.study.settings import Settings
from layers.threads import threads

_WORTH_A_HELPER = 10  # pollutants, which have enough pictures for one


class Pictures(Output):
    """Every map and chart that the results call for."""

    def expecting(self, settings: Settings, files: Files) -> AbstractContextManager[object]:
        if files.maps and threads() > 1 and len(settings.pollutants) >= _WORTH_A_HELPER:
            return starting_helper("geomodel.outputs.plots.saving")
        return nullcontext()

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not files.maps:
            return Planned([], lambda folder, names: None)
        from geomodel.outputs.plots.catalogue import pictures_of
        from geomodel.outputs.plots.saving import Saving

        pictures = pictures_of(results)
        names = [f"{name}.{suffix}" for name in pictures for suffix in files.formats]
        saving = Saving(results, pictures, files.formats)
        return Planned(names, saving.finish, saving.begun)
