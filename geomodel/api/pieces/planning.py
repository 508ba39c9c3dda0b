"""Divide a network into pieces, each of which is whole basins with all that lies on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from catchments.components import components
from catchments.snapping import NEARLY_AS_CLOSE, ground_distance, within
from geomodel.api import registry
from geomodel.api.loaded import LoadedStudy
from geomodel.api.pieces.separable import POINTS, JoinedError
from geomodel.domains.river.reaches import outline_of_reaches, reaches_as_given
from geomodel.parallel.workers import each
from geomodel.study.inputs import Inputs
from geomodel.study.settings import Settings
from geomodel.study.validation import validated
from layers.arrays import Floats, Ints, min_by
from layers.geodesy import in_crs
from layers.ids import fold
from layers.layer import Layer
from layers.numbers import decimal_marks
from layers.problems import ProblemLog
from layers.rows import KEY, OUTLINE

LARGE = {"reaches": "rivers", "catchments": "catchments"}  # kinds of layer, and their tables
_NAMING_KEYS = ("id", "to", "from_node", "to_node", "name", "reach")


class Piece(NamedTuple):
    """What a worker needs to solve some whole basins."""

    keys: dict[str, Any]  # of the study
    folder: Path
    rows: dict[str, Ints]  # by kind: the keys of a large layer's rows, or the numbers of points

    def inputs(self, findings: ProblemLog) -> Inputs:
        """Returns the study's inputs, of which only this piece's rows will be read."""
        inputs = Inputs(self.settings(), self.folder, findings)
        inputs.chosen_rows = dict(self.rows)
        return inputs

    def settings(self) -> Settings:
        """Returns the study's checked keys."""
        return validated(self.keys, "the study", self.folder, registry.schema())


@dataclass(frozen=True, eq=False)
class Plan:
    """The pieces of a study, and where their rows stand in the whole."""

    pieces: list[Piece]
    places: dict[str, list[Ints]]  # by kind and piece


class _Near(NamedTuple):
    """Pairs of a point and a reach."""

    point: Ints
    reach: Ints
    distance: Floats  # m


def plan(study: LoadedStudy, inputs: Inputs, size: int) -> Plan:
    """Returns pieces of about `size` reaches, or raises `JoinedError` if there would be only one.

    It reads no geometry of the reaches. Faults that it meets are raised as in any run.
    """
    inputs.chosen_rows = dict.fromkeys(LARGE, OUTLINE)
    reaches, links = outline_of_reaches(inputs)
    if links is None:
        raise JoinedError("its reaches are connected by their lines, and not by columns")
    basin = components(links.upper, links.lower, len(reaches))
    del links
    layers = {"reaches": reaches} | {x: inputs[x] for x in ("catchments", *POINTS) if x in inputs}
    keys = _with_decimal_marks(study.settings.provenance.given, inputs, layers)
    reach_of = {
        kind: _named_reaches(inputs, kind, x) for kind, x in layers.items() if x is not reaches
    }
    inputs.findings.raise_errors()
    if "catchments" in layers and (reach_of["catchments"] < 0).mean() > 0.5:
        raise JoinedError("most of its catchments have no reach")

    def piece_of(places: dict[str, Ints]) -> Piece:
        rows = {
            kind: layers[kind].frame[KEY].to_numpy()[own] if kind in LARGE else own
            for kind, own in places.items()
        }
        return Piece(keys, study.folder, rows)

    to_place = [x for x in POINTS if x in layers and (layers[x].located & (reach_of[x] < 0)).any()]
    if to_place:
        parts = _grouped(_packed(basin, size))
        work = partial(_near_reaches, to_place)
        found = list(each(work, [piece_of({"reaches": rows}) for rows in parts], alone=True))
        for kind in to_place:
            pairs = [
                x[kind]._replace(reach=rows[x[kind].reach])
                for x, rows in zip(found, parts, strict=True)
            ]
            near = _Near(*map(np.concatenate, zip(*pairs, strict=True)))
            basin = _joined_by_points(inputs, kind, near, basin, reach_of[kind])
    piece = _packed(basin, size)
    if not piece.any():
        raise JoinedError("one basin holds nearly all of it")
    count = piece.max() + 1
    places = {"reaches": _grouped(piece)}
    for kind, reach in reach_of.items():
        # A row with no reach goes with the one before it, whose piece says what is wrong with it.
        own = pd.Series(np.where(reach >= 0, piece[reach], np.nan)).ffill().fillna(0)
        places[kind] = _grouped(own.to_numpy(int), count)
    pieces = [piece_of({kind: x[number] for kind, x in places.items()}) for number in range(count)]
    return Plan(pieces, places)


