"""The river as every pollutant meets it: segments, their water, and how long it stays in each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from catchments import water
from catchments.basin import Basin, Points
from catchments.hydraulics import Channel, complete
from catchments.lakes import Lakes
from catchments.overlay import crossings
from catchments.segments import Segments, cut, join
from geomodel.rivers.channels import Channels
from geomodel.study.schema import Rivers
from layers.arrays import Floats, Ints, Mask, membership, ratio, sum_by
from layers.layer import Layer

SAME_PLACE_M = 1.0  # a control point this near to an outfall is at it


@dataclass(frozen=True, eq=False)
class River:
    basin: Basin
    lakes: Lakes
    segments: Segments
    water: water.Water
    length: Floats  # of each reach, m
    residence: Floats  # of each segment, s; zero if it is dry
    channel: Channel  # of each segment
    estimated: Channel  # masks of the segments that fall back on the world-wide laws
    outfall_segment: Ints  # -1 for one in a bay, as for control points
    control_segment: Ints  # a control point reads the top of this one

    @property
    def depth(self) -> Floats:
        return self.channel.depth

    @cached_property
    def source_segment(self) -> Ints:
        """A segment at which each outfall, and then each catchment, enters."""
        catchments = self.basin.catchments
        return np.append(
            self.outfall_segment, self.top_segment[catchments.reach] if catchments else []
        ).astype(int)

    @cached_property
    def wet(self) -> Mask:
        return self.water.flow > 0

    @cached_property
    def is_lake(self) -> Mask:
        return self.segments.lake >= 0

    @cached_property
    def top_segment(self) -> Ints:
        return self.segments.of_piece[self.segments.pieces.first]

    @cached_property
    def bottom_segment(self) -> Ints:
        return self.segments.of_piece[self.segments.pieces.last]

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The share of each catchment's load that enters along each segment."""
        pieces, catchments = self.segments.pieces, self.basin.catchments
        if catchments is None:
            return sparse.csr_array((self.segments.count, 0))
        shape = (self.segments.count, len(self.basin.reaches))
        along = sparse.csr_array(
            (pieces.end - pieces.start, (self.segments.of_piece, pieces.reach)), shape
        )
        return along @ self.basin.draining

    def reaches_with(self, segments: Mask) -> Mask:
        """The reaches that have a piece in one of `segments`."""
        pieces = self.segments.pieces
        return sum_by(pieces.reach, segments[self.segments.of_piece], len(self.basin.reaches)) > 0


def build_river(
    basin: Basin,
    lakes: Lakes,
    channels: Channels,
    flows: dict[str, Floats],
    shares: Floats,
    section: Rivers,
    borders: list[Layer],
) -> River:
    """`flows` are those of the `reaches`, and of `outfalls` and `intakes` if they have any.

    `shares` are each link's share of the water above it. Reaches are cut at `borders`.
    """
    none = Points(basin.reaches.take(np.zeros(0, int)), *np.zeros((3, 0), int))
    outfalls, controls, intakes = (
        basin.points.get(kind, none) for kind in ("outfalls", "control_points", "intakes")
    )
    control_position = _at_outfalls(controls, outfalls, channels.length)
    places = [(outfalls.reach, outfalls.position), (controls.reach, control_position)]
    places.append((intakes.reach, intakes.position))
    places += [crossings(basin, polygons) for polygons in borders]
    reach, position = map(np.concatenate, zip(*places, strict=True))
    pieces = cut(basin, lakes, reach[reach >= 0], position[reach >= 0])
    segments = join(basin, lakes, pieces, shares, flows["reaches"])

    entering, reading = (
        np.where(points.reach >= 0, segments.of_piece[pieces.starting_at(points.reach, at)], -1)
        for points, at in ((outfalls, outfalls.position), (controls, control_position))
    )
    leaving = segments.of_piece[pieces.ending_at(intakes.reach, intakes.position)]
    intake = sum_by(leaving, flows.get("intakes", np.zeros(0)), segments.count)
    balance = water.balance(
        segments,
        membership(entering, segments.count) @ flows.get("outfalls", np.zeros(len(outfalls))),
        intake,
        includes_effluent=section.includes_effluent,
        includes_intakes=section.includes_intakes,
    )
    too_large = (intake > balance.flow * (1 + 1e-9))[leaving]
    there = [f"{flow:.4g} m3/s in the river" for flow in balance.flow[leaving]]
    intakes.layer.refuse(too_large, "more flow than the river has there", "Check both flows", there)

    river = River(
        basin,
        lakes,
        segments,
        balance,
        channels.length,
        *_hydraulics(segments, lakes, channels, balance.flow),
        outfall_segment=entering,
        control_segment=reading,
    )
    what = "a flow below the effluent that passes through it, raised to that"
    basin.reaches.warn(river.reaches_with(balance.raised), what)
    what = "no flow, where loads pass on and no concentration or limit is given"
    basin.reaches.warn(river.reaches_with(~river.wet), what)
    controls.layer.warn(~river.wet[reading] & (reading >= 0), "a dry reach, so it sets no limit")
    return river


def _at_outfalls(controls: Points, outfalls: Points, length: Floats) -> Floats:
    """Control points' positions, moved down to an outfall that only rounding puts below them."""
    if not len(outfalls):
        return controls.position
    places = np.sort(outfalls.reach + 1j * outfalls.position)
    furthest = controls.position + ratio(SAME_PLACE_M, length[controls.reach], 0.0).clip(max=0.01)
    last = places[np.searchsorted(places, controls.reach + 1j * furthest, "right") - 1]
    below = (
        (last.real == controls.reach) & (last.imag > controls.position) & (last.imag <= furthest)
    )
    return np.where(below, last.imag, controls.position)


def _hydraulics(
    segments: Segments, lakes: Lakes, channels: Channels, flow: Floats
) -> tuple[Floats, Channel, Channel]:
    """Residence time (s) and channel of each segment, and which values had to be estimated."""
    reach, pieces, is_lake = segments.reach, segments.pieces, segments.lake >= 0
    known = Channel(*(values[reach] for values in vars(channels.known).values()))
    channel = complete(known, flow, channels.slope[reach], channels.roughness[reach], channels.laws)
    length = channels.length[reach] * (pieces.end - pieces.start)[segments.piece]
    volume, area = (
        np.append(values, np.nan)[segments.lake] for values in (lakes.volume, lakes.area)
    )
    residence = np.where(is_lake, ratio(volume, flow), ratio(length, channel.velocity))
    lake_depth = ratio(volume, area, segments.average(channels.known.depth, channels.length))
    flowing = ~is_lake & (flow > 0) & (length > 0)
    by_manning = (channels.slope * channels.roughness)[reach] > 0
    given = {name: (values > 0) | (name in channels.laws) for name, values in vars(known).items()}
    derived = by_manning | (sum(given.values()) >= 2)
    estimated = Channel(
        **{name: flowing & ~is_given & ~derived for name, is_given in given.items()}
    )
    return (
        np.where(flow > 0, residence, 0.0),
        replace(channel, depth=np.where(is_lake, lake_depth, channel.depth)),
        estimated,
    )
