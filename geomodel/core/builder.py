"""Collect what each step of a run has to say, until the results can be put together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geomodel.core.fields import Fields, Series
from geomodel.core.result_set import Causes, LandCoverMap, MainChannels, ResultSet
from geomodel.core.variables import PollutantVariables, with_load_units
from layers.arrays import Floats, Mask
from layers.layer import Layer
from layers.text import TEXT

if TYPE_CHECKING:
    import xarray as xr


class ResultSetBuilder:
    """Columns are added to layers, and rows to tables, by name."""

    def __init__(self) -> None:
        self._layers: dict[str, Layer] = {}
        self._columns: dict[str, dict[str, Any]] = defaultdict(dict)
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.land_cover: LandCoverMap | None = None
        self.main_channels: MainChannels | None = None
        self.what_if: dict[str, dict[str, Any]] | None = None
        self.causes: dict[str, Causes] = {}
        self.fields: Fields | None = None
        self.series = Series()
        self.steps = pd.Index([])  # their labels
        # By pollutant and layer, for its risks: kg/m³ in water, and kg/kg in fish if it is known.
        self.waters: dict[str, dict[str, tuple[Floats, Floats | None]]] = defaultdict(dict)
        self.summary: dict[str, Any] = {}
        self.totals: dict[str, dict[str, Any]] = defaultdict(dict)  # by pollutant

    def declare(self, kind: str, layer: Layer) -> None:
        """Makes a layer part of the results, unless one of that kind is already."""
        self._layers.setdefault(kind, layer)

    def merge(self, kind: str, into: str) -> None:
        """Sends the columns of one layer, now and later, to another with the same rows."""
        self._layers.pop(kind, None)
        self._columns[into] |= self._columns[kind]
        self._columns[kind] = self._columns[into]

    def add(self, kind: str, *columns: dict[str, Any]) -> None:
        """Columns for a layer, in the order of its rows."""
        for more in columns:
            self._columns[kind] |= more

    def column(self, kind: str, name: str, otherwise: Any) -> Any:
        """Returns a column that was added, or `otherwise`."""
        return self._columns[kind].get(name, otherwise)

    def columns_of(self, kind: str) -> Mapping[str, Any]:
        """Returns the columns that were added to a layer so far."""
        return self._columns.get(kind, {})

    def append(self, table: str, rows: dict[str, Any] | pd.DataFrame) -> None:
        """Adds rows to a table."""
        self._rows[table].append(pd.DataFrame(rows))

    def in_own_units(self, namings: Sequence[PollutantVariables]) -> None:
        """Tables of several pollutants are in t/yr, and also in the `load_unit` of each."""
        for parts in self._rows.values():
            for number, part in enumerate(parts):
                parts[number] = with_load_units(part, namings)

    def built(self, summary: dict[str, Any], pollutants: list[PollutantVariables]) -> ResultSet:
        """Returns all that was added."""
        return ResultSet(
            layers=self._frames(),
            tables=self._tables(),
            fields=self._dataset(summary["title"]),
            summary=summary,
            pollutants=pollutants,
            steps=self.steps.tolist(),
            land_cover=self.land_cover,
            main_channels=self.main_channels,
            what_if=self.what_if,
            causes=self.causes,
        )

    def _frames(self) -> dict[str, gpd.GeoDataFrame]:
        return {kind: layer.with_ids(self._columns[kind]) for kind, layer in self._layers.items()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        found = {name: pd.concat(rows, ignore_index=True) for name, rows in self._rows.items()}
        if "time_series" in self._columns:
            found["time_series"] = pd.DataFrame(self._columns["time_series"])
        return found

    def _dataset(self, title: str) -> xr.Dataset | None:
        if self.fields is None and not self.series.variables:
            return None
        import xarray as xr

        found = self.fields.dataset() if self.fields else xr.Dataset()
        found = found.assign_coords(self.series.coordinates).assign(self.series.variables)
        return found.assign_attrs(Conventions="CF-1.8", title=title)


def notes(size: int, *cases: tuple[Mask, str]) -> pd.Series:
    """Returns for each row the words of the first case that holds, or a missing value."""
    chosen = np.select([rows for rows, _ in cases], np.arange(len(cases)), np.full(size, -1))
    return pd.Series(pd.array([words for _, words in cases], TEXT).take(chosen, allow_fill=True))
