"""The pictures of a chemical in several media, and its concentrations through time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import medium_in_words
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.outputs.plots import fluxes
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import subtitle, title_of
from geomodel.outputs.plots.mass_flow import mass_flow
from geomodel.outputs.plots.scene import Scene
from geomodel.outputs.plots.series import mark_dates
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.study.multimedia import COMPARTMENTS
from layers.charts import CATEGORIES, legend_beside, logarithmic, new_chart
from layers.language import marked, say
from layers.required import required

_MOST_CHEMICALS = 24
_MOST_DIAGRAMS = 8
_MAPS = {  # each file's theme and heading
    **{name: (name, marked("{pollutant} in {medium}")) for name in COMPARTMENTS},
    "exceedance": ("exceedance", marked("{pollutant} against its standards")),
    "fail_share": ("fail_share", marked("{pollutant}: how often a standard is exceeded")),
    "capacity": ("headroom", marked("{pollutant}: the extra load that each place can take")),
}


def media_pictures(
    scene: Scene, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the path and drawing function of each picture of a chemical in several media."""
    results = scene.results
    rows = rows_of(results, "compartments", naming)
    if len(results.pollutants) > _MOST_CHEMICALS:
        return
    for name, (key, _) in _MAPS.items():
        if scene.theme(naming, key).applies(results):
            yield f"maps/{naming.plain(name)}", partial(_map, scene, naming, name)
    cases = rows.reindex(columns=["unit", "period"]).drop_duplicates()
    if len(cases) > _MOST_DIAGRAMS or "unit" in results.layers.get("reaches", ()):
        cases = cases.assign(unit=None).drop_duplicates()
    for number, (unit, period) in enumerate(cases.itertuples(index=False), 1):
        name = naming.plain("mass_flow") + (f"_{number}" if len(cases) > 1 else "")
        yield f"charts/{name}", partial(mass_flow, results, naming, unit, period)
    for name, draw in fluxes.flux_pictures(results, naming):
        yield f"charts/{naming.plain(name)}", draw
    if scene.has_field(naming.plain("water_conc")) and required(results.fields).sizes["time"] > 1:
        yield f"charts/{naming.plain('time_series')}", partial(time_series, results, naming)


def _map(scene: Scene, naming: PollutantVariables, name: str) -> Figure:
    key, heading = _MAPS[name]
    heading = say(heading, pollutant=title_of(naming), medium=medium_in_words(name))
    return unit_map(scene, heading, scene.theme(naming, key))


def time_series(results: ResultSet, naming: PollutantVariables) -> Figure:
    """Returns a chart of the compartments' concentrations through time in the worst unit."""
    fields = required(results.fields)
    units = results.layers["units"]
    worst = units.get(naming.plain("exceedance"), units[naming.medium("water")]).fillna(0).argmax()
    axes = new_chart(
        say("{pollutant} through time", pollutant=title_of(naming)),
        subtitle(results, units["id"].iloc[worst]),
    )
    for name, colour in zip(COMPARTMENTS[1:], CATEGORIES, strict=False):
        if (key := naming.plain(f"{name}_conc")) in fields:
            unit = f"{CUSTOMARY[name]} {naming.indicator}".strip()
            axes.plot(
                fields["time"],
                fields[key][:, worst].where(lambda x: x > 0),
                color=colour,
                label=say("{quantity}, {unit}", quantity=medium_in_words(name), unit=unit),
            )
    logarithmic(axes)
    mark_dates(axes, results)
    axes.set_ylabel(say("Concentration"))
    return legend_beside(axes)
