"""The river as every pollutant meets it: segments, their water, and how long it stays in each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from catchments.basin import Basin, Points
from catchments.hydraulics.channel import Channel, complete, usual_velocity
from catchments.included import Included, PointFlows, included_water
from catchments.lakes import Lakes
from catchments.segments import Segments, cut, join
from catchments.water import WaterBalance, balance
from geomodel.domains.maxima import highest_by
from geomodel.domains.river.channels import Channels, read_channels
from geomodel.domains.river.flows import Flows
from geomodel.domains.river.included import baseline_flows, counts_effluent, includes_intakes
from geomodel.loads.stated import effluent_of
from geomodel.study.inputs import Inputs
from geomodel.study.scenarios import BASELINE
from layers.arrays import (
    Floats,
    Ints,
    Mask,
    as_rows,
    ever,
    membership,
    pick,
    pick_to_read,
    ratio,
    sum_by,
)
from layers.caching import cached

SAME_PLACE_M = 1.0  # a control point this near to an outfall is at it
_HAIR = 1e-9  # of a reach: the least by which two places differ
_NOTABLE_LOSS = 0.1  # of the water that arrives; less may be the rounding of given flows


@dataclass(frozen=True, eq=False)
class Layout:
    """The parts of a river that no time step changes: its segments, and the points on them."""

    basin: Basin
    lakes: Lakes
    segments: Segments
    length: Floats  # of each reach, m
    outfall_segment: Ints  # -1 for one in a bay, as for control points
    control_segment: Ints  # a control point reads the top of this one
    intake_segment: Ints
    candidate_segment: Ints
    weir_segment: Ints  # a weir lies at the top of this one
    source_segment: Ints  # one at which each outfall, and then each catchment, enters
    top_segment: Ints
    bottom_segment: Ints
    is_lake: Mask
    segment_length: Floats
    entry: tuple[sparse.csr_array, sparse.csr_array]  # each source's share at a top, and along

    def by_reach(self, of_segments: Floats) -> Floats:
        """Returns the highest value in each reach as steps × reaches, from steps × segments."""
        segments = self.segments
        size = len(self.length)
        if segments.count == len(segments.of_piece) == size:
            return pick(of_segments, self.top_segment)
        return highest_by(of_segments, segments.of_piece, segments.pieces.reach, size)

    def reaches_with(self, segments: Mask) -> Mask:
        """Returns the reaches with a piece in any of `segments`; in one row, if that has rows."""
        pieces = self.segments.pieces
        found = np.zeros(len(self.length), bool)
        if segments.any():
            found[pieces.reach[ever(segments)[self.segments.of_piece]]] = True
        return found if segments.ndim == 1 else found[None]


@dataclass(frozen=True, eq=False)
class River(Layout):
    """A layout with its water. Whatever differs between steps has a row for each."""

    water: WaterBalance
    channels: Channels

    @cached
    def entries(self) -> list[sparse.coo_array]:
        """The two matrices of `entry`, segments × sources, in coordinate form."""
        return [entry.tocoo() for entry in self.entry]

    @cached
    def wet(self) -> Mask:
        """The segments that have any flow."""
        return self.water.flow > 0

    @cached
    def onward(self) -> Floats:
        """Each link's share of the load at the bottom of the segment above it."""
        links = self.segments.links
        taken = self.water.taken
        return as_rows(
            links.weight * (1 - pick(taken, links.upper)) if taken.any() else links.weight
        )

    def leaves(self, segments: Ints) -> Floats:
        """Returns the share of what is at the bottom of each segment that leaves the network."""
        return pick(self.segments.leaving, segments) * (1 - pick(self.water.taken, segments))

    @cached
    def _known(self) -> Channel:
        """Each segment's velocity, width and depth as given; NaN where they are not."""
        known = self.channels.known
        reach = self.segments.reach
        return Channel(
            velocity=pick_to_read(known.velocity, reach),
            width=pick_to_read(known.width, reach),
            depth=pick_to_read(known.depth, reach),
        )

    @cached
    def channel(self) -> Channel:
        """Each segment's velocity (m/s), width and depth (m), with the unknown ones filled in."""
        given = self.channels
        reach = self.segments.reach
        slope = pick(given.slope, reach)
        roughness = pick(given.roughness, reach)
        return complete(self._known, self.water.flow, slope, roughness, given.laws)

    @property
    def _is_unknown(self) -> bool:
        """Whether the study gives no velocity, width, depth, roughness or law for any reach."""
        known = self.channels.known
        given = [known.velocity, known.width, known.depth, self.channels.roughness]
        return not (self.channels.laws or any((x > 0).any() for x in given))

    def _of_lakes(self, values: Floats) -> Floats:
        """Returns for each segment the value of its lake, or NaN if it is no lake."""
        return np.append(values, np.nan)[self.segments.lake]

    @cached
    def depth(self) -> Floats:
        """Each segment's mean depth, m. That of a lake is its volume over its area, if known."""
        given = self.segments.average(self.channels.known.depth, self.length)
        of_lakes = ratio(self._of_lakes(self.lakes.volume), self._of_lakes(self.lakes.area), given)
        return np.where(self.is_lake, of_lakes, self.channel.depth)

    @cached
    def residence(self) -> Floats:
        """The time that water stays in each segment, s; zero if it is dry, and NaN if its length is
        not known.
        """
        velocity = self._known.velocity
        flow = self.water.flow
        if not ((velocity > 0) | self.is_lake).all():
            velocity = usual_velocity(flow) if self._is_unknown else self.channel.velocity
        time = ratio(self.segment_length, velocity)
        if self.is_lake.any():
            time = np.where(self.is_lake, ratio(self._of_lakes(self.lakes.volume), flow), time)
        return time if self.wet.all() else np.where(self.wet, time, 0.0)

    @cached
    def travel_time(self) -> Floats:
        """The `residence` as the kernels take it, where an unknown one does not matter."""
        return as_rows(np.fmax(self.residence, 0.0))

    def estimated(self, key: str) -> Mask:
        """Returns the segments whose velocity, width or depth falls back on the world-wide laws."""
        channels = self.channels
        given = {k: (x > 0) | (k in channels.laws) for k, x in vars(self._known).items()}
        if given[key].all():
            return ~given[key]
        by_manning = pick(channels.slope * channels.roughness, self.segments.reach) > 0
        derived = given[key] | by_manning | (sum(given.values()) >= 2)
        guessed = ~self.is_lake & (self.segment_length > 0) & ~derived
        return guessed & ever(self.wet)


