"""Ids keep their digits and leading zeros, yet 12, 12.0 and "12" name the same feature."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from layers.arrays import Ints
from layers.text import TEXT

_LARGEST_EXACT_FLOAT = 2**53


def fold(name: Any) -> str:
    """A column's name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def fold_word(text: Any) -> str:
    """A cell's word without its letter case, stray spaces or closing full stop."""
    return fold(text).removesuffix(".")


def spellings(cells: pd.Series) -> tuple[Ints, list[str]]:
    """A number for each cell, and the trimmed text that each number stands for; "" for a blank.

    A long column has few spellings, so whatever is done to each of them is quick.

    >>> spellings(pd.Series(["a ", None, "a"]))
    (array([0, 1, 0]), ['a', ''])
    """
    number, distinct = pd.factorize(cells, use_na_sentinel=False)
    same, texts = id_keys(clean_ids(pd.Series(distinct))).fillna("").factorize()
    return same[number], texts.tolist()


def clean_ids(values: pd.Series) -> pd.Series:
    """Whole numbers as integers and all else as trimmed text, with blanks as missing."""
    if values.dtype == object:
        kind = pd.api.types.infer_dtype(values)
        if kind == "integer" and values.dropna().abs().max() < 2**63:
            return values.astype("Int64")
        if kind in ("floating", "mixed-integer-float"):
            values = values.astype(float)
    if pd.api.types.is_integer_dtype(values):
        return values.astype("Int64")
    if pd.api.types.is_float_dtype(values):
        known = values.dropna()
        if ((known % 1 == 0) & (known.abs() <= _LARGEST_EXACT_FLOAT)).all():
            return values.astype("Int64")
    text = values.astype(TEXT).str.strip()
    return text.mask(text == "")


def id_keys(ids: pd.Series | pd.Index) -> pd.Index:
    """The text by which ids are compared."""
    text = pd.Index(ids).astype(TEXT)
    if pd.api.types.is_integer_dtype(ids):
        return text
    return text.str.replace(r"^(-?\d+)[.,]0{1,2}$", r"\1", regex=True)


def match_ids(ids: pd.Index, references: pd.Series) -> Ints:
    """The position in `ids`, which are unique, of each reference; -1 where there is none.

    >>> match_ids(pd.Index([12, 7]), pd.Series(["7", "12.0", "007", None]))
    array([ 1,  0, -1, -1])
    """
    references = clean_ids(references)
    if pd.api.types.is_integer_dtype(ids) and len(ids) > len(references):
        references = _as_whole(references)
    if pd.api.types.is_integer_dtype(ids) and pd.api.types.is_integer_dtype(references):
        found = _match_whole(ids, references.to_numpy("int64", na_value=0))
    else:
        found = id_keys(ids).get_indexer(id_keys(references))
        unmatched = (found < 0) & references.notna().to_numpy()
        if unmatched.any() and not pd.api.types.is_integer_dtype(ids):
            found = np.where(unmatched, _match_loosely(ids, references), found)
    found[references.isna().to_numpy()] = -1
    return found


def _match_whole(ids: pd.Index, references: Ints) -> Ints:
    """Where the ids leave few gaps, a plain table is smaller and quicker than a hashed one."""
    if not len(ids):
        return np.full(len(references), -1)
    least = int(ids.min())
    span = int(ids.max()) - least + 1
    if span > 4 * len(ids):
        return ids.get_indexer(references)
    place = references - least
    place[(references < least) | (references >= least + span)] = -1
    if span == len(ids) and ids.is_monotonic_increasing:
        return place
    row = np.full(span + 1, -1)
    row[ids.to_numpy("int64") - least] = np.arange(len(ids))
    return row[place]


def _as_seen(ids: pd.Index) -> pd.Index:
    """Without letter case, kinds of space, or the apostrophe that guards against formulas."""
    text = ids.fillna("").str.normalize("NFKC").str.replace("[\u200b\ufeff]", "", regex=True)
    text = text.where(~text.str.match("'[-+=@]", na=False), text.str[1:])
    return text.str.replace(r"\s+", " ", regex=True).str.strip().str.lower()


def _match_loosely(ids: pd.Index, references: pd.Series) -> Ints:
    """Matches by look alone, where each side has just one spelling with that look."""
    spelling, spellings = id_keys(references).factorize(use_na_sentinel=False)
    own = _as_seen(id_keys(ids))
    wanted = _as_seen(spellings)
    single = np.flatnonzero(~own.duplicated(keep=False))
    found = np.append(single, -1)[own[single].get_indexer(wanted)]
    return np.where(wanted.duplicated(keep=False), -1, found)[spelling]


def _as_whole(references: pd.Series) -> pd.Series:
    """Text that is all plain whole numbers, as numbers: quicker than making every id text."""
    is_text = not pd.api.types.is_integer_dtype(references)
    if is_text and references.dropna().str.fullmatch(r"0|-?[1-9][0-9]{0,17}", na=False).all():
        return references.astype("int64[pyarrow]").astype("Int64")
    return references


def id_ranks(ids: pd.Index) -> Ints:
    """Each id's place in sorted order: the tie-break that makes the order of rows irrelevant."""
    ranks = np.empty(len(ids), np.int64)
    ranks[ids.argsort()] = np.arange(len(ids))
    return ranks


def take_ids(ids: pd.Index, rows: Ints) -> pd.Series:
    """Ids by row, missing for -1, without turning whole numbers into floats."""
    kind = "Int64" if pd.api.types.is_integer_dtype(ids) else TEXT
    return pd.Series(ids.astype(kind).array.take(rows, allow_fill=True))
