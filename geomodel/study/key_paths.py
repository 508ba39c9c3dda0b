"""Which table of a study a dotted path of keys leads to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, get_args

from geomodel.study.fields import Section
from geomodel.study.scenarios import ScenarioKeys
from geomodel.study.settings import Settings

KeyPath = tuple[Any, ...]


def section_at(schema: type[Settings], path: KeyPath) -> type[Section]:
    """Returns the innermost table on a path."""
    section: type[Section] = schema
    for key in path:
        if key in section.model_fields:
            section = next(_sections_in(section.model_fields[key].annotation), section)
    return section


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)


def keys_at(schema: type[Settings], path: KeyPath) -> list[str]:
    """Returns the keys that a study file may have in the table at a path."""
    section = section_at(schema, path)
    more = schema.scenario_tables() if section is ScenarioKeys else []
    written = [field.alias or name for name, field in section.model_fields.items()]
    return [key for key in [*written, *more] if key != "data"]


def names_section(schema: type[Settings], path: KeyPath) -> bool:
    """Returns whether a path ends at a table, and not at one of its values."""
    if not path:
        return True
    outer = section_at(schema, path[:-1])
    return path[-1] not in outer.model_fields or section_at(schema, path) is not outer


def is_table(schema: type[Settings], path: KeyPath) -> bool:
    """Returns whether the keys at a path are those of a table, and not of a quantity."""
    if len(path) >= 3 and path[-1] not in section_at(schema, path[:-1]).model_fields:
        return False
    return names_section(schema, path)
