"""Charts of a chemical's largest fluxes: side by side, and through time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words, period_in_words, process_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.dot_charts import dots
from geomodel.outputs.plots.headings import subtitle, the_largest, title_of
from geomodel.outputs.plots.series import mark_dates
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.language import capital, say
from layers.names import shortened
from layers.required import required

PATHWAY = ["from", "to", "process"]
_MOST_ROWS = 12
_MOST_LINES = 7
_SMALLEST = 1e-6  # of the largest flux, below which the axis does not go


def flux_pictures(
    results: ResultSet, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the name and drawing function of each chart of a chemical's fluxes."""
    rows = rows_of(results, "fluxes", naming)
    for by in ("unit", "period") if len(rows) else ():
        if 1 < rows[by].nunique() <= len(CATEGORIES):
            yield f"fluxes_by_{by}", partial(side_by_side, results, naming, by)
    fields = results.fields
    if fields is not None and naming.plain("flux") in fields and fields.sizes["time"] > 1:
        yield "fluxes_through_time", partial(through_time, results, naming)


def of_all_units(flows: pd.DataFrame) -> pd.DataFrame:
    """Returns sums over units (`PATHWAY` × cases) without what the units pass to each other.

    That neither enters nor leaves them as a whole.
    """
    flows = flows.copy()
    for medium, arriving, leaving in (
        ("water", "from above", "outflow"),
        ("air", "from upwind", "to other units"),
    ):
        if (passed := ("other units", medium, arriving)) in flows.index:
            gross = flows.loc[[(medium, "outside", leaving)]]
            net = gross - flows.loc[[passed]].to_numpy()
            flows.loc[net.index] = net.where(net > 1e-9 * gross, 0.0)
            flows = flows.drop([passed])
    return flows[(flows > 0).any(axis=1)]


def side_by_side(results: ResultSet, naming: PollutantVariables, by: str) -> Figure:
    """Returns a chart of the largest fluxes in each "unit" or in each "period", in kg/yr."""
    rows = rows_of(results, "fluxes", naming)
    cases = rows_of(results, "compartments", naming)[by].unique()
    detail = None
    if by == "unit" and rows["period"].nunique() > 1:
        last = rows_of(results, "compartments", naming)["period"].iloc[-1]
        rows = rows[rows["period"] == last]
        detail = period_in_words(last)
    flows = rows.pivot_table("flux_kg_yr", PATHWAY, by, "sum", 0.0).reindex(columns=cases)
    if by == "period":
        flows = of_all_units(flows).rename(columns=period_in_words)
        title = say("{pollutant}: fluxes in each period", pollutant=title_of(naming))
    else:
        title = say("{pollutant}: fluxes in each unit", pollutant=title_of(naming))
    shown = _largest(results, flows, _MOST_ROWS)
    about = subtitle(results, detail, the_largest(len(shown), len(flows)))
    height = max(3.5, 1.8 + len(shown) * (0.25 + 0.04 * len(cases)))
    axes = new_chart(title, about, height, along="x")
    dots(axes, shown)
    axes.set_xlabel(say("Flux, kg/yr"))
    return legend_beside(axes)


def through_time(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the largest fluxes of all units together at each step, in kg/yr."""
    fields = required(results.fields)
    labels = [fields[naming.plain(name)].to_numpy() for name in PATHWAY]
    flows = pd.DataFrame(fields[naming.plain("flux")].to_numpy().T, labels)
    flows = of_all_units(flows.groupby(level=[0, 1, 2]).sum())
    shown = _largest(results, flows, _MOST_LINES)
    axes = new_chart(
        say("{pollutant}: fluxes through time", pollutant=title_of(naming)),
        subtitle(results, the_largest(len(shown), len(flows))),
    )
    _lines(axes, fields["time"].to_numpy(), shown)
    mark_dates(axes, results)
    axes.set_ylabel(say("Flux, kg/yr"))
    return legend_beside(axes)


def _lines(axes: Axes, times: np.ndarray, flows: pd.DataFrame) -> None:
    colours = [*CATEGORIES[:6], CATEGORIES[-1]]  # a yellow line is hard to see
    for (name, values), colour in zip(flows.iterrows(), colours, strict=False):
        axes.plot(times, values, color=colour, label=name)
    logarithmic(axes)


def _largest(results: ResultSet, flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Returns the largest flows first, under their names in words, and blank where negligible."""
    flows = flows.loc[flows.sum(axis=1).nlargest(count).index]
    flows = flows.where(flows > _SMALLEST * flows.max(axis=None)).dropna(how="all")
    return flows.set_axis([_in_words(results, *pathway) for pathway in flows.index])


def _in_words(results: ResultSet, source: str, target: str, process: str) -> str:
    names = {
        "process": capital(shortened(process_in_words(process, results.pollutants), 28)),
        "source": medium_in_words(source),
        "target": medium_in_words(target),
    }
    if source in ("outside", "other units"):
        return say("{process} (into {target})", **names)
    if target == "outside":
        return say("{process} (from {source})", **names)
    return say("{process} ({source} to {target})", **names)
