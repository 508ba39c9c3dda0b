"""The page's data: JSON with typed arrays behind it, compressed, as text that is safe in HTML."""

from __future__ import annotations

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from layers.text import TEXT


def packed(data: Any) -> str:
    """Returns `data` compressed, as Base64 text.

    Arrays become 32-bit floats or integers. One that occurs twice is stored once.
    """
    stored: dict[bytes, int] = {}
    size = 0

    def reference(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        with np.errstate(over="ignore"):
            raw = value.astype("<f4" if value.dtype.kind == "f" else "<i4").tobytes()
        if raw not in stored:
            stored[raw] = size
            size = size + len(raw)
        return {"$array": [value.dtype.kind == "f", stored[raw], value.size]}

    text = json.dumps(data, default=reference, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 4)
    whole = b"".join([len(text).to_bytes(4, "little"), text, *stored])
    return base64.b64encode(gzip.compress(whole, 6, mtime=0)).decode()


def cells(column: pd.Series) -> dict[str, Any]:
    """Returns a column as numbers, or as codes into a list of words.

    Whole numbers are words, so that they keep every digit.
    """
    if pd.api.types.is_float_dtype(column):
        return {"values": column.to_numpy(float, na_value=np.nan)}
    is_whole = pd.api.types.is_integer_dtype(column)
    if pd.api.types.is_bool_dtype(column) or pd.api.types.infer_dtype(column) == "boolean":
        column = column.map({True: "yes", False: "no"})
    codes, words = column.astype(TEXT).factorize()
    return {"codes": codes, "words": words.tolist(), "whole": is_whole}


def size_of(data: Any) -> int:
    """Returns the bytes that the arrays in some nested data take."""
    if isinstance(data, dict):
        return sum(map(size_of, data.values()))
    if isinstance(data, list):
        return sum(map(size_of, data))
    return data.nbytes if isinstance(data, np.ndarray) else 0
