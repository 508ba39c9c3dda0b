"""Plain data as JSON, with its arrays in one block of bytes. Nothing is pickled."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geomodel.core.columns import Variable
from geomodel.core.result_set import Causes, LandCoverMap, MainChannels, Tally
from geomodel.core.variables import PollutantVariables
from layers.problems import refusal
from layers.text import TEXT

ARCHIVE_FORMAT = 1
RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (Causes, LandCoverMap, MainChannels, PollutantVariables, Tally, Variable)
}


class Encoder:
    """Turns nested tables, arrays and records into what `json` can write."""

    def __init__(self) -> None:
        self._starts: dict[bytes, int] = {}  # an array that occurs twice is stored once
        self._size = 0

    @property
    def block(self) -> bytes:
        """The bytes of all the arrays so far."""
        return b"".join(self._starts)

    def encoded(self, value: Any) -> Any:
        name = type(value).__name__
        if RECORDS.get(name) is type(value):
            keys = [key.name for key in fields(value)] if is_dataclass(value) else value._fields
            return {"record": name, "of": {key: self.encoded(getattr(value, key)) for key in keys}}
        if isinstance(value, pd.DataFrame):
            return {"frame": [[name, self._column(cells)] for name, cells in value.items()]}
        if isinstance(value, np.ndarray):
            return {
                "array": self._stored(value.tobytes()),
                "type": value.dtype.str,
                "shape": value.shape,
            }
        if isinstance(value, dict):
            return {"dict": [[key, self.encoded(each)] for key, each in value.items()]}
        if isinstance(value, list | tuple):
            return [self.encoded(each) for each in value]
        return value.item() if isinstance(value, np.generic) else value

    def _stored(self, raw: bytes) -> int:
        if raw not in self._starts:
            self._starts[raw] = self._size
            self._size += len(raw)
        return self._starts[raw]

    def _column(self, cells: pd.Series) -> dict[str, Any]:
        if isinstance(cells, gpd.GeoSeries):
            shapes = [shape or b"" for shape in shapely.to_wkb(cells.to_numpy())]
            return {
                "shapes": self._stored(b"".join(shapes)),
                "sizes": self.encoded(np.array([len(shape) for shape in shapes], int)),
                "crs": cells.crs and cells.crs.to_wkt(),
            }
        if isinstance(cells.dtype, np.dtype) and cells.dtype != object:
            return self.encoded(cells.to_numpy())
        if cells.dtype == object:
            return {"objects": self.encoded([None if x is pd.NA else x for x in cells])}
        codes, values = cells.factorize()
        return {
            "codes": self.encoded(codes),
            "values": self.encoded(values.tolist()),
            "type": type_name(cells),
        }


def save(path: Path, contents: Any) -> None:
    """Writes nested tables, arrays and records as a zip file of JSON and bytes."""
    encoder = Encoder()
    text = json.dumps({"format": ARCHIVE_FORMAT, "of": encoder.encoded(contents)})
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("contents.json", text)
        archive.writestr("arrays", encoder.block)


def load(path: Path) -> Any:
    """Returns what `save` was given. It raises `ValueError` or `OSError` for a damaged file."""
    try:
        with zipfile.ZipFile(path) as archive:
            contents = json.loads(archive.read("contents.json"))
            if contents["format"] > ARCHIVE_FORMAT:
                raise refusal(str(path.parent), "was written by a later geomodel", "Install that")
            return decoded(contents["of"], archive.read("arrays"))
    except (zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(str(error)) from error


def type_name(cells: pd.Series) -> str:
    """Returns a name for a column's type that every version of pandas reads alike."""
    return "text" if isinstance(cells.dtype, pd.StringDtype) else str(cells.dtype)


def named_type(name: str) -> Any:
    """Returns the type that `type_name` names."""
    return TEXT if name == "text" else name


def decoded(value: Any, block: bytes) -> Any:
    """Returns what an `Encoder` was given, but for lists in place of tuples."""
    if isinstance(value, list):
        return [decoded(each, block) for each in value]
    if not isinstance(value, dict):
        return value
    if "record" in value:
        return RECORDS[value["record"]](
            **{key: decoded(x, block) for key, x in value["of"].items()}
        )
    if "dict" in value:
        return {key: decoded(each, block) for key, each in value["dict"]}
    if "frame" in value:
        columns = {name: decoded(cells, block) for name, cells in value["frame"]}
        is_layer = isinstance(columns.get("geometry"), gpd.GeoSeries)
        return gpd.GeoDataFrame(columns) if is_layer else pd.DataFrame(columns)
    if "array" in value:
        count = int(np.prod(value["shape"]))
        return (
            np.frombuffer(block, value["type"], count, value["array"])
            .reshape(value["shape"])
            .copy()
        )
    if "shapes" in value:
        edges = value["shapes"] + np.append(0, decoded(value["sizes"], block).cumsum())
        shapes = [block[start:end] or None for start, end in pairwise(edges)]
        return gpd.GeoSeries.from_wkb(np.array(shapes, object), crs=value["crs"])
    if "objects" in value:
        return pd.Series(value["objects"], dtype=object)
    values = pd.array(value["values"], named_type(value["type"]))
    return pd.Series(values.take(decoded(value["codes"], block), allow_fill=True))
