"""The Word file's place among the outputs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from geomodel.core.result_set import ResultSet
from geomodel.outputs.document.draft import OPENING, draft, subjects
from geomodel.project.output import Files, Output, Planned
from layers.language import say


class Document(Output):
    """A draft for the user to edit. It shows some of the pictures, and so comes after them."""

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not subjects(results):
            return Planned([], lambda folder, names: None)
        name = "tmdl.docx" if "tmdl" in results.summary else "permit_limits.docx"

        def write(folder: Path, names: Sequence[str]) -> None:
            from layers.word import write_word

            write_word(folder / name, results.summary["title"], [say(OPENING)], draft(results))

        return Planned([name], write)
