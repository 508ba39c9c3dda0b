"""Everything that a run gives, as plain data that can be stored and compared.

Golden outputs only detect change. `python -m tools.record_golden` stores them anew.
"""

import base64
import gzip
import hashlib
import json
import lzma
import re
import sqlite3
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import version
from unittest import mock

import numpy as np
import pandas as pd
from llvmlite.binding import get_host_cpu_name
from PIL import Image

import geomodel
from geomodel.cli.examples import FOLDER, titles
from support import ROOT
from support.generated import generate
from support.models import ASKED, MODELS, REFUSED, asking
from support.studies import chain, column, study, table

FILE = ROOT / "tests/golden/outputs.json.xz"
_LIBRARIES = ("numpy", "scipy", "pandas", "shapely", "pyproj", "numba", "highspy")
_MOST_KEPT = 24  # values of an array; a longer one is sampled and summed
_GENERATED = 40  # enough to hold dynamic runs, seasons, design flows and rivers that feed a bay
_SLOW = ("daya-bay-sea", "daya-bay-tidal")  # examples that other tests run
_ITERATED = ("algae", "nutrients", "calibration")


def machine():
    """What can move the last digits, and with them the choice between equal optima."""
    return {name: version(name) for name in _LIBRARIES} | {"processor": get_host_cpu_name()}


@cache
def stored():
    return json.loads(lzma.decompress(FILE.read_bytes()))


def case_names():
    together = [f"{m} with {a}" for m in MODELS for a in ASKED if (m, a) not in REFUSED]
    examples = [f"example {name}" for name in titles() if name not in _SLOW]
    generated = [f"generated {seed}" for seed in range(_GENERATED)]
    return [*examples, *together, *generated, "calibration"]


def results_of(case):
    kind, _, name = case.partition(" ")
    if kind == "example":
        return geomodel.run(FOLDER / name / "study.toml")
    if kind == "generated":
        return geomodel.run(generate(int(name)).keys())
    if kind == "calibration":
        return geomodel.calibrate(_to_calibrate())
    return geomodel.run(asking(*case.split(" with ")))


def _to_calibrate():
    samples = pd.DataFrame({"id": list("abcd"), "v": [1.1, 0.45, 0.27, 0.11]})
    free = {"k": {"of": "pollutants.p.decay", "low": "0 /day", "high": "2 /day"}}
    return study(
        chain([1.0] * 4),
        table(id=["o"], reach=[1], load=[2.0]),
        None,
        {"decay": "0.2 /day", "observed": column("v", "mg/L")},
        control_points=table(id=list("abcd"), reach=[1, 2, 3, 4]),
        samples={"data": samples, "id": "id"},
        calibration={"parameters": free},
    )


def tolerance_of(case):
    return 1e-5 if any(word in case for word in _ITERATED) else 1e-9


