"""The languages of the report, pictures and workbook: one gettext catalogue for each."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path

from geomodel.core.result_set import ResultSet
from layers.language import speaking

ENGLISH = "en"
_FOLDER = Path(__file__).parent


def languages() -> list[str]:
    """Returns the code of each language that there is."""
    return [ENGLISH, *sorted(path.stem for path in _FOLDER.glob("*.po"))]


def language_of(results: ResultSet) -> str:
    """Returns the code of the language that a study asks for."""
    return ((results.study_keys or {}).get("report") or {}).get("language", ENGLISH)


def in_language_of(results: ResultSet) -> AbstractContextManager[None]:
    """Returns the context in which messages are in a study's language."""
    language = language_of(results)
    return speaking(None if language == ENGLISH else _FOLDER / f"{language}.po")
