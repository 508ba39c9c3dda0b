"""The language in which results are put into words, from a gettext catalogue.

A message is a whole sentence or label in English, with named blanks, so that a translation can
put them in another order. Users' own text is only ever a value, and is never looked up.
"""

from __future__ import annotations

import gettext
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

_ENGLISH = gettext.NullTranslations()
_CATALOGUE: ContextVar[gettext.NullTranslations] = ContextVar("catalogue", default=_ENGLISH)


def say(message: str, /, **values: Any) -> str:
    """Returns a message in the current language, with its blanks filled.

    >>> say("The limit is {limit}.", limit="1 mg/L")
    'The limit is 1 mg/L.'
    """
    text = _CATALOGUE.get().gettext(message) if message else ""
    return text.format(**values) if values else text


def say_count(one: str, many: str, count: int, /, **values: Any) -> str:
    """Returns the form of a message that suits a count, which fills its blank `count`.

    >>> say_count("{count} reach fails.", "{count} reaches fail.", 1200)
    '1,200 reaches fail.'
    """
    return _CATALOGUE.get().ngettext(one, many, int(count)).format(count=f"{count:,}", **values)


def marked(message: str) -> str:
    """Returns a message as it is, and marks it for the catalogue. It is given to `say` later."""
    return message


def capital(text: str) -> str:
    """Returns text with a capital first letter, and with all the others as they are."""
    return text[:1].upper() + text[1:]


@contextmanager
def speaking(catalogue: Path | None) -> Iterator[None]:
    """The context in which messages come from a .po file, or for None are in English."""
    token = _CATALOGUE.set(_ENGLISH if catalogue is None else _compiled(catalogue))
    try:
        yield
    finally:
        _CATALOGUE.reset(token)


@cache
def _compiled(path: Path) -> gettext.NullTranslations:
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = io.BytesIO()
    with path.open("rb") as source:
        write_mo(compiled, read_po(source))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)
