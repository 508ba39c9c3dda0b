"""Puts the report together as one file."""

from __future__ import annotations

import base64
import hashlib
import io
import re
from contextvars import copy_context
from pathlib import Path
from typing import NamedTuple

from geomodel.core.result_set import ResultSet
from geomodel.outputs.document.draft import draft
from geomodel.outputs.report.answer import answer
from geomodel.outputs.report.basis import basis
from geomodel.outputs.report.data import PageData
from geomodel.outputs.report.keys import ReportKeys
from geomodel.outputs.report.packing import packed
from geomodel.outputs.report.templates import asset, templates
from layers.documents import Part, Picture
from layers.language import say
from layers.threads import in_threads

_SCRIPTS = ["data", "statistics", "model", "view", "shapes", "map"]
_SCRIPTS += [
    "labels",
    "find",
    "details",
    "scenario",
    "what_if",
    "tables",
    "paper",
    "player",
    "main",
]
_NOT_INTERACTIVE = (
    r"charts/|maps/(land_use|segments|current_|flushing_|cotidal_|.*_district_(load|capacity))"
)
_PICTURE_WIDTH = 1200
_MOST_PICTURE_BYTES = 1_200_000


class _Figure(NamedTuple):
    source: str
    words: str
    width: int
    height: int


class _Charts(NamedTuple):
    figures: list[_Figure]
    left_out: list[str]


def _charts(pictures: dict[str, Path]) -> _Charts:
    """Returns the pictures that the page embeds, as WebP, and the names of those that don't fit."""
    charts = _Charts([], [])
    names = sorted(
        filter(re.compile(_NOT_INTERACTIVE).match, pictures), key=lambda x: x.split("/")[0]
    )
    context = copy_context()  # which holds the language
    converted = in_threads(lambda name: context.copy().run(_embedded, pictures[name]), names)
    for name in names:
        if sum(len(figure.source) for figure in charts.figures) > _MOST_PICTURE_BYTES:
            charts.left_out.append(f"{name}.png")
        else:
            charts.figures.append(next(converted))
    return charts


def _embedded(path: Path) -> _Figure:
    """Returns a picture as the page holds it. Pillow lets go of Python's lock meanwhile."""
    from PIL import Image

    with Image.open(path) as whole, io.BytesIO() as stream:
        words = [whole.info.get(key) for key in ("Title", "Description")]
        image = whole.convert("RGB")
        image.thumbnail((_PICTURE_WIDTH, 3 * _PICTURE_WIDTH), Image.Resampling.HAMMING)
        image.save(stream, "WEBP", quality=82, method=2)
        source = "data:image/webp;base64," + base64.b64encode(stream.getvalue()).decode()
    title = say("; ").join(filter(None, words)) or say("A chart")
    return _Figure(source, title, image.width, image.height)


def _chapters(parts: list[Part]) -> list[list[Part]]:
    """Returns each chapter of a draft with its sections, without the pictures."""
    chapters: list[list[Part]] = []
    for part in parts:
        if part.level == 1:
            chapters.append([])
        chapters[-1].append(
            part._replace(blocks=[x for x in part.blocks if not isinstance(x, Picture)])
        )
    return chapters


def _words_of(script: str) -> dict[str, str]:
    """Returns the messages of a script that differ in the current language."""
    found = {text: say(text) for text in re.findall(r'\b(?:say|marked)\("([^"]+)"', script)}
    return {text: said for text, said in found.items() if said != text}


class Page:
    """The report of some results."""

    def __init__(self, results: ResultSet) -> None:
        self._results = results

    def prepare(self) -> None:
        """Does all that needs no picture."""
        self._data = PageData(self._results)
        self._content = self._data.content()
        self._draft = draft(self._results, with_warnings=False)
        self._answer = answer(self._results)  # its warnings are the results' list, which may grow

    def write(self, path: Path, pictures: dict[str, Path]) -> None:
        """Writes the prepared page, with those of the `pictures` that its own map cannot show."""
        results = self._results
        section = ReportKeys.model_validate((results.study_keys or {}).get(ReportKeys.table) or {})
        content = self._content | {"tiles": section.background, "credit": section.credit}
        charts = _charts(pictures)
        own = "\n".join(asset(f"{name}.js") for name in _SCRIPTS)
        content["words"] = _words_of(own)
        notice = f"/* Leaflet\n{asset('leaflet/LICENSE')}*/"
        script = f'{notice}\n{asset("leaflet/leaflet.js")}\n(() => {{\n"use strict";\n{own}}})();'
        links = {
            "answer": say("Answer"),
            "explore": say("Map"),
            "draft": say("TMDL") if "tmdl" in results.summary else say("Permit limits"),
            "tables": say("Tables"),
            "charts": say("Charts"),
            "basis": say("Basis"),
        }
        if not self._data.world:
            del links["explore"]
        if not self._draft:
            del links["draft"]
        if not charts.figures:
            del links["charts"]
        page = (
            templates()
            .get_template("page.html")
            .render(
                title=results.summary["title"],
                language=section.language,
                links=links,
                answer=self._answer,
                chapters=_chapters(self._draft),
                notices=self._data.notices,
                charts=charts,
                basis=basis(results),
                data=packed(content),
                style=asset("leaflet/leaflet.css") + asset("page.css"),
                script=script,
                script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
                tile_host="/".join(section.background.split("/")[:3]),
            )
        )
        path.write_text(page, "utf-8", newline="\n")
