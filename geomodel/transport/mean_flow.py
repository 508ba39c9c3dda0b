"""Open water as a steady flow, in which the tide acts as mixing: a guide to the periodic state."""

from __future__ import annotations

from dataclasses import replace
from threading import Lock

import numpy as np
from scipy import sparse

from catchments.flow_field import FlowField
from geomodel.transport.steady import losses
from geomodel.transport.terms import Reactions
from layers.arrays import Floats, membership
from layers.factors import Factors

_TIDAL_MIXING = 700.0  # s: times the variance of the velocity, a dispersion
_MOST_WORK = 1e8  # columns ** 1.5 × layers ** 3, as a factorisation takes it: a few seconds
_LEAK = 1e-12  # 1/s
_FACTORISING = Lock()


def mean_flow(field: FlowField) -> FlowField:
    """Returns the means of a cycle, with the tide's dispersion added to them."""
    mean = field.mean()
    volume = (mean.volume[0, mean.faces.upper] + mean.volume[0, mean.faces.lower]) / 2
    tidal = _TIDAL_MIXING * field.flow.var(axis=0) / volume
    return replace(mean, mixing=mean.mixing + tidal)


class MeanFlow:
    """The steady transport of a cycle's mean. On a large grid its layers are merged into few."""

    def __init__(self, field: FlowField) -> None:
        layers = field.layers
        columns = field.cells // layers
        merged = int(np.clip(np.cbrt(_MOST_WORK / columns**1.5), 1, layers))
        column, layer = np.divmod(np.arange(field.cells), layers)
        mean = mean_flow(field)
        mean.mixing[:, field.level_faces :] *= merged / layers  # their middles are further apart
        self._merge = membership(column * merged + layer * merged // layers, columns * merged)
        self._losses = losses(mean)
        self._volume = mean.volume[0]
        self._seconds = float(mean.seconds[0])
        self._factors: tuple[bytes, list[Factors]] = b"", []

    def _factorised(self, reactions: Reactions) -> list[Factors]:
        """Returns the factors of each species' balance. Those of the last rates are kept."""
        loss = reactions.loss[0, reactions.place].T
        sinking = reactions.sinking[reactions.place].T if reactions.sinking.size else 0 * loss
        key = loss.tobytes() + sinking.tobytes()
        with _FACTORISING:
            if self._factors[0] != key:
                self._factors = key, list(map(self._factors_of, loss, sinking))
            return self._factors[1]

    def _factors_of(self, loss: Floats, sinking: Floats) -> Factors:
        volume = self._volume
        diagonals = [(loss + sinking + _LEAK) * volume, -(sinking * volume)[:-1]]
        matrix = self._losses + sparse.diags_array(diagonals, offsets=[0, -1])
        return Factors(self._merge @ matrix @ self._merge.T)

    def lasting(self, added: Floats, reactions: Reactions, transposed: bool) -> Floats:
        """Returns what builds up, from what is `added` in each cycle: cells × species × tracers."""
        factors = self._factorised(reactions)
        volume = self._volume[:, None, None]
        found = added.copy() if transposed else added * volume
        for turn in range(reactions.species):
            species = reactions.species - 1 - turn if transposed else turn
            merged = self._merge @ found[:, species]
            merged = factors[species].solve(merged, transposed=transposed)
            found[:, species] = self._merge.T @ merged
            for number, ends in enumerate(zip(reactions.parent, reactions.product, strict=True)):
                giver, taker = ends[::-1] if transposed else ends
                if giver == species:
                    rate = reactions.transfer[0, reactions.place, number] * self._volume
                    found[:, taker] += rate[:, None] * found[:, species]
        found *= (volume if transposed else 1.0) / self._seconds
        return found
