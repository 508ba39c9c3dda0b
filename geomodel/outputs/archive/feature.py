"""What a results folder needs, beyond its other files, to be opened again as it was."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.vocabulary import COMPARED
from geomodel.outputs.archive.encoding import save, type_name
from geomodel.project.output import Files, Output, Planned

ARCHIVE = ".results.zip"
_MOST_ROWS = 20_000  # a longer layer or table is not stored twice


class Archive(Output):
    """A hidden file of JSON and arrays. Fields and long tables are read from the other files."""

    def plan(self, results: ResultSet, files: Files) -> Planned:
        def write(folder: Path, names: Sequence[str]) -> None:
            save(folder / ARCHIVE, _contents(results, files, scenario=None))

        return Planned([ARCHIVE], write)


def _contents(results: ResultSet, files: Files, scenario: str | None) -> dict[str, Any]:
    def types_of(frame: pd.DataFrame) -> dict[Any, str]:
        return {name: type_name(cells) for name, cells in frame.items()}

    def kept(frame: pd.DataFrame, *, is_elsewhere: bool) -> Any:
        return types_of(frame) if is_elsewhere and len(frame) > _MOST_ROWS else frame

    is_own = scenario is None
    return {
        "layers": {
            k: types_of(x) if k in results.stored else kept(x, is_elsewhere=is_own or k in COMPARED)
            for k, x in results.layers.items()
        },
        "tables": {k: kept(x, is_elsewhere=is_own) for k, x in results.tables.items()},
        "summary": None if is_own else results.summary,
        "pollutants": results.pollutants,
        "steps": results.steps,
        "scenarios": {name: _contents(x, files, name) for name, x in results.scenarios.items()},
        "study_keys": results.study_keys,
        "variables": results.variables,
        "causes": results.causes,
        # These three are large, and serve only maps and the report.
        "land_cover": results.land_cover if files.maps else None,
        "main_channels": results.main_channels if files.maps else None,
        "what_if": results.what_if if files.maps else None,
    }
