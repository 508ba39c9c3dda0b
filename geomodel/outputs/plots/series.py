"""Charts of concentration along a river, through time, and against the duration of flows."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.domains.river.load_duration import exceeded
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.styles.classes import ORANGES
from geomodel.outputs.words.criteria import criteria_of
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.figures import FAINT, INK
from layers.numbers import rounded
from layers.required import required
from layers.text import TEXT

_MOST_MARKS = 14
MOST_LINES = 6


def courses_of(
    results: ResultSet, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the name and drawing function of each profile, time series and duration curve."""
    rows = rows_of(results, "profiles", naming)
    parts = list(rows.groupby(["profile", "time"], dropna=False, sort=False)) if len(rows) else []
    for number, (_, part) in enumerate(parts, 1):
        name = f"profile_{number}" if len(parts) > 1 else "profile"
        yield name, partial(profile, results, naming, part)
    fields = results.fields
    if fields is not None and naming.plain("point_conc") in fields and fields.sizes["time"] > 2:
        yield "time_series", partial(time_series, results, naming)
    rows = rows_of(results, "criteria", naming)
    if len(rows):
        yearly = rows[rows.duplicated(["criterion", "control_point"], keep=False)]
        parts = list(yearly.groupby("criterion", sort=False))
        for number, (_, part) in enumerate(parts, 1):
            name = f"statistic_{number}" if len(parts) > 1 else "statistic"
            yield name, partial(by_year, results, naming, part)
    bands = results.tables.get(naming.plain("load_duration"))
    points = [] if bands is None else bands["control_point"].unique()[: 2 * MOST_LINES]
    for number, point in enumerate(points, 1):
        name = f"load_duration_{number}" if len(points) > 1 else "load_duration"
        yield name, partial(load_duration, results, naming, point)


def _standard(axes: Axes, x: Any, values: Any, naming: PollutantVariables) -> None:
    """Draws the standard as a dashed line, unless there is none."""
    if not np.isnan(values).all():
        label = "minimum" if naming.sign < 0 else "standard"
        axes.plot(x, values, "--", color=ORANGES[2], lw=1.2, label=label)


