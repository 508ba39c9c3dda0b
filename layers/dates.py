"""Dates as people write them. One that reads two ways is never guessed."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from layers.ids import clean_ids
from layers.layer import Layer
from layers.problems import InputError, refusal

ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = re.compile(r"[t\s,]+\d{1,2}:\d\d.*$")
_WORDS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bof\b")
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)


def _readings(cell: Any) -> dict[str, dt.date]:
    """The date that a cell means under each order in which it means one.

    >>> sorted(_readings("03/04/2020")), sorted(_readings("13.04.2020"))
    (['dmy', 'mdy'], ['dmy'])
    """
    if isinstance(cell, dt.date):
        return dict.fromkeys(ORDERS, dt.date(cell.year, cell.month, cell.day))
    text = unicodedata.normalize("NFKC", str(cell)).strip().lstrip("'").lower()
    text = _WORDS.sub("", _TIME.sub("", text))
    if re.fullmatch(r"[1-6]\d{4}(?:\.\d+)?", text):  # as a spreadsheet counts days
        return dict.fromkeys(ORDERS, _EXCEL_DAY_ZERO + dt.timedelta(int(float(text))))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?:\.0)?$", r"\1-\2-\3", text)
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) == 2 and any(len(part) == 4 and part.isdigit() for part in parts):
        year, month = parts if parts[0].isdigit() and len(parts[0]) == 4 else parts[::-1]
        date = _date({"y": year, "m": month, "d": "1"})
        return dict.fromkeys(ORDERS, date) if date else {}
    if len(parts) != 3:
        return {}
    found = {order: _date(dict(zip(order, parts, strict=True))) for order in ORDERS}
    if len(parts[0]) == 4 or not text.replace(" ", "").translate(dict.fromkeys(b"-/.")).isdigit():
        # A year that comes first, or a month's name, reads one way whatever the column's order.
        date = found["dmy"] or found["mdy"] or found["ymd"]
        return dict.fromkeys(ORDERS, date) if date else {}
    return {order: date for order, date in found.items() if date}


def _date(parts: dict[str, str]) -> dt.date | None:
    with suppress(ValueError):
        if len(parts["y"]) in (2, 4) and len(parts["d"]) <= 2:
            year, month = int(parts["y"]), parts["m"]
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            return dt.date(year, number, int(parts["d"]))
    return None


def _seconds(cell: Any) -> int:
    """Into its day, by the clock as written: a time zone is not applied.

    >>> _seconds("3/4/2020 2:30 PM"), _seconds("43924.25")
    (52200, 21600)
    """
    text = unicodedata.normalize("NFKC", str(cell)).strip().lower()
    if re.fullmatch(r"[1-6]\d{4}\.\d+", text):
        return round(float(text) % 1 * 86400)
    found = re.search(r"[t\s,](\d{1,2}):(\d\d)(?::(\d\d))?[\d.]*\s*([ap](?=\.?m))?", text)
    if found is None:
        return 0
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    return hour * 3600 + int(found[2]) * 60 + int(found[3] or 0)


def read_dates(layer: Layer, name: str, order: str | None) -> NDArray[np.datetime64]:
    """To the second. A month alone, as 2020-03, is its first day."""
    cells = layer.column(name)
    spelling, distinct = pd.factorize(cells, use_na_sentinel=False)
    readings = [{} if pd.isna(cell) else _readings(cell) for cell in distinct]
    dates = {o: np.array([r.get(o) for r in readings], "datetime64[D]")[spelling] for o in ORDERS}
    fewest = min(np.isnat(found).sum() for found in dates.values())
    fitting = [order] if order else [o for o in ORDERS if np.isnat(dates[o]).sum() == fewest]
    first = dates[fitting[0]]
    if np.isnat(first).any():
        what = f'no date that can be read in column "{name}"'
        raise InputError(layer.problem(np.isnat(first), what, "Write it as 2020-03-31", cells))
    ambiguous = np.any([dates[other] != first for other in fitting], axis=0)
    if ambiguous.any():
        what = f'an ambiguous date in column "{name}" (day first, or month first?)'
        choices = " or ".join(f'date_order = "{other}"' for other in fitting)
        raise InputError(layer.problem(ambiguous, what, f"Add {choices} beside `date`", cells))
    return first + np.array([_seconds(cell) for cell in distinct], "timedelta64[s]")[spelling]


def records_in(
    layer: Layer, on: str, name: str, order: str | None, period: Sequence[dt.date] | None
) -> Layer:
    """The rows of a table of dated records that lie in `period`, both ends included."""
    times, ids = read_dates(layer, name, order), clean_ids(layer.column(on))
    repeated = pd.DataFrame({"id": ids, "date": times}).duplicated(keep=False).to_numpy()
    layer.warn(repeated, "the id and date of another row; each counts in the mean", quote=ids)
    layer, dates = replace(layer, dates=times), times.astype("datetime64[D]")
    if period is None:
        return layer
    inside = (dates >= np.datetime64(period[0])) & (dates <= np.datetime64(period[1]))
    if not inside.any():
        cause = f"has no date in `period`; its dates run from {dates.min()} to {dates.max()}"
        raise refusal(layer.origin, cause, "Correct `period`")
    lost = (~ids.isin(ids[inside]) & ~ids.duplicated()).to_numpy()
    layer.warn(lost, "an id that has no record in `period`, left out", quote=ids)
    return layer.take(inside)
