"""Text tables too large to read cell by cell. Arrow reads the columns that are needed."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from layers.arrays import Mask
from layers.encodings import decode, detect_encoding
from layers.ids import fold
from layers.layer import Layer
from layers.layouts import layout_of
from layers.limits import check_memory
from layers.problems import ProblemLog
from layers.tables import (
    ROWS_SEARCHED_FOR_HEADER,
    Dialect,
    as_layer,
    dialect_of,
    header_row,
    is_row_of_widths,
)
from layers.text import TEXT

LARGE_BYTES = 4_000_000
_EVERY_COLUMN_BYTES = 200_000_000  # beyond which a table of no known layout loses unused columns
_CHUNK = 4_000_000
# Columns that the reader of values looks for by itself.
_COMPANION = re.compile(r".*(unit|flag|qual|remark|stat|location|fraction|param|time|zone|tz).*")


def read_large_table(
    path: Path,
    origin: str,
    findings: ProblemLog,
    wanted: Collection[str],
    encoding: str | None,
    *,
    whole: bool,
) -> Layer | None:
    """As `read_text_table` would read it; None for a file with an oddity that only that knows."""
    with path.open("rb") as stream:
        raw = stream.read(_CHUNK) + stream.readline()
    used_encoding = encoding or detect_encoding(raw, origin, findings)
    if used_encoding.lower().replace("_", "-").startswith(("utf-16", "utf-32")):
        return None
    text = decode(raw, used_encoding, origin, findings)
    dialect = dialect_of(text, wanted)
    rows = list(islice(dialect.rows(text), 2 * ROWS_SEARCHED_FOR_HEADER))
    first = header_row(rows, wanted)
    if any(map(is_row_of_widths, rows)) or any("\n" in x for row in rows[: first + 1] for x in row):
        return None
    before = dialect.comments.count("\n")
    start = as_layer(rows, origin, findings, wanted, dialect.usual_decimal, before)
    header = [cell.strip() for cell in rows[first]]
    if not len(start) or start.file_rows is None or not header[0]:
        return None
    used = _used_columns(header, wanted, whole or path.stat().st_size < _EVERY_COLUMN_BYTES)
    first_row = int(start.file_rows[0])
    # An agency's export repeats few values in many rows, which are then stored once.
    kind = pa.dictionary(pa.int32(), pa.string()) if layout_of(header) else pa.large_string()
    body = partial(_body, path, dialect, first_row - 1, len(header), dict.fromkeys(used, kind))
    table = body(used_encoding)
    if table is None and encoding is None and (later := _later_encoding(path, origin, findings)):
        table = body(later)
    if table is None:
        return None
    check_memory(3 * table.nbytes, origin, "its columns", "Download fewer rows")
    filled = np.any([_where(cells, _is_filled) for cells in table.columns], axis=0)
    columns = (
        x.to_pandas() if pa.types.is_dictionary(kind) else pd.array(x, TEXT) for x in table.columns
    )
    frame = pd.DataFrame(dict(zip(used, columns, strict=True)))
    frame = frame.set_axis([header[n] for n in used], axis=1)
    layer = replace(
        start,
        frame=frame.loc[:, frame.columns != ""],
        file_rows=first_row + np.arange(len(table)),
        title=dialect.comments + start.title,
        unread_columns=tuple(name for n, name in enumerate(header) if n not in used),
    )
    return layer if filled.all() else layer.take(filled)


def _later_encoding(path: Path, origin: str, findings: ProblemLog) -> str | None:
    """That of the file's first stretch which is not UTF-8."""
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK) + stream.readline():
            found = "utf-8" if chunk.isascii() else detect_encoding(chunk, origin, findings)
            if not found.startswith("utf-8"):
                return found
    return None


def _is_filled(texts: pa.Array) -> pa.Array:
    return pc.not_equal(pc.ascii_trim_whitespace(texts), "")


def _where(cells: pa.ChunkedArray, test: Callable[[pa.Array], pa.Array]) -> Mask:
    if pa.types.is_dictionary(cells.type):
        return pa.chunked_array(
            [test(x.dictionary).take(x.indices) for x in cells.chunks]
        ).to_numpy()
    return test(cells).to_numpy()


def _used_columns(header: list[str], wanted: Collection[str], every: bool) -> list[int]:
    """The first and last are always read, to see rows that are not as the others."""
    layout = layout_of(header)
    every |= len(set(map(fold, header)).intersection(wanted)) < 3  # as of a matrix
    known = {*wanted, *(layout.columns() if layout else ())}
    is_plain = layout is None or bool(layout.aliases) or not layout.kinds
    return [
        n
        for n, name in enumerate(map(fold, header))
        if n in (0, len(header) - 1)
        or name in known
        or (is_plain and (every or _COMPANION.fullmatch(name)))
    ]


def _body(
    path: Path,
    dialect: Dialect,
    skipped: int,
    width: int,
    used: dict[int, pa.DataType],
    encoding: str,
) -> pa.Table | None:
    names = [str(n) for n in range(width)]
    is_utf8 = codecs.lookup(encoding).name.startswith("utf-8")
    try:
        with csv.open_csv(
            path,
            csv.ReadOptions(
                skip_rows=skipped,
                column_names=names,
                block_size=_CHUNK,
                encoding="utf8" if is_utf8 else encoding,
            ),
            csv.ParseOptions(
                delimiter=dialect.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            csv.ConvertOptions(
                column_types={names[n]: kind for n, kind in used.items()},
                include_columns=[names[n] for n in used],
            ),
        ) as batches:
            table = batches.read_all()
    except (pa.ArrowInvalid, UnicodeError):  # rows of unlike lengths, or damaged text
        return None
    is_unclosed = len(table) and "\n" in table.columns[-1][-1].as_py()
    quoted_late = any(_where(x, partial(pc.starts_with, pattern=' "')).any() for x in table.columns)
    return None if is_unclosed or quoted_late else table
