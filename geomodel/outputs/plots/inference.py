"""Histograms, tornado charts, modelled against observed, and maps of the chance of failing."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots import water_maps
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.scene import Scene
from geomodel.outputs.styles.classes import BLUES, ORANGES
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.figures import FAINT, INK, figure_of, new_panels
from layers.numbers import rounded

Pictures = Iterator[tuple[str, Callable[[], Figure]]]
_MOST_BARS = 15
_MOST_PANELS = 16


def input_pictures(results: ResultSet) -> Pictures:
    """Yields the path and drawing function of the uncertain inputs' histograms, if any."""
    if (rows := results.tables.get("histograms")) is not None and rows["pollutant"].isna().any():
        yield (
            "charts/inputs",
            partial(histograms, results, "The uncertain inputs", rows[rows["pollutant"].isna()]),
        )


def inference_pictures(scene: Scene, naming: PollutantVariables) -> Pictures:
    """Yields the path and drawing function of each picture of uncertainty, fit or sensitivity."""
    results = scene.results
    theme = scene.theme(naming, "fail_probability")
    if scene.shows(theme):
        heading = f"{naming.title}: the chance of failing"
        yield f"maps/{theme.column}", partial(water_maps.classed, scene, heading, theme)
    if len(rows := rows_of(results, "histograms", naming)):
        yield (
            f"charts/{naming.plain('uncertainty')}",
            partial(histograms, results, f"{naming.title}: the range of the results", rows),
        )
    yield from charts_by_medium(results, naming, "observations", "fit", against_observed)
    if len(rows := rows_of(results, "sensitivity", naming)):
        for quantity, part in rows.groupby("quantity"):
            if quantity in ("conc", "capacity", "water", "sediment", "fish"):
                yield (
                    f"charts/{naming.plain(f'{quantity}_sensitivity')}",
                    partial(tornado, results, naming, part),
                )


def charts_by_medium(
    results: ResultSet,
    naming: PollutantVariables,
    table: str,
    name: str,
    chart: Callable[[ResultSet, PollutantVariables, pd.DataFrame], Figure],
) -> Pictures:
    """Yields a `chart` of each medium's modelled rows in a table. Water's has the plain `name`."""
    if len(rows := rows_of(results, table, naming)):
        for medium, part in rows.dropna(subset="modelled").groupby("medium"):
            suffix = "" if medium == "water" else f"_{medium}"
            yield f"charts/{naming.plain(name)}{suffix}", partial(chart, results, naming, part)


