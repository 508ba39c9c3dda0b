"""Open the layers that a study names."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from geomodel.study.fields import column_names
from geomodel.study.schema import Placed, Settings, Source
from layers.geodesy import in_crs, with_crs
from layers.geometry import as_lines, as_points, as_polygons, points_from_columns
from layers.layer import Layer, split_frame
from layers.problems import Findings, InputError, refusal
from layers.reading import Reader

POINT_KINDS = ("outfalls", "control_points", "intakes")
_NOUNS = {
    "reaches": "reach",
    "lakes": "lake",
    "catchments": "catchment",
    "districts": "district",
    "outfalls": "outfall",
    "control_points": "control point",
    "intakes": "intake",
}


class Inputs:
    """A study's layers by kind, each opened once and put in the rivers' CRS.

    Asking for one that could not be opened raises an empty `InputError`: its fault is on record,
    so the step that needs it is skipped and the others are still checked.
    """

    def __init__(
        self, settings: Settings, folder: Path, findings: Findings, *, all_columns: bool = False
    ) -> None:
        self.settings = settings
        self.findings = findings
        self.reader = Reader(folder, findings, set(column_names(settings)), all_columns)
        self.layers: dict[str, Layer | None] = {}

    def section(self, kind: str) -> Source | None:
        return getattr(self.settings, "rivers" if kind == "reaches" else kind)

    def __contains__(self, kind: str) -> bool:
        return kind in self.layers or self.section(kind) is not None

    def __getitem__(self, kind: str) -> Layer:
        if kind not in self.layers:
            self.layers[kind] = None
            with self.findings.attempt():
                self.layers[kind] = self._in_common_crs(kind, self._open(kind))
        layer = self.layers[kind]
        if layer is None:
            raise InputError()
        return layer

    def get(self, kind: str) -> Layer | None:
        """The layer, or None if the study has none of that kind."""
        return self[kind] if self.__contains__(kind) else None

    def open_all(self) -> None:
        for kind in _NOUNS:
            if kind in self:
                with self.findings.attempt():
                    self[kind]

    def table(self, section: Source, noun: str) -> Layer:
        """The rows of a section with their ids, and with its geometry as it came."""
        if section.data is not None:
            layer = split_frame(section.data, f"the {noun} data", self.findings)
        else:
            assert section.file is not None
            layer = self.reader.layer(section.file, section.layer, section.encoding)
        if not len(layer):
            raise refusal(layer.origin, "has no rows", "Check `file` and `layer`")
        layer = replace(layer, decimal=section.decimal, non_detects=section.non_detects)
        return layer.identified(section.id, noun)

    def _open(self, kind: str) -> Layer:
        section = self.section(kind)
        assert section is not None
        layer = self.table(section, _NOUNS[kind])
        if isinstance(section, Placed):
            if section.x and section.y:
                return points_from_columns(layer, section.x, section.y, section.crs)
            return as_points(with_crs(layer, section.crs))
        return (as_lines if kind == "reaches" else as_polygons)(with_crs(layer, section.crs))

    def _in_common_crs(self, kind: str, layer: Layer) -> Layer:
        if kind != "reaches":
            with self.findings.attempt():
                self["reaches"]
        reaches = self.layers.get("reaches")
        return layer if reaches is None else in_crs(layer, reaches.crs)
