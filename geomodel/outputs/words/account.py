"""The answer in plain words, topic by topic."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import parameter_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.words.advice import on_measures, on_room, on_scenarios, on_sites
from geomodel.outputs.words.capacity import on_loads, on_other_times
from geomodel.outputs.words.causes import on_causes
from geomodel.outputs.words.checks import on_checks
from geomodel.outputs.words.conditions import on_conditions, on_study
from geomodel.outputs.words.criteria import on_criteria
from geomodel.outputs.words.cuts import on_cuts
from geomodel.outputs.words.flow import on_spill
from geomodel.outputs.words.permit_limits import on_permit_limits
from geomodel.outputs.words.prediction import on_arrival, on_corrections
from geomodel.outputs.words.risk import on_risk
from geomodel.outputs.words.state import on_amounts, on_water
from geomodel.outputs.words.stored import retold
from geomodel.outputs.words.sureness import on_sureness, on_unknown_error
from geomodel.outputs.words.unknowns import on_unknowns
from layers.documents import TextTable
from layers.language import say
from layers.numbers import rounded


class Topic(NamedTuple):
    """What is said under one heading."""

    key: str
    heading: str
    blocks: list[str | TextTable]


def account(results: ResultSet) -> str:
    """Returns the whole answer as text: the study, each pollutant, and then the analyses."""
    lines = [results.summary["title"], *on_study(results), *on_basis(results)]
    sections = [
        (naming.title, [x for topic in on_pollutant(results, naming) for x in topic.blocks])
        for naming in results.pollutants
    ]
    sections += [(topic.heading, topic.blocks) for topic in on_analyses(results)]
    for heading, said in sections:
        if said:
            lines += ["", heading, *(f"  {line}" for line in said)]
    return "\n".join(lines)


def on_basis(results: ResultSet) -> list[str]:
    """Returns what holds for every pollutant: the year, the flow, and if no error is known."""
    return [*on_conditions(results), *on_unknown_error(results)]


def on_pollutant(
    results: ResultSet, naming: PollutantVariables, *, with_tables: bool = False
) -> list[Topic]:
    """Returns all that is said of one pollutant, without the topics that have nothing."""
    state = [
        *on_water(results, naming),
        *on_risk(results, naming),
        *on_unknowns(results, naming),
        *on_criteria(results, naming),
        *on_other_times(results, naming),
        *on_spill(results, naming),
        *on_amounts(results, naming),
    ]
    causes = [*on_causes(results, naming), *on_arrival(results, naming)]
    loads = [
        *on_loads(results, naming),
        *on_corrections(results, naming),
        *on_cuts(results, naming, as_tables=with_tables),
        *on_room(results, naming),
    ]
    topics = [
        Topic("state", say("How it stands"), [*state]),
        Topic("causes", say("Who causes it"), [*causes]),
        Topic("loads", say("Loads, capacity and cuts"), loads),
        Topic("permits", say("Permit limits"), [*on_permit_limits(results, naming)]),
        Topic("checks", say("If this advice is followed"), [*on_checks(results, naming)]),
        Topic("sureness", say("How sure it is"), [*on_sureness(results, naming)]),
    ]
    return [topic for topic in topics if topic.blocks]


def on_analyses(results: ResultSet) -> list[Topic]:
    """Returns what is said of measures, scenarios, sites and calibration."""
    topics = [
        Topic("measures", say("Measures on land"), [*on_measures(results)]),
        Topic("scenarios", say("Scenarios"), [*on_scenarios(results)]),
        Topic("sites", say("Sites"), [*on_sites(results)]),
        Topic("fitted", say("Fitted"), [*_on_fitted(results)]),
    ]
    return [topic for topic in topics if topic.blocks]


def _on_fitted(results: ResultSet) -> Iterator[str]:
    for row in results.tables.get("calibration", pd.DataFrame()).to_dict("records"):
        text = say(
            "{name}: {value} ± {error}, from {start}",
            name=parameter_in_words(row["parameter"], results.pollutants),
            value=rounded(row["value"]),
            error=f"{rounded(row['standard_error'], 2)} {row['unit']}".strip(),
            start=rounded(row["start"]),
        )
        if pd.notna(row["note"]):
            text = say("{result}. Caution: it {doubt}.", result=text, doubt=retold(row["note"]))
        yield text
    if name := results.summary.get("calibrated_study"):
        yield say("The new study is {name}.", name=name)
