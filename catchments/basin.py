"""The layers of a river study, joined to one another: the network's array view."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from catchments.topology import Links, drawn_upstream
from layers.arrays import Floats, Ints, Mask, Shapes, first_by
from layers.layer import Layer

# Where a point acts when it names only its reach: 0 is the top, and 1 the bottom.
DEFAULT_POSITION = {
    "outfalls": 0.0,
    "candidates": 0.0,
    "control_points": 1.0,
    "intakes": 1.0,
    "gauges": 1.0,
    "weirs": 1.0,
}


@dataclass(frozen=True, eq=False)
class Points:
    layer: Layer
    reach: Ints  # -1 for a point in a bay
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
    schematic: bool = False  # the lines only join sub-basins, and are not where the rivers run
    # The outfalls or intakes of the study itself, if this is a scenario that alters them.
    baseline: dict[str, Points] = field(default_factory=dict)
    is_piece: bool = False  # of a larger study, whose other basins may have what this lacks

    @cached_property
    def drawn_upstream(self) -> Mask:
        return drawn_upstream(self.reaches.shapes_as_held, self.links)

    @cached_property
    def last_part(self) -> Ints:
        """For each reach, the lowest part of the line that it is a part of."""
        feature = self.reaches.feature
        number = self.reaches.parts.number if self.reaches.parts else feature
        last = np.zeros(len(feature), int)
        last[np.unique(feature)] = first_by(feature, -number)
        return last[feature]

    def with_all_parts(self, items: Ints, reach: Ints) -> tuple[Ints, Ints]:
        """Pairs of an item and a reach, repeated for every part of that reach's line."""
        if self.reaches.parts is None:
            return items, reach
        feature = self.reaches.feature
        parts = pd.DataFrame({"line": feature, "reach": np.arange(len(feature))})
        pairs = pd.DataFrame({"item": items, "line": feature[reach]}).merge(parts)
        return pairs["item"].to_numpy(), pairs["reach"].to_numpy()

    @cached_property
    def draining(self) -> sparse.csr_array:
        """The share of each catchment that drains to each reach: reaches × catchments."""
        assert self.catchments is not None
        drains = np.flatnonzero(self.catchments.reach >= 0)
        catchment, reach = self.with_all_parts(drains, self.catchments.reach[drains])
        shape = (len(self.reaches), len(self.catchments.reach))
        return sparse.csr_array((self.reaches.share[reach], (reach, catchment)), shape)

    def flip(self, reach: Ints, share: Floats) -> Floats:
        """Turn a share of a line as drawn into a share from its top, or back."""
        return np.where(self.drawn_upstream[reach], 1 - share, share)

    def locate(self, reach: Ints, position: Floats) -> Shapes:
        """The points at `position` along reaches; None where a reach has no line."""
        lines = self.reaches.shapes_at(reach)
        lines[~self.reaches.located[reach]] = None
        return shapely.line_interpolate_point(lines, self.flip(reach, position), normalized=True)

    def shapes_of(self, kind: str) -> Shapes:
        """Points where the user put them, or on their reach if they came without coordinates."""
        points = self.points[kind]
        on_reach = self.locate(points.reach, points.position)
        return np.where(points.layer.located, points.layer.shapes, on_reach)
