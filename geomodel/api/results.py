"""The results of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from geomodel.api.notebook import Variables
from geomodel.api.writing import write_results
from geomodel.core.columns import Variable
from geomodel.core.result_set import ResultSet
from geomodel.outputs.locales import in_language_of
from geomodel.outputs.words.account import account
from geomodel.project.output import Files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results:
    """`layers` are GeoDataFrames and `tables` DataFrames, by name. `summary` is summary.json.
    `fields` is the xarray Dataset of results.nc, or None if the study has no grid and no steps.
    `scenarios` holds each scenario's own results, by name.

    A layer or table is also `results["name"]`, and a layer an attribute, as `results.reaches`.
    """

    def __init__(self, data: ResultSet) -> None:
        self.layers: dict[str, gpd.GeoDataFrame] = data.layers
        self.tables: dict[str, pd.DataFrame] = data.tables
        self.fields = data.fields
        self.summary = data.summary
        self.scenarios = {name: Results(other) for name, other in data.scenarios.items()}
        self._data = data

    def _as_data(self) -> ResultSet:
        """Returns these results for an output, with whatever the user has put in their place."""
        return replace(
            self._data,
            layers=self.layers,
            tables=self.tables,
            fields=self.fields,
            summary=self.summary,
            scenarios={name: Results._as_data(other) for name, other in self.scenarios.items()},
        )

    @property
    def warnings(self) -> list[str]:
        """What the run found doubtful in its inputs or its results."""
        return self.summary["warnings"]

    def __getitem__(self, name: str) -> pd.DataFrame:
        found = self.layers | self.tables
        if name not in found:
            raise KeyError(f"these results have no {name!r}; they have {', '.join(found)}")
        return found[name]

    def __getattr__(self, name: str) -> gpd.GeoDataFrame:
        layers = self.__dict__.get("layers", {})
        if name not in layers:
            raise AttributeError(f"these results have no {name!r}; they have {', '.join(layers)}")
        return layers[name]

    def __repr__(self) -> str:
        return account(self._as_data())

    def _repr_html_(self) -> str:
        from geomodel.outputs.report.answer import for_notebook

        with in_language_of(self._data):
            return for_notebook(self._as_data())

    @property
    def variables(self) -> Mapping[str, Variable]:
        """By column of any layer or table: its `pollutant`, `meaning`, `unit` and `sense`.

        >>> geomodel.run(study).variables["nh3_conc_mg_l"]
        Variable(pollutant='nh3', meaning='concentration', unit='mg/L', sense=1)
        """
        columns = (name for frame in (self.layers | self.tables).values() for name in frame)
        return Variables({x: self._data.variable(x) for x in map(str, columns) if x != "geometry"})

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes.

        >>> "nh3_capacity" in geomodel.run(study).plots
        True
        """
        from geomodel.outputs.plots.catalogue import pictures_by_name

        return list(pictures_by_name(self._as_data()))

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """A map or chart by the name of its file, such as "nh3_capacity"; by default the first.

        With `ax` it is drawn in those axes, with any legend to their right.

        >>> from matplotlib.figure import Figure
        >>> axes = Figure().add_subplot()
        >>> geomodel.run(study).plot("nh3_capacity", ax=axes) is axes.figure
        True
        """
        from geomodel.outputs.plots.catalogue import picture_named

        with in_language_of(self._data):
            return picture_named(self._as_data(), name, ax)

    def write(
        self, out: str | PathLike[str], *, maps: bool = True, map_formats: Sequence[str] = ()
    ) -> None:
        """Write every file into the folder `out`, whole or not at all.

        Pictures are PNG files, and also in each of `map_formats`: "pdf" or "svg".
        """

        write_results(self._as_data(), Path(out), Files.of(maps, map_formats))


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder, as `run` returned it. Nothing is computed again.

    >>> results = geomodel.run(study, out=folder, maps=False)
    >>> geomodel.open_results(folder).reaches.equals(results.reaches)
    True
    """
    from geomodel.outputs.archive.reading import read_results

    return Results(read_results(Path(folder)))
