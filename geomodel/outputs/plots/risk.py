"""Sensitivity distributions, dose-response curves, and maps of samples and of risk."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.ecotox.curves import Logistic
from geomodel.outputs.plots import water_maps
from geomodel.outputs.plots.scene import MOST_LABELS, Scene, class_keys
from geomodel.outputs.styles.classes import BLUES, ORANGES, Classes, amounts
from geomodel.outputs.words.unknowns import unknown_samples
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.figures import FAINT, INK
from layers.numbers import rounded

Pictures = Iterator[tuple[str, Callable[[], Figure]]]
_UNKNOWN = "unknown: not detected,\nbut the limit is too high"


def toxicity_pictures(results: ResultSet) -> Pictures:
    """Yields the path and drawing function of each sensitivity distribution and bioassay."""
    for name in results.summary.get("ssd", {}):
        path = f"charts/{name}_ssd" if name else "charts/ssd"
        yield path, partial(sensitivity, results, name)
    if "bioassays" in results.tables:
        for name in results["bioassays"]["assay"].unique():
            yield f"charts/{name}_bioassay", partial(bioassay, results, name)


def sensitivity(results: ResultSet, name: str) -> Figure:
    """Returns a chart of a species sensitivity distribution and its hazardous concentration."""
    about = results.summary["ssd"][name]
    points, curves = (
        x[x["ssd"] == name] if name else x for x in (results["ssd_species"], results["ssd_curve"])
    )
    points = points.reset_index(drop=True)
    unit = about["unit"] or "the data's unit"
    labelled = points[points["species"] != ""].drop_duplicates("species").iloc[:60]
    axes = new_chart(
        "Species sensitivity distribution",
        results.summary["title"],
        max(6.0, 2 + 0.13 * len(labelled)),
    )
    logarithmic(axes, "x")
    for (kind, rows), colour in zip(
        curves.groupby("distribution"), (BLUES[1], ORANGES[1]), strict=False
    ):
        axes.plot(
            rows["estimate"],
            rows["percent"],
            color=colour,
            lw=2,
            label="averaged fit" if kind == "average" else "least squares",
        )
        if rows["low"].notna().any():
            axes.fill_betweenx(
                rows["percent"],
                rows["low"],
                rows["high"],
                color=BLUES[0],
                alpha=0.35,
                lw=0,
                label="95 % limits",
            )
    sides = {
        "o": points["lower"] == points["upper"],
        "<": points["lower"] == 0,
        ">": np.isinf(points["upper"]),
    }
    sides["s"] = ~(sides["o"] | sides["<"] | sides[">"])
    for (marker, rows), words in zip(
        sides.items(), ("values", "below this", "above this", "in an interval"), strict=True
    ):
        if rows.any():
            axes.plot(
                points["value"][rows],
                points["rank_percent"][rows],
                marker,
                color=INK,
                ms=4,
                label=words,
            )
    low = min(points["value"].min(), about["hazard"]) / 4
    high = points["value"].max()
    axes.set_xlim(low, high * (high / low) ** (0.4 if len(labelled) else 0.1))
    last = -np.inf
    for species, value, rank in labelled[["species", "value", "rank_percent"]].itertuples(
        index=False
    ):
        last = max(rank, last + 100 / (7.5 * axes.figure.get_figheight()))  # type: ignore[union-attr]
        axes.text(
            value * (high / low) ** 0.025,
            last,
            textwrap.shorten(species, 34, placeholder="…"),
            size=7.5,
            style="italic",
            va="center",
            color=FAINT,
        )
    words = f"HC{about['percent']:g}: {rounded(about['hazard'], 4)}"
    axes.plot(
        [low, about["hazard"], about["hazard"]],
        [about["percent"]] * 2 + [0],
        "--",
        color=ORANGES[2],
        label=words,
    )
    axes.set_ylim(0, 103)
    axes.set_xlabel(f"Concentration, {unit}")
    axes.set_ylabel("Species affected, %")
    return legend_beside(axes)


def bioassay(results: ResultSet, name: str) -> Figure:
    """Returns a chart of a bioassay's readings and its fitted dose-response curves."""
    axes = new_chart(f"Dose and response: {name}", results.summary["title"])
    logarithmic(axes, "x")
    fits, readings = (
        results[x][results[x]["assay"] == name] for x in ("bioassays", "bioassay_readings")
    )
    for (_, fit), colour in zip(fits.iterrows(), cycle(CATEGORIES)):
        own = readings[(readings["series"] == fit["series"]) & (readings["dose"] > 0)]
        words = "no EC50" if pd.isna(fit["ec50"]) else f"EC50 {rounded(fit['ec50'])} {fit['unit']}"
        axes.plot(
            own["dose"], own["response"], "o", color=colour, ms=4, label=f"{fit['series']}\n{words}"
        )
        if pd.notna(fit["ec50"]):
            dose = np.geomspace(own["dose"].min(), own["dose"].max(), 100)
            axes.plot(
                dose,
                Logistic(fit["bottom"], fit["top"], fit["ec50"], fit["slope"], 0, 0).at(dose),
                color=colour,
            )
    axes.set_xlabel("Dose, in each series' own unit")
    axes.set_ylabel("Response")
    return legend_beside(axes)


