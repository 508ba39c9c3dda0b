"""The classes and colours in which results are shown.

Orange is trouble and blue is room, which stay apart in every common kind of colour blindness.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geomodel.core.vocabulary import JUST_MEETS
from layers.arrays import Floats, Ints
from layers.language import marked, say
from layers.names import shortened
from layers.numbers import rounded

# Each runs from light to dark.
ROOM = ("#92cff5", "#58a6e3", "#2a7cc7", "#1554a0", "#0a2a66")
TROUBLE = ("#fdb94e", "#f58c22", "#de5c0c", "#af3806", "#741b04")
PURPLES = ("#ecd3ee", "#d9abdf", "#c083cd", "#a05cb8", "#7c3a9e", "#541e7a", "#2a0b4a")
TEALS = ("#d3f5c0", "#9fdbab", "#6cc2ab", "#3fa7b6", "#2b88b6", "#2b66aa", "#28438c")
BLUES = ROOM[::2]
ORANGES = TROUBLE[::2]
GREY = "#a9a9a9"

NO_LOAD = 1e-9  # in a load's own unit; a smaller cut or room is rounding
_ROUND_NUMBERS = (  # from the roundest, each with the share of the breaks that it must give
    (np.array([1, 2, 5, 10]), 1.0),
    (np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]), 1.0),
    (np.arange(10, 101) / 10, 0.6),
    (np.arange(100, 1001) / 100, 0.0),
)
_OWN_RISK = marked("{name}: {range}")
_RISKS = {
    "low": marked("low risk: {range}"),
    "medium": marked("medium risk: {range}"),
    "high": marked("high risk: {range}"),
}


@dataclass(frozen=True)
class Classes:
    """Ranges of values, each with a colour and a label.

    Each class runs up to its break, and includes it. The last one has no break.
    """

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    wording: Callable[[], Sequence[str]]  # called late, once the language is known

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each class, in the current language."""
        return tuple(self.wording())

    def number_of(self, values: Floats) -> Ints:
        """Returns the number of each value's class, or one beyond the last class for NaN."""
        return np.where(np.isnan(values), len(self.colours), np.searchsorted(self.breaks, values))

    def paler(self) -> Classes:
        """Returns paler classes, for large areas on which lines, points and labels must show."""
        channels = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        mixed = (0.8 * channels + 0.2 * 255).astype(np.uint8)
        return replace(self, colours=tuple(f"#{bytes(rgb).hex()}" for rgb in mixed))

    def colours_of(self, values: Floats) -> np.ndarray:
        """Returns the colour of each value's class, or grey for NaN."""
        return np.array([*self.colours, GREY])[self.number_of(values)]


def between(low: str, high: str) -> str:
    """Returns a range of two numbers in words."""
    return say("{low} to {high}", low=low, high=high)


def _spans(breaks: Sequence[float]) -> list[str]:
    """Returns the label of each class that one or more `breaks` make."""
    ends = [rounded(x) for x in breaks]
    inner = [between(low, high) for low, high in pairwise(ends)]
    return [say("up to {high}", high=ends[0]), *inner, say("over {low}", low=ends[-1])]


def _each(message: str, spans: Sequence[str]) -> list[str]:
    """Returns a message for each of some ranges, which fill its blank `range`."""
    return [say(message, range=span) for span in spans]


def _against_one(
    breaks: tuple[float, ...], colours: tuple[str, ...], below: str, above: str
) -> Classes:
    """Returns classes of a ratio, labelled with one message up to 1 and with another over it."""
    count = sum(x <= JUST_MEETS for x in breaks)

    def wording() -> list[str]:
        spans = _spans(breaks)
        return _each(below, spans[:count]) + _each(above, spans[count:])

    return Classes(breaks, colours, wording)


EXCEEDANCE = _against_one(
    (0.25, 0.5, 0.75, 0.9, JUST_MEETS, 1.2, 1.5, 2, 5),
    (*ROOM[::-1], *TROUBLE),
    marked("meets it: {range}"),
    marked("fails: {range}"),
)
HAZARD = _against_one(
    (0.01, 0.1, 1, 10),
    (*BLUES[::-1], *ORANGES[1:]),
    marked("within the safe dose: {range}"),
    marked("a risk: {range}"),
)
HOW_OFTEN = Classes(
    (0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75),
    (*BLUES[::-1], *TROUBLE),
    lambda: [say("never"), *(f"{span} %" for span in _spans((1, 5, 10, 25, 50, 75)))],
)
RESIDUAL: Classes = Classes(
    (0.5, 0.8, 1.25, 2),
    (BLUES[2], BLUES[0], "#f7f5ee", ORANGES[0], ORANGES[2]),
    lambda: [
        *_each(marked("model too high: {range}"), _spans(RESIDUAL.breaks)[:2]),
        *_each(marked("close: {range}"), _spans(RESIDUAL.breaks)[2:3]),
        *_each(marked("model too low: {range}"), _spans(RESIDUAL.breaks)[3:]),
    ],
)
OVER_CAPACITY = Classes(
    (-NO_LOAD,),
    (ORANGES[1], BLUES[1]),
    lambda: [say("over its capacity"), say("within its capacity")],
)
FITS = Classes(
    (0.0, 0.5, 1 / JUST_MEETS, 2, 5),
    (*ORANGES[::-1], *BLUES),
    lambda: [
        say("no room at all"),
        say("under half of it"),
        say("half to nearly all of it"),
        *_each(marked("{range} times"), _spans((1, 2, 5))[1:]),
    ],
)


