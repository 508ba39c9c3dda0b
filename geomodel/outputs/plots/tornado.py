"""A tornado chart of the inputs that move a result most."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import parameter_in_words, place_in_words, quantity_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.headings import subtitle, the_largest, title_of
from layers.charts import CATEGORIES, legend_beside, new_chart
from layers.figures import INK
from layers.language import capital, say
from layers.names import wrapped

_MOST_BARS = 15


def tornado(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a tornado chart of the inputs that most move one quantity at its worst place."""
    size = next(name for name in ("base", "mu_star", "total") if name in rows)
    worst = rows.loc[(rows[size] * (naming.sign if size == "base" else 1)).fillna(-np.inf).idxmax()]
    when = "" if pd.isna(worst["time"]) else worst["time"]
    rows = rows[(rows["place"] == worst["place"]) & (rows["time"].fillna("") == when)]
    table, meaning = _effects(rows, size)
    largest = table.abs().max(axis=1).sort_values()
    if (largest > 0).any():
        largest = largest[largest > 0]  # such as the properties of other pollutants
    table = table.loc[largest.index[-_MOST_BARS:]]
    axes = new_chart(
        say(
            "{pollutant}: what drives the {quantity}",
            pollutant=title_of(naming),
            quantity=quantity_in_words(worst["quantity"]),
        ),
        subtitle(
            results, place_in_words(worst["place"]), when, the_largest(len(table), len(largest))
        ),
        max(3.5, 2 + 0.32 * len(table)),
        along="x",
    )
    # A fall and a rise of the input go to opposite sides, so they can share a line.
    shares_line = size == "base" and not (table.shape[1] > 2 or (table.prod(axis=1) > 0).all())
    thickness = 0.7 if shares_line else 0.7 / table.shape[1]
    for number, ((name, values), colour) in enumerate(zip(table.items(), cycle(CATEGORIES))):
        offset = 0 if shares_line else 0.35 - (number + 0.5) * thickness
        axes.barh(np.arange(len(table)) + offset, values, thickness, color=colour, label=name)
    names = (capital(parameter_in_words(path, results.pollutants)) for path in table.index)
    axes.set_yticks(range(len(table)), [wrapped(name, 46, lines=2) for name in names])
    axes.axvline(0, color=INK, lw=0.8)
    axes.set_xlabel(meaning)
    return legend_beside(axes)


def _effects(rows: pd.DataFrame, size: str) -> tuple[pd.DataFrame, str]:
    """Returns inputs × series for the method that has the column `size`, and the axis's label."""
    if size == "base":
        moved = rows.assign(moved=rows["index"] * rows["change_percent"])
        table = moved.pivot_table("moved", "parameter", "change_percent")
        table = table.rename(columns=lambda x: say("input {change} %", change=f"{x:+g}"))
        return table, say("Change in the result, %")
    if size == "mu_star":
        names = {"mu_star": say("mean effect"), "sigma": say("spread of the effect")}
        meaning = say("Change over the input's range, {unit}", unit=rows["unit"].iloc[0])
    else:
        names = {"total": say("with interactions"), "first_order": say("alone")}
        meaning = say("Share of the variance")
    return rows.set_index("parameter")[list(names)].rename(columns=names), meaning
