"""The kinds of value that a study's keys take."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass, replace
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PlainValidator

from layers import units
from layers.quantities import (
    Column,
    Quantity,
    Series,
    Varying,
    read_constant,
    read_field,
    read_files,
    read_quantity,
    read_varying,
)
from layers.units import Measure, UnitError, measure_of

SHARE = replace(units.RATIO, name="a share", highest=1.0)


class Section(BaseModel):
    """A table of a study file. It is frozen, and refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )

    def needs(self, key: str, *others: str) -> None:
        """Refuses `key` unless one of `others` is given too."""
        if key in self.model_fields_set and not self.model_fields_set.intersection(others):
            raise ValueError(f"`{key}` needs {' or '.join(f'`{other}`' for other in others)}")

    def one_of(self, *keys: str, required: bool = False) -> None:
        """Refuses more than one of `keys`, and also none of them if one is `required`."""
        given = [f"`{key}`" for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {' or '.join(given)}, not both")
        if required and not given:
            raise ValueError(f"`{keys[0]}` is missing")


class ByPollutant(dict[str, Any]):
    """Values by the pollutant's name, with one for all under the empty name."""

    def of(self, pollutant: str) -> Any:
        """Returns a pollutant's own value, or else the one for all, or else None."""
        return self.get(pollutant, self.get(""))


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
    """Returns a validator that reads a value or a column in one of `measures`."""
    return PlainValidator(lambda given: read_quantity(given, *measures))


def field(*measures: Measure) -> PlainValidator:
    """Returns a validator like `quantity` that also takes a raster."""
    return PlainValidator(lambda given: read_field(given, *measures))


def varying(*measures: Measure, grids: bool = False) -> PlainValidator:
    """Returns a validator of a quantity that may vary in time, and with `grids` be a raster."""
    return PlainValidator(lambda given: read_varying(given, *measures, grids=grids))


def constant(measure: Measure) -> PlainValidator:
    """Returns a validator that reads one value as a float in the measure's unit."""
    return PlainValidator(lambda given: read_constant(given, measure).value)


def read_bound(given: Any) -> Quantity:
    """Reads a load, or a percentage of the present one. A bare number could mean either."""
    text = given.get("unit", "") if isinstance(given, dict) else given
    return read_quantity(given, units.RATIO if "%" in str(text) else units.LOAD)


def read_weight(given: Any) -> Quantity | str:
    """Reads a column in any unit, since only proportions count; or "load", the present load."""
    if given == "load":
        return given
    if not isinstance(given, dict):
        raise ValueError('expected { column = "name" }, or "load"')
    column = {key: value for key, value in given.items() if key != "unit"}
    if "unit" in given and "fill" in given:
        raise ValueError("a weight needs no `unit`; remove it, and give `fill` as a plain number")
    return read_quantity(column, units.RATIO)


def by_pollutant(read: Callable[[Any], Any]) -> PlainValidator:
    """Returns a validator of one value for all, or of a table with one for each pollutant."""

    def read_all(given: Any) -> ByPollutant:
        if not isinstance(given, dict) or given.keys() & {"column", "unit", "file"}:
            return ByPollutant({"": read(given)})
        found = ByPollutant()
        for name, value in given.items():
            try:
                found[name] = read(value)
            except ValueError as error:
                raise ValueError(f"for {name}, {error}") from None
        return found

    return PlainValidator(read_all)


def unit_of(measure: Measure) -> PlainValidator:
    """Returns a validator that checks a unit of `measure`, and keeps it as text."""

    def checked(given: Any) -> str:
        if not isinstance(given, str):
            raise UnitError("expected a unit, in quotation marks")
        measure_of(given, (measure,))
        return given

    return PlainValidator(checked)


ColumnName = Annotated[str, PlainValidator(_name)]
File = Annotated[str, PlainValidator(_path)]
Files = Annotated[str | tuple[str, ...], PlainValidator(read_files)]
Crs = Annotated[str, PlainValidator(_crs)]

Area = Annotated[Quantity, quantity(units.AREA)]
Bound = Annotated[Quantity, PlainValidator(read_bound)]
Concentration = Annotated[Quantity, quantity(units.CONCENTRATION)]
Flow = Annotated[Quantity, quantity(units.FLOW)]
Length = Annotated[Quantity, quantity(units.LENGTH)]
Load = Annotated[Quantity, quantity(units.LOAD)]
Ratio = Annotated[Quantity, quantity(units.RATIO)]
Volume = Annotated[Quantity, quantity(units.VOLUME)]
Weights = Annotated[ByPollutant, by_pollutant(read_weight)]

VaryingConcentration = Annotated[Varying, varying(units.CONCENTRATION)]
VaryingFlow = Annotated[Varying, varying(units.FLOW)]
VaryingLength = Annotated[Varying, varying(units.LENGTH)]
VaryingRate = Annotated[Varying, varying(units.RATE)]
VaryingVelocity = Annotated[Varying, varying(units.VELOCITY)]

Distance = Annotated[float, constant(units.LENGTH)]
Share = Annotated[float, constant(SHARE)]


def _leaves(value: Any) -> Iterator[Any]:
    """Yields the names, columns and series in a section, or in anything in it."""
    if isinstance(value, _Name | Column | Series):
        yield value
    elif isinstance(value, Section) or is_dataclass(value):
        yield from _leaves(vars(value))
    elif isinstance(value, dict | list | tuple):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _leaves(item)


def column_names(section: Any) -> Iterator[str]:
    """Yields every column that a section mentions."""
    for value in _leaves(section):
        if isinstance(value, Column):
            yield from (value.name, *value.reporting.columns())
        elif isinstance(value, Series):
            yield from filter(None, (value.date, value.id, value.column))
            yield from value.reporting.columns()
        else:
            yield value


def filtered_columns(section: Any) -> Iterator[tuple[str, str]]:
    """Yields pairs of a quantity's column and a column that its own filter names."""
    for value in _leaves(section):
        if isinstance(value, Column):
            yield from ((value.name, name) for name in value.reporting.filtered)


@dataclass(frozen=True)
class Use:
    """A quantity that may change from one step or draw to the next."""

    kind: str  # of the layer whose rows have it
    name: str  # for messages
    quantity: Any
    needed: bool = True  # a blank is a fault
    expected: bool = True  # a row that its file lacks deserves a warning
    derived: bool = False  # a row that never has a value gets one from other rows


class FeatureKeys(Section):
    """A table that one model type, analysis or output adds to the study file."""

    table: ClassVar[str]
    noun: ClassVar[str] = "feature"  # for one of its rows, if it is a layer
    holds_water: ClassVar[bool] = False

    @classmethod
    def given_in(cls, settings: Section) -> Self | None:
        """Returns this table of a study, if it has one."""
        return getattr(settings, cls.table, None)

    @property
    def stands_alone(self) -> bool:
        """Whether it asks for work that needs neither water nor pollutants."""
        return False

    @property
    def borders(self) -> tuple[str, ...]:
        """The kinds of polygon at whose edges it needs the rivers to be cut."""
        return ()

    def varying_quantities(self) -> Iterator[Use]:
        """Yields its quantities that may vary, each with the layer whose rows have it."""
        return iter(())
