"""Charts of toxicity: species sensitivity distributions, and dose-response curves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.ecotox.curves import Logistic
from geomodel.outputs.plots.headings import in_heading, subtitle
from geomodel.outputs.styles.classes import BLUES, ORANGES
from geomodel.outputs.styles.wording import concentration_in
from geomodel.outputs.words.amounts import amount
from layers.charts import CATEGORIES, legend_beside, legend_name, logarithmic, new_chart
from layers.figures import INK, figure_of
from layers.labels import spread_out
from layers.language import say
from layers.names import shortened
from layers.numbers import rounded

_MOST_SPECIES = 60  # that are named, from the most sensitive
_LEADER = "#b8b8b8"
_LINE = 0.14  # inches for each name
_AROUND = 1.9  # inches of a chart's height that are not its axes


def toxicity_pictures(results: ResultSet) -> Iterator[tuple[str, Callable[[], Figure]]]:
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
    points = points.sort_values("rank_percent", kind="stable", ignore_index=True)
    named = points[points["species"].fillna("") != ""].drop_duplicates("species")
    named = named.iloc[:_MOST_SPECIES]
    height = max(6.0, _AROUND + _LINE * len(named))
    beneath = subtitle(results, say('data set "{name}"', name=in_heading(name)) if name else "")
    axes = new_chart(say("Species sensitivity distribution"), beneath, height)
    logarithmic(axes, "x")
    _draw_fits(axes, curves)
    _draw_values(axes, points)
    low = min(points["value"].min(), about["hazard"]) / 4
    axes.set(xlim=(low, 2 * points["value"].max()), ylim=(0, 103))
    _name_species(axes, named, _LINE / (height - _AROUND))
    if len(named) and points["species"].duplicated().any():
        axes.plot([], [], color=_LEADER, lw=0.8, label=say("to the lowest result of a species"))
    hazard = f"{rounded(about['hazard'], 4)} {about['unit'] or ''}".strip()
    words = say(
        "HC{percent} = {concentration}:\nharms {percent} % of species",
        percent=rounded(about["percent"]),
        concentration=hazard,
    )
    corner = [low, about["hazard"], about["hazard"]], [about["percent"], about["percent"], 0]
    axes.plot(*corner, "--", color=ORANGES[2], label=words)
    axes.set_xlabel(concentration_in(about["unit"] or say("in the unit of the data")))
    axes.set_ylabel(say("Species affected, %"))
    axes.legend(loc="upper left", edgecolor="none", framealpha=0.9)
    return figure_of(axes)


def _draw_fits(axes: Axes, curves: pd.DataFrame) -> None:
    for (kind, rows), colour in zip(
        curves.groupby("distribution"), (BLUES[1], ORANGES[1]), strict=False
    ):
        label = say("averaged fit") if kind == "average" else say("least-squares fit")
        axes.plot(rows["estimate"], rows["percent"], color=colour, lw=2, label=label)
        if rows["low"].notna().any():
            band = rows["percent"], rows["low"], rows["high"]
            label = say("95 % confidence limits")
            axes.fill_betweenx(*band, color=BLUES[0], alpha=0.35, lw=0, label=label)


def _draw_values(axes: Axes, points: pd.DataFrame) -> None:
    """Draws the test results, each with a marker that says what is known of it."""
    exact = points["lower"] == points["upper"]
    below = points["lower"] == 0
    above = np.isinf(points["upper"])
    for marker, rows, words in (
        ("o", exact, say("test result")),
        ("<", below, say("below this value")),
        (">", above, say("above this value")),
        ("s", ~(exact | below | above), say("within a range")),
    ):
        if rows.any():
            at = points["value"][rows], points["rank_percent"][rows]
            axes.plot(*at, marker, color=INK, ms=4, label=words)


def _name_species(axes: Axes, named: pd.DataFrame, gap: float) -> None:
    """Lists the species beside the chart, each with a line to its lowest value.

    The names are at least `gap` apart, as a share of the axes' height.
    """
    heights = spread_out(named["rank_percent"].to_numpy(float) / 103, gap, gap / 2, 1)
    leader = {"arrowstyle": "-", "color": _LEADER, "lw": 0.5, "relpos": (0, 0.5)}
    rows = named[["species", "value", "rank_percent"]].itertuples(index=False)
    for (species, value, rank), height in zip(rows, heights, strict=True):
        axes.annotate(
            shortened(str(species), 34),
            (value, rank),
            (1.03, height),
            textcoords="axes fraction",
            arrowprops=leader,
            size=7.5,
            style="italic",
            va="center",
            zorder=1,
        )


def bioassay(results: ResultSet, name: str) -> Figure:
    """Returns a chart of a bioassay's readings and its fitted dose-response curves."""
    axes = new_chart(say("Dose and response: {assay}", assay=in_heading(name)), subtitle(results))
    logarithmic(axes, "x")
    fits, readings = (
        results[x][results[x]["assay"] == name] for x in ("bioassays", "bioassay_readings")
    )
    for (_, fit), colour in zip(fits.iterrows(), cycle(CATEGORIES)):
        own = readings[(readings["series"] == fit["series"]) & (readings["dose"] > 0)]
        words = say("no EC50")
        if pd.notna(fit["ec50"]):
            unit = say("times enriched") if fit["unit"] == "enrichment factor" else fit["unit"]
            words = f"EC50 = {amount(fit['ec50'], unit)}"
            dose = np.geomspace(own["dose"].min(), own["dose"].max(), 100)
            curve = Logistic(fit["bottom"], fit["top"], fit["ec50"], fit["slope"], 0, 0)
            axes.plot(dose, curve.at(dose), color=colour)
        label = f"{legend_name(fit['series'])}\n{words}"
        axes.plot(own["dose"], own["response"], "o", color=colour, ms=4, label=label)
    axes.set_xlabel(say("Dose, in the unit of each series"))
    axes.set_ylabel(say("Response"))
    return legend_beside(axes)
