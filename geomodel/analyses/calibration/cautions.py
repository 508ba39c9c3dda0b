"""Reasons to doubt a fitted value, however well the samples constrain it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomodel.analyses.calibration.misfit import Misfit
from geomodel.analyses.calibration.unknowns import Unknowns
from geomodel.analyses.sampling.parameters import in_working_unit, kind_of, quantity_at
from geomodel.loads.delivery import anomaly_of
from geomodel.study.uncertain import Path
from layers import units
from layers.arrays import Floats, Mask, ratio
from layers.numbers import rounded
from layers.quantities import Constant


class Usual(NamedTuple):
    """The range in which a kind of quantity usually lies."""

    lowest: float
    highest: float
    unit: str
    remark: str = ""


# Generous rules of thumb, by key. They prompt a second look, and limit nothing.
_USUAL = {
    "settling": Usual(0, 100, "m/yr", " for a net loss to the bed, unless of solids"),
    "decay": Usual(0, 10, "1/day"),
    "becomes": Usual(0, 10, "1/day"),
    "reaeration": Usual(0, 100, "1/day"),
    "sediment_demand": Usual(0, 10, "g/m2/day"),
    "velocity": Usual(0.005, 3, "m/s"),
    "theta": Usual(1, 1.2, ""),
    "lakes": Usual(0, 100, "m/yr"),
    "streams": Usual(0, 2, "m/day"),
    "power": Usual(0.4, 2.5, ""),
    "season": Usual(0.1, 10, ""),
}
_RATES = ("settling", "decay", "becomes", "source", "reaeration", "sediment_demand")
_FAR = 5.0  # times its start
_FAR_FROM_PRIOR = 2.5  # standard deviations
_STEEPEST = 20.0  # times, between the catchments at an attribute's 5th and 95th percentiles
_NUDGE = 0.01  # the change in a parameter by which its effect is found
_MATTERS = 0.05  # the least change in a concentration, over that in the parameter
_LEAST_SEEN = 0.1  # of a parameter's effect on the samples


def cautions(problem: Misfit, fitted: Floats, number: int) -> list[str]:
    """Returns the doubts about parameter `number`, as phrases that follow its name."""
    found = [
        *_unusual(problem, fitted[number], number),
        *_steep_delivery(problem, fitted[number], number),
        *_far_from_expected(problem.unknowns, fitted[number], number),
        *_uninformed(problem, fitted, number),
    ]
    return list(dict.fromkeys(found))


def _key_of(path: Path) -> str:
    """Returns the key that says what kind of quantity it is; never the name of a pollutant."""
    keys = path[2:] if path[0] == "pollutants" else path[1:]
    keys = keys[2:] if keys[0] in ("delivery", "washoff") else keys  # nor a user's label
    return next((key for key in keys if key in _USUAL or key in _RATES), "")


def _unusual(problem: Misfit, value: float, number: int) -> Iterator[str]:
    """Yields a caution for each of a parameter's quantities that leaves its usual range."""
    parameter = problem.model.parameters[number]
    inputs = problem.model.project.inputs
    for path in parameter.paths:
        if (usual := _USUAL.get(_key_of(path))) is None:
            continue
        quantity = quantity_at(inputs, path)
        typical = value
        if hasattr(quantity, "measure"):
            if parameter.unit is not None:
                typical = float(in_working_unit(quantity, parameter.unit, np.asarray(value)))
            elif isinstance(quantity, Constant):
                typical = value * quantity.value
            elif kind := kind_of(inputs, quantity):
                typical = value * float(np.nanmedian(inputs.values(kind, quantity, needed=False)))
            else:
                continue
            typical *= (units.conversion(quantity.measure.unit, usual.unit) or [np.nan])[0]
        if typical < usual.lowest or typical > usual.highest:
            span = f"{usual.lowest:g} to" if usual.lowest else "up to"
            amount, most = (f"{rounded(x)} {usual.unit}".strip() for x in (typical, usual.highest))
            yield f"comes to {amount}, where {span} {most} is usual{usual.remark}"


def _steep_delivery(problem: Misfit, value: float, number: int) -> Iterator[str]:
    """Yields a caution if one attribute sets the catchments' loads very far apart."""
    inputs = problem.model.project.inputs
    for path in problem.model.parameters[number].paths:
        if path[2:3] == ("delivery",) and path[-1] == "coefficient":
            anomaly = anomaly_of(inputs, quantity_at(inputs, path[:-1]))
            times = np.exp(abs(value) * np.ptp(np.percentile(anomaly, [5, 95])))
            if times > _STEEPEST:
                yield (
                    f"makes delivery {rounded(times, 2)} times as high in some catchments as in "
                    f"others, where up to {_STEEPEST:g} is usual"
                )


def _far_from_expected(unknowns: Unknowns, value: float, number: int) -> Iterator[str]:
    """Yields a caution for a value that is far from its prior, or without one from its start."""
    if unknowns.has_prior[number]:
        apart = abs(value - unknowns.prior_mean[number]) / unknowns.prior_sd[number]
        if apart > _FAR_FROM_PRIOR:
            yield f"lies {rounded(apart, 2)} standard deviations from its prior"
        return
    start = unknowns.start[number]
    if start > 0 and value > _FAR * start:
        yield f"is {rounded(value / start, 2)} times its start"
    elif start > 0 and value < start / _FAR:
        yield f"is less than 1/{_FAR:g} of its start"


def _uninformed(problem: Misfit, fitted: Floats, number: int) -> Iterator[str]:
    """Yields a caution for each kind of water that a rate affects but no station reflects."""
    project = problem.model.project
    parameter = problem.model.parameters[number]
    paths = [x for x in parameter.paths if x[0] == "pollutants" and _key_of(x) in _RATES]
    paths = [x for x in paths if x[2] != "retention"]  # which says where it applies
    if not paths or project.rivers is None:
        return
    in_bay = np.zeros(len(problem.samples), bool)
    if project.bay and (placed := project.bay.points.get("control_points")):
        in_bay = placed.in_bay[problem.samples["station"]]
    nudged = fitted * (1 + _NUDGE * (np.arange(len(fitted)) == number))
    numbers = problem.numbers(np.array([fitted, nudged]))
    everywhere = problem.model.read(numbers, np.arange(2), None)
    seen = _effect(problem.at_samples(numbers))

    def matters(kind: str, places: Mask | slice) -> bool:
        found = (_effect(x)[places] for key, x in everywhere.items() if key[1] == kind)
        return any(x.max(initial=0) > _MATTERS for x in found)

    def caution(water: str) -> str:
        return f"also applies to {water}, of which the stations say little or nothing"

    if matters("bay", slice(None)) and seen.any() and not seen[in_bay].any():
        yield caution("the bay")
    is_lake = project.rivers.river.lakes.of_reach >= 0
    if not (problem.model.in_place and is_lake.any() and seen[~in_bay].any()):
        return
    for water, reaches in (("lakes", is_lake), ("streams", ~is_lake)):
        only_there = fitted[number] * (1 + _NUDGE * np.outer([0, 1], reaches))
        own = _effect(problem.at_samples(numbers | {parameter.name: only_there}))
        share = np.linalg.norm(own[~in_bay]) / np.linalg.norm(seen[~in_bay])
        if share < _LEAST_SEEN and matters("reaches", reaches):
            yield caution(water)


def _effect(values: Floats) -> Floats:
    """Returns the relative change from the first row to the second, over that of the parameter."""
    return np.nan_to_num(np.abs(ratio(values[1] - values[0], values[0], 0.0))) / _NUDGE
