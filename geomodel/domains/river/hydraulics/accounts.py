"""What a transport's ledger says of a river: its budget, and the loads between its segments."""

from __future__ import annotations

import numpy as np

from geomodel.core.model import RiverLoads
from geomodel.domains.river.hydraulics.carrying import Carrying
from geomodel.domains.river.hydraulics.flowing import FlowingRiver
from geomodel.domains.river.hydraulics.waterway import GAINED, INTAKE, OUTLET
from geomodel.transport.terms import Ledger
from layers.arrays import Floats, pick, ratio, sum_by


def budget_of(
    water: Carrying, ledger: Ledger, given: Floats, tolerance: float
) -> dict[str, Floats]:
    """Returns each species' budget in kg, of which the sources have `given` some.

    `decayed` is net of what is made, and `out` of what the tide brings back. It raises an error if
    the mass does not balance within a `tolerance`.
    """
    is_outlet = water.kind == OUTLET
    brought, gone = ledger.brought.sum(axis=0), ledger.gone.sum(axis=0)
    found = {
        "in": given + brought[~is_outlet].sum(axis=0),
        "decayed": ledger.vanished,
        "withdrawn": gone[~is_outlet].sum(axis=0),
        # What never entered has passed over dry beds to an outlet.
        "out": (gone - brought)[is_outlet].sum(axis=0) + given - ledger.entered,
        "stored": ledger.stored,
    }
    entered, *spent = found.values()
    held = np.abs(ledger.crossed).sum(axis=0).max(axis=0)
    scale = np.abs([*found.values(), gone.sum(axis=0), held]).max(axis=0)
    if not (np.abs(entered - sum(spent)) <= tolerance * (scale + 1e-6 * scale.max())).all():
        raise ArithmeticError(f"the mass in the river does not balance: {found}")
    return found


def by_step(water: Carrying, kg: Floats) -> Floats:
    """Returns steps × columns in kg/s, from rows × columns in kg."""
    steps = int(water.step[-1]) + 1
    seconds = water.of_loads.seconds.reshape(steps, -1).sum(axis=1)
    return kg.reshape(steps, -1, kg.shape[1]).sum(axis=1) / seconds[:, None]


def loads_between(
    river: FlowingRiver, water: Carrying, ledger: Ledger, weights: Floats
) -> RiverLoads:
    """Returns the net loads down the segments, of the sum of the species by their `weights`."""
    cells = river.waterway.cells
    count = river.segments.count
    crossed, brought, gone = (
        by_step(water, x @ weights) for x in (ledger.crossed, ledger.brought, ledger.gone)
    )
    gained = sum_by(water.segment, brought * (water.kind == GAINED), count)
    is_below = (water.kind == INTAKE) & (water.node == cells.lower[cells.last[water.segment]])
    onward = pick(crossed, cells.last) - sum_by(water.segment, gone * is_below, count)
    # A segment's bottom is above its intake, whose share is taken off afterwards.
    bottom = ratio(onward, 1 - river.water.taken + 0 * onward, 0.0)
    return RiverLoads(gained, 0 * gained, pick(crossed, cells.entry), bottom)
