"""Each rule's name, and the mechanism that follows it."""

from __future__ import annotations

import numpy as np

from geomodel.capacity.fairness import within_gini
from geomodel.capacity.filling import fill
from geomodel.capacity.least_cost import least_cost
from geomodel.capacity.levels import equal_effort, in_proportion
from geomodel.capacity.limits import Limits
from geomodel.capacity.max_total import max_total
from geomodel.capacity.sources import Outcome, Sources, UnmetError
from geomodel.study.planning import Capacity
from layers.arrays import Floats


def follow(rule: str, limits: Limits, sources: Sources, section: Capacity) -> Outcome:
    if rule == "max_total":
        return Outcome(*max_total(limits))
    if rule == "gini":
        assert sources.parties is not None and section.gini is not None
        _require_some(sources.parties.weight @ sources.parties.members, "weights")
        return within_gini(limits, sources.parties, section.gini, curve=rule == section.rule)
    if rule in ("least_cost", "equal_effort"):
        assert sources.treatment is not None
        return (least_cost if rule == "least_cost" else equal_effort)(limits, sources.treatment)
    if rule == "fair":
        return Outcome(fill(limits, _fair_weight(sources)))
    weight, words = {
        "equal_percent": (sources.present, "present loads"),
        "equal_load": (np.ones(len(sources.present)), ""),
        "equal_concentration": (sources.flow, "flows"),
        "proportional": (sources.weight, "weights"),
    }[rule]
    assert weight is not None
    base = sources.base if rule == "proportional" and sources.base is not None else 0.0
    return in_proportion(limits, _require_some(weight, words), base)


def _fair_weight(sources: Sources) -> Floats:
    if sources.weight is not None:
        return _require_some(sources.weight, "weights")
    return sources.present if sources.present.any() else np.ones(len(sources.present))


def _require_some(weight: Floats, words: str) -> Floats:
    if not weight.any():
        cause = f"the {words} of the sources that a control limits add up to zero"
        raise UnmetError(cause, "Give at least one a value above zero, or choose another rule")
    return weight
