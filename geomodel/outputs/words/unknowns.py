"""The places of which the results cannot say whether they meet a standard."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import CUSTOMARY, NOUNS, PollutantVariables
from geomodel.core.vocabulary import LOAD_OVER_FLOW
from geomodel.outputs.words.amounts import amount
from geomodel.outputs.words.places import where
from layers.language import say
from layers.problems import counted


def has_unknowns(results: ResultSet, naming: PollutantVariables) -> bool:
    """Returns whether any layer marks places whose verdict on the pollutant is unknown."""
    return any(naming.plain("unknown") in layer for layer in results.layers.values())


def but_for_hidden(results: ResultSet, naming: PollutantVariables) -> str:
    """Returns a clause to qualify the highest of something, if some reaches have no value."""
    column = naming.with_unit(LOAD_OVER_FLOW, CUSTOMARY["water"])
    if column in results.layers.get("reaches", ()):
        return say(", leaving aside the reaches that a unit's average hides")
    return ""


def unknown_samples(samples: pd.DataFrame, naming: PollutantVariables, column: str) -> pd.Series:
    """Returns which samples are blank in `column` because of a non-detect's limit.

    The column is one of exceedance, risk quotient or hazard index.
    """
    none = pd.Series(False, samples.index)
    if column == naming.plain("exceedance"):
        return samples.get(naming.plain("unknown"), none)
    concentration = samples.get(naming.concentration("conc"))
    is_risk = column.startswith((naming.plain("rq_"), naming.plain("hazard_index")))
    if concentration is None or column not in samples or not is_risk:
        return none
    return concentration.notna() & samples[column].isna()


def on_unknowns(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the samples, reaches and control points whose verdict is unknown."""
    unknown = naming.plain("unknown")
    unit = CUSTOMARY["water"]
    if unknown in (samples := results.layers.get("samples", pd.DataFrame())):
        yield say(
            "The verdict is unknown for {samples}: "
            "the standard lies under a non-detect's limit, or above the top of a result's range.",
            samples=counted(samples[unknown].sum(), "sample"),
        )
    for kind in ("reaches", "control_points"):
        layer = results.layers.get(kind, pd.DataFrame())
        if unknown not in layer:
            continue
        own = layer[naming.with_unit(LOAD_OVER_FLOW, unit)][layer[unknown]]
        worst = layer.loc[own.idxmax()]
        yield say(
            "A standard may be broken at {places} that a unit's average hides. Load over flow "
            "gives about {value} {place}, and its unit has {mean}.",
            places=counted(len(own), NOUNS[kind]),
            value=amount(own.max(), unit),
            place=where(results, kind, worst["id"]),
            mean=amount(worst[naming.medium("water")], unit),
        )
