"""Results in time or on a bay's grid, for an xarray Dataset that follows the CF conventions."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import CRS

from layers.arrays import Floats
from layers.layer import Layer

if TYPE_CHECKING:
    import xarray as xr

    from catchments.bays.grid import Grid


class Series:
    """Results with a value for each time step."""

    def __init__(self) -> None:
        self.coordinates: dict[str, Any] = {}
        self.variables: dict[str, Any] = {}

    def label(self, dimension: str, layer: Layer) -> None:
        """Names a dimension's rows by the ids of a layer."""
        ids = layer.ids.to_numpy(int if pd.api.types.is_integer_dtype(layer.ids) else object)
        self.coordinates[dimension] = dimension, ids, {"long_name": f"id of the {layer.noun}"}

    def add(
        self, name: str, dimensions: tuple[str, ...], values: Floats, unit: str, words: str
    ) -> None:
        """Adds a variable, whose `values` are in `unit`."""
        self.variables[name] = dimensions, values, {"units": unit, "long_name": words}


class Fields:
    """Results with a value for each cell of a bay, and perhaps for each season."""

    def __init__(self, grid: Grid, seasons: list[str]) -> None:
        self._grid = grid
        self._seasons = seasons
        self._variables: dict[str, Any] = {}
        self.coordinates: dict[str, Any] = {}  # of any other dimensions

    def add(
        self,
        name: str,
        values: Floats,
        unit: str,
        words: str,
        *,
        prefer: Floats | None = None,
        standard_name: str | None = None,
        along: str = "",
    ) -> None:
        """Adds a field from `values` at the nodes, or at seasons × nodes.

        If it varies `along` another dimension, they are seasons × that × nodes.
        """
        values = np.atleast_2d(values)
        rasters = [self._grid.raster(x, prefer) for x in values.reshape(-1, len(self._grid))]
        cells = np.reshape(rasters, (*values.shape[:-1], *self._grid.shape))
        attributes = {"units": unit, "long_name": words, "grid_mapping": "crs"}
        attributes |= {"standard_name": standard_name} if standard_name else {}
        if re.search(r"/\s*(a|y|yr|year)$", unit):
            attributes["comment"] = "A year has 365 days."
        dimensions = tuple(filter(None, ("season" * (len(cells) > 1), along, "y", "x")))
        self._variables[name] = dimensions, cells if len(cells) > 1 else cells[0], attributes

    def dataset(self) -> xr.Dataset:
        """Returns them as rasters, with north at the top."""
        import xarray as xr

        grid = self._grid
        y, x = (
            (np.arange(n) + 0.5) * grid.cell + at
            for n, at in zip(grid.shape, grid.origin[::-1], strict=True)
        )
        coordinates: dict[str, Any] = {
            name: (name, values, {"units": "m", "standard_name": f"projection_{name}_coordinate"})
            for name, values in (("y", y[::-1]), ("x", x))
        }
        if len(self._seasons) > 1:
            coordinates["season"] = self._seasons
        corner = grid.origin[0], grid.origin[1] + grid.shape[0] * grid.cell
        transform = f"{corner[0]} {grid.cell} 0 {corner[1]} 0 {-grid.cell}"
        mapping = xr.DataArray(np.int32(0), attrs=grid.crs.to_cf() | {"GeoTransform": transform})
        return xr.Dataset(self._variables | {"crs": mapping}, coordinates | self.coordinates)


def plan_view(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Returns a field without its layers: as its standard judges it, or else the depth's mean."""
    if f"{name}_judged" in dataset:
        return dataset[f"{name}_judged"]
    field = dataset[name]
    return field.mean("layer", keep_attrs=True) if "layer" in field.dims else field


def georeference(dataset: xr.Dataset) -> tuple[Any, CRS]:
    """Returns the affine transform and the coordinate system of a dataset's grid."""
    from affine import Affine

    attributes = dataset["crs"].attrs
    return Affine.from_gdal(*map(float, attributes["GeoTransform"].split())), CRS(
        attributes["crs_wkt"]
    )
