"""The grid of a study's channels and weirs, and what is wrong with them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from catchments.cascade import RoutingMatrix
from catchments.hydraulics.beds import bed_levels
from catchments.hydraulics.cells import Cells
from catchments.hydraulics.grid import Grid
from catchments.hydraulics.sections import joined, trapezoids
from geomodel.domains.river.hydraulics.survey import Survey
from geomodel.domains.river.hydraulics.weirs import Weirs
from geomodel.domains.river.river import River
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints, Mask, max_by, min_by, ratio, sum_by
from layers.numbers import rounded
from layers.problems import Problem, listing
from layers.required import required

USUAL_ROUGHNESS = 0.03
LAKE_SLOPE = 1e-3  # of the short channels that join a lake to its rivers
_NARROWEST = 0.1  # m
_MISFIT = 0.2  # of a reach's slope


@dataclass(frozen=True, eq=False)
class Geometry:
    """All of a river's shape but the width, slope and roughness of [rivers], which may be drawn."""

    river: River  # as it is given, with its mean flows
    cells: Cells
    survey: Survey
    weirs: Weirs
    side_slope: Floats  # of each reach, as are these two
    bank_height: Floats
    floodplain_width: Floats
    known_bed: Floats  # of each node, m; NaN where it follows from the slopes

    @classmethod
    def of(
        cls, inputs: Inputs, river: River, cells: Cells, survey: Survey, weirs: Weirs
    ) -> Geometry:
        """Returns it as the study gives it."""
        section = required(inputs.settings.hydraulics)
        keys = section.side_slope, section.bank_height, section.floodplain_width
        side, bank, plain = (inputs.values("reaches", key, needed=False) for key in keys)
        return cls(
            river,
            cells,
            survey,
            weirs,
            np.nan_to_num(side),
            np.nan_to_num(bank, nan=np.inf, posinf=np.inf),
            np.nan_to_num(plain),
            _known_beds(inputs, river, cells, survey),
        )

    @property
    def reach(self) -> Ints:
        """That of each link."""
        return self.river.segments.reach[self.cells.segment]

    @property
    def at_lake(self) -> Mask:
        """The links that only join a lake to its rivers."""
        cells = self.cells
        return self.river.is_lake[cells.segment] | (cells.position == 1)

    def bed(self, slope: Floats) -> Floats:
        """Returns the level of each node's bed (m), from each reach's `slope`."""
        cells = self.cells
        drop = np.where(self.at_lake, LAKE_SLOPE, np.nan_to_num(slope[self.reach])) * cells.length
        drop[cells.weir[self.weirs.segment]] = self.weirs.drop
        # Any difference between the levels above and below a lake is taken up by its outlet.
        yielding = np.where(self.river.is_lake[cells.segment], 1e6, cells.length.clip(min=1e-3))
        # Where the branches of a loop disagree, the smaller gives way.
        flow = self.river.water.flow
        yielding /= ratio(flow, flow.max(keepdims=True), 1.0).clip(min=1e-5)[cells.segment]
        size = np.zeros(cells.nodes)
        size[cells.outlets] = 1 + flow[cells.ends]
        return bed_levels(cells.upper, cells.lower, drop, yielding, self.known_bed, size)

    def falls(self, slope: Floats, bed: Floats) -> Floats:
        """Returns each link's slope for uniform flow: its reach's own, or that of the `bed`."""
        cells = self.cells
        drop = bed[cells.upper] - bed[cells.lower]
        fall, length = (sum_by(self.reach, x, len(slope)) for x in (drop, cells.length))
        of_bed = ratio(fall, length, 0.0)
        return np.where(
            self.at_lake, LAKE_SLOPE, np.where(np.isnan(slope), of_bed, slope)[self.reach]
        )

    def grid(self, width: Floats, bed: Floats, roughness: Floats) -> Grid:
        """Returns the grid, from each reach's `width` and `roughness` and each node's `bed`."""
        river = self.river
        cells = self.cells
        reach = self.reach
        given = width[river.segments.reach]
        widths = np.fmax(np.where(given > 0, given, river.channel.width), _NARROWEST)
        shapes = trapezoids(widths, self.side_slope[river.segments.reach])
        pieces = river.segments.pieces
        piece = river.segments.piece[cells.segment]
        middle = cells.position + cells.length / cells.totals(cells.length)[cells.segment] / 2
        along = pieces.start[piece] + middle * (pieces.end - pieces.start)[piece]
        surveyed = self.survey.nearest(reach, along)
        grid = Grid(
            bed=bed,
            pond=sum_by(cells.top, self.lake_surfaces(width), cells.nodes),
            upper=cells.upper,
            lower=cells.lower,
            length=cells.length,
            section=np.where(surveyed < 0, cells.segment, len(widths) + surveyed).astype(np.int64),
            roughness=np.where(roughness > 0, roughness, USUAL_ROUGHNESS)[reach],
            bank=self.bank_height[reach],
            floodplain=self.floodplain_width[reach],
            crest=np.zeros(len(reach)),
            crest_width=np.zeros(len(reach)),
            sections=joined([shapes, *self.survey.shapes]),
        )
        self.weirs.put_in(grid, cells.weir[self.weirs.segment])
        return grid

    def lake_surfaces(self, width: Floats) -> Floats:
        """Returns for each segment its lake's area (m²): as given, or that of its reaches."""
        river = self.river
        lakes = river.lakes
        inside = lakes.of_reach >= 0
        of_reaches = np.nan_to_num(width * river.length)[inside]
        area = sum_by(lakes.of_reach[inside], of_reaches, len(lakes.ids))
        return np.append(np.where(lakes.area > 0, lakes.area, area), 0.0)[river.segments.lake]


