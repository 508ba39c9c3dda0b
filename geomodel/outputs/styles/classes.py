"""The classes and colours in which results are shown.

Orange is trouble and blue is room, which stay apart in every common kind of colour blindness.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geomodel.core.vocabulary import JUST_MEETS
from layers.arrays import Floats, Ints
from layers.numbers import rounded

BLUES = ("#8cc5e8", "#2f7fc1", "#0a306b")
ORANGES = ("#fba53c", "#e2600f", "#8a2103")
PURPLES = ("#e0d6ec", "#b7a3d4", "#8c6bb1", "#653d96", "#3c1361")
TEALS = ("#eef8f4", "#c5e8df", "#93d2cb", "#5cb3bd", "#3a8db0")
GREY = "#a9a9a9"


@dataclass(frozen=True)
class Classes:
    """Ranges of values, each with a colour and a label.

    Each class runs up to its break, and includes it. The last one has no break.
    """

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]

    def number_of(self, values: Floats) -> Ints:
        """Returns the number of each value's class, or one beyond the last class for NaN."""
        return np.where(np.isnan(values), len(self.colours), np.searchsorted(self.breaks, values))

    def paler(self) -> Classes:
        """Returns paler classes, for large areas on which lines, points and labels must show."""
        channels = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        mixed = (0.62 * channels + 0.38 * 255).astype(np.uint8)
        return replace(self, colours=tuple(f"#{bytes(rgb).hex()}" for rgb in mixed))

    def colours_of(self, values: Floats) -> np.ndarray:
        """Returns the colour of each value's class, or grey for NaN."""
        return np.array([*self.colours, GREY])[self.number_of(values)]


EXCEEDANCE = Classes(
    (0.25, 0.75, JUST_MEETS, 2, 5),
    (*BLUES[::-1], *ORANGES),
    (
        *("up to 0.25", "0.25 to 0.75", "0.75 to 1: just meets it"),
        *("1 to 2: fails", "2 to 5", "over 5"),
    ),
)


HOW_OFTEN = Classes(
    (0.0, 0.05, 0.1, 0.5),
    (BLUES[1], BLUES[0], *ORANGES),
    ("never", "up to 5 %", "5 to 10 %", "10 to 50 %", "over 50 %"),
)


HAZARD = Classes(
    (0.01, 0.1, 1, 10),
    (*BLUES[::-1], *ORANGES[1:]),
    ("up to 0.01", "0.01 to 0.1", "0.1 to 1", "1 to 10: a risk", "over 10"),
)

RESIDUAL = Classes(
    (0.5, 0.8, 1.25, 2),
    (BLUES[2], BLUES[0], "#f7f5ee", ORANGES[0], ORANGES[2]),
    (
        *("up to 0.5: the model is high", "0.5 to 0.8", "0.8 to 1.25"),
        *("1.25 to 2", "over 2: the model is low"),
    ),
)

OVER_CAPACITY = Classes(
    (-1e-9,), (ORANGES[1], BLUES[1]), ("over its capacity", "within its capacity")
)
FITS = Classes(
    (0.0, 0.5, 1 / JUST_MEETS, 2, 5),
    (*ORANGES[::-1], *BLUES),
    (
        "no room at all",
        "under half of it",
        "half to all of it",
        "1 to 2 times",
        "2 to 5 times",
        "over 5 times",
    ),
)


def risk_classes(lowest: dict[str, float]) -> Classes:
    """Returns classes of the risk quotient, given each one's name and lowest value in order."""
    names, starts = zip(*lowest.items(), strict=True)
    spans = [f"{low:g} to {high:g}" for low, high in pairwise(starts)] + [f"{starts[-1]:g} or more"]
    safe = min(max(sum(start < 1 for start in starts), len(starts) - 3, 1), 3, len(starts) - 1)
    colours = (*BLUES[::-1][-safe:], *(ORANGES if len(starts) - safe > 2 else ORANGES[1:]))
    labels = tuple(f"{name}: {span}" for name, span in zip(names, spans, strict=True))
    return Classes(
        tuple(start * (1 - 1e-12) for start in starts[1:]), colours[: len(starts)], labels
    )


