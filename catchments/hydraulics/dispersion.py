"""An estimate of longitudinal dispersion in a channel."""

from __future__ import annotations

import numpy as np

from catchments.hydraulics.links import GRAVITY
from catchments.hydraulics.sections import Wetted
from layers.arrays import Floats, ratio

_WIDEST = 200.0  # times the depth; beyond, a film of water would disperse like a great river


def fischer(shape: Wetted, flow: Floats, roughness: Floats) -> Floats:
    """Returns 0.011 U² W² / (H u*) in m²/s (Fischer, 1975), with u* from Manning's formula.

    It is good to about a factor of four.
    """
    depth = shape.area / shape.width
    aspect = np.minimum(ratio(shape.width, depth, 0.0), _WIDEST)
    speed = ratio(np.abs(flow), shape.area, 0.0)
    over_shear = (shape.area / shape.perimeter) ** (1 / 6) / (np.sqrt(GRAVITY) * roughness)
    return 0.011 * aspect**2 * depth * speed * over_shear
