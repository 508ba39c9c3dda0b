"""The one reader of quantities: a value with its unit, or a column with its unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from layers.problems import suggestion
from layers.units import Measure, UnitError, measure_of, split_quantity


@dataclass(frozen=True)
class Constant:
    value: float  # in the measure's working unit
    measure: Measure
    text: str


@dataclass(frozen=True)
class Column:
    name: str
    measure: Measure
    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()  # the user's own missing-value codes
    fill: Constant | None = None


@dataclass(frozen=True)
class RasterFile:
    """A raster as a study names it."""

    file: str
    variable: str | None = None
    crs: str | None = None
    nodata: float | None = None


@dataclass(frozen=True)
class Grid:
    raster: RasterFile
    unit: str | None  # None: as the file states it
    measures: tuple[Measure, ...]


Quantity: TypeAlias = Constant | Column


def read_field(given: Any, *measures: Measure) -> Quantity | Grid:
    """Read a quantity that may also be a raster, or a variable of a NetCDF file."""
    if not isinstance(given, dict) or "file" not in given:
        return read_quantity(given, *measures)
    check_keys(given, ["file", "variable", "unit", "crs", "nodata"])
    if "unit" in given:
        measure_of(str(given["unit"]), measures)
    if not isinstance(given.get("nodata", 0), int | float):
        raise UnitError("`nodata` is a number")
    text = {key: str(value) for key, value in given.items()}
    raster = RasterFile(text["file"], text.get("variable"), text.get("crs"), given.get("nodata"))
    return Grid(raster, text.get("unit"), measures)


def read_quantity(given: Any, *measures: Measure) -> Quantity:
    """Read a study's value as one of `measures`.

    >>> from layers.units import FLOW
    >>> round(read_quantity("500 L/s", FLOW).value, 12)
    0.5
    """
    if not isinstance(given, dict):
        return read_constant(given, *measures)
    if "file" in given:
        raise UnitError("this key takes a value or a column, not a file; `join` can add a table")
    check_keys(given, ["column", "unit", "missing", "fill"])
    name, unit = given.get("column"), given.get("unit", "")
    if not isinstance(name, str) or not isinstance(unit, str):
        raise UnitError('expected { column = "name", unit = "unit" }, both as text')
    codes = given.get("missing", [])
    codes = codes if isinstance(codes, list) else [codes]
    if not all(isinstance(code, int | float) for code in codes):
        raise UnitError("`missing` lists numbers, such as [9999]")
    measure, scale, offset = measure_of(unit, measures)
    fill = read_constant(given["fill"], measure) if "fill" in given else None
    return Column(name, measure, scale, offset, tuple(codes), fill)


def read_constant(given: Any, *measures: Measure) -> Constant:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise UnitError(f'expected one value, such as "{measures[0].example}"')
    number, unit = split_quantity(given) if isinstance(given, str) else (float(given), "")
    measure, scale, offset = measure_of(unit, measures)
    value = number * scale + offset
    if not (math.isfinite(value) and measure.lowest <= value <= measure.highest):
        raise UnitError(f'"{given}" is {out_of_range(measure)}')
    return Constant(value, measure, str(given))


def out_of_range(measure: Measure) -> str:
    if measure.lowest == 0 and math.isinf(measure.highest):
        return f"negative or not finite, which {measure.name} cannot be"
    unit = "" if measure.unit == "1" else f" {measure.unit}"
    return f"outside the range of {measure.name}, {measure.lowest:g} to {measure.highest:g}{unit}"


def check_keys(given: dict[str, Any], known: list[str]) -> None:
    for key in given:
        if key not in known:
            raise UnitError(f'unknown key "{key}". {suggestion(key, known, "keys")}')
