"""In plain words: how the water stands today against its standards."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomodel.core.fields import plan_view
from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words
from geomodel.core.variables import CUSTOMARY, NOUNS, PollutantVariables, unit_in_words
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.words.amounts import against_limit, amount, times_limit
from geomodel.outputs.words.bay import as_judged
from geomodel.outputs.words.places import in_cell, when, where, with_time
from layers.language import say
from layers.numbers import rounded
from layers.problems import counted
from layers.required import required


class _Said(NamedTuple):
    times: float  # the exceedance that it tells of, or NaN
    text: str


def on_water(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a verdict on the bay, reaches, control points, samples and units, the worst first."""
    is_in_media = "amount_kg" in results.summary["pollutants"][naming.pollutant]
    found = [*_on_bay(results, naming)]
    for kind in ("control_points", "reaches", "samples"):
        if not (is_in_media and kind == "control_points"):  # those are judged in several media
            found += _on_layer(results, naming, kind)
    for kind in ("units", "control_points") if is_in_media else ():
        found += _on_media(results, naming, kind)
    # A measured sample says less of the whole water than the model does, so it comes after.
    is_sample = {each.text for each in _on_layer(results, naming, "samples")}
    found.sort(key=lambda each: (each.text in is_sample, -np.nan_to_num(each.times, nan=-1)))
    yield from (each.text for each in found)


def _verdict(results: ResultSet, naming: PollutantVariables, kind: str) -> str:
    failing = results.count_of(kind, naming, "failing")
    among = counted(results.count_of(kind, naming, "judged"), NOUNS[kind])
    if not failing:
        return say("The standard is met at {places}.", places=among)
    if naming.sign < 0:
        return say(
            "The standard is missed at {count} of {places}.", count=f"{failing:,}", places=among
        )
    return say(
        "The standard is exceeded at {count} of {places}.", count=f"{failing:,}", places=among
    )


def _worst(value: float, unit: str, place: str, times: float, limit: float, sign: float) -> str:
    """Returns a sentence on the worst place, with its value and its limit in one unit."""
    if not np.isfinite(limit):
        return say("Worst: {value} {place}.", value=amount(value, unit), place=place)
    shown, most = against_limit(value, limit, fails=times > JUST_MEETS)
    values = {"value": f"{shown} {unit}", "place": place, "limit": f"{most} {unit}"}
    if sign < 0:
        return say("Worst: {value} {place}, against a minimum of {limit}.", **values)
    return say(
        "Worst: {value} {place}, {times} times its limit of {limit}.",
        times=times_limit(times),
        **values,
    )


def _extreme(naming: PollutantVariables, kind: str, value: str, place: str) -> str:
    """Returns a sentence on the highest value of a layer that has no standard."""
    values = {"places": say(NOUNS[kind]), "value": value, "place": place}
    if naming.sign < 0:
        return say("The lowest of any {places} is {value} {place}.", **values)
    return say("The highest of any {places} is {value} {place}.", **values)


def _limit(value: float, times: float, sign: float) -> float:
    """Returns the limit that a value and its exceedance imply, or NaN if they do not tell it."""
    is_known = value > 0 and times > 0 and (sign > 0 or times < 100)
    return (value / times if sign > 0 else value * times) if is_known else np.nan


def _on_layer(results: ResultSet, naming: PollutantVariables, kind: str) -> Iterator[_Said]:
    layer = results.layers.get(kind, pd.DataFrame())
    concentration = layer.get(naming.concentration("conc"))
    times = layer.get(naming.plain("exceedance"))
    is_judged = times is not None and times.notna().any()
    if concentration is None or concentration.isna().all():
        return
    if naming.plain("unknown") in layer and not is_judged:
        return
    row = (times if is_judged else naming.sign * concentration).idxmax()
    place = where(results, kind, layer.get("site", layer["id"])[row])
    place = with_time(place, when(layer, naming, row))
    value = concentration[row]
    if times is None or not is_judged:
        yield _Said(np.nan, _extreme(naming, kind, amount(value, naming.measured_in), place))
        return
    limits = layer.get(naming.concentration("standard"))
    limit = _limit(value, times[row], naming.sign) if limits is None else limits[row]
    verdict = _verdict(results, naming, kind)
    worst = _worst(value, naming.measured_in, place, times[row], limit, naming.sign)
    yield _Said(times[row], say("{first} {second}", first=verdict, second=worst))


