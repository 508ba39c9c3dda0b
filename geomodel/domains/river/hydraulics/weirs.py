"""A study's weirs: fixed crests, and gates that hold a level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from catchments.hydraulics.grid import Grid
from catchments.hydraulics.sections import wetted
from geomodel.domains.river.river import River
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask

# Gates are a crest at the held level that is so many times as wide. The pool then stands about
# 2 mm above it, and a flood that drowns it passes freely.
_GATES = 1e4


@dataclass(frozen=True, eq=False)
class Weirs:
    """All is in metres. Each has a `height` or a `level`, and the other is NaN."""

    segment: Ints  # it lies at the top of this one
    height: Floats  # above the bed just upstream
    level: Floats
    is_held: Mask
    width: Floats  # NaN for that of the channel
    drop: Floats  # of the bed

    def put_in(self, grid: Grid, links: Ints) -> None:
        """Fills in the crests of the grid's `links` that are these weirs."""
        bed = grid.bed[grid.upper[links]]
        crest = np.where(np.isnan(self.level), bed + self.height, self.level)
        # The channel that it closes is the one above it, if there is one.
        arriving = np.full(len(grid.bed), -1)
        arriving[grid.lower] = np.arange(len(grid.lower))
        above = arriving[grid.upper[links]]
        shape = grid.section[np.where(above < 0, links, above)]
        across = wetted(grid.sections, shape, (crest - bed).clip(min=0)).width
        grid.crest[links] = crest
        width = np.where(self.width > 0, self.width, across)
        grid.crest_width[links] = width * np.where(self.is_held, _GATES, 1.0)


def read_weirs(inputs: Inputs, river: River) -> Weirs:
    """Returns the weirs, and records their faults."""
    section = inputs.settings.weirs
    segment = river.weir_segment
    if section is None:
        none = np.zeros(0)
        return Weirs(segment, none, none, none > 0, none, none)
    layer = inputs["weirs"]
    keys = section.height, section.crest, section.held_depth, section.held_level
    height, crest, held_depth, held_level = given = np.array([layer.optional(key) for key in keys])
    count = (~np.isnan(given)).sum(axis=0)
    names = "`height`, `crest`, `held_depth` and `held_level`"
    layer.refuse(count == 0, "no height or level", f"Fill in one of {names}")
    layer.refuse(count > 1, "more than one height or level", f"Keep one of {names}")
    hint = "Put a lake's dam at the top of the reach below it"
    layer.refuse(river.is_lake[segment], "a place in a lake", hint)
    layer.refuse(np.bincount(segment)[segment] > 1, "the same place as another", "Make them one")
    width = layer.optional(section.width)
    layer.refuse(width == 0, "a `width` of zero", "Leave it blank for the width of the channel")
    return Weirs(
        segment,
        height=np.fmax(height, held_depth),
        level=np.fmax(crest, held_level),
        is_held=~np.isnan(np.fmax(held_depth, held_level)),
        width=width,
        drop=np.nan_to_num(layer.optional(section.drop)),
    )


def check_crests(inputs: Inputs, grid: Grid, links: Ints) -> None:
    """Refuses a weir whose crest lies under the bed on either side."""
    if len(links):
        bed = np.maximum(grid.bed[grid.upper[links]], grid.bed[grid.lower[links]])
        hint = "Check that its level and the bed's have the same datum"
        inputs["weirs"].refuse(grid.crest[links] < bed - 1e-9, "a crest under the bed", hint)
