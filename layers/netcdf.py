"""Variables of a NetCDF file, as plain numbers with NaN where they are missing."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from layers import units
from layers.arrays import Floats
from layers.problems import refusal


class NetCDF:
    def __init__(self, dataset: Any, origin: str) -> None:
        self.variables: dict[str, Any] = dataset.variables
        self.origin = origin

    def find(self, *names: str) -> Any:
        """The variable with the first of `names` as its name or standard name, or None."""
        for name in names:
            if name in self.variables:
                return self.variables[name]
            for variable in self.variables.values():
                if getattr(variable, "standard_name", None) == name:
                    return variable
        return None

    def read(self, variable: Any, index: Any = ...) -> Floats:
        raw = np.asarray(variable[index])
        values = raw.astype(float)
        for name in ("_FillValue", "missing_value"):
            values[np.isin(values, np.asarray(getattr(variable, name, []), float))] = np.nan
        values[np.abs(values) > 1e30] = np.nan
        return values * getattr(variable, "scale_factor", 1.0) + getattr(
            variable, "add_offset", 0.0
        )

    def conversion(self, variable: Any, measure: units.Measure) -> tuple[float, float]:
        """The scale and offset to a measure's unit."""
        unit = re.sub(r"\*\*", "", str(getattr(variable, "units", ""))).replace("centimeter", "cm")
        try:
            return units.measure_of(unit.replace("cms", "cm"), (measure,))[1:]
        except units.UnitError as error:
            cause = f'in variable "{variable.name}", {error}'
            raise refusal(self.origin, cause, "Correct its `units` attribute") from None


@contextmanager
def opened(path: Path, origin: str) -> Iterator[NetCDF]:
    with warnings.catch_warnings(action="ignore"):  # its wheel was built on another numpy
        import netCDF4
    try:
        dataset = netCDF4.Dataset(path)
    except OSError as error:
        cause = f"cannot be read as NetCDF ({error.strerror})"
        raise refusal(origin, cause, "Save or download it again") from None
    with dataset:
        dataset.set_auto_maskandscale(False)
        yield NetCDF(dataset, origin)


def write_netcdf(path: Path, dataset: Any) -> None:
    encoding = {
        name: {"zlib": True, "complevel": 1} for name in dataset.data_vars if dataset[name].ndim
    }
    encoding |= {name: {"_FillValue": None} for name in dataset.coords}
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:  # as the library reports a full disk
        raise OSError(str(error)) from error
