"""What a calibration has learnt from its residuals: factors on loads, and each reach's error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomodel.loads.dischargers import Dischargers
from geomodel.loads.ledger import LoadInventory
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats, Mask
from layers.ids import clean_ids
from layers.layer import Layer
from layers.problems import Problem, counted
from layers.quantities import Column
from layers.required import required
from layers.series import columns_of
from layers.text import TEXT
from layers.writers import without_apostrophes

_LAYERS = ("outfalls", "catchments", "reaches")


@dataclass(frozen=True, eq=False)
class Corrections:
    """One pollutant's corrections, in the order of the user's rows."""

    factor: Floats  # on each source's load
    error: Floats | None  # of each reach: the standard deviation of ln(measured / modelled)

    def applied(self, inventory: LoadInventory, first_catchment: int) -> LoadInventory:
        """Returns an inventory with all the loads of each source multiplied alike."""
        return inventory.times(np.append(self.factor, 1.0)[inventory.source], first_catchment)


def read_corrections(
    name: str, inputs: Inputs, dischargers: Dischargers, is_restated: Mask | bool
) -> Corrections:
    """Reads a pollutant's `corrections`. An outfall whose load a scenario restates has none."""
    table = inputs.table(required(inputs.settings.pollutants[name].corrections), "row")
    known = _kinds(table).isin(_LAYERS).to_numpy()
    table.refuse(~known, 'an unknown name in column "layer"', f"Write one of {', '.join(_LAYERS)}")
    factor = np.ones(len(dischargers))
    for kind, layer, at in dischargers.parts():
        if (given := _of_layer(table, kind, layer, "correction")) is not None:
            layer.warn(np.isnan(given) & ~layer.generated, f"no correction of {name}, so none")
            factor[at] = np.where(np.isnan(given), 1.0, given)
    of_outfalls = factor[: dischargers.first_catchment]
    of_outfalls[is_restated] = 1.0
    if count := (of_outfalls != 1).sum():
        cause = f"multiply the stated loads of {counted(count, 'outfall')}"
        hint = "Capacities are true loads: remove an outfall's row if you give it a new load"
        inputs.findings.warn(Problem(f"[pollutants.{name}] corrections", cause, hint))
    error = None
    if reaches := inputs.get("reaches"):
        error = _of_layer(table, "reaches", reaches, "error")
        if error is not None:
            what = f"no error of {name} in {table.origin}, so the largest of any"
            reaches.warn(np.isnan(error), what, "Calibrate the study again")
            error = np.nan_to_num(error, nan=np.fmax.reduce(error))
    inputs.findings.raise_errors()
    return Corrections(factor, error)


def _kinds(table: Layer) -> pd.Series:
    return clean_ids(table.column("layer")).astype(TEXT).str.casefold()


def _of_layer(table: Layer, kind: str, layer: Layer, column: str) -> Floats | None:
    """Returns a column for each row of a layer, with NaN where it has none; None if none has."""
    is_own = _kinds(table).isin([kind]).to_numpy()
    if not is_own.any():
        return None
    values = table.values(Column(column, units.RATIO, unit=""), needed=is_own)[is_own]
    ids = without_apostrophes(clean_ids(table.column("id"))[is_own])
    return np.append(values, np.nan)[columns_of(layer, ids, table.origin)]
