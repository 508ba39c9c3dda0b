"""Users' names made to fit a width, whatever their script, and with or without spaces.

A width is counted in Latin letters. A Chinese, Japanese or Korean letter counts as two.
"""

from __future__ import annotations

import re
import unicodedata

_ELLIPSIS = "…"
_CLOSING = "，。、；：！？）】》」』”’％,.;:!?)]%"
_OPENING = "（【《「『“‘(["
_JOINING = "_-"  # a line may end after one, unless it is a number's sign


def width_of(text: str) -> int:
    """Returns the width of one line of text.

    >>> width_of("Weir"), width_of("排污口")
    (4, 6)
    """
    return sum(map(_letter_width, text))


def shortened(text: str, width: int) -> str:
    """Returns text on one line of at most `width`: whole, or else its start and "…".

    >>> shortened("Northern_treatment_plant", 12), shortened("惠州市第一污水处理厂", 12)
    ('Northern_tr…', '惠州市第一…')
    """
    text = _on_one_line(text)
    if width_of(text) <= width:
        return text
    return text[: _fitting(text, width - 1)].rstrip() + _ELLIPSIS


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Returns text on at most `lines` lines of `width`, the last one shortened if need be.

    >>> wrapped("Northern treatment plant, outfall 2", 20).splitlines()
    ['Northern treatment', 'plant, outfall 2']
    >>> wrapped("惠州市第一污水处理厂排污口", 10, lines=2).splitlines()
    ['惠州市第一', '污水处理…']
    """
    rest = _on_one_line(text)
    found: list[str] = []
    while len(found) < lines - 1 and width_of(rest) > width:
        end = _line_end(rest, width)
        found.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return "\n".join([*found, shortened(rest, width)])


def _letter_width(letter: str) -> int:
    if unicodedata.combining(letter):
        return 0
    return 2 if unicodedata.east_asian_width(letter) in "WF" else 1


def _on_one_line(text: str) -> str:
    """Returns text with one space for each run of spaces, line ends and control codes."""
    return re.sub(r"[\x00-\x20\x7f]+", " ", str(text)).strip()


def _fitting(text: str, width: int) -> int:
    """Returns how many letters from the start fit a width."""
    used = 0
    for count, letter in enumerate(text):
        used += _letter_width(letter)
        if used > width:
            return count
    return len(text)


def _line_end(text: str, width: int) -> int:
    """Returns where the first line ends: between words if that leaves it a third full."""
    most = max(_fitting(text, width), 1)
    ends = (end for end in range(most, most // 3, -1) if _may_break(text, end))
    return next(ends, most)


def _may_break(text: str, end: int) -> bool:
    before = text[end - 1]
    after = text[end : end + 1] or " "
    if after in _CLOSING or before in _OPENING:
        return False
    if " " in (before, after) or 2 in (_letter_width(before), _letter_width(after)):
        return True
    return before in _JOINING and (before == "_" or not after.isdigit())
