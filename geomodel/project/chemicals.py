"""A table of many chemicals, each of which becomes a pollutant."""

from __future__ import annotations

from typing import Any

import numpy as np

from geomodel.project.dated_limits import as_limit
from geomodel.study.conflicts import name_conflicts
from geomodel.study.inputs import Inputs
from geomodel.study.multimedia import ChemicalKeys, quantities_of
from geomodel.study.risk import Assessed
from geomodel.study.schema import PollutantKeys
from layers.problems import InputError, Problem
from layers.quantities import Column, Constant
from layers.required import required


def add_chemicals(inputs: Inputs) -> None:
    """Makes a pollutant of each row of [chemicals]."""
    section = required(inputs.settings.chemicals)
    # Its rows have no series yet, so only [time] can give the study steps.
    standard = as_limit(section.standard, in_steps=inputs.settings.time is not None)
    section = section.model_copy(update={"standard": standard})
    table = inputs.table(section, "chemical")
    keys = [*ChemicalKeys.model_fields, *Assessed.model_fields, "standard", "concentration_unit"]
    columns = {
        x: table.optional(x) for _, x in quantities_of(section, keys) if isinstance(x, Column)
    }
    inputs.findings.raise_errors()

    def of_row(given: Any, row: int) -> Any:
        if isinstance(given, dict):
            return {key: found for key, x in given.items() if (found := of_row(x, row))}
        if not isinstance(given, Column):
            return given
        value = columns[given][row]
        return (
            None
            if np.isnan(value)
            else Constant(value, given.measure, f"{value:g} {given.measure.unit}")
        )

    pollutants = dict(inputs.settings.pollutants)
    for row, name in enumerate(map(str, table.ids)):
        own = {key: found for key in keys if (found := of_row(getattr(section, key), row))}
        stated = pollutants.get(name, PollutantKeys())
        pollutants[name] = stated.model_copy(
            update={k: x for k, x in own.items() if k not in stated.model_fields_set}
        )
    for name, stated in pollutants.items():
        if isinstance(stated.mixture, Column):
            factors = dict(zip(map(str, table.ids), table.values(stated.mixture), strict=True))
            pollutants[name] = stated.model_copy(update={"mixture": factors})
    inputs.amend("pollutants", pollutants)
    if problems := [
        Problem(f"{table.origin}, {where}", cause, hint)
        for where, cause, hint in name_conflicts(pollutants)
    ]:
        raise InputError(*problems)
