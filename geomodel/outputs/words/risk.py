"""In plain words: thresholds from toxicity data, and the risk to wildlife and to people."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.core.columns import meaning_of
from geomodel.core.result_set import ResultSet
from geomodel.core.terms import threshold_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.amounts import amount, times_limit
from geomodel.outputs.words.places import in_cell, where
from geomodel.outputs.words.unknowns import but_for_hidden, unknown_samples
from layers.language import marked, say
from layers.numbers import rounded
from layers.problems import counted

_LAYERS = ("control_points", "units", "samples", "reaches", "lakes")
_AGAINST_STRICTEST = marked(
    "The risk quotient is at most {times}{but}: the water has {value} {place}, "
    "against {threshold} of {limit}."
)
_AGAINST_ANOTHER = marked("Against {threshold} of {limit}, it is {times}.")


class Highest(NamedTuple):
    """The highest value of a quantity, and in words where it is."""

    value: float
    place: str


def highest_of(results: ResultSet, naming: PollutantVariables, key: str) -> Highest | None:
    """Returns the highest of a pollutant's column in any layer or cell, if it has a value."""
    column = naming.plain(key)
    found = []
    for kind in _LAYERS:
        layer = results.layers.get(kind, pd.DataFrame())
        if column in layer and layer[column].count():
            name = layer.get("site", layer["id"])[layer[column].idxmax()]
            found.append(Highest(layer[column].max(), where(results, kind, name)))
    field = None if results.fields is None else results.fields.get(naming.plain(f"bay_{key}"))
    if field is not None and field.count():
        *_, row, across = map(int, np.unravel_index(np.nanargmax(field.values), field.shape))
        found.append(Highest(float(field.max()), in_cell(results, row, across)))
    return max(found, key=lambda each: each.value, default=None)


def highest_risk(results: ResultSet, naming: PollutantVariables) -> float:
    """Returns the highest risk quotient or hazard index anywhere, or NaN if there is none."""
    totals = results.summary["pollutants"][naming.pollutant]
    keys = [*(f"rq_{key}" for key in totals.get("criteria_mg_l", ())), "hazard_index"]
    found = filter(None, (highest_of(results, naming, key) for key in keys))
    return max((each.value for each in found), default=np.nan)


def on_toxicity(results: ResultSet) -> Iterator[str]:
    """Yields sentences on each species sensitivity distribution's hazardous concentration."""
    every = results.summary.get("ssd", {})
    for name, about in every.items():
        unit = about["unit"] or ""
        percent = f"{about['percent']:g}"
        level = f"{rounded(about['hazard'], 4)} {unit}".strip()
        text = say(
            "The level that harms {percent} % of species (HC{percent}) is {level}.",
            percent=percent,
            level=level,
        )
        if (factor := about["assessment_factor"]) != 1:
            divided = say(
                "Divided by {factor}, it gives a no-effect level (PNEC) of {level}.",
                factor=f"{factor:g}",
                level=f"{rounded(about['pnec'], 4)} {unit}".strip(),
            )
            text = say("{first} {second}", first=text, second=divided)
        if len(every) > 1:
            text = say('From the toxicity data "{name}": {result}', name=name, result=text)
        yield text


def on_risk(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the highest risk quotients and hazard index, and the residue in fish."""
    totals = results.summary["pollutants"][naming.pollutant]
    hidden = but_for_hidden(results, naming)
    strictest_first = sorted(totals.get("criteria_mg_l", {}).items(), key=lambda each: each[1])
    for number, (key, mg_l) in enumerate(strictest_first):
        limit = mg_l / naming.mg_l_per_kg_m3 * naming.per_kg_m3
        if highest := highest_of(results, naming, f"rq_{key}"):
            yield say(
                _AGAINST_ANOTHER if number else _AGAINST_STRICTEST,
                threshold=threshold_in_words(key),
                limit=amount(limit, naming.measured_in),
                times=times_limit(highest.value),
                value=amount(highest.value * limit, naming.measured_in),
                place=highest.place,
                but=hidden,
            )
        yield from _on_unknown(results, naming, f"rq_{key}")
    if highest := highest_of(results, naming, "hazard_index"):
        yield say(
            "For people, the highest hazard index is {index}, {place}{but}. "
            "Above 1, they take in more than the reference dose.",
            index=times_limit(highest.value),
            place=highest.place,
            but=hidden,
        )
    yield from _on_unknown(results, naming, "hazard_index")
    if residue := totals.get("tolerable_residue_ng_g"):
        unit = f"ng/g {naming.indicator}"
        text = say(
            "The limit in fish that people eat (the tolerable residue) is {limit}.",
            limit=amount(residue, unit),
        )
        fish = results.layers.get("units", pd.DataFrame()).get(naming.medium("fish"))
        if fish is not None and fish.count():
            held = say("The modelled fish hold at most {value}.", value=amount(fish.max(), unit))
            text = say("{first} {second}", first=text, second=held)
        yield text


def _on_unknown(results: ResultSet, naming: PollutantVariables, key: str) -> Iterator[str]:
    samples = results.layers.get("samples", pd.DataFrame())
    if count := unknown_samples(samples, naming, naming.plain(key)).sum():
        yield say(
            "The {quantity} is unknown in {samples}: "
            "a non-detect's limit is too high to show that it is below 1.",
            quantity=meaning_of(key),
            samples=counted(count, "sample"),
        )
