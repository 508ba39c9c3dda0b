"""The maps' and charts' place among the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geomodel.core.result_set import ResultSet
from geomodel.project.output import Files, Output, Planned


class Pictures(Output):
    """Every map and chart that the results call for."""

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not files.maps:
            return Planned([], lambda folder, names: None)
        from geomodel.outputs.plots.catalogue import pictures_of
        from geomodel.outputs.plots.saving import save_pictures

        pictures = pictures_of(results)

        def write(folder: Path, names: Sequence[str]) -> None:
            found = save_pictures(results, pictures, folder, files.formats)
            results.warnings.extend(text for text in found if text not in results.warnings)

        return Planned([f"{name}.{suffix}" for name in pictures for suffix in files.formats], write)
