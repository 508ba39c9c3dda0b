"""Charts of concentration through time, and against the duration of flows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, MonthLocator, num2date
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.domains.river.load_duration import exceeded
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import in_heading, subtitle, the_worst, title_of
from geomodel.outputs.styles.classes import ORANGES
from geomodel.outputs.styles.wording import concentration_in
from geomodel.outputs.words.stored import retold
from layers.charts import CATEGORIES, legend_beside, legend_name, logarithmic, new_chart
from layers.figures import FAINT, INK
from layers.language import marked, say
from layers.required import required

MOST_LINES = 6
_MONTHS = (
    *(marked("Jan"), marked("Feb"), marked("Mar"), marked("Apr"), marked("May"), marked("Jun")),
    *(marked("Jul"), marked("Aug"), marked("Sep"), marked("Oct"), marked("Nov"), marked("Dec")),
)


def courses_of(
    results: ResultSet, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the name and drawing function of each time series and duration curve."""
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


def draw_standard(
    axes: Axes, x: Any, values: Any, naming: PollutantVariables, label: str | None = None
) -> None:
    """Draws the standard as a dashed line, unless there is none. An empty `label` is no entry."""
    if label is None:
        label = say("minimum") if naming.sign < 0 else say("standard")
    if not np.isnan(values).all():
        axes.plot(x, values, "--", color=ORANGES[2], lw=1.2, label=label)


