"""Charts of the inventory and of how capacity is shared."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import T_YR, PollutantVariables
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.styles.classes import BLUES, ORANGES
from layers.charts import CATEGORIES, legend_beside, legend_name, new_chart
from layers.figures import FAINT, INK
from layers.language import marked, say
from layers.names import wrapped
from layers.numbers import rounded
from layers.text import TEXT

_MOST_BARS = 25
_OWN_SECTORS = {"outfalls": marked("outfalls"), "diffuse": marked("load from land")}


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
    title = say("{pollutant}: load by sector and year", pollutant=title_of(naming))
    axes = new_chart(title, subtitle(results))
    table = rows_of(results, "loads", naming).pivot_table("load", "year", "sector", "sum", 0.0)
    table = table[table.sum().sort_values(ascending=False).index]
    if table.shape[1] > len(CATEGORIES):
        most = len(CATEGORIES) - 1
        table = table.iloc[:, :most].assign(**{say("all others"): table.iloc[:, most:].sum(axis=1)})
    years = table.index.astype(TEXT)
    below = np.zeros(len(table))
    # A sector keeps its colour from one pollutant to the next, if there are colours enough.
    sectors = list(results.tables["loads"]["sector"].unique())
    if len(sectors) > len(CATEGORIES):
        sectors = list(table.columns)
    for sector, values in table.items():
        colour = CATEGORIES[sectors.index(sector)]
        label = say(_OWN_SECTORS[sector]) if sector in _OWN_SECTORS else legend_name(sector)
        bars = axes.bar(years, values, 0.6, below, color=colour, label=label, edgecolor="white")
        below = below + values.to_numpy()
    axes.bar_label(bars, list(map(rounded, below)), padding=3)
    axes.set_xlim(-1 + 0.1 * min(len(table), 4), len(table) - 0.1 * min(len(table), 4))
    axes.set_ylabel(say("Load, {unit}", unit=naming.load_unit))
    return legend_beside(axes, reverse=True)


def district_shares(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns bars of the largest districts' loads beside their available capacities."""
    rows = rows_of(results, "reductions", naming)
    first, last = (rows.drop_duplicates("district", keep=keep) for keep in ("first", "last"))
    order = np.argsort(-np.fmax(first["load"], first["available"]).to_numpy())[:_MOST_BARS]
    now, later = (
        say("load in {year}", year=x["year"].iloc[0]) if x["year"].notna().all() else say("load")
        for x in (first, last)
    )
    series = [(now, first["load"], ORANGES[0])]
    if later != now:
        series += [(later, last["load"], ORANGES[2])]
    series += [(say("available capacity"), first["available"], BLUES[1])]

    title = say("{pollutant}: districts' shares of load and capacity", pollutant=title_of(naming))
    height = max(4.0, 1.9 + len(order) * (0.17 * len(series) + 0.12))
    left_out = ""
    if len(order) < len(first):
        left_out = say("the largest {shown} of {all}", shown=len(order), all=rounded(len(first)))
    axes = new_chart(title, subtitle(results, left_out), height, along="x")
    thickness = 0.8 / len(series)
    for number, (label, values, colour) in enumerate(series):
        shown = values.to_numpy()[order]
        place = np.arange(len(order)) + number * thickness
        bars = axes.barh(place, np.nan_to_num(shown), thickness, color=colour, label=label)
        whole = values.sum() or 1.0
        texts = [say("none") if np.isnan(x) else f"{100 * x / whole:.1f} %" for x in shown]
        axes.bar_label(bars, texts, padding=3, size=7.5, color=FAINT)
    names = [wrapped(str(name), 26, lines=2) for name in first["district"].iloc[order]]
    axes.set_yticks(np.arange(len(order)) + 0.4 - thickness / 2, names)
    axes.margins(x=0.1, y=0.01)
    axes.invert_yaxis()
    axes.set_xlabel(say("Load, {unit}; labels give the share of the total", unit=naming.load_unit))
    return legend_beside(axes)


def fairness(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the largest total load against the bound on the Gini coefficient."""
    title = say("{pollutant}: what fairness costs", pollutant=title_of(naming))
    axes = new_chart(title, subtitle(results))
    curve = rows_of(results, "fairness", naming)
    axes.plot(curve["gini"], curve["total"], "o-", color=BLUES[1], label=say("largest total"))
    at = results.summary["pollutants"][naming.pollutant]["gini"]
    chosen = np.interp(at, curve["gini"], curve["total"])
    axes.plot(at, chosen, "D", color=ORANGES[0], mec=INK, ms=9, label=say("this allocation"))
    axes.set_xlabel(say("Highest Gini coefficient allowed (0 is perfectly even)"))
    axes.set_ylabel(say("Total load before any margin, {unit}", unit=naming.load_unit))
    axes.set_ylim(0, curve["total"].max() * 1.1 or 1)
    return legend_beside(axes)
