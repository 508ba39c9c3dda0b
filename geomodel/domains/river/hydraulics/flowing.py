"""A river whose flows, depths and travel times are computed."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from catchments.hydraulics.channel import Channel
from catchments.segments import Segments
from catchments.water import WaterBalance
from geomodel.domains.river.hydraulics.means import Means, step_means
from geomodel.domains.river.hydraulics.motion import Motion, dynamic_motion, steady_motion
from geomodel.domains.river.hydraulics.waterway import INTAKE, Waterway
from geomodel.domains.river.river import River
from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Mask, ever, pick, ratio, sum_by
from layers.caching import cached
from layers.required import required

DRY = 2e-3  # m
_NOTABLE_LOSS = 0.05  # of a reach's mean flow


@dataclass(frozen=True, eq=False)
class FlowingRiver(River):
    """Its `water` has the computed flows, which may run upstream."""

    waterway: Waterway
    motion: Motion
    means: Means  # with a row for each step if they differ

    @cached
    def wet(self) -> Mask:
        return (self.water.flow > 0) | (self.means.depth > DRY)

    @cached
    def channel(self) -> Channel:
        means = self.means
        return Channel(ratio(means.moving, means.area, 0.0), means.width, means.area / means.width)

    @cached
    def residence(self) -> Floats:
        cells = self.waterway.cells
        volume = self.means.volume * self.segment_length / cells.totals(cells.length)
        volume = np.where(self.is_lake, self._of_lakes(self.lakes.volume), volume)
        return ratio(volume, np.abs(self.water.flow), 0.0)

    def estimated(self, key: str) -> Mask:
        return np.zeros(self.segments.count, bool)


def flowing(
    waterway: Waterway, inputs: Inputs, river: River, *, dynamic: bool = False
) -> FlowingRiver:
    """Returns a river that has its given flows, with what the solver makes of them."""
    section = required(inputs.settings.hydraulics)
    motion = (dynamic_motion if dynamic else steady_motion)(waterway, inputs, river)
    means = step_means(waterway.cells, motion, len(inputs.seconds))
    if len(means.depth) == 1 and river.water.flow.ndim == 1 and not dynamic:
        means = Means(*(each[0] for each in means))
    parts = {each.name: getattr(river, each.name) for each in fields(River)}
    has_forks = (np.diff(river.segments.links.first_edge) > 1).any()
    if dynamic:
        parts["water"] = replace(river.water, flow=_flows(river, motion, means))
        _warn_of_losses(inputs, river)
    elif section.has_backwater and has_forks:
        parts["segments"], parts["water"] = _divided(waterway, river, motion, means)
        _allow_for_reversals(inputs, river, parts["water"].flow < 0)
    return FlowingRiver(**parts, waterway=waterway, motion=motion, means=means)


def _flows(river: River, motion: Motion, means: Means) -> Floats:
    """Returns each segment's flow (m³/s). That of a lake includes what is taken from it."""
    inflows = motion.inflows
    is_drawn = (inflows.kind == INTAKE) & river.is_lake[inflows.segment]
    taken = sum_by(inflows.segment[is_drawn], -inflows.flow[:, is_drawn], river.segments.count)
    return means.top_flow + (taken if means.top_flow.ndim == 2 else taken[0])


def _divided(
    waterway: Waterway, river: River, motion: Motion, means: Means
) -> tuple[Segments, WaterBalance]:
    """Returns the segments and their water, with forks divided as the solver found."""
    segments = river.segments
    edges = segments.links
    water = river.water
    flow = _flows(river, motion, means)
    of_links = [np.mean([x.flow.mean(axis=0) for x in spans], axis=0) for spans in motion.spans]
    passed = pick(np.array(of_links), waterway.cells.of_edge).clip(min=0)
    passed = passed if flow.ndim == 2 else passed[0]
    share = ratio(passed, pick(sum_by(edges.upper, passed, edges.size), edges.upper), np.nan)
    weight = np.where(
        np.isnan(share), edges.weight, share * (1 - pick(segments.leaving, edges.upper))
    )

    def arriving(weights: Floats, flows: Floats, taken: Floats) -> Floats:
        return sum_by(edges.lower, weights * pick(flows * (1 - taken), edges.upper), edges.size)

    taken = ratio(water.flow * water.taken, flow, 0.0).clip(max=1)
    lost = arriving(edges.weight, water.flow, water.taken) * (1 - water.kept)
    kept = (1 - ratio(lost, arriving(weight, flow, taken), 0.0)).clip(min=0)
    found = replace(water, flow=flow, taken=taken, kept=kept)
    return replace(segments, links=edges.weighted(weight)), found


def _allow_for_reversals(inputs: Inputs, river: River, is_reversed: Mask) -> None:
    """Has loads carried cell by cell if water runs upstream, since plug flow cannot follow it."""
    settings = inputs.settings
    reaches = river.basin.reaches
    against = river.reaches_with(is_reversed)
    what = "water that runs against its direction"
    if settings.has_dispersion:
        reaches.warn(against, f"{what}, and so a flow below zero")
    elif against.any() and inputs.is_mean and not settings.multimedia:
        section = required(settings.hydraulics)
        none = type(section).model_validate({"dispersion": "0 m2/s"}).dispersion
        inputs.amend("hydraulics", section.model_copy(update={"dispersion": none}))
        _allow_for_reversals(inputs, river, is_reversed)
    else:
        hint = (
            'Give a `dispersion` in [hydraulics], even "0 m2/s", and loads are followed both ways'
        )
        reaches.refuse(against, what, hint)
        inputs.findings.raise_errors()


def _warn_of_losses(inputs: Inputs, river: River) -> None:
    """Warns where given flows fall downstream at times, as gauges do while a flood passes."""
    kept = np.atleast_2d(river.water.kept)
    is_passing = ever(kept < 1 - _NOTABLE_LOSS) & ever(np.atleast_2d(river.water.gained) > 0)
    what = "a given flow that is at times below what flows into it, so a share of the water is lost"
    hint = (
        "If that is only a flood on its way, its delay is counted twice. Give flows only where "
        "water enters: at the top, or as `runoff`"
    )
    river.basin.reaches.warn(river.reaches_with(is_passing), what, hint)
