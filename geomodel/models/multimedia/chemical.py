"""A chemical's properties, with those that follow from others, and a table of many chemicals."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from geomodel.domains.units import Units
from geomodel.study.inputs import Inputs
from geomodel.study.multimedia import ChemicalKeys, quantities_of
from layers.arrays import Floats
from layers.problems import InputError, Problem, listing, refusal

_AMOUNTS = ("emission", "measured", "amount", "initial")
PROPERTIES = [key for key in ChemicalKeys.model_fields if key not in _AMOUNTS]


def read_chemical(inputs: Inputs, units: Units, name: str, e: Any) -> Any:
    """Returns a chemical's properties in the environment `e`, as `media.boxes_of` takes them.

    Its `estimated` says how each missing property was found.
    """
    section, level = inputs.settings.pollutants[name], inputs.settings.multimedia.level  # type: ignore[union-attr]
    c = {key: units.value(inputs, quantity) for key, quantity in quantities_of(section, PROPERTIES)}
    estimated: dict[str, str] = {}
    where = f"[pollutants.{name}]"
    none = np.zeros(1)

    def estimate(key: str, how: str, formula: Any, *needs: str) -> None:
        if key not in c and c.keys() >= set(needs):
            c[key] = formula(*(c[need] for need in needs))
            estimated[key] = how

    dissolving = "molar_mass", "solubility"
    estimate(
        "henry",
        "vapour_pressure over solubility",
        lambda p, m, s: p * m / s,
        "vapour_pressure",
        *dissolving,
    )
    estimate(
        "vapour_pressure", "henry times solubility", lambda h, m, s: h * s / m, "henry", *dissolving
    )
    estimate("koc", "koc_per_kow times Kow", lambda x: e.koc_per_kow * 10**x, "log_kow")
    estimate("bcf", "lipid times Kow", lambda x: e.lipid * 10**x / 1000, "log_kow")
    estimate(
        "bcf",
        "lipid times koc over koc_per_kow",
        lambda x: e.lipid * x / e.koc_per_kow / 1000,
        "koc",
    )
    wanted = {
        "molar_mass": "",
        "henry": ", or `vapour_pressure` and `solubility`",
        "koc": ", or `log_kow`",
    }
    if e.aerosol.any():
        wanted["vapour_pressure"] = ", or `solubility`"
    if e.fish_volume.any() and level > 2:
        wanted["fish_elimination"] = ", since there is a `fish_volume`"
    if missing := [key for key in wanted if key not in c]:
        raise InputError(
            *(Problem(where, f"`{key}` is missing", f"Give it{wanted[key]}") for key in missing)
        )
    inputs.findings.raise_errors()
    if "melting_point" not in c and e.aerosol.any():
        estimated.setdefault("vapour_pressure", "taken as the liquid's, with no `melting_point`")
    if estimated:
        cause = "; ".join(f"its {key} is {how}" for key, how in estimated.items())
        inputs.findings.warn(Problem(where, f"has estimated properties: {cause}"))
    half_life = {key[10:]: value for key, value in c.items() if key.startswith("half_life.")}
    sizes = {
        "air": e.air_area * e.air_height,
        "water": e.water_volume,
        "soil": e.soil_area * e.soil_depth,
    }
    sizes |= {"sediment": e.sediment_area * e.sediment_depth, "fish": e.fish_volume}
    if level > 1 and (
        lasting := [key for key, size in sizes.items() if size.any() and key not in half_life]
    ):
        inputs.findings.warn(
            Problem(
                where, f"has no `half_life` in {listing(lasting)}, so it does not degrade there"
            )
        )

    def diffusivity(phase: str, path: str) -> Floats:
        if f"diffusivity.{phase}" not in c:
            raise refusal(
                where, f"`diffusivity` in {phase} is missing", f"Give it, since there is a `{path}`"
            )
        return c[f"diffusivity.{phase}"]

    usual = {
        "henry_enthalpy": none,
        "melting_point": none - 273,
        "vapour_pressure": none + 1,
        "fish_elimination": none,
    }
    known = {"half_life": half_life, "diffusivity": diffusivity, "theta": section.theta or 1.0}
    becomes = {
        product: units.value(inputs, step.rate)
        for product, step in section.becomes.items()
        if step.rate
    }
    return SimpleNamespace(**usual | c | known, becomes=becomes, estimated=estimated)