def _packed(basin: Ints, size: int) -> Ints:
    """Returns each reach's piece. A basin goes to the piece in which its middle falls."""
    sizes = np.bincount(basin)
    count = -(-len(basin) // size)
    middle = sizes.cumsum() - sizes / 2
    return pd.factorize((middle * count / len(basin)).astype(int))[0][basin]


def _grouped(piece: Ints, count: int = 0) -> list[Ints]:
    """Returns the rising numbers of each piece's rows."""
    ends = np.bincount(piece, minlength=count).cumsum()
    order = np.argsort(piece.astype(np.min_scalar_type(len(ends))), kind="stable")  # a radix sort
    return np.split(order, ends[:-1])


def _named_reaches(inputs: Inputs, kind: str, layer: Layer) -> Ints:
    """Returns the reach that each row of a layer names, or -1."""
    column = getattr(inputs.section(kind), "reach", None)
    return inputs["reaches"].rows_of(layer.column(column)) if column else np.full(len(layer), -1)


def _near_reaches(kinds: list[str], piece: Piece) -> dict[str, _Near]:
    """Returns for some kinds of point all the reaches of a piece that may be chosen for each."""
    inputs = piece.inputs(ProblemLog())
    reaches = reaches_as_given(inputs)
    if not reaches.located.any():
        raise JoinedError("its points are placed by coordinates, and its reaches have no lines")
    found = {}
    for kind in kinds:
        points = in_crs(inputs[kind], reaches.crs)
        rows = np.flatnonzero(points.located)
        radius = np.full(len(rows), _nearly_as_close(getattr(inputs.section(kind), "snap", 0.0)))
        point, reach = within(points.shapes[rows], radius, reaches.tree, reaches.crs)
        shapes = points.shapes[rows[point]], reaches.shapes[reach]
        found[kind] = _Near(rows[point], reach, ground_distance(*shapes, reaches.crs)[0])
    return found


def _nearly_as_close(distance: Any) -> Any:
    return np.maximum(NEARLY_AS_CLOSE[0] * distance, distance + NEARLY_AS_CLOSE[1]) + 1


def _joined_by_points(inputs: Inputs, kind: str, near: _Near, basin: Ints, reach: Ints) -> Ints:
    """Returns the basins with those joined between which a point must choose.

    Each point with no `reach` is given one of them, in place.
    """
    limit = _nearly_as_close(min_by(near.point, near.distance, len(reach)))
    if "catchments" in inputs:  # the reach of the catchment that holds a point may be further
        limit = np.maximum(limit, getattr(inputs.section(kind), "snap", 0.0))
    rivals = (near.distance <= limit[near.point]) & (reach[near.point] < 0)
    reach[near.point[rivals]] = near.reach[rivals]
    pairs = basin[reach[near.point[rivals]]], basin[near.reach[rivals]]
    return components(*pairs, basin.max() + 1)[basin]


def _with_decimal_marks(keys: dict[str, Any], inputs: Inputs, layers: dict[str, Layer]) -> dict:
    """Returns a study's keys with each table's decimal mark, which a few rows might not show."""
    keys = dict(keys)
    for kind, layer in layers.items():
        section = inputs.section(kind)
        naming = {fold(getattr(section, key, None) or "") for key in _NAMING_KEYS}
        used = {fold(name) for name in inputs.reader.columns} - naming
        marks = {
            mark
            for name, cells in layer.frame.items()
            if fold(name) in used and not pd.api.types.is_numeric_dtype(cells)
            for mark in decimal_marks(cells.drop_duplicates().astype(object))
        }
        if len(marks) > 1 and not layer.decimal:
            raise JoinedError(f"{layer.origin} has both decimal points and decimal commas")
        if marks and not layer.decimal:
            table = LARGE.get(kind, kind)
            keys[table] = keys[table] | {"decimal": marks.pop()}
    return keys