def digest(values):
    """Returns an array's values, or for a long one a sample and sums that any change moves."""
    values = np.ravel(values)
    stride = -(-len(values) // _MOST_KEPT) or 1
    if values.dtype.kind != "f":
        texts = ["" if pd.isna(value) else str(value) for value in values]
        whole = hashlib.sha256("\n".join(texts).encode()).hexdigest()[:12]
        return texts if stride == 1 else [*texts[::stride], whole]
    found = {"numbers": values[::stride].tolist(), "single": values.dtype.itemsize == 4}
    if stride > 1:
        finite = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
        weights = np.cos(np.arange(len(values)) ** 1.5)
        sums = [np.abs(finite).sum(), finite.sum(), finite @ weights]
        found["sums"] = found | {"numbers": list(map(float, sums))}
        found["not finite"] = digest(np.flatnonzero(~np.isfinite(values)))[-1:]
    return found


def _of_frame(frame):
    columns = {
        f"{name} ({cells.dtype})": digest(cells.to_numpy())
        for name, cells in frame.items()
        if name != "geometry"
    }
    if "geometry" in frame:
        columns["bounds"] = digest(frame.bounds.to_numpy())
    return {"order": list(columns), **columns}


def of_results(results):
    found = {name: _of_frame(x) for name, x in (results.layers | results.tables).items()}
    fields = {} if results.fields is None else results.fields.variables
    return found | {
        "order": list(found),
        "fields": {
            name: [list(x.dims), {k: str(v) for k, v in x.attrs.items()}, digest(x.values)]
            for name, x in fields.items()
        },
        "summary": {key: x for key, x in results.summary.items() if key != "versions"},
        "printed": repr(results),
        "scenarios": {name: of_results(x) for name, x in results.scenarios.items()},
    }


def report_data(page):
    """Returns the data that a report's script reads."""
    packed = re.search(r'<script id="data"[^>]*>([^<]*)', page)[1]
    whole = gzip.decompress(base64.b64decode(packed))
    end = 4 + int.from_bytes(whole[:4], "little")

    def unpacked(table):
        if "$array" not in table:
            return table
        is_float, start, count = table["$array"]
        return digest(np.frombuffer(whole, "<f4" if is_float else "<i4", count, end + start))

    return json.loads(whole[4:end], object_hook=unpacked)


def _blank_picture(draw, *paths, easel):
    Image.new("RGB", (1, 1)).save(paths[0])
    return []


@contextmanager
def without_pictures():
    """The context in which pictures are named but not drawn, which would take minutes."""
    with (
        mock.patch("layers.figures.save_figure", _blank_picture),
        mock.patch("geomodel.outputs.plots.saving.helpers_for", return_value=0),
    ):
        yield


def of_files(results, folder):
    with without_pictures():
        results.write(folder)
    page = (folder / "report.html").read_text("utf-8")
    body = page[page.index("<body") : page.index('<script id="data"')]
    body = body.replace("&#39;", "&#x27;").replace("&#34;", "&quot;")  # two spellings of each
    styles = []
    if (folder / "results.gpkg").exists():
        with closing(sqlite3.connect(folder / "results.gpkg")) as package:
            if package.execute(
                "SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'"
            ).fetchone():
                styles = package.execute("SELECT styleName, styleQML FROM layer_styles").fetchall()
    return {
        "files": sorted(x.relative_to(folder).as_posix() for x in folder.rglob("[!.]*.*")),
        "glossary": _of_frame(pd.read_excel(folder / "tables.xlsx", "columns", dtype=object)),
        "styles": {name: digest(np.array(text.split("<"), object))[-1] for name, text in styles},
        "page": re.sub(r'src="data:[^"]*"|<p>geomodel [^<]*', "", body).split("><"),
        "page data": report_data(page),
    }


def columns_in(snapshot):
    """Returns "column TABLE NAME" for each, with P in place of a pollutant's name."""
    names = sorted(snapshot["summary"].get("pollutants", ()), key=len, reverse=True)
    own = re.compile(f"^({'|'.join(map(re.escape, names))})_") if names else re.compile("^$")
    return {
        f"column {own.sub('P_', table)} {own.sub('P_', column.rpartition(' (')[0])}"
        for table in snapshot["order"]
        if not table.endswith("_response")  # whose columns are outfalls
        for column in snapshot[table].get("order", ())  # "scenarios" holds their results instead
        if column != "bounds"
    }


def snapshot(case, folder):
    results = results_of(case)
    return json.loads(json.dumps(of_results(results) | of_files(results, folder)))


def differences(old, new, tolerance, path=""):
    """Yields where two snapshots differ. Numbers are compared beside the largest of their array."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield from (f"{path}/{key} is on one side only" for key in old.keys() ^ new.keys())
        for key in old.keys() & new.keys():
            if key == "numbers" and "single" in old:
                within = max(tolerance, 1e-6) if old["single"] else tolerance
                yield from _of_numbers(old[key], new[key], within, path)
            else:
                yield from differences(old[key], new[key], tolerance, f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, f"{path}/{number}")
    elif isinstance(old, float) and isinstance(new, float):
        yield from _of_numbers([old], [new], tolerance, path)
    elif old != new:
        yield f"{path}: {old!r:.300} became {new!r:.300}"


def _of_numbers(old, new, tolerance, path):
    largest = np.abs(np.nan_to_num(old, posinf=0, neginf=0)).max(initial=0)
    if len(old) != len(new) or not np.allclose(old, new, 0, tolerance * largest, equal_nan=True):
        yield f"{path}: {old} became {new}"