def lay_out(basin: Basin, lakes: Lakes, length: Floats, cuts: list[tuple[Ints, Floats]]) -> Layout:
    """Returns the layout of reaches, of `length` m, cut at the points on them.

    `cuts` are more pairs of reaches and positions in them.
    """
    none = Points(basin.reaches.take(np.zeros(0, int)), *np.zeros((3, 0), int))
    outfalls, controls, intakes, candidates, weirs = (
        basin.points.get(kind, none)
        for kind in ("outfalls", "control_points", "intakes", "candidates", "weirs")
    )
    control_position = _at_outfalls(controls, outfalls, length)
    if len(weirs):  # a control point at a weir is in its pool, unless it is at an outfall too
        at = controls.reach + 1j * control_position
        is_at_weir, is_at_outfall = (
            np.isin(at, x.reach + 1j * x.position) for x in (weirs, outfalls)
        )
        control_position = (control_position - _HAIR * (is_at_weir & ~is_at_outfall)).clip(min=0)
    places = [(outfalls.reach, outfalls.position), (controls.reach, control_position)]
    intake_position = np.maximum(intakes.position, _HAIR)  # it takes from the piece above it
    places += [(intakes.reach, intake_position), (candidates.reach, candidates.position)]
    places += [(weirs.reach, weirs.position), *cuts]
    reach, position = map(np.concatenate, zip(*places, strict=True))
    pieces = cut(basin, lakes, reach[reach >= 0], position[reach >= 0])
    segments = join(basin, lakes, pieces)
    share = pieces.end - pieces.start

    entering, reading, offered, dammed = (
        np.where(points.reach >= 0, segments.of_piece[pieces.starting_at(points.reach, at)], -1)
        for points, at in (
            (outfalls, outfalls.position),
            (controls, control_position),
            (candidates, candidates.position),
            (weirs, weirs.position),
        )
    )
    top = segments.of_piece[pieces.first]
    is_lake = segments.lake >= 0
    spread = sparse.csr_array((segments.count, 0))
    of_land = top[:0]
    if basin.catchments is not None:
        shape = (segments.count, len(length))
        spread = (
            sparse.csr_array((share, (segments.of_piece, pieces.reach)), shape) @ basin.draining
        )
        of_land = np.append(top, -1)[basin.catchments.reach]
    at_points = membership(entering, segments.count)
    in_lakes, along = (sparse.diags_array(x * 1.0) @ spread for x in (is_lake, ~is_lake))
    return Layout(
        basin,
        lakes,
        segments,
        length,
        outfall_segment=entering,
        control_segment=reading,
        intake_segment=segments.of_piece[pieces.ending_at(intakes.reach, intake_position)],
        candidate_segment=offered,
        weir_segment=dammed,
        source_segment=np.append(entering, of_land),
        top_segment=top,
        bottom_segment=segments.of_piece[pieces.last],
        is_lake=is_lake,
        segment_length=length[segments.reach] * share[segments.piece],
        entry=(
            sparse.hstack([at_points, in_lakes], format="csr"),
            sparse.hstack([sparse.csr_array(at_points.shape), along], format="csr"),
        ),
    )


