"""A pollutant's rates and background in each reach."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.problems import Problem

REFERENCE_TEMPERATURE = 20.0  # °C, at which `decay` is given


@dataclass(frozen=True, eq=False)
class Rates:
    decay: Floats  # 1/s
    settling: Floats  # m/s
    background: Floats  # kg/m³, as the standard measures it


def read_rates(name: str, inputs: Inputs) -> Rates:
    section, reaches = inputs.settings.pollutants[name], inputs["reaches"]
    decay, settling, background = (
        reaches.values(quantity) if quantity else np.zeros(len(reaches))
        for quantity in (section.decay, section.settling, section.background)
    )
    temperature = inputs.rivers.temperature
    if temperature and section.theta:
        decay = decay * section.theta ** (reaches.values(temperature) - REFERENCE_TEMPERATURE)
    elif temperature and section.decay:
        cause = "has no `theta`, so its decay is not corrected for temperature"
        mend = "Add it; theta = 1 means no correction"
        inputs.findings.warn(Problem(f"[pollutants.{name}]", cause, mend))
    return Rates(decay, settling, background)
