"""Every page fits a phone, has no code word, and shows the tables' numbers."""

import re

import numpy as np
import pandas as pd

# Words with underscores, study keys in backticks, and keys that once reached readers.
_CODE = re.compile(r"\w*[A-Za-z]_\w+|`|\bpnec\b|\bTmdl\b|\b(?:nan|NaN|undefined|None|null)\b|[{}]")
_FILES = re.compile(r"tables/\S+\.csv")
_USERS_OWN = (
    *("id", "site", "source", "district", "group", "sector", "series", "into", "assay", "ssd"),
    *("segment", "name", "season", "class", "land_use", "measure", "constituent", "level"),
)


def users_names(results):
    """Returns the names that a study's own files gave, which are shown as they are."""
    frames = [*results.layers.values(), *results.tables.values()]
    cells = (frame[name].dropna() for frame in frames for name in _USERS_OWN if name in frame)
    return sorted({str(x) for column in cells for x in column.unique()}, key=len, reverse=True)


def code_words(texts, results):
    """Returns the texts that hold a code word, or a pollutant's key in place of its title."""
    own = [name for name in users_names(results) if "_" in name]
    titled = [x.pollutant for x in results._data.pollutants if x.pollutant not in x.title]
    keys = re.compile("|".join(rf"\b{re.escape(key)}\b" for key in titled) or "(?!)")
    found = []
    for text in texts:
        rest = _FILES.sub("", text)
        for name in own:
            rest = rest.replace(name, "")
        if rest and (_CODE.search(rest) or keys.search(rest)):
            found.append(text)
    return found


def unmatched_rows(shown, path):
    """Returns the rows on a page whose numbers, to their four digits, no row of a CSV file has."""
    stored = pd.read_csv(path, dtype={"id": str}, keep_default_na=False, na_values=[""])
    numeric = [x for x in stored.select_dtypes("float") if shown and x in shown[0]]
    found = []
    for row in shown:
        fits = np.ones(len(stored), bool)
        if "id" in row and row["id"].isascii():  # a cell's name may be translated
            fits &= stored["id"] == row["id"]
        for name in numeric:
            try:
                value = float(row[name].replace(",", "").replace("∞", "inf") or "nan")
            except ValueError:  # words in a column that is nearly blank
                continue
            within = 0.006 if name == "snap_m" else 1e-37
            rounding = 6e-3 if "e" in row[name] else 6e-4
            fits &= np.isclose(stored[name], value, rounding, within, equal_nan=True)
        if not fits.any():
            found.append(row)
    return found


def read_everything(reader, folder):
    """Goes through every choice on a page, and returns all the words that it showed."""
    words = reader.words()
    has_map = reader.page.is_visible("#map")
    for _ in reader.each_choice("pollutant"):
        for _ in reader.each_choice("theme") if has_map else ():
            assert reader.page.inner_text("#legend")
            words |= set(reader.page.locator("#legend, #details").all_inner_texts())
    for name in reader.each_choice("table"):
        for _ in reader.each_choice("table-pollutant") if name else ():
            assert reader.page.inner_text("#count")
            assert unmatched_rows(reader.table(), folder / f"tables/{name}.csv") == [], name
            assert reader.overflow() <= 0, name
            words |= set(
                reader.page.locator("#rows th button, #rows td, #count").all_text_contents()
            )
    if has_map:
        reader.page.click("#map")
    for _ in reader.each_choice("case"):
        assert reader.overflow() <= 0
        words |= reader.words()
    return words
