"""Read the tides that were measured in a bay."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.domains.bay.shore import Shore
from geomodel.study.inputs import Inputs
from layers.geodesy import in_crs
from layers.text import TEXT


class Gauges(NamedTuple):
    """A row for each constituent at each gauge."""

    table: pd.DataFrame
    weights: sparse.csr_array  # rows × nodes


def read_gauges(inputs: Inputs, shore: Shore) -> Gauges | None:
    """Returns the study's `tide_gauges`, and warns of constituents that its tide lacks."""
    if (keys := shore.section.tide_gauges) is None:
        return None
    layer = in_crs(inputs.points(keys, "tide gauge"), inputs.crs)
    placed = shore.place(layer, np.ones(len(layer), bool), shore.section.snap)
    name, constituent = (
        layer.column(x).astype(TEXT).str.strip().array for x in (keys.name, keys.constituent)
    )
    table = pd.DataFrame(
        {
            "gauge": name,
            "constituent": constituent,
            "measured_amplitude_m": layer.values(keys.amplitude),
            "measured_phase_deg": layer.values(keys.phase),
        }
    )
    known = table["constituent"].str.upper().isin([x.upper() for x in shore.section.tide])
    what = "a constituent that [bay.tide] lacks, so nothing to set beside it"
    layer.warn(~known.to_numpy(), what, quote=table["constituent"].fillna("").tolist())
    return Gauges(table, placed.weights)