def risk_classes(lowest: dict[str, float]) -> Classes:
    """Returns classes of the risk quotient, given each one's name and lowest value in order."""
    names, starts = zip(*lowest.items(), strict=True)
    safe = min(max(sum(start < 1 for start in starts), 1), len(starts) - 1)
    colours = (*_shades(ROOM, safe)[::-1], *_shades(TROUBLE, len(starts) - safe))

    def wording() -> list[str]:
        ends = [f"{start:g}" for start in starts]
        spans = [between(low, high) for low, high in pairwise(ends)]
        spans.append(say("{low} or more", low=ends[-1]))
        return [
            say(_RISKS.get(name, _OWN_RISK), name=shortened(name, 40), range=span)
            for name, span in zip(names, spans, strict=True)
        ]

    return Classes(tuple(start * (1 - 1e-12) for start in starts[1:]), colours, wording)


def _round_breaks(values: Floats, classes: int) -> list[float]:
    """Returns round numbers that part positive values into classes of about equal counts.

    There are at most so many `classes`, and none is empty.
    """
    distinct = np.unique(values)
    classes = min(classes, len(distinct))
    if classes < 2:
        return []
    near = np.quantile(values, np.arange(1, classes) / classes)
    power = 10 ** np.floor(np.log10(near))
    for steps, enough in _ROUND_NUMBERS:
        nearest = np.abs(np.log((near / power)[:, None] / steps)).argmin(axis=1)
        breaks = np.unique(np.take(steps, nearest) * power)
        below, first = np.unique(np.searchsorted(distinct, breaks, "right"), return_index=True)
        breaks = breaks[first[(below > 0) & (below < len(distinct))]]
        if len(breaks) >= enough * (classes - 1):
            break
    return breaks.tolist()


class _Side:
    """The classes of some positive values, from the least. With no values there are none."""

    def __init__(self, values: Floats, shades: tuple[str, ...]) -> None:
        self.breaks = _round_breaks(values, len(shades))
        self.colours = _shades(shades, len(self.breaks) + 1) if len(values) else []
        if len(self.colours) == 1:  # it may fill the map, and points must show on it
            self.colours = [shades[1]]
        self._most = values.max(initial=0)

    def spans(self) -> list[str]:
        """Returns the range of each class in words."""
        if self.breaks:
            return _spans(self.breaks)
        return [say("up to {high}", high=rounded(self._most))] if self.colours else []

    @property
    def negated(self) -> list[float]:
        """The breaks for the same values below zero, from the lowest."""
        return [-x for x in reversed(self.breaks)]


def _shades(colours: tuple[str, ...], count: int) -> list[str]:
    """Returns `count` of the colours, evenly spread."""
    at = np.linspace(0, len(colours) - 1, count) if count != 1 else [len(colours) // 2]
    return [colours[round(place)] for place in at]


def amounts(values: Floats, colours: tuple[str, ...] = PURPLES) -> Classes:
    """Returns classes of about equal counts for a quantity that is never negative."""
    side = _Side(values[values > 0], colours)
    return Classes(
        tuple(side.breaks), tuple(side.colours or colours[:1]), lambda: side.spans() or ["0"]
    )


def shares(values: Floats) -> Classes:
    """Returns classes of about equal counts for shares of 1, labelled in per cent."""
    found = amounts(100 * values)
    breaks = tuple(x / 100 for x in found.breaks)
    return Classes(breaks, found.colours, lambda: [f"{label} %" for label in found.labels])


def room_and_deficit(values: Floats) -> Classes:
    """Returns classes of headroom, which changes sign where the standard is just met."""
    room = _Side(values[values > 0], ROOM)
    deficit = _Side(-values[values < 0], TROUBLE)
    has_zero = (values == 0).any()

    def wording() -> list[str]:
        short = _each(marked("deficit: {range}"), deficit.spans())
        if has_zero:
            short[:1] = _each(marked("no room, or deficit: {range}"), deficit.spans()[:1])
        return [*(short[::-1] or [say("no room")]), *_each(marked("room: {range}"), room.spans())]

    return Classes(
        (*deficit.negated, *([0.0] if room.colours else []), *room.breaks),
        (*(deficit.colours[::-1] or [ORANGES[1]]), *room.colours),
        wording,
    )


def cut_and_room(remaining: Floats) -> Classes:
    """Returns classes of capacity less load, which name a shortfall as a positive cut."""
    room = _Side(remaining[remaining > NO_LOAD], ROOM)
    cut = _Side(-remaining[remaining <= -NO_LOAD], TROUBLE)

    def wording() -> list[str]:
        spare = _each(marked("no cut; room: {range}"), room.spans()) or [say("no cut")]
        return [*_each(marked("cut: {range}"), cut.spans())[::-1], *spare]

    return Classes(
        (*cut.negated, *([-NO_LOAD] if cut.colours else []), *room.breaks),
        (*cut.colours[::-1], *(room.colours or [BLUES[1]])),
        wording,
    )


def rise_and_fall(values: Floats, *, rise_is_bad: bool = True) -> Classes:
    """Returns classes for a change, with a class of its own for no change."""
    rise = _Side(values[values > 0], TROUBLE if rise_is_bad else ROOM)
    fall = _Side(-values[values < 0], ROOM if rise_is_bad else TROUBLE)
    tiny = 1e-37
    below_zero = [-tiny] if fall.colours else []
    above_zero = [tiny] if rise.colours else []
    return Classes(
        (*fall.negated, *below_zero, *above_zero, *rise.breaks),
        (*fall.colours[::-1], "#d5d2c8", *rise.colours),
        lambda: [
            *_each(marked("lower: {range}"), fall.spans())[::-1],
            say("no change"),
            *_each(marked("higher: {range}"), rise.spans()),
        ],
    )
