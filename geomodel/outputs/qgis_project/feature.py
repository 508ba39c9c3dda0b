"""The QGIS project beside the GeoPackage."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geomodel.core.result_set import ResultSet
from geomodel.outputs.qgis_project import through_time
from geomodel.outputs.qgis_project.contents import first_view, results_group
from geomodel.project.output import Files, Output, Planned
from layers.qgis_project import project_text
from layers.timed_layers import write_timed_layers

PROJECT = "results.qgs"


class QgisProject(Output):
    """A project of the styled layers and rasters, and the layers that its time slider needs."""

    def certain_names(self, files: Files) -> list[str]:
        return [PROJECT] if files.usual else []

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not (files.usual and results.layers):  # there is no GeoPackage to show
            return Planned([], lambda folder, names: None)
        animations = through_time.animations(results)

        def write(folder: Path, names: Sequence[str]) -> None:
            group = results_group(results, [x for each in animations for x in each.map_layers])
            text = project_text(group, *first_view(results))
            (folder / PROJECT).write_text(text, encoding="utf-8", newline="\n")
            if animations:
                layers = {each.table: each.layer for each in animations}
                write_timed_layers(folder / through_time.FILE, layers)

        return Planned([PROJECT, through_time.FILE] if animations else [PROJECT], write)
