"""Numbers with their units, with as many digits as a sentence needs."""

from __future__ import annotations

from geomodel.core.variables import T_YR, PollutantVariables, unit_in_words
from geomodel.core.vocabulary import JUST_MEETS
from layers.language import say
from layers.numbers import rounded

_MOST_DIGITS = 7


def amount(value: float, unit: str) -> str:
    """Returns a rounded value with its unit."""
    return f"{rounded(value)} {unit_in_words(unit)}".strip()


def load_in_words(t_yr: float, naming: PollutantVariables) -> str:
    """Returns a load in t/yr as text in the pollutant's own unit."""
    return amount(t_yr / T_YR * naming.per_kg_s, naming.load_unit)


def percent(share: float) -> str:
    """Returns a percentage, with enough digits that a small one is not 0 and a large one not 100.

    >>> percent(45.2), percent(0.544), percent(99.96)
    ('45', '0.54', '99.96')
    """
    return against_limit(share, 100, fails=share < 100 - 1e-6, digits=2)[0]


def against_limit(value: float, limit: float, *, fails: bool, digits: int = 3) -> tuple[str, str]:
    """Returns a value and its limit, with as many digits as it takes to show that it `fails`.

    >>> against_limit(0.15012, 0.15, fails=True)
    ('0.1501', '0.15')
    """
    while digits < _MOST_DIGITS and fails and rounded(value, digits) == rounded(limit, digits):
        digits += 1
    return rounded(value, digits), rounded(limit, digits)


def times_limit(times: float) -> str:
    """Returns an exceedance with as many digits as it takes to show that it fails.

    >>> times_limit(1.0004), times_limit(1.2345)
    ('1.0004', '1.23')
    """
    return against_limit(times, 1.0, fails=times > JUST_MEETS)[0]


def how_high(times: float, naming: PollutantVariables) -> str:
    """Returns an exceedance in words: so many times its limit, or a share of its minimum."""
    if naming.sign < 0:
        return say("at {share} % of its minimum", share=rounded(100 / times))
    return say("at {times} times its limit", times=times_limit(times))
