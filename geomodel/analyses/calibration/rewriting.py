"""A study with its fitted values, written beside the old one with its comments kept."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from geomodel.analyses.calibration.fitting import Calibrated
from geomodel.analyses.sampling.parameters import at_path, with_value
from geomodel.study.delivery import CORRECTION_COLUMNS
from geomodel.study.files import read_text
from layers.problems import refusal
from layers.writers import write_csv

_MARK = (
    "# Written by `geomodel calibrate`, which replaces this file while this line is its first.\n"
)


def fitted_keys(found: Calibrated, given: Any, plain: Any) -> dict[tuple, Any]:
    """Returns the fitted values as a study file writes them, by the path of each key."""
    changes = {}
    for parameter, value in zip(found.parameters, found.values, strict=True):
        for path in parameter.paths:
            changes[path] = parameter.written(at_path(plain, path), float(f"{value:.6g}"))
            if at_path(given, path) != at_path(plain, path) and any(
                isinstance(x, dict | list) for x in at_path(given, path).values()
            ):
                cause = f"{parameter.name} is a distribution"
                raise refusal(
                    "[calibration]",
                    cause,
                    "Calibrate it as one value, and make that uncertain afterwards",
                )
    return changes


def changed(keys: Any, changes: dict[tuple, Any]) -> Any:
    """Returns a study's keys with the `changes`, and leaves the original as it is."""
    for path, value in changes.items():
        keys = with_value(keys, path, value)
    return keys


def uncorrected(keys: Any) -> Any:
    """Returns a study's keys without an earlier calibration's corrections, which saw every fold."""
    pollutants = {
        name: {key: x for key, x in section.items() if key != "corrections"}
        for name, section in keys.get("pollutants", {}).items()
    }
    return dict(keys) | {"pollutants": pollutants}


def corrected(keys: Any, corrections: dict[str, pd.DataFrame]) -> Any:
    """Returns a study's keys with some pollutants' `corrections`, held in memory."""
    for name, table in corrections.items():
        section = {**keys["pollutants"][name], "corrections": {"data": table}}
        keys = with_value(keys, ("pollutants", name), section)
    return keys


def corrections_file(study: Path, pollutant: str) -> Path:
    """Returns the path of a pollutant's corrections. Refuses a file there that is another's."""
    path = study.with_name(f"{study.stem}-calibrated-{pollutant}.csv")
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace") as lines:
            if next(lines, "").strip() != ",".join(CORRECTION_COLUMNS):
                raise refusal(
                    str(path), "exists, and was not written by a calibration", "Rename it"
                )
    return path


def new_file(study: Path) -> Path:
    """Returns the fitted study's path. Refuses a file there that no calibration wrote."""
    path = study.with_name(f"{study.stem}-calibrated.toml")
    if path.exists() and not path.read_text("utf-8", "replace").startswith(_MARK):
        raise refusal(str(path), "exists, and was not written by a calibration", "Rename it")
    return path


def write_study(
    study: Path, changes: dict[tuple, Any], corrections: dict[str, pd.DataFrame]
) -> None:
    """Writes a copy of the study with the `changes`, at `new_file`, and its corrections."""
    import tomlkit

    document: Any = tomlkit.parse(read_text(study)[0].removeprefix(_MARK))
    for path, value in changes.items():
        if isinstance(value, dict):
            at_path(document, path)["factor"] = float(f"{value['factor']:.6g}")
        else:
            at_path(document, path[:-1])[path[-1]] = value
    for name, section in document.get("pollutants", {}).items():
        section.pop("corrections", None)
        if name in corrections:
            section["corrections"] = tomlkit.inline_table()
            section["corrections"]["file"] = corrections_file(study, name).name
    try:
        for name, table in corrections.items():
            write_csv(corrections_file(study, name), table)
        new_file(study).write_text(_MARK + tomlkit.dumps(document), "utf-8")
    except OSError as error:
        raise refusal(str(study.parent), f"cannot be written to ({error.strerror})") from None
