"""All that the page's script shows: layers, fields, series, tables and their classes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geomodel.core.result_set import MOST_MAPPED_REACHES, ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import ORIGINS
from geomodel.outputs.report import packing
from geomodel.outputs.report.geography import World
from geomodel.outputs.report.tables import page_table, page_table_if_small
from geomodel.outputs.styles.classes import GREY
from geomodel.outputs.styles.themes import SITES, SITING, Theme, themes_of
from geomodel.outputs.words.advice import by_concern
from geomodel.outputs.words.stored import retold
from geomodel.outputs.words.tables import title_of
from layers.arrays import Floats, Ints
from layers.language import say
from layers.problems import listing
from layers.text import TEXT

MOST_REACHES = MOST_MAPPED_REACHES
_MOST_FEATURES = {"reaches": MOST_REACHES, "catchments": 5_000, "sites": 5_000}
_MOST_OTHERS = 20_000
_MOST_MODEL_BYTES = 20_000_000  # of all the scenarios together
_MOST_POLLUTANTS = 40
_MOST_VALUES = 3_000_000
_MOST_IN_SERIES = 250_000
_MOST_IN_CELLS = 1_000_000
_EXTENT = ("reaches", "catchments", "bay", "units", "outfalls", "control_points", "samples")
_SERIES = {"conc": "reaches", "point_conc": "control_points"}


@dataclass
class PageData:
    """The results as the page's script needs them, thinned to what a browser can show."""

    results: ResultSet
    notices: list[str] = field(default_factory=list)  # of what the page leaves out
    world: World | None = None

    def __post_init__(self) -> None:
        drawn = [
            x
            for kind in (*_EXTENT, "districts")
            if (x := self.results.layers.get(kind)) is not None and x.crs
        ]
        drawn = [
            x for x in drawn if not np.isnan(shapely.total_bounds(x.geometry.to_numpy())).any()
        ]
        if drawn:
            framing = (
                drawn[:-1]
                if len(drawn) > 1 and drawn[-1] is self.results.layers.get("districts")
                else drawn
            )
            self.world = World(
                np.concatenate([x.geometry.to_numpy() for x in framing]), drawn[0].crs
            )
        self._namings = self.results.pollutants[:_MOST_POLLUTANTS]
        self._kept = {kind: self._thinned(self.results, kind) for kind in self.results.layers}
        self._shapes: dict[str, tuple[Any, Any]] = {}

    def content(self) -> dict[str, Any]:
        """Returns all the data, ready to be packed, and adds to `notices` what it leaves out."""
        results = self.results
        if len(results.pollutants) > len(self._namings):
            self.notices.append(
                say("The map has the first {count} pollutants only.", count=_MOST_POLLUTANTS)
            )
        size = sum(len(self._kept[kind]) * x.shape[1] for kind, x in results.layers.items())
        names = list(results.scenarios)[: max(_MOST_VALUES // max(size, 1) - 1, 0)]
        if left_out := list(results.scenarios.values())[len(names) :]:
            self.notices.append(
                say(
                    "The scenarios {names} are too large for this map; they are in results.gpkg.",
                    names=listing([other.summary["title"] for other in left_out]),
                )
            )
        cases = [results, *(results.scenarios[name] for name in names)]
        return {
            "bounds": self.world and self.world.bounds,
            "first": next((x.pollutant for x in by_concern(results)), None),
            "grey": GREY,
            "cases": [self._case(each) | self._causes(each, len(cases)) for each in cases],
            "pollutants": [self._pollutant(x, cases) for x in self._namings],
            "printed": [_columns_of(naming) for naming in by_concern(results)],
            "scenarioKeys": list(results.scenarios),
            "notices": self.notices,
            "course": self._course(),
            "series": self._series() or self._tide(),
            "tables": {
                name: page_table_if_small(results, name, table)
                for name, table in results.tables.items()
            },
        }

    def _causes(self, case: ResultSet, cases: int) -> dict[str, Any]:
        """Returns by pollutant the linear model of one of some `cases`, or else its shares."""
        reason = say("This model is too large to recompute in the page.")
        if case.what_if is None:
            reason = say("The page was written without the model.")
        models = case.what_if or {}
        if len(case.layers.get("reaches", ())) > _MOST_FEATURES["reaches"]:
            models = {}
        if case is not self.results and packing.size_of(models) * cases > _MOST_MODEL_BYTES:
            models = {}
        return {
            "models": {
                x.pollutant: _in_words(models.get(x.pollutant, {"reason": reason}))
                for x in self._namings
            },
            "shares": _shares(case, models),
        }

    def _thinned(self, results: ResultSet, kind: str) -> Ints:
        """Returns the numbers of the rows of a layer that the page keeps.

        Of too many reaches it keeps the largest and the worst; of outfalls, the largest; of
        catchments, none; and of other features, the worst.
        """
        layer = results.layers[kind]
        most = _MOST_FEATURES.get(kind, _MOST_OTHERS)
        count = results.size_of(kind)
        if count == len(layer) <= most:
            return np.arange(len(layer))
        most = min(most, len(layer))
        times = layer.filter(regex="_exceedance$").max(axis=1).fillna(0).to_numpy(float)
        if kind == "catchments":
            self.notices.append(
                say(
                    "The {count} catchments are too many for this page; results.gpkg has them.",
                    count=f"{count:,}",
                )
            )
            return np.zeros(0, int)
        if kind == "reaches":
            worst = np.argsort(-times, kind="stable")[: most // 6]
            size = layer["flow_m3_s"].to_numpy(float).copy()
            size[worst[times[worst] > 1]] = np.inf
            how = say("the largest, and the worst of those that fail")
        elif kind == "outfalls":
            size = layer.filter(regex="_load_").rank().max(axis=1).fillna(0).to_numpy(float)
            how = say("the largest")
        else:
            size = times
            how = say("the worst") if times.any() else say("the first")
        notice = say(
            "{layer}: the page is thinned to {kept} of {count}, {which}. "
            "results.gpkg has them all.",
            layer=title_of(results, kind),
            kept=f"{most:,}",
            count=f"{count:,}",
            which=how,
        )
        if results is self.results:
            self.notices.append(notice)
        return np.sort(np.argsort(-size, kind="stable")[:most])

    def _case(self, results: ResultSet) -> dict[str, Any]:
        """Returns the layers and the bay's cells of the study itself or of one scenario."""
        layers = {}
        own = results is self.results
        for kind, layer in results.layers.items():
            same = kind in self._kept and layer["id"].equals(self.results[kind]["id"])
            shown = layer.iloc[self._kept[kind] if same else self._thinned(results, kind)]
            shapes = shown.geometry.to_numpy()
            geometry = None
            if self.world and len(shown):
                if own:
                    self._shapes[kind] = shapes, self.world.geometry(shapes)
                old, geometry = self._shapes.get(kind, ((), None))
                if not (
                    own or (len(old) == len(shapes) and shapely.equals_identical(old, shapes).all())
                ):
                    geometry = self.world.geometry(shapes)
            layers[kind] = page_table(results, kind, shown) | {
                "whole": results.size_of(kind),
                "geometry": geometry,
            }
        case = {"title": say("As it is") if own else results.summary["title"], "layers": layers}
        if self.world is None or results.fields is None or "depth" not in results.fields:
            return case
        grid = self.world.grid(results.fields)
        stride = grid["stride"]
        cells = {}
        if stride > 1 and own:
            self.notices.append(
                say(
                    "The bay is thinned to one cell in {count} × {count}; results.nc has them all.",
                    count=stride,
                )
            )
        for naming in self._namings:
            for theme in themes_of(results, naming).values():
                if theme.in_bay(results):
                    cells[theme.column] = theme.cells(results)
        depth = results.fields["depth"].values
        cells["depth_m"] = depth[0] if depth.ndim == 3 else depth
        table = pd.DataFrame({name: x[::stride, ::stride].ravel() for name, x in cells.items()})
        return case | {"cells": page_table(results, "bay", table) | {"grid": grid}}

    def _pollutant(self, naming: PollutantVariables, cases: list[ResultSet]) -> dict[str, Any]:
        """Returns a pollutant's unit, its columns, and the themes that any of `cases` has."""
        themes = themes_of(self.results, naming) | {"siting": SITING, "sites": SITES}
        shown = {key: [x for x in cases if theme.applies(x)] for key, theme in themes.items()}
        if shown["siting"]:
            shown["sites"] = []
        return _columns_of(naming) | {
            "unit": naming.measured_in,
            "scale": naming.per_kg_m3,
            "hasStatistic": self.results.has_statistic(naming),
            "themes": [
                _theme(key, themes[key], having, cases[0])
                for key, having in shown.items()
                if having
            ],
        }

    def _course(self) -> dict[str, Any] | None:
        """Returns each reach's length in km, and the next one down its largest branch."""
        if (channels := self.results.main_channels) is None:
            return None
        kept = self._kept["reaches"]
        number = np.full(len(channels.below) + 1, -1)
        number[kept] = np.arange(len(kept))
        return {
            "next": number[channels.below[kept]],
            "km": np.nan_to_num(channels.length[kept]) / 1000,
            "reversed": channels.drawn_upstream[kept],
        }

    def _series(self) -> dict[str, Any] | None:
        """Returns concentrations, (steps, features), at as many even steps as the page holds."""
        results = self.results
        found = []
        fields = results.fields
        labels = pd.Index(results.steps)
        if fields is None or not len(labels):
            return None
        for naming in self._namings:
            named = {
                naming.plain(key): (kind, naming.concentration("conc"))
                for key, kind in _SERIES.items()
            }
            named |= {
                naming.plain(f"{x}_conc"): ("units", naming.medium(x))
                for x in ("water", "sediment", "soil", "air", "fish")
            }
            found += [(name, *where) for name, where in named.items() if name in fields]
        in_cells = [x for naming in self._namings if (x := naming.plain("bay_step_conc")) in fields]
        if not (found or in_cells):
            return None
        width = sum(len(self._kept[kind]) for _, kind, _ in found)
        width += sum(
            fields[name][0].size for name in in_cells
        ) * _MOST_IN_SERIES // _MOST_IN_CELLS + bool(in_cells)
        count = min(len(labels), max(_MOST_IN_SERIES // width, 12))
        steps = np.linspace(0, len(labels) - 1, count).round().astype(int)
        if count < len(labels):
            self.notices.append(
                say(
                    "The map offers {count} of {steps} steps, and the worst of them all; "
                    "results.nc has each.",
                    count=f"{count:,}",
                    steps=f"{len(labels):,}",
                )
            )
        values: list[dict[str, Floats | str]] = [
            {
                "kind": kind,
                "column": column,
                "values": fields[name].values[steps][:, self._kept[kind]],
            }
            for name, kind, column in found
        ]
        values += self._of_cells(fields, "bay_step_conc", steps) if in_cells else []
        return {"labels": list(map(retold, labels[steps])), "columns": values}

    def _tide(self) -> dict[str, Any] | None:
        """Returns the concentrations in a bay's cells through its first season's tide."""
        fields = self.results.fields
        if fields is None or "hour" not in fields.dims:
            return None
        season = [str(fields["season"].values[0])] if "season" in fields.dims else []
        first = fields.isel(season=0, missing_dims="ignore")
        size = first["level"].size * len(self._namings)
        steps = slice(None, None, min(size // _MOST_IN_CELLS + 1, 4))
        columns = self._of_cells(first, "bay_tide_conc", steps)
        labels = [
            say(", ").join([say("Hour {hour} of the tide", hour=f"{hour:.1f}"), *season])
            for hour in first["hour"].values[steps]
        ]
        return {"labels": labels, "columns": columns} if columns else None

    def _of_cells(self, fields: Any, key: str, steps: Any) -> list[dict[str, Floats | str]]:
        """Returns some steps of each pollutant's field, in the cells that the page has."""
        stride = self.world.grid(fields)["stride"] if self.world else 0
        return [
            {
                "kind": "cells",
                "column": naming.concentration("conc"),
                "values": values.reshape(len(values), -1),
            }
            for naming in self._namings
            if stride and naming.plain(key) in fields
            for values in [fields[naming.plain(key)].values[steps, ::stride, ::stride]]
        ]


def _columns_of(naming: PollutantVariables) -> dict[str, Any]:
    """Returns a pollutant's key and title, and the names of the columns that the script reads."""
    columns = {key: naming.concentration(key) for key in ("conc", "standard")}
    columns |= {key: naming.load(key) for key in ("load", "capacity", "available", "cut")}
    columns |= {key: naming.plain(key) for key in ("exceedance", "cut_percent", "cut_for", "note")}
    columns |= {"limit": naming.plain("limited_by"), "water": naming.medium("water")}
    return {"name": naming.pollutant, "title": naming.title, "columns": columns}


def _in_words(model: dict[str, Any]) -> dict[str, Any]:
    """Returns a stored model with its few phrases in the current language."""
    if "reason" in model:
        return {"reason": say(model["reason"])}
    if "origins" not in model:
        return model
    return model | {"origins": [x | {"name": say(x["name"])} for x in model["origins"]]}


def _shares(results: ResultSet, models: dict[str, Any]) -> dict[str, Any]:
    """Returns each control point's largest shares, unless the page's model gives them."""
    table = results.tables.get("shares")
    if table is None:
        return {}
    table = table[~table["pollutant"].isin([k for k, x in models.items() if "origins" in x])]
    words = {kind: say(names.in_list) for kind, names in ORIGINS.items()}
    other = table["source_kind"].map(words | {"catchment": say("The land")})
    table = table.assign(
        source=other.fillna(table["source"]), control_point=table["control_point"].astype(TEXT)
    )
    by_source = table.dropna(subset="share").groupby(["pollutant", "control_point", "source"])
    largest = by_source["share"].sum().sort_values(ascending=False).groupby(level=[0, 1]).head(6)
    found: dict[str, Any] = {}
    for (pollutant, point, source), share in largest.items():
        found.setdefault(pollutant, []).append([point, source, share])
    return found


def _theme(key: str, theme: Theme, having: list[ResultSet], base: ResultSet) -> dict[str, Any]:
    """Returns a theme with its classes, which are set by `base` if it is among `having`."""
    classes = theme.classes(*([base] if having[0] is base else having))
    return {
        "key": key,
        **{name: getattr(theme, name) for name in ("name", "legend", "column", "kinds", "blank")},
        "breaks": np.array(classes.breaks, float),
        "colours": classes.colours,
        "pale": classes.paler().colours,
        "labels": classes.labels,
    }