def risk_maps(scene: Scene, naming: PollutantVariables) -> Pictures:
    """Yields the path and drawing function of each map of a pollutant's risk or samples."""
    totals = scene.results.summary["pollutants"][naming.pollutant]
    shown = {"hazard_index": "to people"}
    for key, mg_l in totals.get("criteria_mg_l", {}).items():
        limit = f"{rounded(mg_l / naming.mg_l_per_kg_m3 * naming.per_kg_m3)} {naming.measured_in}"
        shown[f"rq_{key}"] = f"against {key}, {limit}"
    for name, words in shown.items():
        if scene.shows(theme := scene.theme(naming, name)):
            heading = f"{naming.title}: risk {words}"
            yield f"maps/{theme.column}", partial(water_maps.classed, scene, heading, theme)
    columns = [naming.plain(name) for name in shown if scene.has("samples", naming.plain(name))]
    plain = [
        x
        for x in (
            naming.plain("exceedance"),
            naming.concentration("conc"),
            naming.medium("sediment"),
        )
        if scene.has("samples", x)
    ]
    seasons = (
        scene.layers["samples"]["season"].dropna().unique()[:6]
        if scene.has("samples", "season")
        else [None]
    )
    for column in columns or plain[:1]:
        key = column.removeprefix(f"{naming.pollutant}_")
        theme = scene.theme(naming, key if key in shown else "exceedance")
        legend = theme.legend
        classes = theme.classes(scene.results)
        if column in plain and "exceedance" not in column:
            legend = (
                "Sediment, ng/g"
                if column.endswith("_ng_g")
                else f"Concentration, {naming.measured_in}"
            )
            classes = amounts(scene.values("samples", column))
        for number, season in enumerate(seasons, 1):
            name = f"maps/{naming.plain('samples')}"
            if len(columns) > 1:
                name += column.removeprefix(naming.pollutant)
            if len(seasons) > 1:
                name += f"_{number}"
            yield name, partial(samples, scene, naming, column, legend, classes, season)


def samples(
    scene: Scene,
    naming: PollutantVariables,
    column: str,
    legend: str,
    classes: Classes,
    season: Any,
) -> Figure:
    """Returns a map of the highest sample at each place, in one season or, for None, in any."""
    page = scene.base(f"{naming.title} in samples" + ("" if season is None else f", {season}"))
    if scene.has("reaches"):
        page.lines(
            scene.shapes("reaches"),
            BLUES[0],
            scene.river_widths(scene.values("reaches", "flow_m3_s")),
        )
    layer = scene.layers["samples"]
    unknown = unknown_samples(layer, naming, column)
    # A sample that cannot be judged hides one that passes at its place, but not one that fails.
    rank = layer[column].mask(unknown, JUST_MEETS).dropna().sort_values(kind="stable")
    layer = layer.loc[rank.index]
    keys = class_keys(classes, layer[column].to_numpy(float), _UNKNOWN, areas=True)
    layer = layer if season is None else layer[layer["season"] == season]
    layer = layer[~layer.geometry.to_wkb().duplicated(keep="last")]
    shapes = layer.geometry.to_numpy()
    values = layer[column].to_numpy(float)
    page.points(
        shapes, "o", classes.colours_of(values), 130.0 if len(layer) <= MOST_LABELS else 30.0
    )
    page.legend(legend, keys)
    texts = [
        f"{name}\n{'unknown' if np.isnan(x) else rounded(x)}"
        for name, x in zip(layer.get("site", layer["id"]), values, strict=True)
    ]
    page.label_points(shapes[::-1][:MOST_LABELS], texts[::-1][:MOST_LABELS])
    rule = {"zero": "zero", "half": "half their limit", "limit": "their limit"}[
        scene.results.summary["samples"]["non_detects"]
    ]
    page.note(
        f"The highest at each place; for sediment, in its pore water. Non-detects count as {rule}."
    )
    return page.figure
