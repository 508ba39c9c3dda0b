"""Which pictures a run's results call for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots import (
    bay_charts,
    bay_maps,
    charts,
    flow,
    inference,
    land_maps,
    media,
    prediction,
    risk,
    river_profiles,
    series,
    species,
    tide_gauges,
    water_maps,
)
from geomodel.outputs.plots.scene import Scene
from layers.figures import drawing_in, styled
from layers.problems import suggestion

Draw = Callable[[], Figure]
_CHARTS = {
    "loads": ("loads", charts.loads),
    "district_shares": ("reductions", charts.district_shares),
    "fairness": ("fairness", charts.fairness),
}


def pictures_of(results: ResultSet) -> dict[str, Draw]:
    """Returns the function that draws each picture, by the path of its file without the suffix."""
    scene = Scene(results)
    pictures: dict[str, Draw] = {}
    if results.land_cover is not None:
        pictures["maps/land_use"] = partial(land_maps.land_use, scene, results.land_cover)
    pictures |= dict(_of_bay(scene))
    pictures |= dict(species.toxicity_pictures(results)) | dict(inference.input_pictures(results))
    pictures |= {f"charts/{name}": draw for name, draw in flow.flow_pictures(results)}
    if "box" in results.tables:
        pictures["charts/box"] = partial(series.box, results)
    for naming in results.pollutants:
        if "amount_kg" in results.summary["pollutants"][naming.pollutant]:
            pictures |= dict(media.media_pictures(scene, naming))
            if scene.has_field(naming.plain("bay_conc")):
                in_bay = _maps(scene, naming)
                pictures |= {f"maps/{naming.plain(f'bay_{name}')}": draw for name, draw in in_bay}
        else:
            pictures |= {f"maps/{naming.plain(name)}": draw for name, draw in _maps(scene, naming)}
        for charts_of in (river_profiles.profiles_of, series.courses_of, flow.plume_pictures):
            pictures |= {f"charts/{naming.plain(k)}": x for k, x in charts_of(results, naming)}
        pictures |= dict(risk.risk_maps(scene, naming)) | dict(
            inference.inference_pictures(scene, naming)
        )
        pictures |= dict(prediction.prediction_pictures(scene, naming))
        for name, (table, chart) in _CHARTS.items():
            if len(charts.rows_of(results, table, naming)):
                pictures[f"charts/{naming.plain(name)}"] = partial(chart, results, naming)
    if "tmdl" in results.summary and scene.has("reaches"):
        pictures["maps/segments"] = partial(water_maps.segments, scene)
    if scene.has("sites"):
        pictures["maps/sites"] = partial(water_maps.sites, scene)
    for name, other in results.scenarios.items():
        changed = Scene(other, scene)
        for naming in other.pollutants:
            if (
                changed.shows(theme := changed.theme(naming, "conc_change"))
                and np.nan_to_num(theme.values(other)).any()
            ):
                pictures[f"maps/{naming.plain('change')}_{name}"] = partial(
                    water_maps.change, changed, scene, naming
                )
            if changed.shows(changed.theme(naming, "exceedance")) and "units" not in other.layers:
                pictures[f"maps/{naming.plain('exceedance')}_{name}"] = partial(
                    water_maps.exceedance, changed, naming
                )
    return pictures


def pictures_by_name(results: ResultSet) -> dict[str, Draw]:
    """Returns the function that draws each picture, by the name of its file."""
    return {path.split("/")[1]: draw for path, draw in pictures_of(results).items()}


def picture_named(results: ResultSet, name: str | None, axes: Axes | None = None) -> Figure:
    """Returns the picture of that name; for None, a map of exceedance or else the first picture."""
    pictures = pictures_by_name(results)
    if name is None:
        name = min(pictures, key=lambda key: not key.endswith("_exceedance"), default="")
    if name not in pictures:
        raise KeyError(f"no picture {name!r}. {suggestion(name, list(pictures), 'pictures')}")
    with styled(), drawing_in(axes):
        return pictures[name]()


def _of_bay(scene: Scene) -> Iterator[tuple[str, Draw]]:
    """Yields the path and drawing function of each picture of the bay's water, in each season."""
    results = scene.results
    fields = results.fields
    seasons = fields["season"].values if fields is not None and "season" in fields else [""]
    layers = results.summary.get("bay", {}).get("layers", 0)
    for season in seasons:
        suffix = f"_{season}" if season else ""
        for kind in filter(lambda kind: scene.has_field(f"{kind}_east"), ("mean", "flood", "ebb")):
            if kind != "mean" and layers and season != seasons[0]:
                continue  # they differ little, and results.nc has them all
            for level in bay_maps.LEVELS if layers > 1 else [""]:
                layer = bay_maps.LEVELS.get(level)
                parts = (scene.field(f"{kind}_{axis}", season, layer) for axis in ("east", "north"))
                if np.nanmax(np.hypot(*parts)) > 1e-9:
                    name = "_".join(filter(None, ["maps/current", kind, level, season]))
                    yield name, partial(bay_maps.currents, scene, kind, season, level)
        if scene.has_field("flushing_time"):
            yield f"maps/flushing_time{suffix}", partial(bay_maps.flushing, scene, season)
        if layers > 1:
            yield f"charts/section{suffix}", partial(bay_charts.flow_section, results, season)
    for name in map(str, fields if layers and fields is not None else ()):
        constituent = re.fullmatch(r"tide_(\w+)_amplitude", name)
        if constituent and (scene.field(name, seasons[0]) > 0).any():
            yield (
                f"maps/cotidal_{constituent[1]}",
                partial(bay_maps.cotidal, scene, constituent[1], seasons[0]),
            )
    if "tide_gauges" in results.tables and results.tables["tide_gauges"]["amplitude_m"].count():
        yield "charts/tide_gauges", partial(tide_gauges.tide_gauges, results)
    for naming in results.pollutants if layers > 1 else ():
        if scene.has_field(naming.plain("bay_conc")):
            yield (
                f"charts/{naming.plain('section')}",
                partial(bay_charts.plume_section, results, naming),
            )


def _maps(scene: Scene, naming: PollutantVariables) -> Iterator[tuple[str, Draw]]:
    """Yields the name and drawing function of each of a pollutant's maps of water and districts."""
    in_bay = scene.has_field(naming.plain("bay_conc"))
    times = naming.plain("exceedance")
    judged = scene.has("reaches", times) or scene.has("control_points", times)
    if judged := judged or scene.has_field(naming.plain("bay_exceedance")):
        yield "exceedance", partial(water_maps.exceedance, scene, naming)
    roomy = scene.has("reaches", naming.load("headroom")) or scene.has_field(
        naming.plain("bay_headroom")
    )
    binds = scene.has("control_points", naming.plain("binding"))
    if (roomy or binds or scene.has("outfalls", naming.load("capacity"))) and (
        scene.has("reaches") or scene.has("bay") or judged
    ):
        yield "capacity", partial(water_maps.capacity, scene, naming)
    if scene.shows(scene.theme(naming, "fail_share")):
        yield "fail_share", partial(water_maps.how_often, scene, naming)
    if in_bay or (scene.has("reaches", naming.concentration("conc")) and not judged):
        yield "concentration", partial(water_maps.concentration, scene, naming)
    if scene.has("districts"):
        yield "district_load", partial(land_maps.districts, scene, naming, "load")
        if not np.isnan(scene.values("districts", naming.load("capacity"))).all():
            yield "district_capacity", partial(land_maps.districts, scene, naming, "capacity")
            yield "district_cut", partial(land_maps.districts, scene, naming, "remaining")
