"""What readers call the things that studies and results name by a key."""

from __future__ import annotations

from collections.abc import Sequence

from geomodel.core.variables import PollutantVariables
from layers.language import marked, say

RULES = {
    "max_total": marked("largest total"),
    "equal_percent": marked("equal percentage"),
    "equal_load": marked("equal load"),
    "equal_concentration": marked("equal concentration"),
    "proportional": marked("weighted shares"),
    "fair": marked("fair shares"),
    "least_cost": marked("least cost"),
    "equal_effort": marked("equal effort"),
    "gini": marked("limited inequality"),
}
MEDIA = {
    "air": marked("air"),
    "water": marked("water"),
    "dissolved": marked("filtered water"),
    "suspended": marked("suspended solids"),
    "soil": marked("soil"),
    "sediment": marked("sediment"),
    "fish": marked("fish"),
    "load": marked("load"),
}
_THRESHOLDS = {
    "pnec": marked("the no-effect level"),
    "hc5": marked("the level that harms 5 % of species"),
    "standard": marked("the standard"),
}
_KEYS = {  # the parts of a key's path that are no plain words, or that are often varied
    "decay": marked("decay rate"),
    "theta": marked("temperature factor"),
    "diffuse": marked("load from land"),
    "becomes": marked("rate of change into"),
    "log_kow": marked("log Kow"),
    "log_koc": marked("log Koc"),
    "koc": marked("Koc"),
    "henry": marked("Henry's constant"),
    "half_life": marked("half-life"),
    "settling": marked("settling velocity"),
    "background": marked("background"),
    "boundary": marked("concentration upstream"),
    "concentration": marked("concentration"),
    "flow": marked("flow"),
    "velocity": marked("velocity"),
    "temperature": marked("temperature"),
    "dispersion": marked("dispersion"),
    "depth": marked("depth"),
    "rivers": marked("rivers"),
    "outfalls": marked("outfalls"),
    "lakes": marked("lakes"),
    "bay": marked("bay"),
    "units": marked("units"),
    "multimedia": marked("environment"),
}


def rule_in_words(rule: str) -> str:
    """Returns the name of a rule for sharing capacity.

    >>> rule_in_words("max_total")
    'largest total'
    """
    return say(RULES[rule]) if rule in RULES else rule


def medium_in_words(medium: str) -> str:
    """Returns the name of a compartment or medium."""
    return say(MEDIA[medium]) if medium in MEDIA else medium


def threshold_in_words(key: str) -> str:
    """Returns what a risk quotient is taken against, given its key in a pollutant's `criteria`.

    >>> threshold_in_words("pnec"), threshold_in_words("drinking_water")
    ('the no-effect level', 'the criterion "drinking water"')
    """
    if key.lower() in _THRESHOLDS:
        return say(_THRESHOLDS[key.lower()])
    return say('the criterion "{name}"', name=key.replace("_", " "))


def parameter_in_words(path: str, namings: Sequence[PollutantVariables]) -> str:
    """Returns the path of a study's key as words, with pollutants by their titles.

    >>> parameter_in_words("rivers.flow", [])
    'rivers: flow'
    """
    titles = {naming.pollutant: naming.title for naming in namings}
    known = _KEYS | MEDIA
    first, *rest = (
        titles.get(part) or (say(known[part]) if part in known else part.replace("_", " "))
        for part in path.removeprefix("pollutants.").split(".")
    )
    return say("{owner}: {key}", owner=first, key=" ".join(rest)) if rest else first