def _known_beds(inputs: Inputs, river: River, cells: Cells, survey: Survey) -> Floats:
    """Returns each node's given bed level (m), or NaN. Where several meet, it is the lowest."""
    section = required(inputs.settings.hydraulics)
    reaches = river.basin.reaches
    segments = river.segments
    top, bottom = (reaches.optional(key) for key in (section.bed_top, section.bed_bottom))
    is_river = river.lakes.of_reach < 0
    is_first = reaches.feature == np.arange(len(reaches))
    is_last = river.basin.last_part == np.arange(len(reaches))
    # A level at a weir is that of the bed above it, but for the top of the reach below.
    inlet = cells.upper[np.where(cells.weir < 0, cells.first, cells.weir)]
    end = river.bottom_segment
    foot = np.where(river.segment_length[end] > 0, cells.lower[cells.last[end]], inlet[end])
    at = segments.of_piece[segments.pieces.starting_at(survey.reach, survey.position)]
    of_survey = np.where(survey.position > 0, inlet[at], cells.upper[cells.first[at]])
    nodes = cells.upper[cells.first[river.top_segment]], foot, of_survey
    levels = (
        np.where(is_river & is_first, top, np.nan),
        np.where(is_river & is_last, bottom, np.nan),
        np.where(is_river[survey.reach], survey.bed, np.nan),
    )
    known = min_by(np.concatenate(nodes), np.concatenate(levels), cells.nodes)
    # Where a weir ends a reach, the bed steps down at the weir.
    below = cells.first[(cells.weir >= 0) & (river.segment_length == 0)]
    known[cells.upper[below]] = np.fmin(known[cells.upper[below]], known[cells.lower[below]])
    return known


