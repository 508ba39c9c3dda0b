"""Measures on land as inputs of the page: each can get a share of the land still open to it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from geomodel.loads.group import PollutantGroup
from geomodel.loads.measures import HECTARE, Measures
from geomodel.project.project import Project
from layers.arrays import Floats, ratio, sum_by


def load_changes(project: Project, group: PollutantGroup) -> Floats:
    """Returns the group's sources × measures: the kg/s that each adds if it is taken in full."""
    measures = project.land.measures
    if measures is None:
        return np.zeros((len(group.loads), 0))
    shape = group.dischargers, len(measures.keys)
    pairs = measures.source, measures.measure
    removed = (each.removal.net if each.removal else 0.0 for each in group.members)
    return np.vstack(
        [sparse.coo_array((-own * measures.most, pairs), shape).toarray() for own in removed]
    )


def of_measures(project: Project) -> dict[str, Any]:
    """Returns each measure's hectares and cost, and the parcels that several compete for."""
    measures = project.land.measures
    if measures is None:
        return {}
    count = len(measures.keys)
    area, cost = (
        sum_by(measures.measure, measures.most * each, count)
        for each in (measures.area / HECTARE, measures.cost)
    )
    parcel = measures.parcel
    claims = np.zeros((len(measures.untreated), count))
    claims[parcel, measures.measure] = ratio(measures.most, measures.untreated[parcel], 0.0)
    return {
        "measures": [keys.title or name for name, keys in measures.keys.items()],
        "measureKeys": [
            _as_keys(measures, number, name) for number, name in enumerate(measures.keys)
        ],
        "hectares": area,
        "costs": cost,
        "claims": np.unique(claims[claims.sum(axis=1) > 1 + 1e-9].round(6), axis=0).ravel(),
    }


def _as_keys(measures: Measures, number: int, name: str) -> dict[str, Any] | None:
    """Returns a measure's key, and the shares of its land that are treated and that are open.

    It is None where those differ from place to place, as one value in a scenario cannot say them.
    """
    own = measures.measure == number
    treated = measures.treated[own]
    left = measures.most[own]
    if not own.any() or max(np.ptp(treated), np.ptp(left)) > 1e-9:
        return None
    return {"name": name, "treated": float(treated[0]), "open": float(left[0])}
