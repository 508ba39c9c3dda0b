"""The words that many pictures share, with users' names cut so that the rest stays in view."""

from __future__ import annotations

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.language import say
from layers.names import shortened, width_of, wrapped
from layers.numbers import rounded

_SUBTITLE = 105  # letters that fit under a title
_DETAIL = 70


def title_of(naming: PollutantVariables) -> str:
    """Returns a pollutant's title, short enough for a heading."""
    return shortened(naming.title, 44)


def in_heading(name: object) -> str:
    """Returns the name of a place, season or criterion, short enough for a heading."""
    return shortened(str(name), 44)


def in_season(heading: str, season: object) -> str:
    """Returns a heading with the season or step that it is of, if any."""
    return say("{heading}, {when}", heading=heading, when=in_heading(season)) if season else heading


def subtitle(results: ResultSet, *details: object) -> str:
    """Returns the study's title, and after it the details that there are, such as a place."""
    shown = [shortened(str(each), _DETAIL) for each in details if each not in (None, "")]
    if not shown:
        return str(results.summary["title"])
    room = _SUBTITLE - sum(width_of(each) + 2 for each in shown)
    return say("; ").join([shortened(results.summary["title"], max(room, 24)), *shown])


def the_largest(shown: int, count: int) -> str:
    """Returns how many things a chart shows, or nothing if it shows them all."""
    return say("the largest {shown} of {count}", shown=shown, count=count) if shown < count else ""


def the_worst(shown: int, count: int) -> str:
    """Returns how many places a chart shows, or nothing if it shows them all."""
    words = say("the worst {shown} of {all}", shown=shown, all=rounded(count))
    return words if shown < count else ""


def labelled(name: object, value: str = "") -> str:
    """Returns the label of a place on a map: its name on one or two lines, and then a value."""
    return f"{wrapped(str(name), 24, lines=2)}\n{value}".strip()
