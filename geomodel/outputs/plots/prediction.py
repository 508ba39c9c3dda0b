"""Maps of residuals and of yields, and predictions beside the values that were left out."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import LOAD
from geomodel.outputs.plots.headings import labelled, subtitle, title_of
from geomodel.outputs.plots.inference import Pictures, charts_by_medium, equal_axes
from geomodel.outputs.plots.place_names import name_places
from geomodel.outputs.plots.scene import MOST_LABELS, Scene
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.outputs.styles.classes import BLUES, RESIDUAL
from geomodel.outputs.styles.themes import Theme
from layers.charts import legend_beside, new_chart
from layers.drawing import point_key
from layers.figures import INK
from layers.language import marked, say
from layers.numbers import rounded

_OF_LAND = {
    "yield": marked("{pollutant}: the load from each hectare"),
    "arriving_share": marked("{pollutant}: the share of each catchment's load that arrives"),
    "arriving_yield": marked("{pollutant}: the load from each hectare that arrives"),
}
_LEFT_OUT = {"stations": marked("stations left out"), "basins": marked("basins left out")}


def prediction_pictures(scene: Scene, naming: PollutantVariables) -> Pictures:
    """Yields the path and drawing function of each picture of residuals and yields."""
    results = scene.results
    for key in _OF_LAND:
        if scene.shows(scene.theme(naming, key)):
            yield f"maps/{naming.plain(key)}", partial(from_land, scene, naming, key)
    theme = scene.theme(naming, "residual")
    if theme.applies(results) and np.isfinite(scene.values("control_points", theme.column)).any():
        yield f"maps/{naming.plain('residuals')}", partial(residuals, scene, naming, theme)
    yield from charts_by_medium(results, naming, "left_out", "left_out", left_out)


def from_land(scene: Scene, naming: PollutantVariables, key: str) -> Figure:
    """Returns a map of what each catchment gives, by the `key` of its theme."""
    heading = say(_OF_LAND[key], pollutant=title_of(naming))
    return unit_map(scene, heading, scene.theme(naming, key), say("At mean flows."))


def residuals(scene: Scene, naming: PollutantVariables, theme: Theme) -> Figure:
    """Returns a map of the stations, each coloured by its measured value over the model's."""
    heading = say("{pollutant}: where the model is high or low", pollutant=title_of(naming))
    page = scene.base(heading)
    scene.plain_bay(page)
    scene.plain_rivers(page, "#9fb4c4", 0.6)
    times = scene.values("control_points", theme.column)
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.argsort(np.maximum(times[rows], 1 / times[rows].clip(1e-9)), kind="stable")]
    shapes = scene.shapes("control_points")[rows]
    area = float(np.clip(16_000 / len(rows), 12, 110))
    page.points(shapes, "o", RESIDUAL.colours_of(times[rows]), area)
    pairs = zip(RESIDUAL.labels, RESIDUAL.colours, strict=True)
    page.legend(theme.legend, [point_key(text, "o", x) for text, x in pairs])
    if len(rows) <= MOST_LABELS:
        ids = scene.layers["control_points"]["id"].to_numpy()
        texts = [labelled(ids[row], rounded(times[row], 2)) for row in rows]
        page.label_points(shapes[::-1], texts[::-1])
    scene.outlines(page)
    name_places(scene, page)
    page.note(say("Where nearby stations have one colour, the model may be missing something."))
    return page.figure


def left_out(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns the left-out predictions of one medium against what was measured, on log axes."""
    title = marked("{pollutant}: each station's mean, predicted without it")
    if rows["medium"].iloc[0] == LOAD:
        title = marked("{pollutant}: each station's load, predicted without it")
    how = say(_LEFT_OUT.get(results.summary["calibration"]["left_out"], ""))
    axes = new_chart(say(title, pollutant=title_of(naming)), subtitle(results, how), 7)
    equal_axes(axes, rows, say("Predicted"))
    is_crowded = len(rows) >= 100
    if rows["low"].notna().any():
        axes.vlines(
            *(rows[name] for name in ("observed", "low", "high")),
            color=BLUES[0],
            lw=0.4 if is_crowded else 1.2,
            label=say("90 % interval"),
        )
    axes.plot(
        rows["observed"],
        rows["modelled"],
        "o",
        color=BLUES[1],
        mec=INK,
        mew=0.4,
        ms=3 if is_crowded else 6,
        label=say("station"),
    )
    return legend_beside(axes)
