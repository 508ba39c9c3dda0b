"""The kinds of value that a study's keys take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator

from layers import units
from layers.quantities import Column, Quantity, read_constant, read_field, read_quantity
from layers.units import Measure, UnitError, measure_of

SHARE = replace(units.RATIO, name="a share", highest=1.0)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    def needs(self, key: str, *others: str) -> None:
        """Refuse `key` unless one of `others` is given too."""
        if key in self.model_fields_set and not self.model_fields_set.intersection(others):
            raise ValueError(f"`{key}` needs {' or '.join(f'`{other}`' for other in others)}")

    def one_of(self, *keys: str, required: bool = False) -> None:
        given = [f"`{key}`" for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {' or '.join(given)}, not both")
        if required and not given:
            raise ValueError(f"`{keys[0]}` is missing")


class _Name(str):
    """Text that names a column."""


def _name(given: Any) -> _Name:
    if isinstance(given, dict) and list(given) == ["column"]:
        given = given["column"]
    if not isinstance(given, str):
        raise ValueError("expected the name of a column, in quotation marks")
    return _Name(given)


def _path(given: Any) -> str:
    if not isinstance(given, str | PathLike):
        raise ValueError("expected the path of a file, in quotation marks")
    return str(fspath(given))


def _crs(given: Any) -> str:
    return f"EPSG:{given}" if isinstance(given, int) else str(given)


def quantity(*measures: Measure) -> PlainValidator:
    return PlainValidator(lambda given: read_quantity(given, *measures))


def field(*measures: Measure) -> PlainValidator:
    return PlainValidator(lambda given: read_field(given, *measures))


def constant(measure: Measure) -> PlainValidator:
    return PlainValidator(lambda given: read_constant(given, measure).value)


def unit_of(measure: Measure) -> PlainValidator:
    def checked(given: Any) -> str:
        if not isinstance(given, str):
            raise UnitError("expected a unit, in quotation marks")
        measure_of(given, (measure,))
        return given

    return PlainValidator(checked)


ColumnName = Annotated[str, PlainValidator(_name)]
File = Annotated[str, PlainValidator(_path)]
Crs = Annotated[str, PlainValidator(_crs)]

Area = Annotated[Quantity, quantity(units.AREA)]
Concentration = Annotated[Quantity, quantity(units.CONCENTRATION)]
Flow = Annotated[Quantity, quantity(units.FLOW)]
Length = Annotated[Quantity, quantity(units.LENGTH)]
Load = Annotated[Quantity, quantity(units.LOAD)]
Rate = Annotated[Quantity, quantity(units.RATE)]
Ratio = Annotated[Quantity, quantity(units.RATIO)]
Velocity = Annotated[Quantity, quantity(units.VELOCITY)]
Volume = Annotated[Quantity, quantity(units.VOLUME)]

Distance = Annotated[float, constant(units.LENGTH)]
Share = Annotated[float, constant(SHARE)]


def column_names(value: Any) -> Iterator[str]:
    """Every column that a section, or anything in it, mentions."""
    if isinstance(value, _Name):
        yield value
    elif isinstance(value, Column):
        yield value.name
    elif isinstance(value, Section):
        yield from column_names(vars(value))
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from column_names(item)
