"""Open the layers that a study names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any, TypeVar

import pandas as pd

from geomodel.study.clipping import clipped, place_columns
from geomodel.study.delivery import CORRECTION_COLUMNS
from geomodel.study.edits import edited
from geomodel.study.exports import completed
from geomodel.study.fields import FeatureKeys, column_names, filtered_columns
from geomodel.study.scenarios import BASELINE
from geomodel.study.schema import MeteredKeys, OutfallKeys, RiverKeys
from geomodel.study.settings import Settings
from geomodel.study.sources import Located, Placed, Source, Table
from layers.arrays import Shapes, ever
from layers.dates import records_in
from layers.features import HeldWarning
from layers.geodesy import in_crs, with_crs
from layers.geometry import as_points, as_polygons, points_by_datum, points_from_columns
from layers.joins import from_records, joined, with_generated
from layers.layer import Layer, split_frame
from layers.layouts import recognised
from layers.problems import InputError, ProblemLog, refusal
from layers.reading import Reader
from layers.reporting import as_choices
from layers.required import required
from layers.rows import Rows
from layers.selection import selected

T = TypeVar("T")
S = TypeVar("S", bound=Table)
POINT_KINDS = ("outfalls", "control_points", "intakes", "gauges", "candidates", "weirs")
_NOUNS = {
    "reaches": "reach",
    "bay": "polygon",
    "lakes": "lake",
    "catchments": "catchment",
    "districts": "district",
    "outfalls": "outfall",
    "control_points": "control point",
    "intakes": "intake",
    "gauges": "gauge",
    "weirs": "weir",
    "zones": "zone",
    "candidates": "candidate",
    BASELINE["outfalls"]: "outfall",
    BASELINE["intakes"]: "intake",
}
_LARGE = {"reach": "reaches", "catchment": "catchments"}  # of which a piece reads only its own


def placed(layer: Layer, section: Located) -> Layer:
    """Returns a layer with a point for each row, from its geometry or columns of coordinates."""
    if section.x and section.y and section.datum:
        return points_by_datum(layer, section.x, section.y, section.datum, section.crs)
    if section.x and section.y:
        return points_from_columns(layer, section.x, section.y, section.crs)
    return as_points(with_crs(layer, section.crs))


class StudyLayers:
    """A study's layers by kind, each opened once and put in one CRS.

    The reaches are not opened here: `open_reaches` puts them in `layers` first.
    Asking for one that could not be opened raises an empty `InputError`: its fault is on record,
    so the step that needs it is skipped and the others are still checked.
    """

    def __init__(
        self,
        settings: Settings,
        folder: Path,
        findings: ProblemLog,
        *,
        all_columns: bool = False,
        baseline: Mapping[str, OutfallKeys | MeteredKeys | None] | None = None,
    ) -> None:
        self.settings = settings
        self.findings = findings
        self.baseline = baseline or {}
        sections = [settings, *self.baseline.values()]
        columns = set(column_names(sections))
        columns |= {name for each in settings.provenance.uncertain for name in each.columns}
        if settings.ssd:
            columns |= {"species", "unit", "units"}
        if any(each.corrections for each in settings.pollutants.values()):
            columns |= set(CORRECTION_COLUMNS)
        self.reader = Reader(folder, findings, columns, all_columns)
        self.layers: dict[str, Layer | None] = {}
        # By kind, if only a piece of the study is to be read: a large layer's rows by their keys,
        # and points by their numbers.
        self.chosen_rows: dict[str, Rows] = {}
        self._filtered = set(filtered_columns(sections))
        self._kept: dict[Any, Any] = {}
        self._lock = RLock()

    @property
    def is_piece(self) -> bool:
        """Whether these are only some of a study's basins."""
        return bool(self.chosen_rows)

    def once(self, key: Any, compute: Callable[[], T]) -> T:
        """Returns what no step changes, which is computed once for each `key`.

        If computing it failed, the fault is on record, and every call raises an empty `InputError`.
        """
        with self._lock:
            if key not in self._kept:
                self._kept[key] = InputError()
                with self.findings.attempt():
                    self._kept[key] = compute()
        if isinstance(self._kept[key], InputError):
            raise InputError()
        return self._kept[key]

    def portable(self, held: list[Any]) -> list[Any]:
        """Returns held warnings with each layer named by its kind, for `give` on any machine."""
        kinds = {(x.origin, x.noun, len(x)): kind for kind, x in self.layers.items() if x}
        found = []
        for each in held:
            if isinstance(each, HeldWarning):
                layer = each.layer
                words = (each.what, each.hint, each.quote)
                kind = kinds.get((layer.origin, layer.noun, len(layer)))
                each = (kind, each.rows, *words) if kind else layer.problem(ever(each.rows), *words)
            found.append(each)
        return found

    def give(self, warnings: list[Any]) -> None:
        """Gives the warnings that `portable` returned."""
        for each in warnings:
            if isinstance(each, tuple):
                self[each[0]].warn(*each[1:])
            else:
                self.findings.warn(each)

    def section(self, kind: str) -> Source | None:
        """Returns the table of the study that describes a kind of layer, if there is one."""
        if kind in BASELINE.values():
            return self.baseline.get(kind)
        return getattr(self.settings, {"reaches": "rivers", "units": "multimedia"}.get(kind, kind))

    def __contains__(self, kind: str) -> bool:
        section = self.section(kind)
        return kind in self.layers or (section is not None and section.has_rows)

    @property
    def rivers(self) -> RiverKeys:
        """The keys of [rivers], for a study that is known to have them."""
        return required(self.settings.rivers)

    @property
    def crs(self) -> Any:
        """The CRS of the first layer that was opened and has one."""
        return next((x.crs for x in self.layers.values() if x is not None and x.crs), None)

    def __getitem__(self, kind: str) -> Layer:
        if kind not in self.layers:
            self.layers[kind] = None
            with self.findings.attempt():
                self.layers[kind] = in_crs(self._open(kind), self.crs)
        layer = self.layers[kind]
        if layer is None:
            raise InputError()
        return layer

    def get(self, kind: str) -> Layer | None:
        """Returns the layer, or None if the study has none of that kind."""
        return self[kind] if self.__contains__(kind) else None

    def open_all(self) -> None:
        """Opens the study's layers of the shared kinds, and records each one's faults."""
        for kind in _NOUNS:
            if kind in self:
                with self.findings.attempt():
                    self[kind]

    def opened(self, section: S, noun: str) -> tuple[S, Layer]:
        """Returns a section with the keys that its layout supplies, and the rows it selects.

        These have no ids yet, and their geometry is as it came.
        """
        rows = self.chosen_rows.get(_LARGE.get(noun, ""))
        if section.data is not None:
            layer = recognised(split_frame(section.data, f"the {noun} data", self.findings))
        else:
            file = required(section.file)
            layer = self.reader.layer(file, section.layer, section.encoding, rows=rows)
        layer = replace(layer, decimal=section.decimal, non_detects=section.non_detects, noun="row")
        layer = layer if section.recognise else replace(layer, layout=None)
        only = as_choices(section.only)
        exclude = as_choices(section.exclude)
        is_selected = not isinstance(rows, str | None)  # by the plan, which may leave a piece none
        if not is_selected:
            layer = selected(layer, only, exclude, self._filters_of_quantities(layer))
        if not (len(layer) or is_selected):
            raise refusal(layer.origin, "has no rows", "Check `file`, `layer` and any `only`")
        has_observed = any(x.observed for x in self.settings.pollutants.values())
        return completed(section, layer, has_observed=has_observed), layer

    def _filters_of_quantities(self, layer: Layer) -> list[str]:
        """Returns the columns by which quantities choose their own rows of a table."""
        return [
            name for own, name in self._filtered if layer.has_column(own) and layer.has_column(name)
        ]

    def rows(self, section: Table, noun: str) -> Layer:
        """Returns the rows that a section selects, as `opened` does."""
        return self.opened(section, noun)[1]

    def _records(self, section: Table, rows: Layer) -> Layer:
        """Returns the rows in `period` with their dates read, marked with how to combine them."""
        if section.date and section.id:
            rows = records_in(rows, section.id, section.date, section.date_order, section.period)
        return replace(rows, averaged=section.average, summed_over=section.sum_over)

    def _is_long(self, rows: Layer) -> bool:
        """Returns whether a table with no dates may have several rows for an id."""
        return bool(rows.layout or rows.summed_over or self._filters_of_quantities(rows))

    def table(self, section: Table, noun: str, rows: Layer | None = None) -> Layer:
        """Returns a section's features, with their ids and the tables joined to them."""
        if rows is None:
            section, rows = self.opened(section, noun)
        layer = self._records(section, rows)
        is_long = (
            section.id and self._is_long(layer) and layer.column(section.id).duplicated().any()
        )
        if section.id and (section.date or is_long):
            layer = from_records(layer, section.id, noun)
        else:
            layer = layer.identified(section.id, noun)
        return self.with_joins(section, layer)

    def with_joins(self, section: Table, layer: Layer) -> Layer:
        """Returns a layer joined to each table in its section's `join`."""
        if not isinstance(section, Source):
            return layer
        for given in section.join:
            join, rows = self.opened(given, "joined")
            table = self._records(join, rows)
            layer = joined(layer, join.on, table, required(join.id), long=self._is_long(table))
        return layer

    def points(self, section: Located, noun: str) -> Layer:
        """Returns a section's features as points, less any outside the study if it so asks."""
        section, rows = self.opened(section, noun)
        if isinstance(section, Placed) and section.outside == "leave_out":
            # First, if it can be, since faults in the rest of a national table are no concern.
            if all(map(rows.has_column, place_columns(section))):
                return placed(
                    self.table(section, noun, clipped(self, rows, section, noun)), section
                )
            return placed(clipped(self, self.table(section, noun, rows), section, noun), section)
        return placed(self.table(section, noun, rows), section)

    def _open(self, kind: str) -> Layer:
        section = required(self.section(kind))
        noun = section.noun if isinstance(section, FeatureKeys) else _NOUNS[kind]
        if isinstance(section, Placed):
            layer = self.points(section, noun)
            if not isinstance(rows := self.chosen_rows.get(kind), str | None):
                layer = layer.take(rows)
            scenario = self.settings.provenance.scenario
            return edited(layer, scenario) if scenario and kind == "outfalls" else layer
        return as_polygons(with_crs(self.table(section, noun), section.crs))

    def add_generated(self, kind: str, ids: pd.Index, shapes: Shapes) -> Layer:
        """Adds points to the layer of that kind, or makes it of them, and returns it."""
        blank = pd.DataFrame(index=range(len(ids)))
        origin = f"[{kind}]"
        points = Layer(
            blank,
            origin,
            self.findings,
            shapes,
            self.crs,
            ids=ids,
            id_column="id",
            noun=_NOUNS[kind],
        )
        layer = self.layers[kind] = with_generated(self.get(kind), points)
        return layer

    def amend(self, name: str, section: Any) -> None:
        """Replaces a table of the settings, once the data have shown what it left out."""
        self.settings = self.settings.model_copy(update={name: section})
