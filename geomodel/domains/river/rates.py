"""A river's segments as the place where a group reacts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geomodel.domains.river.flows import read_flows
from geomodel.domains.river.river import River
from geomodel.kinetics.first_order import Environment, Kinetics, read_kinetics, stacked
from geomodel.loads.group import PollutantGroup
from geomodel.study.delivery import RetentionKeys
from geomodel.study.inputs import Inputs
from geomodel.study.reactions import OxygenKeys
from geomodel.study.schema import PollutantKeys
from layers.arrays import Floats, Ints, Mask, is_uniform, ratio
from layers.quantities import Constant


class RiverEnvironment(Environment):
    """The depth, velocity, temperature and rates in a river's segments."""

    def __init__(self, inputs: Inputs, river: River) -> None:
        self._inputs = inputs
        self._river = river
        self.name = "rivers"
        self.findings = inputs.findings
        self.size = river.segments.count
        self.still = river.is_lake
        given = inputs.rivers.temperature
        self.temperature = self.value("", "temperature", given) if given else None

    def value(self, name: str, key: str, quantity: Any) -> Floats:
        if quantity is None or (
            isinstance(quantity, Constant) and not self._inputs.is_drawn(quantity)
        ):
            return np.full(self.size, quantity.value if quantity else 0.0)
        values = self._inputs.values("reaches", quantity)
        if is_uniform(values):  # the same in every reach
            return np.broadcast_to(values[..., :1], (*values.shape[:-1], self.size))
        return self._river.segments.average(values, self._river.length)

    def retention(self, name: str, section: PollutantKeys) -> Floats | float:
        keys = section.retention
        if keys is None:
            return 0.0
        is_lake = self._river.is_lake
        rate = np.zeros(self.size)
        for number, each in enumerate(keys.by_flow):
            is_in_class = (self._stream_class(keys) == number) & ~is_lake
            rate = rate + self.value(name, "decay", each.decay) * is_in_class
        for quantity, where in ((keys.streams, ~is_lake), (keys.lakes, is_lake)):
            velocity = self.value(name, "retention", quantity) * where
            if velocity.any():
                depth = self.depth(velocity > 0, f"{name} is retained")
                rate = rate + np.where(velocity > 0, ratio(velocity, depth, 0.0), 0.0)
        return rate

    def _stream_class(self, keys: RetentionKeys) -> Ints:
        """Returns each segment's place in `by_flow`, by the mean flow that its reach is given."""
        inputs = self._inputs
        river = self._river
        flow = inputs.once("mean flows", lambda: read_flows(inputs.as_stated(), river.basin).flow)
        limits = [each.up_to for each in keys.by_flow if each.up_to is not None]
        return np.searchsorted(limits, flow[river.segments.reach] * (1 - 1e-12))

    def depth(self, needed: Mask, why: str) -> Floats:
        river = self._river
        unknown = river.reaches_with(needed & river.wet & ~(river.depth > 0))
        hint = "Give `area` in [lakes], or the lake's mean `depth` in [rivers]"
        river.basin.reaches.refuse(unknown, f"a lake of unknown depth, in which {why}", hint)
        self.findings.raise_errors()
        self._warn_if_estimated("depth", needed)
        return river.depth

    def velocity(self, needed: Mask) -> Floats:
        self._warn_if_estimated("velocity", needed)
        return self._river.channel.velocity

    def salinity(self, section: OxygenKeys) -> float:
        return section.salinity or 0.0

    def require_travel_time(self, needed: Mask) -> None:
        """Refuses the `needed` segments that have no travel time, and warns of estimated ones."""
        river = self._river
        unknown = river.reaches_with(needed & np.isnan(river.residence))
        what = "no length and no line, where loads decay"
        hint = "Give `length` in [rivers]"
        river.basin.reaches.refuse(unknown, what, hint)
        self.findings.raise_errors()
        self._warn_if_estimated("velocity", needed)

    def _warn_if_estimated(self, key: str, needed: Mask) -> None:
        river = self._river
        what = f"no {key} above zero, estimated from flow by hydraulic geometry"
        estimated = river.reaches_with(river.estimated(key) & needed)
        river.basin.reaches.warn(estimated, what, f"Give `{key}` in [rivers] where you know it")


def river_kinetics(inputs: Inputs, river: River, group: PollutantGroup) -> Kinetics:
    """Returns a group's rates in the segments, with any `boundary` as headwaters' background."""
    place = RiverEnvironment(inputs, river)
    kinetics = read_kinetics(group, place)
    reacts: Any = (kinetics.loss > 0).any(axis=(0, 1)) | kinetics.produced.any(axis=(0, 1))
    place.require_travel_time(reacts | bool(inputs.schedule and inputs.schedule.dynamic))
    backgrounds = list(kinetics.background)
    for number, species in enumerate(group.members):
        if species.section.boundary:
            given = _boundary(inputs, river, species.name) * species.ratio * species.section.sign
            backgrounds[number] = np.where(np.isnan(given), backgrounds[number], given)
    return replace(kinetics, background=group.mixed(stacked(backgrounds, np.zeros(place.size))))


def _boundary(inputs: Inputs, river: River, name: str) -> Floats:
    """Returns the `boundary` concentration of segments where a river starts; NaN elsewhere."""
    quantity = inputs.settings.pollutants[name].boundary
    basin = river.basin
    values = inputs.values("reaches", quantity, needed=False)
    is_head = np.bincount(basin.links.lower, minlength=basin.links.size) == 0
    if getattr(quantity, "by_id", not isinstance(quantity, Constant)):
        what = f"a `boundary` of {name}, although other reaches flow into it"
        hint = "Leave it blank, or cut the river off above it"
        basin.reaches.refuse(~np.isnan(values) & ~is_head, what, hint)
        if inputs.steps is not None:
            what = f"no `boundary` of {name}, so its `background`"
            given = ~np.isnan(inputs.at(None).values("reaches", quantity, needed=False))
            basin.reaches.warn(np.isnan(values) & given, what)
        inputs.findings.raise_errors()
    return river.segments.average(np.where(is_head, values, np.nan), river.length)
