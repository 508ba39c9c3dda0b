"""Write rasters, and tables so that users' text stays text."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from layers.arrays import Floats
from layers.batches import GEOMETRY, Batches
from layers.paths import for_writing
from layers.text import TEXT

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


def _as_text(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    is_formula = pc.is_in(pc.utf8_slice_codeunits(text, 0, 1), pa.array(_FORMULA, text.type))
    if not pc.any(is_formula).as_py():
        return text
    is_number = pc.match_substring_regex(text, rf"\A{_NUMBER}\z")
    apostrophe, nothing = (pa.scalar(x, text.type) for x in ("'", ""))
    guarded = pc.binary_join_element_wise(apostrophe, text, nothing)
    return pc.if_else(pc.and_not(is_formula, is_number), guarded, text)


def without_apostrophes(cells: pd.Series) -> pd.Series:
    """Returns cells as they were before `write_csv` kept them from being formulas."""
    if not pd.api.types.is_string_dtype(cells):
        return cells
    guarded = cells.str.startswith("'", na=False) & cells.str.slice(1, 2).isin(_FORMULA)
    return cells.mask(guarded, cells.str.slice(1))


def write_csv(path: Path, table: pd.DataFrame | Batches) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    schema, tables = _as_arrow(table)
    names = schema.names
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
    is_plain = "".join(names).isascii() and all(
        pc.all(pc.string_is_ascii(cells), min_count=0).as_py()
        for part in (tables(texts) if texts else ())
        for cells in part.columns
    )
    with pa.OSFile(str(path), "wb") as stream:  # Python's files would wait for Python's lock
        if not is_plain:  # else Excel reads UTF-8 as its local code page
            stream.write(codecs.BOM_UTF8)
        # Arrow would quote the header; no name of ours needs that unless it has a comma.
        header = pd.DataFrame(columns=_as_text(pa.array(names, pa.string())).to_pylist())
        stream.write(header.to_csv(index=False, lineterminator="\n").encode())
        for part in tables(names):
            columns = [_as_text(part[name]) if name in texts else part[name] for name in names]
            options = csv.WriteOptions(include_header=False)
            csv.write_csv(pa.Table.from_arrays(columns, names), stream, options)


def _as_arrow(
    table: pd.DataFrame | Batches,
) -> tuple[pa.Schema, Callable[[Sequence[str]], Iterable[pa.Table]]]:
    """Returns the schema of all but any geometry, and what gives some of those columns in parts."""
    if isinstance(table, Batches):
        return pa.schema([x for x in table.schema if x.name != GEOMETRY]), table.tables
    texts = [
        name
        for name, cells in table.items()
        if cells.dtype == object or pd.api.types.is_string_dtype(cells)
    ]
    frame = table.astype(dict.fromkeys(texts, TEXT))
    whole = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    return whole.schema, lambda names: [whole.select(names)]
