"""Maps of residuals and of yields, and predictions beside the values that were left out."""

from __future__ import annotations

import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import LOAD
from geomodel.outputs.plots.inference import Pictures, charts_by_medium, equal_axes
from geomodel.outputs.plots.scene import MOST_LABELS, Scene
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.outputs.styles.classes import BLUES, RESIDUAL
from geomodel.outputs.styles.themes import Theme
from layers.charts import legend_beside, new_chart
from layers.drawing import point_key
from layers.figures import INK
from layers.numbers import rounded

_OF_LAND = {
    "yield": "the load from each hectare",
    "arriving_share": "the share of each catchment's load that arrives",
    "arriving_yield": "the load from each hectare that arrives",
}


def prediction_pictures(scene: Scene, naming: PollutantVariables) -> Pictures:
    """Yields the path and drawing function of each picture of residuals and yields."""
    results = scene.results
    for key, words in _OF_LAND.items():
        if scene.shows(theme := scene.theme(naming, key)):
            heading = f"{naming.title}: {words}"
            draw = partial(unit_map, scene, heading, theme, "At mean flows.")
            yield f"maps/{naming.plain(key)}", draw
    theme = scene.theme(naming, "residual")
    if theme.applies(results) and np.isfinite(scene.values("control_points", theme.column)).any():
        yield f"maps/{naming.plain('residuals')}", partial(residuals, scene, naming, theme)
    yield from charts_by_medium(results, naming, "left_out", "left_out", left_out)


def residuals(scene: Scene, naming: PollutantVariables, theme: Theme) -> Figure:
    """Returns a map of the stations, each coloured by its measured value over the model's."""
    page = scene.base(f"{naming.title}: where the model is high or low")
    if scene.has("reaches"):
        widths = scene.river_widths(scene.values("reaches", "flow_m3_s"))
        page.lines(scene.shapes("reaches"), "#9fb4c4", 0.6 * widths)
    times = scene.values("control_points", theme.column)
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.argsort(np.maximum(times[rows], 1 / times[rows].clip(1e-9)), kind="stable")]
    shapes = scene.shapes("control_points")[rows]
    area = float(np.clip(16_000 / len(rows), 12, 110))
    page.points(shapes, "o", RESIDUAL.colours_of(times[rows]), area)
    pairs = zip(RESIDUAL.labels, RESIDUAL.colours, strict=True)
    page.legend(textwrap.fill(theme.legend, 24), [point_key(text, "o", x) for text, x in pairs])
    if len(rows) <= MOST_LABELS:
        ids = scene.layers["control_points"]["id"].to_numpy()
        texts = [f"{textwrap.fill(str(ids[row]), 24)}\n{rounded(times[row], 2)}" for row in rows]
        page.label_points(shapes[::-1], texts[::-1])
    page.note("Neighbours of one colour point to something that the model lacks there.")
    return page.figure


def left_out(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns the left-out predictions of one medium against what was measured, on log axes."""
    what = "load" if rows["medium"].iloc[0] == LOAD else "mean"
    axes = new_chart(
        f"{naming.title}: each station's {what}, predicted without it",
        f"{results.summary['title']}; {results.summary['calibration']['left_out']} left out",
        7,
    )
    equal_axes(axes, rows, "Predicted")
    is_crowded = len(rows) >= 100
    if rows["low"].notna().any():
        axes.vlines(
            *(rows[name] for name in ("observed", "low", "high")),
            color=BLUES[0],
            lw=0.4 if is_crowded else 1.2,
            label="90 % interval",
        )
    axes.plot(
        rows["observed"],
        rows["modelled"],
        "o",
        color=BLUES[1],
        mec=INK,
        mew=0.4,
        ms=3 if is_crowded else 6,
        label="station",
    )
    return legend_beside(axes)
