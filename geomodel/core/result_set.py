"""The results of a run, as plain data that holds no model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geomodel.core.columns import Variable, variable_of
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from layers.arrays import Floats, Ints, Mask
from layers.language import speaking

if TYPE_CHECKING:
    import xarray as xr

    from layers.batches import Batches

MOST_MAPPED_REACHES = 60_000  # in the report; of more it shows a part, and recomputes nothing
_JUDGED = ("reaches", "control_points", "units", "samples")


class Causes(NamedTuple):
    """Who causes the concentration at one place."""

    place: str  # in English, in results that were stored without the `layer` and `name`
    shares: pd.DataFrame  # `source_kind`, `source` and `share`
    layer: str = ""
    name: str = ""
    by_closing: bool = False  # each share is what goes if that source alone is closed


class Tally(NamedTuple):
    """What the answer counts in a layer."""

    rows: int
    counts: dict[str, int]  # by a pollutant's "judged", "failing", "limited", "roomy" and "untried"


def tally_of(layer: pd.DataFrame, namings: Sequence[PollutantVariables]) -> Tally:
    """Returns how many rows have a standard, fail it, have a headroom, and have room."""
    counts: dict[str, Any] = {}
    for naming in namings:
        if (times := layer.get(naming.plain("exceedance"))) is not None:
            counts |= naming.plains(judged=times.count(), failing=(times > JUST_MEETS).sum())
        if (limited := layer.get(naming.load("headroom"))) is not None:
            note = layer.get(naming.plain("note"), pd.Series(dtype=str))
            counts |= naming.plains(
                limited=limited.count(),
                roomy=(room_in(layer, naming) > 0).sum(),
                untried=(note == "not tried").sum(),
            )
    return Tally(len(layer), {key: int(count) for key, count in counts.items()})


def room_in(layer: pd.DataFrame, naming: PollutantVariables) -> pd.Series:
    """Returns the headroom of the places that are never dry."""
    room = layer[naming.load("headroom")]
    note = layer.get(naming.plain("note"))  # which the reaches of multimedia units lack
    return room if note is None else room[~note.isin(["dry", "dry at times"])]


@dataclass(frozen=True, eq=False)
class LandCoverMap:
    """The classes of land in each cell of a raster."""

    values: Floats
    valid: Mask
    transform: tuple[float, ...]  # the six terms of an affine one
    crs: str
    areas: pd.DataFrame  # `class`, its `label`, and an `area` of it in m²


@dataclass(frozen=True, eq=False)
class MainChannels:
    """For each reach, what the report needs to follow a river down."""

    below: Ints  # the next reach down its largest branch, or -1
    length: Floats  # m
    drawn_upstream: Mask


@dataclass(eq=False)
class ResultSet:
    """Layers, tables, fields and the summary, with what outputs need to know of them."""

    layers: dict[str, gpd.GeoDataFrame]
    tables: dict[str, pd.DataFrame]
    fields: xr.Dataset | None
    summary: dict[str, Any]
    pollutants: list[PollutantVariables]
    steps: list[str] = field(default_factory=list)  # their labels
    scenarios: dict[str, ResultSet] = field(default_factory=dict)
    input_files: list[Path] = field(default_factory=list)
    study_keys: dict[str, Any] | None = None  # as written, but for tables given in memory
    land_cover: LandCoverMap | None = None
    main_channels: MainChannels | None = None
    what_if: dict[str, dict[str, Any]] | None = None  # by pollutant, a response as arrays
    causes: dict[str, Causes] = field(default_factory=dict)  # at each pollutant's worst place
    variables: dict[str, Variable] = field(default_factory=dict)  # by column; see `variable`
    # Of a study that was solved in pieces, `layers` has only excerpts of the large ones.
    tallies: dict[str, Tally] = field(default_factory=dict)
    stored: dict[str, Batches] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """Those of the summary."""
        return self.summary["warnings"]

    def size_of(self, kind: str) -> int:
        """Returns how many rows a whole layer has."""
        return self.tallies[kind].rows if kind in self.tallies else len(self.layers[kind])

    def count_of(self, kind: str, naming: PollutantVariables, what: str) -> int:
        """Returns one of the counts of a whole layer's `Tally`."""
        tally = self.tallies.get(kind) or tally_of(self.layers[kind], [naming])
        return tally.counts.get(naming.plain(what), 0)

    def has_statistic(self, naming: PollutantVariables) -> bool:
        """Returns whether a pollutant's concentrations are a statistic of the steps."""
        return any(naming.plain("period") in layer for layer in self.layers.values())

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.layers[name] if name in self.layers else self.tables[name]

    def variable(self, column: str) -> Variable:
        """Returns what a column of any layer or table holds."""
        if column not in self.variables:
            with speaking(None):  # it is stored, and programs read it
                self.variables[column] = variable_of(column, self.pollutants)
        return self.variables[column]

    @property
    def minima(self) -> set[str]:
        """The columns of concentrations whose standard is a minimum, as oxygen's is."""
        return {each.concentration("conc") for each in self.pollutants if each.sign < 0}


def worst_exceedance(results: ResultSet, naming: PollutantVariables) -> float:
    """Returns the highest exceedance anywhere, or NaN without a standard."""
    column = naming.plain("exceedance")
    field = naming.plain("bay_exceedance")
    found = [x[column].max() for kind in _JUDGED if column in (x := results.layers.get(kind, ()))]
    if results.fields is not None and field in results.fields:
        found.append(float(results.fields[field].max()))
    return float(np.fmax.reduce(found, initial=np.nan))
