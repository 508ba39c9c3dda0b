"""Titles and subtitles that keep what matters, however long the users' names are."""

from __future__ import annotations

from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.language import say
from layers.names import shortened, width_of

_SUBTITLE = 105  # letters that fit under a chart's title
_NAME = 36
_DETAIL = 60


def title_of(naming: PollutantVariables) -> str:
    """Returns a pollutant's title, short enough to leave room for the rest of a heading."""
    return shortened(naming.title, _NAME)


def subtitle_of(results: ResultSet, *details: Any) -> str:
    """Returns the study's title and then the details, such as a place. Missing ones are skipped."""
    shown = [shortened(str(each), _DETAIL) for each in details if each not in (None, "")]
    room = _SUBTITLE - sum(width_of(each) + 2 for each in shown)
    text = shortened(results.summary["title"], max(room, 12))
    for each in shown:
        text = say("{first}; {second}", first=text, second=each)
    return text


def largest_of(shown: int, count: int) -> str:
    """Returns the detail that a chart has only the largest of some things; empty if it has all."""
    return say("the largest {shown} of {count}", shown=shown, count=count) if shown < count else ""
