"""The chapters of a draft, in the order of the document that an agency hands in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from geomodel.core.result_set import ResultSet
from geomodel.outputs.document import allocations, permits, setting
from geomodel.outputs.document.subject import Subject, in_words, tabled
from geomodel.outputs.words.advice import on_measures
from geomodel.outputs.words.assumptions import assumptions
from geomodel.outputs.words.conditions import on_conditions, on_study
from layers.documents import Block, Part, Picture
from layers.language import marked, say

OPENING = marked(
    "This is a draft. It states only what the study gives and what was computed from it. "
    "Numbers are rounded, so a sum may differ in its last digit; tables.xlsx has every digit."
)


class _Chapter(NamedTuple):
    title: str
    of_subject: Callable[[Subject], Iterable[Block]]
    needs: str = ""  # the table that a pollutant must have
    of_all: Callable[[ResultSet], Iterable[Block]] = lambda results: ()


def _of_water(results: ResultSet) -> Iterator[Block]:
    yield say("The study has {parts}.", parts=say("; ").join(on_study(results)))
    yield " ".join(on_conditions(results))
    yield Picture("maps/segments.png")


def _of_model(results: ResultSet) -> Iterator[Block]:
    time = (results.study_keys or {}).get("time") or {}
    if "time" not in results.summary:
        yield say("The water is modelled in one steady state.")
    elif time.get("mode") == "dynamic":
        yield say("The model carries mass from each time step to the next.")
    elif "units" not in results.layers:
        yield say("Each time step is modelled as a steady state of its own.")
    yield " ".join(assumptions(results, of_headroom=False))
    if (fitted := results.tables.get("calibration")) is not None:
        headers = {
            "parameter": say("Parameter"),
            "start": say("Start"),
            "value": say("Fitted"),
            "standard_error": say("Standard error"),
            "unit": say("Unit of measure"),
            "note": say("Caution"),
        }
        rows = in_words(results, "calibration", fitted)
        yield from tabled(say("The parameters that were fitted."), rows, headers)


_CHAPTERS = (
    _Chapter(marked("The water and its criterion"), setting.water, "", _of_water),
    _Chapter(
        marked("Sources"), setting.sources, "", lambda results: [Picture("maps/land_use.png")]
    ),
    _Chapter(marked("The model and its fit"), setting.model, "", _of_model),
    _Chapter(marked("Loading capacity"), allocations.capacity, "segments"),
    _Chapter(marked("Allocations"), allocations.allocations, "segments", on_measures),
    _Chapter(marked("Margin of safety and reserve"), allocations.margin, "segments"),
    _Chapter(marked("Seasons and flows"), allocations.seasons, "segments"),
    _Chapter(
        marked("Permit limits"),
        permits.limits,
        "permit_limits",
        lambda results: [say(permits.METHOD)],
    ),
    _Chapter(marked("Calculation sheets"), permits.sheets, "permit_limits"),
)


def subjects(results: ResultSet) -> list[Subject]:
    """Returns the pollutants that have an allocation table or permit limits."""
    every = (Subject(results, naming) for naming in results.pollutants)
    return [x for x in every if any(x.table(y) is not None for y in ("segments", "permit_limits"))]


def draft(results: ResultSet, *, with_warnings: bool = True) -> list[Part]:
    """Returns the parts of the draft; none if the study has nothing to hand in."""
    every = subjects(results)
    parts = []
    for chapter in _CHAPTERS:
        own = [x for x in every if not chapter.needs or x.table(chapter.needs) is not None]
        opening = list(chapter.of_all(results)) if own else []
        if len(every) == 1 and own:
            parts.append(Part(say(chapter.title), [*opening, *chapter.of_subject(own[0])]))
        elif own:
            parts.append(Part(say(chapter.title), opening))
            parts += [Part(x.naming.title, list(chapter.of_subject(x)), 2) for x in own]
    if parts and with_warnings and results.warnings:
        parts.append(Part(say("The run's warnings"), results.warnings))
    return parts