def _on_bay(results: ResultSet, naming: PollutantVariables) -> Iterator[_Said]:
    totals = results.summary["pollutants"][naming.pollutant]
    key = "bay_lowest_mg_l" if naming.sign < 0 else "bay_highest_mg_l"
    if key not in totals:
        return
    extreme = totals[key] / naming.mg_l_per_kg_m3 * naming.per_kg_m3
    value = np.nan
    if (area := totals.get("bay_failing_km2")) is not None:
        fields = required(results.fields)
        every = fields[naming.plain("bay_exceedance")].values
        every = np.fmax.reduce(every.reshape(-1, *every.shape[-2:]))
        row, column = map(int, np.unravel_index(np.nanargmax(every), every.shape))
        times = float(every[row, column])
        in_seasons = plan_view(fields, naming.plain("bay_conc")).values[..., row, column]
        value = float(naming.sign * np.nanmax(naming.sign * in_seasons))
        verdict = say("The standard is met in the whole bay.")
        if area:
            verdict = say("The standard fails in {area} km² of the bay.", area=rounded(area))
        place = with_time(in_cell(results, row, column), as_judged(results, naming))
        limit = _limit(value, times, naming.sign)
        worst = _worst(value, naming.measured_in, place, times, limit, naming.sign)
        yield _Said(times, say("{first} {second}", first=verdict, second=worst))
    if rounded(value) != rounded(extreme):
        shown = with_time(amount(extreme, naming.measured_in), as_judged(results, naming))
        text = say("The bay's highest cell has {value}.", value=shown)
        if naming.sign < 0:
            text = say("The bay's lowest cell has {value}.", value=shown)
        if area is not None:
            why = say("That cell is in a mixing zone, or has a looser standard or none.")
            text = say("{first} {second}", first=text, second=why)
        yield _Said(np.nan, text)


def _on_media(results: ResultSet, naming: PollutantVariables, kind: str) -> Iterator[_Said]:
    """Yields a verdict on places that may have a limit in each of several media."""
    layer = results.layers.get(kind, pd.DataFrame())
    times = layer.get(naming.plain("exceedance"))
    if times is None or not times.count():
        water = layer.get(naming.medium("water")) if kind == "units" else None
        has_risk = "criteria_mg_l" in results.summary["pollutants"][naming.pollutant]
        if water is not None and water.count() and not has_risk:  # whose sentence has it
            value = amount(water.max(), f"{CUSTOMARY['water']} {naming.indicator}")
            place = where(results, kind, layer["id"][water.idxmax()])
            text = say("In water, it reaches {value} {place}.", value=value, place=place)
            yield _Said(np.nan, text)
        return
    row = times.idxmax()
    verdict = _verdict(results, naming, kind)
    if kind == "units" and naming.plain("unknown") in results.layers.get("reaches", ()):
        average = say("That is on average over each unit.")
        verdict = say("{first} {second}", first=verdict, second=average)
    place = with_time(where(results, kind, layer["id"][row]), when(layer, naming, row))
    worst = say(
        "Worst: {times} times a limit, {place}.", times=times_limit(times[row]), place=place
    )
    if naming.plain("medium") in layer:  # which older results lack
        medium = layer[naming.plain("medium")][row]
        value = layer[naming.medium(medium)][row]
        unit = f"{unit_in_words(CUSTOMARY[medium])} {naming.indicator}".strip()
        place = say("in {medium} {place}", medium=medium_in_words(medium), place=place)
        worst = _worst(value, unit, place, times[row], _limit(value, times[row], 1), 1)
    yield _Said(times[row], say("{first} {second}", first=verdict, second=worst))


def on_amounts(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on where a multimedia chemical is held, and for how long."""
    totals = results.summary["pollutants"][naming.pollutant]
    if not (held := totals.get("amount_kg")):
        return
    whole = sum(held.values())
    shares = [
        say(
            "{share} % in {medium}", share=f"{100 * held[x] / whole:.1f}", medium=medium_in_words(x)
        )
        for x in sorted(held, key=held.get, reverse=True)
        if held[x] >= whole / 2000
    ]
    yield say("{mass} kg are held: {shares}.", mass=rounded(whole), shares=say(", ").join(shares))
    if hours := totals.get("persistence_h"):
        yield say("It stays for {days} days on average.", days=rounded(hours / 24))
