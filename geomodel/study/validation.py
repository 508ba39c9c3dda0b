"""Check a study's keys before any file is opened, and explain each fault."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geomodel.study.conflicts import conflicts
from geomodel.study.formats import format_of
from geomodel.study.key_paths import keys_at, names_section
from geomodel.study.layers import StudyLayers
from geomodel.study.limits import check_limits
from geomodel.study.merging import merged
from geomodel.study.scenario_conflicts import of_scenario
from geomodel.study.settings import Settings
from geomodel.study.sources import Table
from geomodel.study.uncertain import extracted
from layers.problems import InputError, Problem, ProblemLog, nearest_name, suggestion
from layers.quantities import Column
from layers.units import Measure

_PLAIN_WORDS = {
    "model_type": "expected a table of keys",
    "dict_type": "expected a table of keys",
    "string_type": "expected text, in quotation marks",
    "is_instance_of": "expected a DataFrame or a GeoDataFrame",
}


def validated(
    keys: Mapping[str, Any], origin: str, folder: Path, schema: type[Settings]
) -> Settings:
    """Returns a study's settings, or raises an `InputError` with every fault of its keys."""
    findings = ProblemLog()
    settings = salvaged(keys, origin, folder, schema, findings)
    findings.raise_errors()
    if settings is None:
        raise InputError()
    return settings


def salvaged(
    keys: Mapping[str, Any], origin: str, folder: Path, schema: type[Settings], findings: ProblemLog
) -> Settings | None:
    """Records every fault, and returns the settings without the faulty keys, or else None.

    The files can then be checked as well. A misspelt key counts as the one that was meant.
    """
    check_limits(keys, origin)
    version = format_of(keys, origin)
    left, uncertain = extracted(keys, origin, findings, partial(_samples, folder))
    if findings.errors:
        return None
    removed = False
    while True:
        try:
            settings = schema.model_validate(
                left, context={"scenario_tables": schema.scenario_tables()}
            )
            break
        except ValidationError as error:
            faults = error.errors()
        misspelt = [fault for fault in faults if fault["type"] == "extra_forbidden"]
        changed = False
        for fault in reversed(misspelt or faults):
            changed |= _set_aside(schema, left, fault)
        if not removed:  # later faults follow from what was removed
            for fault in misspelt or faults:
                findings.error(_explain(schema, fault, origin))
        removed |= not misspelt
        if not changed:
            return None
    settings.provenance.central = left
    settings.provenance.given = dict(keys)
    settings.provenance.uncertain = uncertain
    if not removed:
        for key, cause, hint in conflicts(settings):
            findings.error(Problem(f"{origin}, {key}", cause, hint))
    if findings.errors:
        return settings
    for name, scenario in settings.scenarios.items():
        where = f"{origin}, [scenarios.{name}]"
        with findings.attempt():
            own_keys = merged(keys, name, scenario, where, schema) | {"format": version}
            whole = validated(own_keys, where, folder, schema)
            whole.provenance.scenario = scenario
            settings.provenance.of_scenarios[name] = whole
            for cause, hint in of_scenario(whole, scenario):
                findings.error(Problem(where, cause, hint))
    return settings


def _samples(folder: Path, given: dict[str, Any]) -> list[str]:
    """Returns the values in a column of a table, each as text with its unit."""
    name = str(given.pop("column", ""))
    unit = given.pop("unit", "")
    inputs = StudyLayers(Settings(), folder, ProblemLog(), all_columns=True)
    table = inputs.table(Table.model_validate(given), "sample")
    values = table.optional(Column(name, Measure("a number", "1", "1", lowest=-1e300)))
    inputs.findings.raise_errors()
    return [f"{value} {unit}" for value in values if value == value]


def _set_aside(schema: type[Settings], keys: dict[str, Any], fault: Any) -> bool:
    """Removes the innermost key of a fault that exists, or renames it if it is misspelt.

    Returns whether there was such a key.
    """
    table = None
    key = ""
    inner = keys
    for step in fault["loc"]:
        if isinstance(inner, dict) and step in inner:
            table = inner
            key = step
            inner = inner[step]
        elif isinstance(inner, list) and isinstance(step, int) and step < len(inner):
            inner = inner[step]
    if table is None:
        return False
    del table[key]
    if fault["type"] == "extra_forbidden":
        meant = nearest_name(str(key), keys_at(schema, fault["loc"][:-1]))
        if meant not in (None, key):
            table.setdefault(meant, inner)
    return True


def _explain(schema: type[Settings], fault: Any, origin: str) -> Problem:
    """Returns one of pydantic's faults as a problem in plain words."""
    path = fault["loc"]
    if fault["type"] == "extra_forbidden":
        known = keys_at(schema, path[:-1])
        cause = f'unknown key "{path[-1]}"'
        hint = suggestion(path[-1], known, "keys")
        return Problem(_place(origin, path[:-1], ""), cause, hint)
    if fault["type"] == "missing":
        return Problem(_place(origin, path[:-1], ""), f"`{path[-1]}` is missing", "Add it")
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "string_pattern_mismatch" and "{0,29}" in fault["ctx"]["pattern"]:
        rule = "up to 30 letters, digits, spaces, hyphens or underscores"
        cause = f"a name has {rule}, and starts with no space or hyphen; not {fault['input']!r:.60}"
    else:
        wanted = fault["msg"].replace("Input should be", "expected").replace("'", '"')
        cause = f"{_PLAIN_WORDS.get(fault['type'], wanted)}, not {fault['input']!r:.60}"
    is_section = fault["type"] == "value_error" and names_section(schema, path)
    return Problem(
        _place(origin, path, "") if is_section else _place(origin, path[:-1], path[-1]), cause
    )


def _place(origin: str, table: tuple[Any, ...], key: str) -> str:
    """Returns a place for a message, such as "study.toml, [rivers] flow". Lists count from 1."""
    dotted = ".".join(str(p + 1 if isinstance(p, int) else p) for p in table)
    words = [f"[{dotted}]"] if table else []
    return ", ".join(filter(None, [origin, " ".join([*words, str(key)]).strip()]))
