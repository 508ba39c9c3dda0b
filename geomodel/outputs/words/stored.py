"""Phrases that results hold in English, such as notes and the names of statistics, said again.

A run writes the same results whatever the language, since programs read them. So a phrase is
recognised by the pattern that made it, and its parts are put into the current language in turn.
"""

from __future__ import annotations

import re
from functools import cache

from geomodel.core.terms import RULES
from layers.language import marked, say

# The first pattern that fits is taken, so one that holds others comes before them.
_PHRASES = (
    # Months and periods
    *(marked("January"), marked("February"), marked("March"), marked("April")),
    *(marked("May"), marked("June"), marked("July"), marked("August")),
    *(marked("September"), marked("October"), marked("November"), marked("December")),
    marked("year"),
    # Notes
    marked("dry at times"),
    marked("in an excluded zone"),
    marked("its own water is not counted"),
    marked("no control limits it"),
    marked("no standard limits it"),
    marked("not tried"),
    marked("not tried: at least this much"),
    marked("not allocated: as today"),
    marked("removing all the load here would not be enough"),
    marked("samples of zero are left out"),
    marked("the cut is unknown: non-detects have limits above the standard"),
    marked("the mean and the cut are lower bounds: results are over range"),
    marked("the standard fails already"),
    marked("the standard fails already, or all but the margin is used"),
    marked("too little room"),
    marked("too little room, without its own water"),
    marked("too small to be cut"),
    marked("not predictable: it rests on a parameter that the other stations do not fix"),
    marked("sits on a bound"),
    marked("is not identifiable: the samples hardly constrain it"),
    marked("is not identifiable: it cannot be told apart from {name}"),
    # Places
    marked("main stem"),
    marked("the outlets"),
    marked("Other water"),
    marked("the edge of its mixing zone"),
    marked("edge of the new outfall"),
    marked("through reach {name}"),
    marked("{river}, through reach {name}"),
    marked("edge of {name} {number}"),
    marked("row {number} column {second}"),
    # What predicts a left-out observation
    *(marked("stations"), marked("basins"), marked("periods")),
    marked("the model"),
    marked("the model without its correction"),
    marked("the mean of the others"),
    marked("each station's own mean at other times"),
    marked("the mean yield of the others"),
    marked("unknown"),
    # The steps of a permit's calculation
    *(marked("effluent"), marked("limits"), marked("acute"), marked("chronic")),
    *(marked("long-term"), marked("yes"), marked("no"), marked("no samples"), marked("given")),
    marked("Effluent flow, Qe"),
    marked("Samples"),
    marked("Coefficient of variation, CV"),
    marked("Highest sample"),
    marked("Multiplier for reasonable potential"),
    marked("Projected effluent"),
    marked("Criterion, C"),
    marked("River flow, Qs"),
    marked("Share for mixing, f"),
    marked("Water above, Cs"),
    marked("Allowed by its own mixing zone"),
    marked("Wasteload, WLA"),
    marked("Wasteload as mass"),
    marked("Long-term multiplier"),
    marked("Long-term average"),
    marked("Long-term average, LTA"),
    marked("Daily multiplier"),
    marked("Daily maximum"),
    marked("Daily maximum as mass"),
    marked("Samples a month, n"),
    marked("Monthly multiplier"),
    marked("Monthly average"),
    marked("Monthly average as mass"),
    marked("the outfall's mean flow"),
    marked("the outfall's capacity"),
    marked("the outfall's capacity, lowered for a steady discharge"),
    marked("the samples' standard deviation over their mean"),
    marked("the default, without ten samples that differ"),
    marked("a non-detect counts at its limit"),
    marked("an upper bound on the high percentile, over the highest of that many samples"),
    marked("highest sample × multiplier"),
    marked("above a wasteload, so there is reasonable potential"),
    marked("within every wasteload, so there is no reasonable potential"),
    marked("the samples cannot tell whether it is above a wasteload"),
    marked("1 / the monthly multiplier, so that the monthly average is the wasteload"),
    marked("the lowest in its reach"),
    marked("of the river's flow"),
    marked("modelled, with every other outfall at its wasteload and the land as it is today"),
    marked("the criterion at the end of the pipe: no dilution is left"),
    marked("less margin and reserve"),
    marked("WLA × multiplier"),
    marked("LTA × daily multiplier"),
    marked("LTA × monthly multiplier"),
    *RULES.values(),
    marked("{first}; {last}"),
    marked("the least wasteload, which is below {first}"),
    marked("the least: {first}"),
    marked("shared by the rule of {first}"),
    marked("limited by the mixing zone of {name}"),
    marked("limited by {name}"),
    marked("flows exceeded {number}–{second} % of the time"),
    marked("{name}, less this effluent"),
    marked("{name}, with σ² = {formula}"),
    # Statistics, and the flows that stand for them
    *(marked("mean"), marked("geometric mean"), marked("median")),
    *(marked("maximum"), marked("minimum"), marked("once"), marked("twice"), marked("flow")),
    marked("{first}, which may fail {number} % of the time"),
    marked("{first}, which may fail {last}"),
    marked("{first} in {number} years"),
    marked("{first} a year"),
    marked("the rolling {first}"),
    marked("the whole record's {first}"),
    marked("each year's {first}"),
    marked("the {first} in {last}"),
    marked("the {first}"),
    marked("{first} that comes {last}"),
    marked("lowest {first}"),
    marked("flow that is exceeded {number} % of the time"),
    marked("harmonic mean flow"),
    marked("{first} flow"),
    marked("{month}-to-{last_month} {first}"),
    marked("{month}-to-{last_month}"),
    marked("{number}-day {first}"),
    marked("{number}-hour {first}"),
    marked("{first}, {number}-day"),
    marked("{number}th percentile"),
    marked("{number} times"),
    marked("{first}, at {name}"),
    marked("{date} to {last_date}"),
)
_BLANKS = {
    "number": r"[\d.]+",
    "second": r"[\d.]+",
    "month": r"[A-Z][a-z]+",
    "last_month": r"[A-Z][a-z]+",
    "date": r"\d{4}[\d :-]*?",
    "last_date": r"\d{4}[\d :-]*",
}
_AS_THEY_ARE = ("name", "river", "formula", "number", "second", "date", "last_date")


@cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    def blank(found: re.Match[str]) -> str:
        return f"(?P<{found[1]}>{_BLANKS.get(found[1], '.+?')})"

    return [
        (phrase, re.compile(re.sub(r"\\\{(\w+)\\\}", blank, re.escape(phrase))))
        for phrase in _PHRASES
        if "{" in phrase
    ]


def retold(text: str) -> str:
    """Returns a stored phrase in the current language. What is not recognised stays as it is.

    >>> retold("each year's May-to-October median")
    "each year's May-to-October median"
    """
    return _recognised(text) or text


def _recognised(text: str) -> str | None:
    """Returns a phrase in the current language, if it and all its parts are known."""
    if "{" not in text and text in _PHRASES:
        return say(text)
    for phrase, pattern in _patterns():
        if found := pattern.fullmatch(text):
            parts = {
                key: part if key in _AS_THEY_ARE else _recognised(part)
                for key, part in found.groupdict().items()
            }
            if None not in parts.values():
                return say(phrase, **parts)
    return None
