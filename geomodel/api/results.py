"""The results of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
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
from layers.packed_column import with_shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results:
    """The results of a run. Get them from `run`, `calibrate` or `open_results`.

    `results["name"]` returns a layer or a table. A layer is also an attribute, as in
    `results.reaches`.

    Attributes:
        tables: The DataFrames, by name.
        fields: The xarray Dataset of results.nc, or None if the study has no grid and no steps.
        summary: The content of summary.json.
        scenarios: The `Results` of each scenario, by name.
    """

    def __init__(self, data: ResultSet, folder: Path | None = None) -> None:
        # Layers are unpacked, or read from the `folder` of a run in pieces, when first asked for.
        self._folder = folder
        self.tables: dict[str, pd.DataFrame] = data.tables
        self.fields = data.fields
        self.summary = data.summary
        self.scenarios = {name: Results(other) for name, other in data.scenarios.items()}
        self._data = replace(data, stored={}) if data.stored else data

    def _as_data(self) -> ResultSet:
        """Returns these results for an output, with whatever the user has put in their place."""
        return replace(
            self._data,
            layers=self.layers,
            tallies={},
            stored={},
            tables=self.tables,
            fields=self.fields,
            summary=self.summary,
            scenarios={name: Results._as_data(other) for name, other in self.scenarios.items()},
        )

    def _in_brief(self) -> ResultSet:
        """Returns enough of these results for their answer, without making their layers."""
        if "layers" in self.__dict__:
            return self._as_data()
        scenarios = {name: Results._in_brief(other) for name, other in self.scenarios.items()}
        return replace(
            self._data,
            tables=self.tables,
            fields=self.fields,
            summary=self.summary,
            scenarios=scenarios,
        )

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The GeoDataFrames, by name."""
        if self._folder:
            return open_results(self._folder).layers
        return {name: with_shapes(layer) for name, layer in self._data.layers.items()}

    @property
    def warnings(self) -> list[str]:
        """The warnings about the run's inputs and results."""
        return self.summary["warnings"]

    def __getitem__(self, name: str) -> pd.DataFrame:
        found = self.layers | self.tables
        if name not in found:
            raise KeyError(f"these results have no {name!r}; they have {', '.join(found)}")
        return found[name]

    def __getattr__(self, name: str) -> gpd.GeoDataFrame:
        layers = self.__dict__.get("layers", self._data.layers) if "_data" in self.__dict__ else {}
        if name not in layers:
            raise AttributeError(f"these results have no {name!r}; they have {', '.join(layers)}")
        return self.layers[name]

    def __repr__(self) -> str:
        return account(self._in_brief())

    def _repr_html_(self) -> str:
        from geomodel.outputs.report.answer import for_notebook

        with in_language_of(self._data):
            return for_notebook(self._in_brief())

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The `pollutant`, `meaning`, `unit` and `sense` of each column of the layers and tables.

        >>> geomodel.run(study).variables["nh3_conc_mg_l"]
        Variable(pollutant='nh3', meaning='concentration', unit='mg/L', sense=1)
        """
        columns = (name for frame in (self.layers | self.tables).values() for name in frame)
        return Variables({x: self._data.variable(x) for x in map(str, columns) if x != "geometry"})

    @property
    def plots(self) -> list[str]:
        """The names of the pictures that `plot` can draw.

        >>> "nh3_capacity" in geomodel.run(study).plots
        True
        """
        from geomodel.outputs.plots.catalogue import pictures_by_name

        return list(pictures_by_name(self._as_data()))

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw a map or chart, and return its matplotlib figure.

        `name` is one of `plots`, such as "nh3_capacity". The default is the first. With `ax`, the
        picture is drawn in those axes, and any legend goes to their right.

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
        """Write all result files into the folder `out`, either completely or not at all.

        `maps` and `map_formats` have the same meaning as in `run`.
        """

        write_results(self._as_data(), Path(out), Files.of(maps, map_formats))


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder, and return what its run returned. Nothing is computed again.

    >>> results = geomodel.run(study, out=folder, maps=False)
    >>> geomodel.open_results(folder).reaches.equals(results.reaches)
    True
    """
    from geomodel.outputs.archive.reading import read_results

    return Results(read_results(Path(folder)))
