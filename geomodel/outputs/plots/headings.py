"""The words that many pictures share, with users' names cut so that the rest stays in view."""

from __future__ import annotations

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from layers.language import say
from layers.names import shortened, wrapped
from layers.numbers import rounded


def title_of(naming: PollutantVariables) -> str:
    """Returns a pollutant's title, short enough for a heading."""
    return shortened(naming.title, 60)


def in_heading(name: object) -> str:
    """Returns the name of a place, season or criterion, short enough for a heading."""
    return shortened(str(name), 44)


def in_season(heading: str, season: object) -> str:
    """Returns a heading with the season or step that it is of, if any."""
    return say("{heading}, {when}", heading=heading, when=in_heading(season)) if season else heading


def subtitle(results: ResultSet, detail: str = "") -> str:
    """Returns the study's title, and after it any detail."""
    if not detail:
        return str(results.summary["title"])
    return say("{study}; {detail}", study=shortened(results.summary["title"], 60), detail=detail)


def the_worst(shown: int, count: int) -> str:
    """Returns how many places a chart shows, or nothing if it shows them all."""
    words = say("the worst {shown} of {all}", shown=shown, all=rounded(count))
    return words if shown < count else ""


def labelled(name: object, value: str = "") -> str:
    """Returns the label of a place on a map: its name on one or two lines, and then a value."""
    return f"{wrapped(str(name), 24, lines=2)}\n{value}".strip()


def quantity(value: float, unit: str) -> str:
    """Returns a number for reading, with its unit."""
    return f"{rounded(value)} {unit}"
