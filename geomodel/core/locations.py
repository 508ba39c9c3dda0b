"""Places in the water: where loads enter, and where concentrations are read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from layers.arrays import Floats, Ints, Mask
from layers.layer import Layer


class LayerKey(NamedTuple):
    """A layer of the results, and for a multimedia model one of its media."""

    layer: str
    medium: str = ""


REACHES = LayerKey("reaches")
CONTROL_POINTS = LayerKey("control_points")
BAY = LayerKey("bay")  # its rows are the nodes of the grid
# The details of a layered bay: seasons × nodes × layers, and seasons × phases of the tide × nodes.
LAYERS = "bay layers"
PHASES = "bay phases"
SEGMENTS = "segments"  # the pieces into which points and borders cut the reaches


@dataclass(frozen=True, eq=False)
class Locations:
    """Some rows of a layer. The other arrays have a value for each, or are empty."""

    layer: str
    rows: Ints
    step: Ints = field(default_factory=lambda: np.zeros(0, int))
    # From 0 at a row's top, below what enters there, to 1 at its bottom.
    position: Floats = field(default_factory=lambda: np.zeros(0))
    medium: str = ""
    # For places between the nodes of a grid: their coordinates, and places × nodes.
    xy: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    weights: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints) -> Locations:
        """Returns the locations with these numbers."""
        arrays = {
            name: getattr(self, name) for name in ("rows", "step", "position", "xy", "weights")
        }
        return replace(self, **{name: x[chosen] for name, x in arrays.items() if x.shape[0]})


@dataclass(frozen=True, eq=False)
class Receptors:
    """The rows of one layer at which a model is read, with their standards."""

    key: LayerKey
    noun: str  # for one of them, in the table of checks
    standard: Floats  # kg/m³, or kg/kg for a solid; NaN where there is none
    names: Callable[[Ints], pd.Index]  # of some rows
    find_controls: Callable[[], Mask] | None = None  # if only some are controls
    reach: Ints | None = None  # that each lies on, or -1
    # If they are no layer of their own, but lie between its rows: these × the rows.
    between: sparse.csr_array | None = None

    @cached_property
    def is_control(self) -> Mask:
        """The rows that advice is meant to protect."""
        return self.find_controls() if self.find_controls else np.ones(len(self.standard), bool)

    @classmethod
    def of_layer(
        cls, key: LayerKey, layer: Layer, standard: Floats, reach: Ints | None = None
    ) -> Receptors:
        """Returns every row of a layer as a control."""
        return cls(key, layer.noun, standard, layer.ids.take, reach=reach)