def profile(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a chart of concentration against distance in km, for the `rows` of one profile."""
    when = rows["time"].iloc[0]
    title = f"{naming.title} along the river" + ("" if pd.isna(when) else f", {when}")
    is_statistic = pd.isna(when) and "time" in results.summary
    if is_statistic:
        titles = [each["title"] for each in criteria_of(results, naming)]
        title += f": {titles[0] if len(titles) == 1 else 'the statistic that governs'}"
    axes = new_chart(title, f"{results.summary['title']}; {rows['profile'].iloc[0]}", 6)
    km = rows["distance_km"].to_numpy()
    days = rows["travel_time_d"].to_numpy()
    axes.plot(km, rows["conc"], color=CATEGORIES[0], lw=2, label="model")
    _standard(axes, km, rows["standard"].to_numpy(), naming)
    samples = rows_of(results, "observations", naming)
    if len(samples) and not is_statistic:
        samples = samples[samples["time"].isna() | (samples["time"] == when)]
        place = rows.assign(name=rows["control_point"].str.split("; ")).explode("name")
        place = place.dropna(subset="name").set_index("name")["distance_km"]
        at = place.reindex(samples["control_point"].astype(TEXT))
        if at.notna().any():
            axes.errorbar(
                at,
                samples["observed"],
                samples["observed_sd"].fillna(0),
                fmt="o",
                ecolor=INK,
                elinewidth=0.8,
                color=ORANGES[0],
                mec=INK,
                ms=7,
                label="measured",
                clip_on=False,
            )
    axes.set_ylim(0, axes.get_ylim()[1] * 1.4)
    axes.set_xlim(-0.02 * km[-1], 1.02 * km[-1])
    mark_places(axes, rows)
    axes.set_xlabel("Distance downstream, km")
    axes.set_ylabel(naming.measured_in)
    if days[-1] > 0:
        ticks = np.array(
            [t for t in axes.yaxis.get_major_locator().tick_values(0, days[-1]) if t <= days[-1]]
        )
        places = np.interp(ticks, days, km)
        apart = np.diff(places, prepend=-np.inf) > 0.04 * km[-1]
        above = axes.secondary_xaxis("top")
        above.set_xticks(places[apart], list(map(rounded, ticks[apart])))
        above.set_xlabel("Travel time, days")
    return legend_beside(axes)


def mark_places(axes: Axes, rows: pd.DataFrame) -> None:
    """Marks the inflows and control points, and names as many as can be told apart."""
    taken: list[float] = []
    km = rows["distance_km"]
    width = rows["distance_km"].iloc[-1] * 0.018
    for kind, words, style in (
        ("outfall", "outfall", "-"),
        ("control_point", "control point", ":"),
        ("tributary", "tributary", "-."),
    ):
        for number, (at, name) in enumerate(
            zip(km[rows[kind].notna()], rows[kind].dropna(), strict=True)
        ):
            axes.axvline(
                at, color=FAINT, lw=0.7, ls=style, label=None if number else words, zorder=1
            )
            free = [
                x
                for x in (at - width * 0.7, at + width * 0.7)
                if all(abs(x - t) > width for t in taken)
            ]
            if free and len(taken) < _MOST_MARKS and not (kind == "tributary" and name.isdigit()):
                taken.append(free[0])
                text = textwrap.shorten(name, 24, placeholder="…")
                place = axes.get_xaxis_transform()
                axes.text(
                    free[0],
                    0.985,
                    text,
                    transform=place,
                    rotation=90,
                    ha="center",
                    va="top",
                    size=7.5,
                    color=FAINT,
                )


def time_series(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of concentration through time at the worst control points."""
    points = results.layers["control_points"]
    series = required(results.fields)[naming.plain("point_conc")]
    worst = points.get(
        naming.plain("exceedance"), points[naming.concentration("conc")] * naming.sign
    )
    shown = np.argsort(-worst.fillna(-np.inf).to_numpy(), kind="stable")[:MOST_LINES]
    left_out = f"; the worst {len(shown)} of {len(points):,}" if len(shown) < len(points) else ""
    axes = new_chart(f"{naming.title} at control points", results.summary["title"] + left_out)
    times = series["time"].to_numpy()
    samples = rows_of(results, "observations", naming)
    style: dict[str, Any] = (
        {"marker": "o", "ms": 3.5} if len(times) < 40 else {"lw": 1.5 if len(times) < 500 else 0.6}
    )
    for row, colour in zip(shown, CATEGORIES, strict=False):
        name = points["id"].iloc[row]
        axes.plot(times, series[:, row], color=colour, label=textwrap.fill(str(name), 22), **style)
        if (
            len(samples)
            and len(own := samples[samples["control_point"] == name])
            and not _is_average(results)
        ):
            axes.plot(
                pd.to_datetime(own["date"]),
                own["observed"],
                "D",
                color=colour,
                mec=INK,
                ms=4,
            )
    limits = points.get(naming.concentration("standard"), pd.Series(np.nan, points.index)).iloc[
        shown
    ]
    for number, limit in enumerate(limits.dropna().unique()):
        _standard(axes, times[[0, -1]], np.full(2, limit), naming)
        prefix = "_" if number else ""  # the legend skips labels that begin with "_"
        label = str(axes.lines[-1].get_label())
        if naming.plain("period") in points:
            label = "limit of the statistic,\nnot of each step"
        axes.lines[-1].set_label(prefix + label)
    mark_dates(axes, results)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(naming.measured_in + ("; diamonds are measured" if len(samples) else ""))
    return legend_beside(axes)


def mark_dates(axes: Axes, results: ResultSet, along: Literal["x", "y"] = "x") -> None:
    """Labels an axis of the results' steps."""
    axis = getattr(axes, f"{along}axis")
    locator = AutoDateLocator()
    axis.set_major_locator(locator)
    axis.set_major_formatter(
        DateFormatter("%b") if _is_average(results) else ConciseDateFormatter(locator)
    )


def by_year(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a chart of one criterion's statistic in each year, at the worst control points."""
    worst = rows.groupby("control_point", sort=False)["exceedance"].max()
    shown = worst.nlargest(MOST_LINES).index
    left_out = f"; the worst {len(shown)} of {len(worst):,}" if len(shown) < len(worst) else ""
    title = f"{naming.title}: {rows['criterion'].iloc[0]} in each year"
    axes = new_chart(title, results.summary["title"] + left_out)
    years = rows["period"].unique().tolist()
    across = np.arange(len(years))
    for name, colour in zip(shown, CATEGORIES, strict=False):
        values = rows["conc"][rows["control_point"] == name]
        axes.plot(across, values, "o-", color=colour, ms=5, label=textwrap.fill(str(name), 22))
    for number, limit in enumerate(rows["standard"][rows["control_point"].isin(shown)].unique()):
        _standard(axes, across[[0, -1]], np.full(2, limit), naming)
        axes.lines[-1].set_label("_" * bool(number) + str(axes.lines[-1].get_label()))
    every = -(-len(years) // 12)
    axes.set_xticks(across[::every], years[::every])
    axes.set_ylim(bottom=0)
    axes.set_ylabel(naming.measured_in)
    return legend_beside(axes)


def _is_average(results: ResultSet) -> bool:
    """Returns whether the steps have names, as the months of an average year do, and no dates."""
    return results.summary["time"]["first"].isalpha()


def load_duration(results: ResultSet, naming: PollutantVariables, point: Any) -> Figure:
    """Returns the load duration curve at the control point whose id is `point`."""
    points = results.layers["control_points"]
    bands = results.tables[naming.plain("load_duration")]
    row = int(np.flatnonzero(points["id"] == point)[0])
    bands = bands[bands["control_point"] == point]
    flow, found = (
        required(results.fields)[x][:, row].to_numpy()
        for x in ("point_flow", naming.plain("point_conc"))
    )
    percent = exceeded(flow)
    as_load = np.where(flow > 0, flow, np.nan) * naming.per_kg_s / naming.per_kg_m3
    axes = new_chart(f"{naming.title}: load duration at {point}", results.summary["title"])
    order = np.argsort(percent)
    logarithmic(axes)
    if (found > 0).any():
        axes.plot(percent, as_load * found, ".", color=CATEGORIES[4], ms=2.5, label="model")
    if naming.concentration("standard") in points:
        allowed = as_load * points[naming.concentration("standard")].iloc[row]
        axes.plot(percent[order], allowed[order], color=ORANGES[2], lw=2, label="allowed")
    samples = rows_of(results, "observations", naming)
    if len(samples) and len(own := samples[samples["control_point"] == point]):
        step = pd.Index(results.steps).get_indexer(own["time"])
        loads = as_load[step] * own["observed"]
        axes.plot(percent[step], loads, "o", color=ORANGES[0], mec=INK, ms=5, label="measured")
        ends = bands["from_percent"], bands["to_percent"]
        axes.hlines(
            bands[naming.load("observed_load")], *ends, color=INK, label="typical in its band"
        )
    for edge in bands["from_percent"].iloc[1:]:
        axes.axvline(edge, color=FAINT, lw=0.7, ls=":")
    axes.set_xlim(0, 100)
    axes.set_xlabel("Share of the time for which the flow is exceeded, %")
    axes.set_ylabel(f"Load, {naming.load_unit}")
    return legend_beside(axes)


def box(results: ResultSet) -> Figure:
    """Returns a chart of algae, nutrients and oxygen in the box model, in mg/L against days."""
    table = results.tables["box"]
    axes = new_chart("Algae, nutrients and oxygen in the box", results.summary["title"])
    names = {
        "DO": "oxygen",
        "PHYT": "algal carbon",
        "DIN": "inorganic N",
        "PO4": "phosphate P",
        "Si": "silica",
        "chlorophyll": "chlorophyll",
    }
    for (name, words), colour in zip(names.items(), CATEGORIES, strict=False):
        axes.plot(table["day"], table[f"{name}_mg_l"].clip(lower=1e-6), color=colour, label=words)
    logarithmic(axes)
    axes.set_xlabel("Days")
    axes.set_ylabel("mg/L")
    return legend_beside(axes)