def fill_river(layout: Layout, inputs: Inputs, flows: Flows, added: Floats | float = 0.0) -> River:
    """Returns the river with the water of the inputs' steps.

    `added` is more effluent in each segment (m³/s), which no given flow includes.
    """
    section = inputs.rivers
    basin = layout.basin
    count = layout.segments.count
    segments = layout.segments.divided(flows.shares, flows.flow)
    inland = np.flatnonzero(layout.outfall_segment >= 0)
    effluent = effluent_of(inputs)
    effluent = np.zeros(len(inland)) if effluent is None else pick(effluent, inland)
    intakes = inputs.settings.intakes
    leaving = layout.intake_segment
    intake = sum_by(
        leaving, inputs.values("intakes", intakes.flow) if intakes else np.zeros(0), count
    )
    has_effluent = section.includes_effluent and counts_effluent(inputs)
    included = included_water(
        segments,
        baseline_flows(inputs, basin, "outfalls") if has_effluent else PointFlows.none(),
        baseline_flows(inputs, basin, "intakes") if includes_intakes(inputs) else PointFlows.none(),
    )
    entering = sum_by(layout.outfall_segment[inland], effluent, count) + added
    water = balance(segments, entering, intake, included, adds_effluent=counts_effluent(inputs))
    if intakes:
        there = pick(water.flow, leaving)
        least = [f"{flow:.4g} m3/s in the river" for flow in np.atleast_2d(there).min(axis=0)]
        too_large = pick(intake, leaving) > there * (1 + 1e-9)
        what = "more flow than the river has there"
        inputs["intakes"].refuse(too_large, what, "Check both flows", least)

    fields: dict[str, Any] = {key: getattr(layout, key) for key in Layout.__annotations__} | {
        "segments": segments
    }
    river = River(**fields, water=water, channels=read_channels(inputs))
    what = "a flow below the effluent that passes through it, raised to that"
    basin.reaches.warn(river.reaches_with(water.raised), what)
    if has_effluent:
        _warn_of_displaced_water(river, included, is_altered=BASELINE["outfalls"] in inputs)
    what = "no flow, where loads pass on and no concentration or limit is given"
    basin.reaches.warn(river.reaches_with(~river.wet), what)
    if controls := basin.points.get("control_points"):
        dry = ~pick(river.wet, layout.control_segment) & (layout.control_segment >= 0)
        controls.layer.warn(dry, "a dry reach, so it sets no limit")
    return river


def _warn_of_displaced_water(river: River, included: Included, *, is_altered: bool) -> None:
    """Warns of reaches whose flow rises by less than the effluent that it is taken to include.

    Within a reach, water is lost only where effluent takes its place. If a scenario has altered the
    outfalls, that loss may show at the reach's top instead.
    """
    is_suspect = np.ones(river.segments.count, bool)
    is_suspect[river.top_segment] = False
    is_suspect[included.top] = ever(included.in_flows_below > 0) & is_altered
    falls = is_suspect & (river.water.kept < 1 - _NOTABLE_LOSS)
    what = "a flow that rises by less than its effluent, though it is taken to include that"
    hint = "If the given flows lack the effluent, set includes_effluent = false in [rivers]"
    river.basin.reaches.warn(river.reaches_with(falls), what, hint)


def _at_outfalls(controls: Points, outfalls: Points, length: Floats) -> Floats:
    """Returns control points' positions, moved down to an outfall that only rounding puts below."""
    if not len(outfalls):
        return controls.position
    places = np.sort(outfalls.reach + 1j * outfalls.position)
    furthest = controls.position + ratio(SAME_PLACE_M, length[controls.reach], 0.0).clip(max=0.01)
    last = places[np.searchsorted(places, controls.reach + 1j * furthest, "right") - 1]
    below = (
        (last.real == controls.reach) & (last.imag > controls.position) & (last.imag <= furthest)
    )
    return np.where(below, last.imag, controls.position)
