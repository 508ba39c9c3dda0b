"""Whether the basins of a study can be solved without each other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from geomodel.study.groups import group_names
from geomodel.study.settings import Settings

POINTS = ("outfalls", "control_points", "intakes")
_OF_A_FILE = {"file", "layer", "id", "crs", "encoding", "decimal", "only", "exclude", "recognise"}
_OF_POINTS = _OF_A_FILE | {"x", "y", "datum", "reach", "snap", "flow", "join", "non_detects"}
# Whatever is not listed keeps the basins together, so a new key is safe until it is added here.
_KEYS = {
    "rivers": _OF_A_FILE
    | {"name", "to", "from_node", "to_node", "join", "flow", "runoff", "area", "drained_area"}
    | {"slope", "roughness", "hydraulic_geometry", "velocity", "length", "width", "depth"}
    | {"temperature", "split", "volume", "includes_effluent", "includes_intakes"},
    "catchments": _OF_A_FILE | {"reach", "area", "join"},
    **dict.fromkeys(POINTS, _OF_POINTS),
    "capacity": {"rule", "at", "min_flow", "allowance", "idle_weight", "weight", "diffuse"}
    | {"margin", "reserve", "margin_from"},
    "report": {"language", "background", "credit"},
}
_OF_A_POLLUTANT = {
    *("title", "basis", "load", "concentration", "diffuse", "decay", "theta", "settling"),
    *("becomes", "source", "oxygen_demand", "oxygen", "background", "boundary"),
    *("standard", "criteria", "min_load", "max_load", "min_diffuse", "max_diffuse", "indicator"),
    *("concentration_unit", "load_unit"),
}
_BY_BASIN = ("fair", "max_total")  # the other rules set one level, or one bound, for all sources


class JoinedError(Exception):
    """The basins must be solved together. Its message says why."""


def require_separable(settings: Settings) -> None:
    """Raises `JoinedError` if a study's keys join its basins, or may do so."""
    for reason in _reasons(settings):
        raise JoinedError(reason)


def _reasons(settings: Settings) -> Iterator[str]:
    given = settings.provenance.given
    for table, keys in given.items():
        if table not in (*_KEYS, "format", "title", "pollutants"):
            yield f"[{table}] is of the whole study"
        elif table in _KEYS:
            yield from (f"[{table}] has `{key}`" for key in keys if key not in _KEYS[table])
    for name, keys in given.get("pollutants", {}).items():
        yield from (f"{name} has `{key}`" for key in keys if key not in _OF_A_POLLUTANT)
    if settings.provenance.uncertain or _has_series(given):
        yield "some of its values are series or distributions"
    if settings.catchments and not settings.catchments.reach:
        yield "[catchments] has no `reach`"
    rule = settings.capacity.rule
    if rule not in _BY_BASIN or (rule == "max_total" and has_groups(settings)):
        yield f"the rule {rule} joins all the sources"


def has_groups(settings: Settings) -> bool:
    """Returns whether some pollutants share a standard, so that max_total weighs their totals."""
    return any(len(names) > 1 for names in group_names(settings))


def _has_series(keys: Any) -> bool:
    if not isinstance(keys, Mapping):
        return False
    is_series = bool({"months", "variable", "date"} & keys.keys())
    return is_series or any(map(_has_series, keys.values()))
