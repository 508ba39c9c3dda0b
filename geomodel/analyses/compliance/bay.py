"""A pollutant's concentrations on a bay's grid."""

from __future__ import annotations

import numpy as np
import shapely

from geomodel.analyses.compliance.history import History
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import LAYERS, PHASES
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from layers.arrays import Floats
from layers.numbers import rounded
from layers.problems import Problem
from layers.required import required


def describe_cells(
    results: ResultSetBuilder, project: Project, pollutant: Pollutant, history: History
) -> None:
    """Adds the fields of concentration and exceedance, the failing area, and each zone's worst."""
    fields = required(results.fields)
    bay = required(project.bay)
    naming = pollutant.variables
    highest = history.maxima["bay"].value
    shown = highest
    if not project.inputs.schedule:  # by season, at the highest of its sheets
        shown = history.detail["bay"].reshape(len(bay.forcings), -1, len(highest)).max(axis=1)
    totals = results.totals[pollutant.name]
    grid = bay.shore.grid
    totals[f"bay_{'lowest' if naming.sign < 0 else 'highest'}_mg_l"] = float(
        naming.in_mg_l(highest.max())
    )

    def add(name: str, values: Floats, unit: str, words: str, prefer: Floats) -> None:
        fields.add(
            naming.plain(f"bay_{name}"), values, unit, f"{words} of {naming.title}", prefer=prefer
        )

    name = "conc"
    if LAYERS in history.detail:
        _describe_layers(results, project, pollutant, history)
        name = "conc_judged"
    add(name, naming.shown(shown), naming.concentration_unit, "concentration", highest)
    if not pollutant.section.has_standard:
        return
    times = naming.exceedance(highest, history.maxima["bay"].standard)
    add("exceedance", times, "1", "exceedance", times)
    if history.is_statistic:
        share = history.maxima["bay"].failing + 0 * times
        add("over_limit_share", share, "1", "share of the judged time over the limit", share)
    elif project.inputs.schedule:
        share = history.maxima["bay"].failing / history.seconds + 0 * times
        add("fail_share", share, "1", "share of the time over the standard", share)
    if not np.isnan(times).all():
        totals["bay_failing_km2"] = float(grid.area[times > JUST_MEETS].sum() / 1e6)
    if zones := project.inputs.get("zones"):
        inside = (shapely.contains_xy(x, *grid.inside.T) for x in bay.shore.on_grid(zones))
        worst = np.array([np.fmax.reduce(times[nodes], initial=np.nan) for nodes in inside])
        name = naming.plain("exceedance")
        results.add("zones", {name: np.fmax(worst, results.column("zones", name, np.nan))})


def _describe_layers(
    results: ResultSetBuilder, project: Project, pollutant: Pollutant, history: History
) -> None:
    """Adds the concentration in each layer and through the tide, and says what is judged."""
    from geomodel.domains.bay.layered.season import Judged

    fields = required(results.fields)
    naming = pollutant.variables
    worst = history.maxima["bay"]
    judged = Judged.of(pollutant.section)
    results.totals[pollutant.name]["bay_judged"] = judged._asdict()
    in_layers = history.detail[LAYERS]
    found = {"conc": ("layer", in_layers.transpose(0, 2, 1), "in each layer")}
    if PHASES in history.detail and "hour" in fields.coordinates and not project.inputs.schedule:
        found["tide_conc"] = "hour", history.detail[PHASES].astype("f4"), "through the tide"
    if project.inputs.settings.is_dynamic:
        found["step_conc"] = "time", history.detail[PHASES].astype("f4"), "at each step"
    for key, (along, values, words) in found.items():
        fields.add(
            naming.plain(f"bay_{key}"),
            naming.shown(values),
            naming.concentration_unit,
            f"concentration of {naming.title} {words}",
            prefer=worst.value,
            along=along,
        )
    keys = pollutant.section.bay
    if history.is_statistic or (keys and keys.at_depth):
        return
    meets = naming.exceedance(worst.value, worst.standard) <= JUST_MEETS
    hidden = meets & (naming.exceedance(in_layers.max(axis=(0, 2)), worst.standard) > JUST_MEETS)
    if area := required(project.bay).shore.grid.area[hidden].sum():
        cause = f"in {rounded(area / 1e6, 2)} km2 one layer fails, though the depth's mean does not"
        hint = 'Say what the standard is of, as bay = { at_depth = "surface" }'
        project.inputs.findings.warn(Problem(f"[pollutants.{pollutant.name}]", cause, hint))
