"""In plain words: who causes the worst concentration."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import Causes, ResultSet, worst_exceedance
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import BACKGROUND, JUST_MEETS, ORIGINS
from geomodel.outputs.words.places import where
from layers.language import capital, marked, say
from layers.text import TEXT

_MOST_NAMED = 3
_LEAST_SHARE = 0.005
_LAND = marked("the land")


def on_causes(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the main causes at the worst place, and at the worst control point."""
    found = [results.causes.get(naming.pollutant), _at_worst_point(results, naming)]
    said = [text for causes in filter(None, found) if (text := _sentence(results, naming, causes))]
    yield from said
    is_modelled = "budget_t_yr" in results.summary["pollutants"][naming.pollutant]
    if (
        not said
        and is_modelled
        and results.what_if
        and worst_exceedance(results, naming) > JUST_MEETS
    ):
        yield say(
            "The sources' shares were not found for this model. "
            "A scenario that closes an outfall shows its effect."
        )


def _at_worst_point(results: ResultSet, naming: PollutantVariables) -> Causes | None:
    """Returns the sources' shares at the worst control point, or None if they are not known."""
    points = results.layers.get("control_points")
    shares = results.tables.get("shares")
    if points is None or shares is None or naming.concentration("conc") not in points:
        return None
    rank = points.get(naming.plain("exceedance"))
    rank = naming.sign * points[naming.concentration("conc")] if rank is None else rank
    if rank.isna().all():
        return None
    name = points["id"][rank.idxmax()]
    rows = shares[(shares["pollutant"] == naming.pollutant) & (shares["control_point"] == name)]
    if naming.sign < 0:  # of the oxygen that is used up, not of what is there
        rows = rows[(rows["source_kind"] != BACKGROUND) & (rows["conc_mg_l"] < 0)]
        rows = rows.assign(share=rows["conc_mg_l"] / rows["conc_mg_l"].sum())
    return Causes("", rows, "control_points", str(name))


def _largest(rows: pd.DataFrame) -> list[tuple[str, str]]:
    """Returns the name and percentage of each of the largest causes."""
    words = {kind: say(names.in_sentence) for kind, names in ORIGINS.items()}
    others = rows["source_kind"].map(words | {"catchment": say(_LAND)})
    shares = rows["share"].groupby(others.fillna(rows["source"].astype(TEXT))).sum()
    largest = shares[shares >= _LEAST_SHARE].nlargest(_MOST_NAMED)
    return [(str(name), f"{100 * share:.0f}") for name, share in largest.items()]


def _sentence(results: ResultSet, naming: PollutantVariables, causes: Causes) -> str:
    if not (largest := _largest(causes.shares)):
        return ""
    place = capital(where(results, causes.layer, causes.name)) if causes.layer else causes.place
    if causes.by_closing:
        falls = (say("{share} % for {name}", share=x, name=name) for name, x in largest)
        return say(
            "{place}, closing one outfall alone would improve it by {parts}. "
            "The model is not linear, so these cannot be added up.",
            place=place,
            parts=say(", ").join(falls),
        )
    (name, share), *others = largest
    parts = [say("{share} % comes from {name}", share=share, name=name)]
    parts += [say("{share} % from {name}", share=x, name=other) for other, x in others]
    values = {"place": place, "parts": say(", ").join(parts).rstrip(".")}
    if naming.sign > 0 or not causes.layer:
        return say("{place}, {parts}.", **values)
    if causes.shares["source_kind"].isin(list(ORIGINS)).any():
        return say("{place}, of the oxygen that is used beyond the background, {parts}.", **values)
    return say("{place}, of the oxygen that loads use, {parts}.", **values)
