"""The modelled tide beside the measured."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.domains.bay.gauges import Gauges
from layers.arrays import Floats, ratio


def compared_with_gauges(gauges: Gauges, waves: list[dict[str, Floats]]) -> pd.DataFrame:
    """Returns the table `tide_gauges`, from each season's complex levels at the nodes."""
    levels = np.full(len(gauges.table), np.nan, complex)
    for name in waves[0]:
        of_seasons = np.array([season[name] for season in waves])
        known = np.isfinite(of_seasons).sum(axis=0)
        mean = np.nansum(of_seasons, axis=0) * ratio(1.0, known)
        own = gauges.table["constituent"].str.upper().isin([name.upper()]).to_numpy()
        levels[own] = (gauges.weights @ mean)[own]
    lag = -np.angle(levels, deg=True)
    measured = gauges.table["measured_phase_deg"]
    error = (lag - measured + 180) % 360 - 180
    table = gauges.table.assign(amplitude_m=np.abs(levels), phase_deg=measured + error)
    return table.sort_values(["gauge", "constituent"], ignore_index=True)
