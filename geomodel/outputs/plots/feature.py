"""The maps' and charts' place among the outputs."""

from __future__ import annotations

from geomodel.core.result_set import ResultSet
from geomodel.project.output import Files, Output, Planned


class Pictures(Output):
    """Every map and chart that the results call for."""

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not files.maps:
            return Planned([], lambda folder, names: None)
        from geomodel.outputs.plots.catalogue import pictures_of
        from geomodel.outputs.plots.saving import Saving

        pictures = pictures_of(results)
        names = [f"{name}.{suffix}" for name in pictures for suffix in files.formats]
        saving = Saving(results, pictures, files.formats)
        return Planned(names, saving.finish, saving.begun)