def check_channels(inputs: Inputs, river: River, survey: Survey) -> None:
    """Refuses reaches whose channel is not known, and warns of what is assumed or not used."""
    section = required(inputs.settings.hydraulics)
    reaches = river.basin.reaches
    channels = river.channels
    is_river = river.lakes.of_reach < 0
    is_surveyed = np.isin(np.arange(len(reaches)), survey.reach)
    reaches.refuse(is_river & np.isnan(river.length), "no length and no line", "Give `length`")
    ends = (reaches.optional(key) for key in (section.bed_top, section.bed_bottom))
    unknown = is_river & np.isnan([channels.slope, *ends]).all(axis=0) & ~is_surveyed
    hint = "Fill in its `slope`, or give that column a `fill`"
    reaches.refuse(unknown, "neither a slope nor a bed level", hint)
    plain, bank = (reaches.optional(x) for x in (section.floodplain_width, section.bank_height))
    reaches.refuse((plain > 0) & np.isnan(bank), "a floodplain and no `bank_height`", "Fill it in")

    guessed = is_river & ~is_surveyed & ~(channels.known.width > 0) & ("width" not in channels.laws)
    what = "no width above zero, estimated from its mean flow"
    reaches.warn(guessed, what, "Give `width` in [rivers] where you know it")
    what = f"no roughness above zero, so Manning's n is taken as {USUAL_ROUGHNESS}"
    reaches.warn(is_river & ~(channels.roughness > 0), what, "Give `roughness` in [rivers]")
    if section.side_slope:
        blank = is_river & ~is_surveyed & np.isnan(reaches.optional(section.side_slope))
        reaches.warn(blank, "no `side_slope`, so it is a rectangle")
    given = {"velocity": channels.known.velocity, "depth": channels.known.depth}
    if unused := [k for k, x in given.items() if (x[is_river] > 0).any() or k in channels.laws]:
        cause = f"computes each river's {listing(unused)}, in place of what [rivers] gives"
        inputs.findings.warn(Problem("[hydraulics]", cause))
    if inputs.resampled("reaches", inputs.rivers.width):
        cause = "a channel has one shape, so the mean of `width` is its width at the bed"
        inputs.findings.warn(Problem("[hydraulics]", cause))


def check_bed(inputs: Inputs, geometry: Geometry, bed: Floats) -> None:
    """Refuses a bed that rises without cause, and warns where slopes could not be kept."""
    section = required(inputs.settings.hydraulics)
    river = geometry.river
    reaches = river.basin.reaches
    cells = geometry.cells
    reach = geometry.reach
    drop = bed[cells.upper] - bed[cells.lower]
    is_channel = ~geometry.at_lake & (cells.length > 0)
    order = np.flatnonzero(is_channel)
    order = order[np.argsort(cells.upper[order], kind="stable")]
    along = RoutingMatrix(cells.nodes, cells.upper[order], cells.lower[order], np.ones(len(order)))
    if not section.has_backwater:  # each reach is routed on its own slope
        is_flat = ~(geometry.falls(river.channels.slope, bed) > 1e-9)
        what = "a bed that does not fall, which Muskingum-Cunge cannot route"
        hint = 'Give it a slope above zero, or use method = "saint_venant"'
        reaches.refuse(sum_by(reach, is_flat, len(reaches)) > 0, what, hint)
        return
    rise = (bed - along.least_above(bed))[cells.lower] * (is_channel & (drop < 0))
    rise = max_by(reach, rise, len(reaches))
    hint = (
        "Check the levels, and which way it flows. If that is right, add a weir or a lake there, "
        "or raise `allowed_rise` in [hydraulics]"
    )
    # Slopes alone give a rise only where a loop does not close, which is warned of below.
    is_too_much = (rise > section.allowed_rise) & ~np.isnan(geometry.known_bed).all()
    quotes = [f"{rounded(x)} m" for x in rise] if is_too_much.any() else None
    reaches.refuse(is_too_much, "a bed that rises downstream", hint, quotes)
    wanted = river.channels.slope[reach] * cells.length * is_channel
    found, wanted = (sum_by(reach, x, len(reaches)) for x in (drop * is_channel, wanted))
    what = "a `slope` that does not fit the levels at its two ends, which are used"
    hint = "The branches of a loop must fall alike, and a slope must agree with given bed levels"
    reaches.warn(np.abs(found - wanted) > _MISFIT * wanted + 0.05, what, hint)