def histograms(results: ResultSet, title: str, rows: pd.DataFrame) -> Figure:
    """Returns a histogram for each quantity and place in `rows` of the table "histograms"."""
    panels = list(rows.groupby(["quantity", "place"], dropna=False, sort=False))
    across = min(len(panels), 2 if len(panels) < 5 else 4)
    down = -(-min(len(panels), _MOST_PANELS) // across)
    height = 1.2 + down * (3.2 if across < 3 else 2.1)
    left_out = f"; the first {_MOST_PANELS} of {len(panels)}" if len(panels) > _MOST_PANELS else ""
    every = new_panels(title, results.summary["title"] + left_out, (9.5, height), down, across)
    for ((quantity, place), part), axes in zip(panels[:_MOST_PANELS], every, strict=False):
        edges = np.append(part["from"], part["to"].iloc[-1])
        axes.stairs(part["share"], edges, fill=True, color=BLUES[1])
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(lambda value, _: rounded(value))
        if not np.isclose(edges[1] - edges[0], edges[-1] - edges[-2], atol=0):
            logarithmic(axes, "x")
            axes.xaxis.set_major_locator(LogLocator(numticks=4))
            axes.xaxis.set_minor_formatter(NullFormatter())
        if edges[0] / 2 < (limit := part["standard"].iloc[0]) < 2 * edges[-1]:
            axes.axvline(limit, color=ORANGES[2], ls="--")
            axes.text(
                limit,
                0.95,
                " standard",
                transform=axes.get_xaxis_transform(),
                color=ORANGES[2],
                size=8,
            )
        words = (
            quantity.removeprefix("pollutants.").replace(".", " ")
            if pd.isna(place)
            else f"{quantity.replace('conc', 'concentration')}: {place}"
        )
        axes.set(yticks=[], xlabel=part["unit"].iloc[0])
        axes.set_title(textwrap.fill(words, 100 // across), size=9)
    return figure_of(axes)


def against_observed(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns modelled against observed values on log axes, for the `rows` of one medium."""
    fit = (
        results["fit"]
        .set_index(["pollutant", "medium", "of"])
        .loc[naming.pollutant, rows["medium"].iloc[0], "samples"]
    )
    within = (
        f"{rounded(100 * fit['within_factor_2'])} % of "
        f"{fit['count']:,.0f} samples lie within a factor of 2"
    )
    axes = new_chart(
        f"{naming.title}: modelled against observed", f"{results.summary['title']}; {within}", 7
    )
    equal_axes(axes, rows, "Modelled")
    groups = rows.groupby(
        "control_point" if rows["control_point"].nunique() <= len(CATEGORIES) else "medium"
    )
    for (name, own), colour in zip(groups, cycle(CATEGORIES)):
        axes.errorbar(
            own["observed"],
            own["modelled"],
            xerr=own["observed_sd"].fillna(0),
            fmt="o",
            color=colour,
            mec=INK,
            mew=0.4,
            ms=6 if len(rows) < 100 else 3,
            label=textwrap.fill(str(name), 22),
        )
    return legend_beside(axes)


def equal_axes(axes: Axes, rows: pd.DataFrame, modelled: str) -> None:
    """Makes log axes that hold the observed and modelled `rows`, with the band where they agree."""
    unit = rows["unit"].iloc[0]
    values = rows[["observed", "modelled"]].to_numpy()
    positive = values[values > 0]
    ends = np.array([positive.min() / 2, positive.max() * 2] if len(positive) else [0.1, 10])
    axes.fill_between(ends, ends / 2, ends * 2, color="#eeeeee", label="within a factor of 2")
    axes.plot(ends, ends, color=FAINT, lw=1)
    logarithmic(axes, "x")
    logarithmic(axes)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    axes.set(xlabel=f"Observed, {unit}", ylabel=f"{modelled}, {unit}")


def tornado(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a tornado chart of the inputs that most move one quantity at its worst place."""
    size = next(name for name in ("base", "mu_star", "total") if name in rows)
    worst = rows.loc[(rows[size] * (naming.sign if size == "base" else 1)).fillna(-np.inf).idxmax()]
    rows = rows[
        (rows["place"] == worst["place"])
        & (rows["time"].fillna("") == ("" if pd.isna(worst["time"]) else worst["time"]))
    ]
    if size == "base":
        table = rows.assign(moved=rows["index"] * rows["change_percent"]).pivot_table(
            "moved", "parameter", "change_percent"
        )
        table = table.rename(columns=lambda x: f"input {x:+g} %")
        words = "Change in the result, %"
    else:
        names = (
            {"mu_star": "mean effect", "sigma": "its spread"}
            if size == "mu_star"
            else {"total": "in all", "first_order": "alone"}
        )
        table = rows.set_index("parameter")[list(names)].rename(columns=names)
        words = (
            f"Change over the input's range, {worst['unit']}"
            if size == "mu_star"
            else "Share of the variance"
        )
    table = table.loc[table.abs().max(axis=1).sort_values().index[-_MOST_BARS:]]
    what = worst["quantity"].replace("conc", "concentration")
    when = "" if pd.isna(worst["time"]) else f", {worst['time']}"
    axes = new_chart(
        f"{naming.title}: what drives the {what}",
        f"{results.summary['title']}; {worst['place']}{when}",
        max(3.5, 2 + 0.32 * len(table)),
        along="x",
    )
    thickness = 0.7 / (1 if size == "base" and table.shape[1] <= 2 else table.shape[1])
    for number, ((name, values), colour) in enumerate(zip(table.items(), cycle(CATEGORIES))):
        axes.barh(
            np.arange(len(table)) + 0.35 - thickness / 2 - number * thickness * (thickness < 0.7),
            values,
            thickness,
            color=colour,
            label=name,
        )
    axes.set_yticks(range(len(table)), [name.removeprefix("pollutants.") for name in table.index])
    axes.axvline(0, color=INK, lw=0.8)
    axes.set_xlabel(words)
    return legend_beside(axes)
