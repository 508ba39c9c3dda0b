"""Write rasters, and tables so that users' text stays text."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from layers.arrays import Floats
from layers.batches import Batches
from layers.paths import for_writing
from layers.text import TEXT, is_ascii

_FORMULA = ["=", "+", "-", "@", "\t", "\r"]
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def write_geotiff(
    path: Path, bands: Floats, names: list[str], unit: str, grid: Any, crs: Any
) -> None:
    import rasterio

    count, height, width = bands.shape
    profile: dict[str, Any] = {
        "width": width,
        "height": height,
        "count": count,
        "dtype": "float32",
        "nodata": np.nan,
    }
    profile |= {"crs": crs.to_wkt(), "transform": grid, "compress": "deflate"}
    with for_writing(path) as place, rasterio.open(place, "w", "GTiff", **profile) as target:
        target.write(bands.astype("float32"))
        target.descriptions = names
        target.units = [unit] * count


def _as_text(text: pd.Series) -> pd.Series:
    formula = text.str.slice(0, 1).isin(_FORMULA)
    if not formula.any():
        return text
    return text.mask(formula & ~text.str.fullmatch(_NUMBER, na=False), "'" + text)


def without_apostrophes(cells: pd.Series) -> pd.Series:
    """Returns cells as they were before `write_csv` kept them from being formulas."""
    if not pd.api.types.is_string_dtype(cells):
        return cells
    guarded = cells.str.startswith("'", na=False) & cells.str.slice(1, 2).isin(_FORMULA)
    return cells.mask(guarded, cells.str.slice(1))


def write_csv(path: Path, table: pd.DataFrame | Batches) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    frames = table.frames if isinstance(table, Batches) else lambda: iter([table])
    with pa.OSFile(str(path), "wb") as stream:  # Python's files would wait for Python's lock
        if not all(map(_is_plain, frames())):  # else Excel reads UTF-8 as its local code page
            stream.write(codecs.BOM_UTF8)
        for number, frame in enumerate(frames()):
            if not number:
                # Arrow would quote the header; no name of ours needs that unless it has a comma.
                header = _as_text(pd.Series(frame.columns)).tolist()
                line = frame.head(0).to_csv(index=False, header=header, lineterminator="\n")
                stream.write(line.encode())
            frame = frame.copy(deep=False)
            for name, text in _texts(frame):
                frame[name] = _as_text(text)
            rows = pa.Table.from_pandas(frame, preserve_index=False)
            csv.write_csv(rows, stream, csv.WriteOptions(include_header=False))


def _texts(table: pd.DataFrame) -> list[tuple[Any, pd.Series]]:
    return [
        (name, cells.astype(TEXT))
        for name, cells in table.items()
        if cells.dtype == object or pd.api.types.is_string_dtype(cells)
    ]


def _is_plain(table: pd.DataFrame) -> bool:
    texts = (text for _, text in _texts(table))
    return "".join(table.columns).isascii() and all(is_ascii(text).all() for text in texts)