def _round_breaks(values: Floats, classes: int) -> list[float]:
    """Returns round numbers that part positive values into classes of about equal counts."""
    if not len(values):
        return []
    near = np.quantile(values, np.arange(1, classes) / classes)
    power = 10 ** np.floor(np.log10(near))
    for steps in ([1, 2, 5, 10], [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10], np.arange(10, 101) / 10):
        nearest = np.abs(np.log((near / power)[:, None] / steps)).argmin(axis=1)
        breaks = np.unique(np.take(steps, nearest) * power)
        breaks = breaks[(breaks >= values.min()) & (breaks < values.max())]
        if len(breaks) == classes - 1:
            break
    return breaks.tolist()


def _ranges(breaks: list[float], values: Floats) -> list[str]:
    """Returns the label of each class that `breaks` make."""
    if not breaks:
        return [f"up to {rounded(values.max())}"] if len(values) else []
    inner = [f"{rounded(low)} to {rounded(high)}" for low, high in pairwise(breaks)]
    return [f"up to {rounded(breaks[0])}", *inner, f"over {rounded(breaks[-1])}"]


def _shades(colours: tuple[str, ...], count: int) -> list[str]:
    """Returns `count` of the colours, evenly spread."""
    at = np.linspace(0, len(colours) - 1, count) if count != 1 else [len(colours) // 2]
    return [colours[round(place)] for place in at]


def amounts(values: Floats, colours: tuple[str, ...] = PURPLES) -> Classes:
    """Returns classes of about equal counts for a quantity that is never negative."""
    positive = values[values > 0]
    breaks = _round_breaks(positive, len(colours))
    labels = _ranges(breaks, positive) or ["0"]
    return Classes(tuple(breaks), tuple(_shades(colours, len(labels))), tuple(labels))


def shares(values: Floats) -> Classes:
    """Returns classes of about equal counts for shares of 1, labelled in per cent."""
    found = amounts(100 * values)
    labels = tuple(f"{label} %" for label in found.labels)
    return Classes(tuple(x / 100 for x in found.breaks), found.colours, labels)


def room_and_deficit(values: Floats, short: str = "deficit", spare: str = "room") -> Classes:
    """Returns classes for a quantity that changes sign where the standard is just met."""
    room = values[values > 0]
    deficit = -values[values < 0]
    above = _round_breaks(room, len(BLUES))
    below = _round_breaks(deficit, len(ORANGES))
    of_room = [f"{spare}: {words}" for words in _ranges(above, room)]
    of_deficit = [f"{short}: {words}" for words in _ranges(below, deficit)]
    if (values == 0).any():
        of_deficit = [f"no {spare}, or {words}" for words in of_deficit[:1]] + of_deficit[1:]
    of_deficit = of_deficit or [f"no {spare}"]
    zero = [0.0] if of_room else []
    return Classes(
        (*(-limit for limit in reversed(below)), *zero, *above),
        (*reversed(_shades(ORANGES, len(of_deficit))), *_shades(BLUES, len(of_room))),
        (*reversed(of_deficit), *of_room),
    )


def rise_and_fall(values: Floats, *, rise_is_bad: bool = True) -> Classes:
    """Returns classes for a change, with a class of its own for no change."""
    rise = values[values > 0]
    fall = -values[values < 0]
    up, down = (_round_breaks(x, 3) for x in (rise, fall))
    rises = _ranges(up, rise)
    falls = _ranges(down, fall)
    colours = (ORANGES, BLUES) if rise_is_bad else (BLUES, ORANGES)
    tiny = 1e-37
    below_zero = [-tiny] if falls else []
    above_zero = [tiny] if rises else []
    return Classes(
        (*(-x for x in down[::-1]), *below_zero, *above_zero, *up),
        (*_shades(colours[1], len(falls))[::-1], "#d5d2c8", *_shades(colours[0], len(rises))),
        (*(f"lower: {x}" for x in falls[::-1]), "no change", *(f"higher: {x}" for x in rises)),
    )
