"""The answer in plain words, with which the report begins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geomodel.core.result_set import ResultSet, worst_exceedance
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.report.templates import templates
from geomodel.outputs.words.account import Topic, on_analyses, on_basis, on_pollutant
from geomodel.outputs.words.advice import by_concern
from geomodel.outputs.words.assumptions import on_rule
from geomodel.outputs.words.conditions import on_study
from geomodel.outputs.words.risk import highest_risk
from geomodel.outputs.words.tables import cell_reader, full_heading, heading_of
from geomodel.outputs.words.unknowns import has_unknowns
from layers.documents import TextTable
from layers.language import marked, say
from layers.problems import listing

_MOST_NAMED = 6
_MOST_OPEN_CARDS = 12


class _State(NamedTuple):
    """One of the verdicts that a pollutant can get."""

    style: str
    badge: str
    sentence: str  # on all the pollutants that have it


_FAILS = _State(
    "fails",
    marked("fails its standard"),
    marked("The standard is not met everywhere for: {names}."),
)
_AT_RISK = _State(
    "fails",
    marked("above its threshold of risk"),
    marked("A threshold of risk is exceeded for: {names}."),
)
_OVER_CAPACITY = _State(
    "fails",
    marked("needs cuts"),
    marked("Some loads are above their capacity for: {names}."),
)
_UNKNOWN = _State(
    "",
    marked("cannot be judged everywhere"),
    marked("Whether the standard is met everywhere is unknown for: {names}."),
)
_MEETS = _State("meets", marked("meets its standard"), marked("Every standard is met."))
_NO_RISK = _State(
    "meets", marked("below its thresholds of risk"), marked("No threshold of risk is exceeded.")
)
_WITHIN_CAPACITY = _State(
    "meets", marked("within its capacity"), marked("Every load is within its capacity.")
)
_NOT_JUDGED = _State("", "", marked("The study sets no standard, so nothing is judged."))
_BAD = (_FAILS, _AT_RISK, _OVER_CAPACITY, _UNKNOWN)


class Card(NamedTuple):
    """What is said of one pollutant."""

    title: str
    style: str  # "fails", "meets", or empty if that is not known
    badge: str
    topics: list[Topic]


@dataclass(frozen=True)
class Answer:
    """The sentences with which the report begins."""

    about: list[str]
    verdict: list[str]
    basis: list[str]  # the year and the flow that it holds for
    cards: list[Card]
    folded_cards: list[Card]
    rule: list[str]
    analyses: list[Topic]
    warnings: list[str]


def answer(results: ResultSet) -> Answer:
    """Returns the answer, with the pollutants that fail first."""
    states = {naming: _state(results, naming) for naming in by_concern(results)}
    cards = [
        Card(naming.title, state.style, say(state.badge), topics)
        for naming, state in states.items()
        if (topics := on_pollutant(results, naming, with_tables=True))
    ]
    cards.sort(key=lambda card: card.style != "fails")
    analyses = [
        topic._replace(blocks=[_scenarios(results)]) if topic.key == "scenarios" else topic
        for topic in on_analyses(results)
    ]
    return Answer(
        about=on_study(results),
        verdict=_verdict(states),
        basis=on_basis(results),
        cards=cards[:_MOST_OPEN_CARDS],
        folded_cards=cards[_MOST_OPEN_CARDS:],
        rule=list(on_rule(results)),
        analyses=analyses,
        warnings=results.warnings,
    )


def _state(results: ResultSet, naming: PollutantVariables) -> _State:
    """Returns a pollutant's verdict: by its standard, or else by its risk, or else its capacity."""
    times = worst_exceedance(results, naming)
    risk = highest_risk(results, naming)
    if times > JUST_MEETS:
        return _FAILS
    if risk > JUST_MEETS:
        return _AT_RISK
    if has_unknowns(results, naming):
        return _UNKNOWN
    if not np.isnan(times):
        return _MEETS
    if not np.isnan(risk):
        return _NO_RISK
    if results.summary["pollutants"][naming.pollutant]["capacity_t_yr"] is None:
        return _NOT_JUDGED
    cuts = results.tables.get("cuts")
    is_cut = cuts is not None and (cuts["pollutant"] == naming.pollutant).any()
    return _OVER_CAPACITY if is_cut else _WITHIN_CAPACITY


def _verdict(states: dict[PollutantVariables, _State]) -> list[str]:
    """Returns a sentence for each kind of trouble, or else one on what is met."""
    kinds = [state for state in _BAD if state in states.values()]
    if not kinds:
        good = (_MEETS, _NO_RISK, _WITHIN_CAPACITY, _NOT_JUDGED)
        return [say(state.sentence) for state in good if state in states.values()][:1]
    titles = ([x.title for x, state in states.items() if state == kind] for kind in kinds)
    return [
        say(kind.sentence, names=listing(names, most=_MOST_NAMED))
        for kind, names in zip(kinds, titles, strict=True)
    ]


def _scenarios(results: ResultSet) -> TextTable:
    """Returns the table that compares the scenarios, with titles in place of keys."""
    rows = results.tables["scenarios"]
    order = {naming.pollutant: number for number, naming in enumerate(results.pollutants)}
    rows = rows.sort_values("pollutant", key=lambda names: names.map(order), kind="stable")
    rows = rows[[name for name in rows if "change" not in name and "diffuse" not in name]].copy()
    for name in ("scenario", "pollutant"):
        rows[name] = rows[name].map(cell_reader(results, "scenarios", name))
    header = [full_heading(results, heading_of(results, "scenarios", name)) for name in rows]
    return TextTable(header, rows.astype(object).where(rows.notna(), None).to_numpy().tolist())


def for_notebook(results: ResultSet) -> str:
    """Returns the answer as HTML."""
    parts: Any = templates().get_template("parts.html").module
    names = [*results.layers, *results.tables]
    return str(parts.notebook(results.summary["title"], answer(results), names))
