"""The share of the land's load that reaches the water, from the attributes of its catchment.

It is the land-to-water term of SPARROW, in its exponential form.
"""

from __future__ import annotations

import numpy as np

from geomodel.loads.land_uses import LandUses
from geomodel.loads.ledger import LoadInventory
from geomodel.study.delivery import ATTRIBUTE, DeliveryKeys
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.problems import Problem, refusal
from layers.quantities import Column

_LARGEST_EXPONENT = 50.0


def anomaly_of(inputs: Inputs, section: DeliveryKeys) -> Floats:
    """Returns each catchment's attribute less its centre; with `log`, of their logarithms."""
    catchments = inputs["catchments"]
    values = inputs.values("catchments", Column(section.column, ATTRIBUTE, unit=""))
    centre = section.centre
    if section.log:
        what = f'a value in column "{section.column}" that has no logarithm'
        catchments.refuse(values <= 0, what, "Correct it, or remove `log`")
        values = np.log(np.where(values > 0, values, np.nan))
        centre = None if centre is None else np.log(centre)
    inputs.findings.raise_errors()
    return values - (values.mean() if centre is None else centre)


def delivered(
    name: str, inputs: Inputs, inventory: LoadInventory, uses: LandUses, first_catchment: int
) -> LoadInventory:
    """Returns an inventory with each load from land multiplied by its `delivery`."""
    sections = inputs.settings.pollutants[name].delivery
    if not sections:
        return inventory
    exponent = np.zeros(len(inventory.source))
    for label, section in sections.items():
        where = f"[pollutants.{name}] delivery.{label}"
        applies = inventory.source >= first_catchment
        if section.of:
            applies &= np.isin(inventory.use, uses.numbers(section.of, where))
        anomaly = anomaly_of(inputs, section)
        exponent[applies] += (
            section.coefficient * anomaly[inventory.source[applies] - first_catchment]
        )
        if section.centre is None and _is_altered(inputs, name, label):
            cause = "is centred on the scenario's own mean, so a rise everywhere changes nothing"
            inputs.findings.warn(Problem(where, cause, "Give its `centre`"))
    if np.abs(exponent).max(initial=0) > _LARGEST_EXPONENT:
        cause = f"multiplies a load by e to the power of {np.abs(exponent).max():.0f}"
        hint = "A `coefficient` is for one unit of its column, so make it smaller"
        raise refusal(f"[pollutants.{name}] delivery", cause, hint)
    return inventory.times(np.exp(exponent), first_catchment)


def _is_altered(inputs: Inputs, name: str, label: str) -> bool:
    """Returns whether this is a scenario that may give an attribute other values."""
    scenario = inputs.settings.provenance.scenario
    tables = scenario.written.tables if scenario else {}
    own = tables.get("pollutants", {}).get(name, {}).get("delivery", {}).get(label, {})
    return "catchments" in tables or "column" in own
