"""A chart of a pollutant's risk quotients against each of its criteria."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import period_in_words, threshold_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.dot_charts import dots
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.styles.classes import ORANGES
from layers.charts import legend_beside, new_chart
from layers.language import capital, marked, say
from layers.names import shortened
from layers.numbers import rounded

_PLACES = {
    "units": marked("highest in any unit"),
    "reaches": marked("highest in any reach"),
    "control_points": marked("highest at any control point"),
    "samples": marked("highest in any sample"),
}
_CLASSES = {"medium": marked("medium"), "high": marked("high")}  # those that a study has by default


def quotients_of(results: ResultSet, naming: PollutantVariables) -> pd.DataFrame:
    """Returns criteria × cases in words: the highest quotients, and those of each period's mean."""
    criteria = results.summary["pollutants"][naming.pollutant].get("criteria_mg_l", {})
    held = rows_of(results, "compartments", naming)
    found: dict[str, dict[str, float]] = {}
    for key in criteria:
        column = naming.plain(f"rq_{key}")
        found[key] = own = {}
        if "time" in results.summary and len(held) and f"rq_{key}" in held:
            for period, mean in held.groupby("period", sort=False)[f"rq_{key}"].max().items():
                own[say("mean, {period}", period=period_in_words(period))] = mean
        for kind in ("units", "samples") if "units" in results.layers else _PLACES:
            if column in results.layers.get(kind, ()):
                own[say(_PLACES[kind])] = results.layers[kind][column].max()
        if (
            results.fields is not None
            and (field := naming.plain(f"bay_rq_{key}")) in results.fields
        ):
            own[say("highest in the bay")] = float(results.fields[field].max())
    table = pd.DataFrame(found, dtype=float).T
    return table.where(table > 0).dropna(how="all").dropna(how="all", axis=1)


def quotients(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the quotients by criterion, with the lines where risk classes start."""
    table = quotients_of(results, naming)
    limits = results.summary["pollutants"][naming.pollutant]["criteria_mg_l"]
    table.index = [
        say(
            "{name} ({value} {unit})",
            name=capital(shortened(threshold_in_words(key), 50)),
            value=rounded(limits[key] / naming.mg_l_per_kg_m3 * naming.per_kg_m3),
            unit=naming.measured_in,
        )
        for key in table.index
    ]
    several = len(results.layers.get("units", ())) > 1
    axes = new_chart(
        say("{pollutant}: risk quotient by criterion", pollutant=title_of(naming)),
        subtitle(results, say("the worst unit") if several else None),
        max(4.0, 2 + 0.8 * len(table)),
        along="x",
    )
    dots(axes, table)
    starts = {name: start for name, start in results.summary["risk"]["classes"].items() if start}
    for (name, start), dashes in zip(starts.items(), np.linspace(1, 6, len(starts)), strict=True):
        name = say(_CLASSES[name]) if name in _CLASSES else shortened(name, 20)
        label = say("{name} risk, from {value}", name=name, value=rounded(start))
        axes.axvline(start, color=ORANGES[2], lw=1, dashes=(dashes, 2), label=label)
    axes.margins(x=0.08)
    axes.set_xlabel(say("Risk quotient (concentration divided by the criterion)"))
    return legend_beside(axes)
