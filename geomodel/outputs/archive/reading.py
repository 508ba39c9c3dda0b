"""Open a results folder of any release."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import COMPARED, layer_name
from geomodel.outputs.archive.encoding import load, named_type
from geomodel.outputs.archive.feature import ARCHIVE
from layers import partitions
from layers.folder import SUMMARY
from layers.netcdf import read_dataset
from layers.problems import InputError, refusal
from layers.text import TEXT
from layers.timeline import DAY, Timeline, step_of

# From 3.1 on pandas reads every number exactly, and is withdrawing the option.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT_NUMBERS: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}
_GUARDED = r"^'([-+=@\t\r])"
_HINT = "Name a folder that `geomodel run` has written"


def read_results(folder: Path) -> ResultSet:
    """Returns the results in a folder. One with no archive gives whatever its files hold."""
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        files = _ResultFiles(folder, summary.pop("files"))
        if ARCHIVE not in files.names or not (folder / ARCHIVE).is_file():
            return _without_archive(files, summary)
        stored = load(folder / ARCHIVE)
        return _from_archive(files, stored | {"summary": summary}, scenario=None)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise refusal(str(folder), f"holds no whole results ({error})", _HINT) from None


@dataclass(frozen=True)
class _ResultFiles:
    folder: Path
    names: list[str]

    def layer_names(self) -> list[str]:
        if "results.gpkg" in self.names:
            found = pyogrio.list_layers(self.folder / "results.gpkg")[:, 0]
            return [name for name in found if name != "layer_styles"]
        parts = [name.split("/")[1] for name in self.names if name.startswith("parquet/")]
        return list(dict.fromkeys(parts))

    def layer(self, name: str) -> gpd.GeoDataFrame:
        """Returns a layer, with the columns that went on in `NAME_2` and so on."""
        if any(each.startswith(f"parquet/{name}/") for each in self.names):
            return gpd.read_parquet(self.folder / "parquet" / name)
        parts = [x for x in self.layer_names() if re.fullmatch(rf"{re.escape(name)}(_\d+)?", x)]
        frames = [
            pyogrio.read_dataframe(self.folder / "results.gpkg", layer=part, use_arrow=True)
            for part in parts
        ]
        frame = pd.concat(frames, axis=1)
        frame = frame.loc[:, ~frame.columns.duplicated()]
        if "geometry" in frame:
            return gpd.GeoDataFrame(frame)
        return gpd.GeoDataFrame(frame, geometry=np.full(len(frame), None))

    def table(self, name: str, types: Mapping[str, str]) -> pd.DataFrame:
        """Returns a table, without the apostrophes that keep spreadsheets from running its text."""
        path = self.folder / f"tables/{name}.csv"
        header = pd.read_csv(path, nrows=0).columns.str.replace(_GUARDED, r"\1", regex=True)
        table = pd.read_csv(
            path,
            header=0,
            names=list(header),
            dtype={column: TEXT for column, kind in types.items() if kind in ("text", "object")},
            keep_default_na=False,
            na_values=[""],
            **_EXACT_NUMBERS,
        )
        for column, cells in table.items():
            if pd.api.types.is_string_dtype(cells):
                table[column] = cells.str.replace(_GUARDED, r"\1", regex=True)
        return table

    def fields(self, name: str) -> Any:
        if f"{name}.nc" in self.names:
            return read_dataset(self.folder / f"{name}.nc")
        if any(each.startswith(f"{name}.zarr/") for each in self.names):
            import xarray as xr

            partitions.require_zarr()
            return xr.open_zarr(self.folder / f"{name}.zarr").load()
        return None


def _from_archive(files: _ResultFiles, stored: dict[str, Any], scenario: str | None) -> ResultSet:
    def typed(frame: pd.DataFrame, types: dict[str, str]) -> Any:
        others = {name: named_type(kind) for name, kind in types.items() if kind != "geometry"}
        return frame[list(types)].astype(others)

    layers = stored.pop("layers")
    for kind, types in layers.items():
        if isinstance(types, dict):
            layers[kind] = typed(
                files.layer(layer_name(scenario, kind) if scenario else kind), types
            )
    tables = stored.pop("tables")
    for name, types in tables.items():
        if isinstance(types, dict):
            tables[name] = typed(files.table(name, types), types)
    scenarios = {name: _from_archive(files, x, name) for name, x in stored.pop("scenarios").items()}
    fields = files.fields(f"scenario_{scenario}" if scenario else "results")
    return ResultSet(layers=layers, tables=tables, fields=fields, scenarios=scenarios, **stored)


def _without_archive(files: _ResultFiles, summary: dict[str, Any]) -> ResultSet:
    every = files.layer_names()
    layers = {name: files.layer(name) for name in every if re.sub(r"_\d+$", "", name) == name}
    in_csv = [
        name[len("tables/") : -len(".csv")] for name in files.names if name.startswith("tables/")
    ]
    tables = {name: files.table(name, {}) for name in in_csv if name not in layers}
    # What format 1 did not write, it always did one way.
    summary.setdefault("study_format", 1)
    summary.setdefault("at", "control_points" if "control_points" in layers else "everywhere")
    glossary = _glossary(files)
    pollutants = [
        _variables(name, totals, glossary) for name, totals in summary["pollutants"].items()
    ]
    fields = files.fields("results")
    steps = []
    if "time" in summary and fields is not None:
        steps = _step_labels(fields)
    scenarios = {}
    for name, own in summary.get("scenarios", {}).items():
        kinds = [kind for kind in COMPARED if layer_name(name, kind) in layers]
        scenarios[name] = ResultSet(
            layers={kind: layers.pop(layer_name(name, kind)) for kind in kinds},
            tables={},
            fields=files.fields(f"scenario_{name}"),
            summary={"warnings": [], "inputs": {}, "versions": summary["versions"]} | own,
            pollutants=pollutants,
            steps=steps,
        )
    return ResultSet(layers, tables, fields, summary, pollutants, steps, scenarios)


def _step_labels(fields: Any) -> list[str]:
    starts = fields["time"].to_numpy().astype("datetime64[s]")
    if "average year" in fields["time"].attrs.get("long_name", ""):
        return Timeline.of_months().labels.tolist()
    return Timeline(starts, step_of(starts) if len(starts) > 1 else DAY).labels.tolist()


def _glossary(files: _ResultFiles) -> pd.DataFrame:
    path = files.folder / "tables.xlsx"
    if not path.is_file():
        return pd.DataFrame(columns=["pollutant", "meaning", "unit"])
    return pd.read_excel(path, "columns", dtype=TEXT, keep_default_na=False)


def _variables(name: str, totals: dict[str, Any], glossary: pd.DataFrame) -> PollutantVariables:
    """Returns a pollutant's units as the workbook lists them. Its title was not stored."""
    own = glossary[glossary["pollutant"] == name]

    def unit(meanings: list[str], otherwise: str) -> str:
        return next(iter(own["unit"][own["meaning"].isin(meanings)]), otherwise)

    indicator = totals.get("indicator", {})
    is_minimum = (
        "bay_lowest_mg_l" in totals or (own["meaning"] == "minimum over concentration").any()
    )
    return PollutantVariables(
        pollutant=name,
        title=name,
        load_unit=unit(["load", "headroom", "capacity"], "t/yr"),
        concentration_unit=unit(["concentration"], "mg/L"),
        indicator=indicator.get("name", ""),
        ratio=indicator.get("ratio", 1.0),
        sign=-1.0 if is_minimum else 1.0,
    )
