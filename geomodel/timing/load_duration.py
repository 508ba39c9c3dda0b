"""Loads against the share of the time for which their flow is exceeded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from layers.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Bands:
    flow: Floats  # the median
    modelled: Floats  # the median load
    samples: Ints
    observed: Floats  # the samples' geometric mean


def exceeded(flow: Floats) -> Floats:
    """In per cent: rank i of n rising flows, ties in date order, has 1 − i / (n + 1)."""
    rank = np.argsort(np.argsort(flow, kind="stable"), kind="stable") + 1
    return 100 * (len(flow) + 1 - rank) / (len(flow) + 1)


def duration_bands(
    flow: Floats, modelled: Floats, edges: list[float], step: Ints, observed: Floats
) -> Bands:
    """Concentrations are `modelled` at every step, and `observed` at some. A band includes its
    lower edge.
    """
    band, bands = np.searchsorted(edges, exceeded(flow), "right") - 1, range(len(edges) - 1)
    medians = (
        pd.DataFrame({"flow": flow, "load": flow * modelled}).groupby(band).median().reindex(bands)
    )
    with np.errstate(divide="ignore"):
        logs = pd.Series(np.log(observed)).groupby(band[step])
    count = logs.count().reindex(bands, fill_value=0).to_numpy()
    zero = logs.min().reindex(bands).to_numpy() == -np.inf
    mean = np.where(zero, 0.0, np.exp(logs.mean().reindex(bands).to_numpy(float)))
    return Bands(medians["flow"].to_numpy(), medians["load"].to_numpy(), count, mean)
