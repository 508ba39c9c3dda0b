"""Charts of the inventory and of how capacity is shared."""

from __future__ import annotations

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import T_YR, PollutantVariables
from geomodel.outputs.styles.classes import BLUES, ORANGES
from layers.charts import CATEGORIES, legend_beside, new_chart
from layers.figures import FAINT, INK
from layers.numbers import rounded
from layers.text import TEXT

_MOST_BARS = 25


def rows_of(results: ResultSet, table: str, naming: PollutantVariables) -> pd.DataFrame:
    """Returns a table's rows for one pollutant, with loads in its own unit.

    The columns of loads lose their suffix "_t_yr". A table that is missing gives no rows.
    """
    rows = results.tables.get(table, pd.DataFrame(columns=["pollutant"]))
    rows = rows[rows["pollutant"] == naming.pollutant].copy()
    loads = [name for name in rows if name.endswith("_t_yr")]
    rows[loads] *= naming.per_kg_s / T_YR
    return rows.rename(columns=lambda name: name.removesuffix("_t_yr"))


def loads(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns stacked bars of a pollutant's load by sector and year."""
    axes = new_chart(f"{naming.title}: load by sector and year", results.summary["title"])
    table = rows_of(results, "loads", naming).pivot_table("load", "year", "sector", "sum", 0.0)
    table = table[table.sum().sort_values(ascending=False).index]
    if table.shape[1] > len(CATEGORIES):
        most = len(CATEGORIES) - 1
        table = table.iloc[:, :most].assign(**{"all others": table.iloc[:, most:].sum(axis=1)})
    years = table.index.astype(TEXT)
    below = np.zeros(len(table))
    for (sector, values), colour in zip(table.items(), CATEGORIES, strict=False):
        bars = axes.bar(years, values, 0.6, below, color=colour, label=sector, edgecolor="white")
        below = below + values.to_numpy()
    axes.bar_label(bars, list(map(rounded, below)), padding=3)
    axes.set_xlim(-1 + 0.1 * min(len(table), 4), len(table) - 0.1 * min(len(table), 4))
    axes.set_ylabel(f"Load, {naming.load_unit}")
    return legend_beside(axes, reverse=True)


def district_shares(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns bars of the largest districts' loads beside their available capacities."""
    rows = rows_of(results, "reductions", naming)
    first, last = (rows.drop_duplicates("district", keep=keep) for keep in ("first", "last"))
    order = np.argsort(-np.fmax(first["load"], first["available"]).to_numpy())[:_MOST_BARS]
    years = [f" in {x['year'].iloc[0]}" if x["year"].notna().all() else "" for x in (first, last)]
    series = [(f"load{years[0]}", first["load"], ORANGES[0])]
    if years[0] != years[1]:
        series += [(f"load{years[1]}", last["load"], ORANGES[2])]
    series += [("available capacity", first["available"], BLUES[1])]

    title = f"{naming.title}: districts' shares of load and capacity"
    height = max(4.0, 1.9 + len(order) * (0.17 * len(series) + 0.12))
    axes = new_chart(title, results.summary["title"], height, along="x")
    thickness = 0.8 / len(series)
    for number, (label, values, colour) in enumerate(series):
        shown = values.to_numpy()[order]
        place = np.arange(len(order)) + number * thickness
        bars = axes.barh(place, np.nan_to_num(shown), thickness, color=colour, label=label)
        whole = values.sum() or 1.0
        texts = ["none" if np.isnan(x) else f"{100 * x / whole:.1f} %" for x in shown]
        axes.bar_label(bars, texts, padding=3, size=7.5, color=FAINT)
    names = [textwrap.fill(str(name), 22) for name in first["district"].iloc[order]]
    axes.set_yticks(np.arange(len(order)) + 0.4 - thickness / 2, names)
    axes.margins(x=0.1, y=0.01)
    axes.invert_yaxis()
    left_out = f"; the largest {len(order)} of {len(first):,}" if len(order) < len(first) else ""
    axes.set_xlabel(f"{naming.load_unit}, with each one's share of the total{left_out}")
    return legend_beside(axes)


def fairness(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the largest total load against the bound on the Gini coefficient."""
    axes = new_chart(f"{naming.title}: what fairness costs", results.summary["title"])
    curve = rows_of(results, "fairness", naming)
    axes.plot(curve["gini"], curve["total"], "o-", color=BLUES[1], label="largest total")
    at = results.summary["pollutants"][naming.pollutant]["gini"]
    chosen = np.interp(at, curve["gini"], curve["total"])
    axes.plot(at, chosen, "D", color=ORANGES[0], mec=INK, ms=9, label="this allocation")
    axes.set_xlabel("Bound on the Gini coefficient (0 is perfectly even)")
    axes.set_ylabel(f"Total load before any margin, {naming.load_unit}")
    axes.set_ylim(0, curve["total"].max() * 1.1 or 1)
    return legend_beside(axes)
