"""In plain words: where there is room, and what would help."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geomodel.core.result_set import ResultSet, room_in, worst_exceedance
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.words.amounts import amount, load_in_words, times_limit
from geomodel.outputs.words.places import where, where_control
from geomodel.outputs.words.risk import highest_risk
from layers.language import capital, say
from layers.numbers import rounded
from layers.problems import counted


def by_concern(results: ResultSet) -> list[PollutantVariables]:
    """Returns the pollutants that fail, then those that meet a standard, then the rest."""
    worst = {
        x.pollutant: np.fmax(worst_exceedance(results, x), highest_risk(results, x))
        for x in results.pollutants
    }
    return sorted(
        results.pollutants,
        key=lambda x: (not worst[x.pollutant] > JUST_MEETS, np.isnan(worst[x.pollutant])),
    )


def on_room(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields where a new outfall has room, and which water the advice protects."""
    reaches = results.layers.get("reaches", {})
    room = reaches.get(naming.load("headroom"))
    on_rivers = room is not None and room.count() > 0
    if on_rivers:
        yield _on_reaches(results, naming)
    in_bay = results.fields is not None and naming.plain("bay_headroom") in results.fields
    in_units = "amount_kg" in results.summary["pollutants"][naming.pollutant]  # all are controls
    if (on_rivers or in_bay) and not in_units and results.summary["at"] == "control_points":
        yield say(
            "Headroom and capacity protect only the control points, not the water between them."
        )


def _on_reaches(results: ResultSet, naming: PollutantVariables) -> str:
    """Returns a sentence on how many reaches have room for a new outfall, and which has most."""
    reaches = results.layers["reaches"]
    room = room_in(reaches, naming)
    all_tried = not results.count_of("reaches", naming, "untried")
    if not (roomy := results.count_of("reaches", naming, "roomy")):
        if all_tried:
            return say("No reach above a control has room for a new outfall.")
        return say(
            "None of the reaches that were tried and have a limit has room for a new outfall."
        )
    values = {
        "count": f"{roomy:,}",
        "reaches": counted(results.count_of("reaches", naming, "limited"), "reach"),
        "place": where(results, "reaches", reaches["id"][room.idxmax()]),
        "load": amount(room.max(), naming.load_unit),
    }
    if all_tried:
        return say(
            "A new outfall has room in {count} of {reaches} above a control, "
            "and most {place}: {load}.",
            **values,
        )
    return say(
        "A new outfall has room in {count} of {reaches} that were tried and have a limit, "
        "and most {place}: {load}.",
        **values,
    )


def _measures(results: ResultSet, status: str) -> str:
    """Returns the measures that are "chosen" or "given", each with its area and cost."""
    parts = []
    for each in results.summary.get("measures", ()):
        if each["status"] == status:
            text = say("{name} on {area} ha", name=each["measure"], area=rounded(each["area_ha"]))
            if each["cost"] is not None:
                text = say(
                    "{measure}, at a cost of {cost}", measure=text, cost=rounded(each["cost"])
                )
            parts.append(text)
    return say("; ").join(parts)


def on_measures(results: ResultSet) -> Iterator[str]:
    """Yields a sentence on the measures that the least cost chooses, and one on those in place."""
    if chosen := _measures(results, "chosen"):
        yield say("Chosen for the least cost: {measures}.", measures=chosen)
    if given := _measures(results, "given"):
        yield say("In place: {measures}.", measures=given)
    for other in results.scenarios.values():
        differs = other.summary.get("measures") != results.summary.get("measures")
        if differs and (given := _measures(other, "given")):
            yield say("{sentence}: {names}.", sentence=other.summary["title"], names=given)


def on_scenarios(results: ResultSet) -> Iterator[str]:
    """Yields a sentence for each scenario, with its worst exceedances beside today's."""
    titles = {naming.pollutant: naming.title for naming in results.pollutants}
    for name, other in results.scenarios.items():
        table = results.tables["scenarios"]
        rows = table[table["scenario"] == name].set_index("pollutant")
        before = table.drop_duplicates("pollutant").set_index("pollutant")
        worst = rows.get("highest_exceedance", pd.Series(dtype=float)).dropna().nlargest(3)
        parts = [
            say(
                "for {name}, {times} (now {before})",
                name=titles.get(key, key),
                times=times_limit(times),
                before=times_limit(before["highest_exceedance"][key]),
            )
            for key, times in worst.items()
        ]
        title = other.summary["title"]
        if parts:
            yield say(
                "{title}: the worst exceedance is, {parts}.",
                title=title,
                parts=say("; ").join(parts),
            )
        else:
            yield say("{title}: see the table.", title=title)


def on_sites(results: ResultSet) -> Iterator[str]:
    """Yields sentences on the discharge, how many sites can take it, and the best of them."""
    if (sites := results.layers.get("sites")) is None:
        return
    namings = {naming.pollutant: naming for naming in results.pollutants}
    about = results.summary.get("siting", {})
    loads = [
        say("{load} of {name}", load=load_in_words(t_yr, namings[key]), name=namings[key].title)
        for key, t_yr in about.get("load_t_yr", {}).items()
    ]
    if loads and (flow := about["flow_m3_s"]):
        yield say(
            "The new discharge has {loads}, in {flow} m³/s of water.",
            loads=say(", ").join(loads),
            flow=rounded(flow),
        )
    elif loads:
        yield say("The new discharge has {loads}.", loads=say(", ").join(loads))
    fitting = sites[sites["fits"]]
    among = counted(len(sites), "site")
    if len(fitting):
        yield say(
            "{count} of {sites} can take the discharge.", count=f"{len(fitting):,}", sites=among
        )
    else:
        yield say("None of {sites} can take the discharge.", sites=among)
    for row in (fitting[:3] if len(fitting) else sites[sites["times"] > 0][:1]).itertuples():
        naming = namings.get(row.limiting_pollutant)
        yield say(
            "{place}, there is room for {times} times it, limited by {name} {control}.",
            place=capital(where(results, row.kind, row.id)),
            times=rounded(row.times),
            name=naming.title if naming else row.limiting_pollutant,
            control=where_control(results, str(row.limited_by)),
        )