def time_series(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of concentration through time at the worst control points."""
    points = results.layers["control_points"]
    series = required(results.fields)[naming.plain("point_conc")]
    worst = points.get(
        naming.plain("exceedance"), points[naming.concentration("conc")] * naming.sign
    )
    shown = np.argsort(-worst.fillna(-np.inf).to_numpy(), kind="stable")[:MOST_LINES]
    title = say("{pollutant} at control points", pollutant=title_of(naming))
    axes = new_chart(title, subtitle(results, the_worst(len(shown), len(points))))
    times = series["time"].to_numpy()
    samples = rows_of(results, "observations", naming)
    style: dict[str, Any] = (
        {"marker": "o", "ms": 3.5} if len(times) < 40 else {"lw": 1.5 if len(times) < 500 else 0.6}
    )
    has_samples = False
    for rank, (row, colour) in enumerate(zip(shown, CATEGORIES, strict=False)):
        name = points["id"].iloc[row]
        on_top = 2 - rank / 100  # the worst is not hidden by the others
        axes.plot(
            times, series[:, row], color=colour, label=legend_name(name), zorder=on_top, **style
        )
        if (
            len(samples)
            and len(own := samples[samples["control_point"] == name])
            and not _is_average(results)
        ):
            has_samples = True
            axes.plot(
                pd.to_datetime(own["date"]), own["observed"], "D", color=colour, mec=INK, ms=4
            )
    if has_samples:
        axes.plot([], [], "D", color="white", mec=INK, ms=4, label=say("measured"))
    limits = points.get(naming.concentration("standard"), pd.Series(np.nan, points.index))
    label = None
    if naming.plain("period") in points:
        label = say("limit for the statistic, not for each value")
    for number, limit in enumerate(limits.iloc[shown].dropna().unique()):
        draw_standard(axes, times[[0, -1]], np.full(2, limit), naming, "" if number else label)
    mark_dates(axes, results)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(concentration_in(naming.measured_in))
    return legend_beside(axes)


def mark_dates(axes: Axes, results: ResultSet, along: Literal["x", "y"] = "x") -> None:
    """Labels an axis of the results' steps: dates as in ISO 8601, or an average year's months."""
    axis = getattr(axes, f"{along}axis")
    if _is_average(results):
        months = [say(month) for month in _MONTHS]
        axis.set_major_locator(MonthLocator())
        axis.set_major_formatter(lambda value, _: months[num2date(value).month - 1])
        return
    locator = AutoDateLocator(minticks=3, maxticks=7)
    day = "%Y-%m-%d"
    # For ticks that are years, months, days, hours, minutes and seconds apart.
    formats = ["%Y", "%Y-%m", day, "%H:%M", "%H:%M", "%H:%M:%S"]
    at_starts = [*formats[:3], day, *formats[4:]]
    beside = ["", "", "", "", day, day]
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, beside, at_starts))


def by_year(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a chart of one criterion's statistic in each year, at the worst control points."""
    worst = rows.groupby("control_point", sort=False)["exceedance"].max()
    shown = worst.nlargest(MOST_LINES).index
    title = say(
        "{pollutant}: {statistic} in each year",
        pollutant=title_of(naming),
        statistic=in_heading(retold(rows["criterion"].iloc[0])),
    )
    axes = new_chart(title, subtitle(results, the_worst(len(shown), len(worst))))
    years = rows["period"].unique().tolist()
    across = np.arange(len(years))
    for name, colour in zip(shown, CATEGORIES, strict=False):
        values = rows["conc"][rows["control_point"] == name]
        axes.plot(across, values, "o-", color=colour, ms=5, label=legend_name(name))
    for number, limit in enumerate(rows["standard"][rows["control_point"].isin(shown)].unique()):
        draw_standard(axes, across[[0, -1]], np.full(2, limit), naming, "" if number else None)
    every = -(-len(years) // 12)
    axes.set_xticks(across[::every], years[::every])
    axes.set_ylim(bottom=0)
    axes.set_ylabel(concentration_in(naming.measured_in))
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
    title = say(
        "{pollutant}: load duration at {place}", pollutant=title_of(naming), place=in_heading(point)
    )
    axes = new_chart(title, subtitle(results))
    order = np.argsort(percent)
    logarithmic(axes)
    if (found > 0).any():
        axes.plot(percent, as_load * found, ".", color=CATEGORIES[4], ms=2.5, label=say("model"))
    if naming.concentration("standard") in points:
        allowed = as_load * points[naming.concentration("standard")].iloc[row]
        axes.plot(percent[order], allowed[order], color=ORANGES[2], lw=2, label=say("allowed load"))
    samples = rows_of(results, "observations", naming)
    if len(samples) and len(own := samples[samples["control_point"] == point]):
        step = pd.Index(results.steps).get_indexer(own["time"])
        loads = as_load[step] * own["observed"]
        axes.plot(percent[step], loads, "o", color=ORANGES[0], mec=INK, ms=5, label=say("measured"))
        ends = bands["from_percent"], bands["to_percent"]
        axes.hlines(
            bands[naming.load("observed_load")],
            *ends,
            color=INK,
            label=say("typical measured load in each range of flow"),
        )
    for edge in bands["from_percent"].iloc[1:]:
        axes.axvline(edge, color=FAINT, lw=0.7, ls=":")
    axes.set_xlim(0, 100)
    axes.set_xlabel(say("Share of the time for which the flow is exceeded, %"))
    axes.set_ylabel(say("Load, {unit}", unit=naming.load_unit))
    return legend_beside(axes)


def box(results: ResultSet) -> Figure:
    """Returns a chart of algae, nutrients and oxygen in the box model, in mg/L against days."""
    table = results.tables["box"]
    axes = new_chart(say("Algae, nutrients and oxygen in well-mixed water"), subtitle(results))
    names = {
        "DO": say("oxygen"),
        "PHYT": say("algal carbon"),
        "DIN": say("inorganic N"),
        "PO4": say("phosphate P"),
        "Si": say("silica"),
        "chlorophyll": say("chlorophyll"),
    }
    for (name, words), colour in zip(names.items(), CATEGORIES, strict=False):
        axes.plot(table["day"], table[f"{name}_mg_l"].clip(lower=1e-6), color=colour, label=words)
    logarithmic(axes)
    axes.set_xlabel(say("Days"))
    axes.set_ylabel(concentration_in("mg/L"))
    return legend_beside(axes)
