"""The kinetics in layers: light that fades with depth, and particles that sink through them.

Each cell has a record whose depth is its layer's thickness. States are cells × pools, mg/L.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geomodel.models.eutrophication import rca, stiff
from layers.arrays import Floats, Ints
from layers.compiling import njit

_MOST_SUNK = 0.5  # of a pool, in one explicit step
_NUDGE = 1e-6


@njit(cache=True, nogil=True, error_model="numpy")
def _light_from_above(state: Floats, records: Floats, layers: int) -> None:
    """Sets the light at the top of each layer below the first."""
    for cell in range(len(state) - 1):
        if (cell + 1) % layers:
            shade = rca.shade_of(max(state[cell, rca.PHYT], 0.0), records[cell])
            records[cell + 1].light = records[cell].light * np.exp(-shade)


@njit(cache=True, nogil=True, error_model="numpy")
def _sinking(state: Floats, records: Floats) -> Floats:
    """Returns the share of each pool that sinks out of each cell in a day."""
    found = np.zeros(state.shape)
    present = np.maximum(state, 0.0)
    for cell in range(len(state)):
        rca.sinking(present[cell], records[cell], found[cell])
    return found


@njit(cache=True, nogil=True, error_model="numpy")
def _add_sunk(
    state: Floats, records: Floats, place: Ints, layers: int, days: float, into: Floats
) -> None:
    """Adds what sinks out of each wet cell and into the next, mg/L/d."""
    shares = _sinking(state, records)
    for cell in range(len(state)):
        for pool in range(rca.COUNT if place[cell] >= 0 else 0):
            sunk = min(shares[cell, pool], _MOST_SUNK / days) * max(state[cell, pool], 0.0)
            into[cell, pool] -= sunk
            if (cell + 1) % layers:
                into[cell + 1, pool] += sunk


@njit(cache=True, nogil=True, error_model="numpy")
def _by_light(state: Floats, records: Floats) -> Floats:
    """Returns the derivative of each rate by the logarithm of the light, mg/L/d."""
    found = np.empty(state.shape)
    now, then = np.empty(rca.SIZE), np.empty(rca.SIZE)
    for cell in range(len(state)):
        light = records[cell].light
        records[cell].light = light * (1 + _NUDGE)
        rca.react(state[cell], records[cell], then)
        records[cell].light = light
        rca.react(state[cell], records[cell], now)
        for pool in range(rca.COUNT):
            found[cell, pool] = (then[pool] - now[pool]) / _NUDGE
    return found


class Columns:
    """Only the top layer takes oxygen from the air, and only the lowest loses particles."""

    def __init__(self, records: Floats, layers: int) -> None:
        self.layers = layers
        self._records = records.copy()
        self._records["K_L"] *= np.arange(len(records)) % layers == 0
        # A step in time lets particles sink apart, so that each cell gets what the last one lost.
        self._floating = self._records.copy()
        for name in records.dtype.names or ():
            self._floating[name] *= not name.startswith("V_")

    def lit(self, state: Floats) -> Floats:
        """Returns the records, in the light that a state's algae let through."""
        _light_from_above(state, self._records, self.layers)
        return self._records

    def received(self, state: Floats) -> sparse.csr_array:
        """Returns a matrix, in 1/d, from a flat state to what each cell gets from the one above."""
        shares = _sinking(state, self._records)
        shares[self.layers - 1 :: self.layers] = 0.0
        return sparse.diags_array(shares[:-1].ravel(), offsets=-rca.COUNT, format="csr")

    def shading(self, state: Floats, size: Floats) -> sparse.csr_array:
        """Returns a matrix, in 1/d, from more algae to what their shade does to the rates below.

        Each pool is a share of its `size`. The state must be the one that was last `lit`.
        """
        cells = len(state)
        by_light = _by_light(state, self._records) / size
        cell, pool = np.nonzero(by_light)
        entries = by_light[cell, pool], (cell * rca.COUNT + pool, cell)
        of_light = sparse.csr_array(entries, (state.size, cells))
        in_column = sparse.coo_array(np.tri(self.layers, k=-1))
        above = sparse.kron(sparse.eye_array(cells // self.layers), in_column)
        records = self._records
        shade = 1000 * records["k_chl"] / records["a_chl"] * records["H"] * size[rca.PHYT]
        algae = np.arange(cells), np.arange(cells) * rca.COUNT + rca.PHYT
        return of_light @ above @ sparse.csr_array((-shade, algae), (cells, state.size))

    def tendencies(self, state: Floats, place: Ints, days: float, into: Floats) -> int:
        """Does as `stiff.tendencies` does."""
        _light_from_above(state, self._floating, self.layers)
        failed = stiff.tendencies(state, self._floating, place, days, into)
        _add_sunk(state, self._records, place, self.layers, days, into)
        return failed
