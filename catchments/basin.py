"""The layers of a river study, joined to one another: the network's array view."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from catchments.topology import Links, drawn_upstream
from layers.arrays import Floats, Ints, Mask, Shapes
from layers.layer import Layer

# Where a point acts when it names only its reach: 0 is the top, and 1 the bottom.
DEFAULT_POSITION = {"outfalls": 0.0, "control_points": 1.0, "intakes": 1.0}


@dataclass(frozen=True, eq=False)
class Points:
    layer: Layer
    reach: Ints
    position: Floats  # share of the reach's length that lies above the point
    distance: Floats  # m to the reach; NaN without coordinates

    def __len__(self) -> int:
        return len(self.layer)


@dataclass(frozen=True, eq=False)
class Catchments:
    layer: Layer
    reach: Ints  # -1 for one that drains to no reach, such as a strip of coast


@dataclass(frozen=True, eq=False)
class Basin:
    """Rows are in the user's order, and all geometry is in the reaches' CRS."""

    reaches: Layer
    links: Links
    catchments: Catchments | None = None
    points: dict[str, Points] = field(default_factory=dict)

    @cached_property
    def drawn_upstream(self) -> Mask:
        return drawn_upstream(self.reaches.shapes, self.links)

    def flip(self, reach: Ints, share: Floats) -> Floats:
        """Turn a share of a line as drawn into a share from its top, or back."""
        return np.where(self.drawn_upstream[reach], 1 - share, share)

    def locate(self, reach: Ints, position: Floats) -> Shapes:
        """The points at `position` along reaches; None where a reach has no line."""
        lines = self.reaches.shapes[reach]
        lines[~self.reaches.located[reach]] = None
        return shapely.line_interpolate_point(lines, self.flip(reach, position), normalized=True)

    def shapes_of(self, kind: str) -> Shapes:
        """Points where the user put them, or on their reach if they came without coordinates."""
        points = self.points[kind]
        on_reach = self.locate(points.reach, points.position)
        return np.where(points.layer.located, points.layer.shapes, on_reach)
