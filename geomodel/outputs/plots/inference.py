"""The pictures of uncertainty, fit and sensitivity; histograms, and modelled against observed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import (
    medium_in_words,
    parameter_in_words,
    place_in_words,
    quantity_in_words,
)
from geomodel.core.variables import PollutantVariables, unit_in_words
from geomodel.outputs.plots import water_maps
from geomodel.outputs.plots.bands import band, band_columns
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.plots.quotients import quotients, quotients_of
from geomodel.outputs.plots.scene import Scene
from geomodel.outputs.plots.tornado import tornado
from geomodel.outputs.styles.classes import BLUES, ORANGES
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.figures import FAINT, INK, figure_of, new_panels
from layers.language import capital, say, say_count
from layers.names import wrapped
from layers.numbers import rounded

Pictures = Iterator[tuple[str, Callable[[], Figure]]]
_MOST_PANELS = 16


def input_pictures(results: ResultSet) -> Pictures:
    """Yields the path and drawing function of the uncertain inputs' histograms, if any."""
    if (rows := results.tables.get("histograms")) is not None and rows["pollutant"].isna().any():
        yield "charts/inputs", partial(histograms, results, None, rows[rows["pollutant"].isna()])


def inference_pictures(scene: Scene, naming: PollutantVariables) -> Pictures:
    """Yields the path and drawing function of each picture of uncertainty, fit or sensitivity."""
    results = scene.results
    theme = scene.theme(naming, "fail_probability")
    if scene.shows(theme):
        yield f"maps/{theme.column}", partial(_chance_of_failing, scene, naming)
    if len(rows := rows_of(results, "histograms", naming)):
        yield f"charts/{naming.plain('uncertainty')}", partial(histograms, results, naming, rows)
    if band_columns(results, naming) and len(rows := rows_of(results, "profiles", naming)):
        parts = list(rows.groupby("profile", sort=False))
        for number, (_, part) in enumerate(parts, 1):
            name = naming.plain("profile_range") + (f"_{number}" if len(parts) > 1 else "")
            yield f"charts/{name}", partial(band, results, naming, part)
    if quotients_of(results, naming).size > 1:
        yield f"charts/{naming.plain('risk_quotients')}", partial(quotients, results, naming)
    yield from charts_by_medium(results, naming, "observations", "fit", against_observed)
    if len(rows := rows_of(results, "sensitivity", naming)):
        for quantity, part in rows.groupby("quantity"):
            if quantity in ("conc", "capacity", "water", "sediment", "fish"):
                yield (
                    f"charts/{naming.plain(f'{quantity}_sensitivity')}",
                    partial(tornado, results, naming, part),
                )


def _chance_of_failing(scene: Scene, naming: PollutantVariables) -> Figure:
    heading = say("{pollutant}: the chance of failing", pollutant=title_of(naming))
    return water_maps.classed(scene, heading, scene.theme(naming, "fail_probability"))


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


def histograms(results: ResultSet, naming: PollutantVariables | None, rows: pd.DataFrame) -> Figure:
    """Returns a histogram for each quantity and place in `rows`: a pollutant's, or the inputs'."""
    title = say("The uncertain inputs")
    if naming:
        title = say("{pollutant}: the range of the results", pollutant=title_of(naming))
    panels = list(rows.groupby(["quantity", "place"], dropna=False, sort=False))
    across = min(len(panels), 2 if len(panels) < 5 else 4)
    down = -(-min(len(panels), _MOST_PANELS) // across)
    height = 1.2 + down * (3.2 if across < 3 else 2.1)
    left_out = say("the first {shown} of {count}", shown=_MOST_PANELS, count=len(panels))
    about = subtitle(results, left_out if len(panels) > _MOST_PANELS else None)
    every = new_panels(title, about, (9.5, height), down, across)
    for ((quantity, place), part), axes in zip(panels[:_MOST_PANELS], every, strict=False):
        edges = np.append(part["from"], part["to"].iloc[-1])
        axes.stairs(part["share"], edges, fill=True, color=BLUES[1])
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4 if across < 3 else 3))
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
                " " + say("standard"),
                transform=axes.get_xaxis_transform(),
                color=ORANGES[2],
                size=8,
            )
        unit = part["unit"].iloc[0]
        if naming is None:
            words = parameter_in_words(quantity, results.pollutants)
            unit = say("times the study's value") if unit == "factor" else unit
        else:
            names = {"quantity": quantity_in_words(quantity), "place": place_in_words(place)}
            words = say("{quantity}: {place}", **names)
            unit = unit if quantity == "capacity" else f"{unit} {naming.indicator}".strip()
        axes.set(yticks=[], xlabel=unit_in_words(unit) if pd.notna(unit) else "")
        axes.set_title(wrapped(capital(words), 104 // across), size=9)
    return figure_of(axes)


def against_observed(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns modelled against observed values on log axes, for the `rows` of one medium."""
    fit = (
        results["fit"]
        .set_index(["pollutant", "medium", "of"])
        .loc[naming.pollutant, rows["medium"].iloc[0], "samples"]
    )
    within = say_count(
        "{share} % of {count} sample lies within a factor of 2",
        "{share} % of {count} samples lie within a factor of 2",
        int(fit["count"]),
        share=rounded(100 * fit["within_factor_2"]),
    )
    title = say("{pollutant}: modelled against observed", pollutant=title_of(naming))
    axes = new_chart(title, subtitle(results, within), 7)
    equal_axes(axes, rows, say("Modelled"))
    by_place = rows["control_point"].nunique() <= len(CATEGORIES)
    groups = rows.groupby("control_point" if by_place else rows["medium"].map(medium_in_words))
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
            label=wrapped(str(name), 22),
        )
    return legend_beside(axes)


def equal_axes(axes: Axes, rows: pd.DataFrame, modelled: str) -> None:
    """Makes log axes that hold the observed and modelled `rows`, with the band where they agree."""
    unit = rows["unit"].iloc[0]
    values = rows[["observed", "modelled"]].to_numpy()
    positive = values[values > 0]
    ends = np.array([positive.min() / 2, positive.max() * 2] if len(positive) else [0.1, 10])
    axes.fill_between(ends, ends / 2, ends * 2, color="#eeeeee", label=say("within a factor of 2"))
    axes.plot(ends, ends, color=FAINT, lw=1)
    logarithmic(axes, "x")
    logarithmic(axes)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    axes.set_xlabel(say("{quantity}, {unit}", quantity=say("Observed"), unit=unit))
    axes.set_ylabel(say("{quantity}, {unit}", quantity=modelled, unit=unit))
