"""Lengths and areas that a column gives, or else the shapes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from layers.arrays import Floats
from layers.layer import Layer


def filled_from_shapes(
    layer: Layer, given: Floats, measure: Callable[[Any, Any], Floats], warning: str
) -> Floats:
    """Returns the `given` sizes with each missing one measured, and gives any `warning` there."""
    measured = np.isnan(given) & layer.located
    if measured.any():
        held = layer.shapes_as_held
        given[measured] = measure(held if measured.all() else held[measured], layer.crs)
    if warning and not layer.findings.errors:
        layer.warn(measured, warning)
    return given
