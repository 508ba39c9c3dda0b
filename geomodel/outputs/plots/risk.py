"""Maps of samples and of risk."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geomodel.core.terms import threshold_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.plots import water_maps
from geomodel.outputs.plots.headings import in_heading, in_season, labelled, title_of
from geomodel.outputs.plots.place_names import name_places
from geomodel.outputs.plots.scene import MOST_LABELS, Scene, class_keys
from geomodel.outputs.styles.classes import Classes, amounts
from geomodel.outputs.styles.wording import concentration_in
from geomodel.outputs.words.amounts import amount
from geomodel.outputs.words.unknowns import unknown_samples
from layers.language import marked, say
from layers.numbers import rounded

_NON_DETECTS = {
    "zero": marked("A value below the detection limit counts as zero."),
    "half": marked("A value below the detection limit counts as half of that limit."),
    "limit": marked("A value below the detection limit counts as that limit."),
}


def risk_maps(
    scene: Scene, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the path and drawing function of each map of a pollutant's risk or samples."""
    risks = ["hazard_index", *(f"rq_{key}" for key in _criteria(scene, naming))]
    for key in risks:
        if scene.shows(theme := scene.theme(naming, key)):
            yield f"maps/{theme.column}", partial(risk, scene, naming, key)
    columns = [x for x in map(naming.plain, risks) if scene.has("samples", x)]
    plain = naming.plain("exceedance"), naming.concentration("conc"), naming.medium("sediment")
    seasons = (
        scene.layers["samples"]["season"].dropna().unique()[:6]
        if scene.has("samples", "season")
        else [None]
    )
    for column in columns or [x for x in plain if scene.has("samples", x)][:1]:
        for number, season in enumerate(seasons, 1):
            name = f"maps/{naming.plain('samples')}"
            if len(columns) > 1:
                name += column.removeprefix(naming.pollutant)
            if len(seasons) > 1:
                name += f"_{number}"
            yield name, partial(samples, scene, naming, column, season)


def _criteria(scene: Scene, naming: PollutantVariables) -> dict[str, float]:
    """Returns the thresholds of a pollutant's risk quotients by key, in mg/L."""
    return scene.results.summary["pollutants"][naming.pollutant].get("criteria_mg_l", {})


def _threshold(scene: Scene, naming: PollutantVariables, theme_key: str) -> dict[str, str]:
    """Returns what a risk quotient is taken against, as the blanks `threshold` and `limit`."""
    key = theme_key.removeprefix("rq_")
    limit = _criteria(scene, naming)[key] / naming.mg_l_per_kg_m3 * naming.per_kg_m3
    words = in_heading(threshold_in_words(key))
    return {"threshold": words, "limit": amount(limit, naming.measured_in)}


def risk(scene: Scene, naming: PollutantVariables, key: str) -> Figure:
    """Returns a map of the hazard index or of a risk quotient, by the `key` of its theme."""
    heading = say("{pollutant}: risk to people", pollutant=title_of(naming))
    if key != "hazard_index":
        heading = say(
            "{pollutant}: risk against {threshold}, {limit}",
            pollutant=title_of(naming),
            **_threshold(scene, naming, key),
        )
    return water_maps.classed(scene, heading, scene.theme(naming, key))


def _classes_of(scene: Scene, naming: PollutantVariables, column: str) -> tuple[str, Classes]:
    """Returns the legend's title and the classes for one of the samples' columns."""
    if column == naming.concentration("conc"):
        return concentration_in(naming.measured_in), amounts(scene.values("samples", column))
    if column == naming.medium("sediment"):
        return say("In sediment, ng/g"), amounts(scene.values("samples", column))
    theme = scene.theme(naming, column.removeprefix(naming.plain("")))
    return theme.legend, theme.classes(scene.results)


def samples(scene: Scene, naming: PollutantVariables, column: str, season: Any) -> Figure:
    """Returns a map of the highest sample at each place, in one season or, for None, in any."""
    heading = say("{pollutant} in samples", pollutant=title_of(naming))
    page = scene.base(in_season(heading, "" if season is None else str(season)))
    scene.plain_bay(page)
    scene.plain_rivers(page)
    legend, classes = _classes_of(scene, naming, column)
    layer = scene.layers["samples"]
    unknown = unknown_samples(layer, naming, column)
    # A sample that cannot be judged hides one that passes at its place, but not one that fails.
    rank = layer[column].mask(unknown, JUST_MEETS).dropna().sort_values(kind="stable")
    layer = layer.loc[rank.index]
    blank = say("unknown: not detected, but the detection limit is too high")
    keys = class_keys(classes, layer[column].to_numpy(float), blank, areas=True)
    layer = layer if season is None else layer[layer["season"] == season]
    layer = layer[~layer.geometry.to_wkb().duplicated(keep="last")]
    shapes = layer.geometry.to_numpy()
    values = layer[column].to_numpy(float)
    page.points(
        shapes, "o", classes.colours_of(values), 130.0 if len(layer) <= MOST_LABELS else 30.0
    )
    page.legend(legend, keys)
    texts = [
        labelled(name, say("unknown") if np.isnan(x) else rounded(x))
        for name, x in zip(layer.get("site", layer["id"]), values, strict=True)
    ]
    page.label_points(shapes[::-1][:MOST_LABELS], texts[::-1][:MOST_LABELS])
    scene.outlines(page)
    name_places(scene, page)
    notes = [say("Each place shows its highest sample.")]
    if (key := column.removeprefix(naming.plain(""))).startswith("rq_"):
        against = _threshold(scene, naming, key)
        notes.append(say("The risk is against {threshold}, {limit}.", **against))
    if column != naming.medium("sediment"):
        notes.append(say("For sediment, the value is that of its pore water."))
    page.note(*notes, say(_NON_DETECTS[scene.results.summary["samples"]["non_detects"]]))
    return page.figure
