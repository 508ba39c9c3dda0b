"""The range of the Monte Carlo runs along a river."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.plots.river_profiles import mark_places
from geomodel.outputs.styles.classes import BLUES, ORANGES
from layers.charts import CATEGORIES, legend_beside, new_chart
from layers.figures import INK
from layers.language import say
from layers.text import TEXT


def band_columns(results: ResultSet, naming: PollutantVariables) -> dict[float, str]:
    """Returns the reaches' columns of the lowest and highest percentile; none without two."""
    percents = sorted(results.summary.get("uncertainty", {}).get("percentiles", ()))
    columns = {
        percent: naming.concentration(f"conc_p{percent:g}".replace(".", "_"))
        for percent in percents[:1] + percents[-1:]
    }
    there = all(column in results.layers.get("reaches", ()) for column in columns.values())
    return columns if there and len(columns) == 2 else {}


def band(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a chart of the runs' mean and outer percentiles, for the `rows` of one profile."""
    rows = rows[rows["time"].fillna("") == rows["time"].fillna("").iloc[0]]
    steps = say("all time steps together") if len(results.steps) > 1 else None
    axes = new_chart(
        say("{pollutant}: the range along the river", pollutant=title_of(naming)),
        subtitle(results, steps),
        6,
    )
    km = rows["distance_km"].to_numpy()
    reaches = results.layers["reaches"].drop_duplicates("id").set_index("id").reindex(rows["reach"])
    columns = band_columns(results, naming)
    low, high = columns
    words = say("percentiles {low} to {high}\nof the runs", low=f"{low:g}", high=f"{high:g}")
    edges = reaches[list(columns.values())].to_numpy(float)
    axes.fill_between(km, edges[:, 0], edges[:, 1], color=BLUES[0], alpha=0.5, lw=0, label=words)
    mean = reaches[naming.concentration("conc_mean")]
    axes.plot(km, mean, color=CATEGORIES[0], lw=2, label=say("mean of the runs"))
    if rows["standard"].notna().any():
        words = say("minimum") if naming.sign < 0 else say("standard")
        axes.plot(km, rows["standard"], "--", color=ORANGES[2], lw=1.2, label=words)
    _measured(axes, rows, rows_of(results, "observations", naming))
    axes.set_ylim(0, axes.get_ylim()[1] * 1.4)
    axes.set_xlim(-0.02 * km[-1], 1.02 * km[-1])
    mark_places(axes, results, rows)
    axes.set_xlabel(say("Distance downstream, km"))
    axes.set_ylabel(say("Worst concentration in each reach, {unit}", unit=naming.measured_in))
    return legend_beside(axes)


def _measured(axes: Axes, rows: pd.DataFrame, samples: pd.DataFrame) -> None:
    """Draws the samples of water at the profile's control points, with their error bars."""
    if not len(samples):
        return
    samples = samples[samples["medium"] == "water"]
    places = rows.assign(name=rows["control_point"].str.split("; ")).explode("name")
    distance = places.dropna(subset="name").set_index("name")["distance_km"]
    at = distance.reindex(samples["control_point"].astype(TEXT)).to_numpy(float)
    if not np.isnan(at).all():
        axes.errorbar(
            at,
            samples["observed"],
            samples["observed_sd"].fillna(0),
            fmt="o",
            color=ORANGES[0],
            ecolor=INK,
            elinewidth=0.8,
            mec=INK,
            label=say("measured"),
        )
