"""The report's place among the outputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geomodel.core.result_set import ResultSet
from geomodel.outputs.report.keys import ReportKeys
from geomodel.project.output import Files, Output, Planned

REPORT = "report.html"


class Report(Output):
    """One page that needs no server. It shows some of the pictures, and so comes after them."""

    keys = (ReportKeys,)

    def certain_names(self, files: Files) -> list[str]:
        return [REPORT] if files.maps else []

    def plan(self, results: ResultSet, files: Files) -> Planned:
        if not files.maps:
            return Planned([], lambda folder, names: None)
        from geomodel.outputs.report.page import Page

        page = Page(results)

        @contextmanager
        def begun(folder: Path) -> Iterator[None]:
            page.prepare()  # while helpers draw, and not afterwards while they are idle
            yield

        def write(folder: Path, names: Sequence[str]) -> None:
            drawn = [name for name in names if name.endswith(".png")]
            page.write(folder / REPORT, {x.removesuffix(".png"): folder / x for x in drawn})

        return Planned([REPORT], write, begun)
