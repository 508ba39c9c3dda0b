"""What headroom adds to the results."""

from __future__ import annotations

import numpy as np

from geomodel.analyses.compliance.history import History
from geomodel.analyses.headroom.headroom_map import HeadroomMap
from geomodel.core.builder import ResultSetBuilder, notes
from geomodel.core.variables import PollutantVariables
from geomodel.domains.unit_results import add_to_units, not_judged
from geomodel.project.project import Project


def describe_headroom(
    results: ResultSetBuilder,
    project: Project,
    naming: PollutantVariables,
    found: HeadroomMap,
    history: History | None,
) -> None:
    """Adds a map of headroom to its layer, or as a field of the bay."""
    room = found.room
    if found.key.layer == "reaches" and history:
        note = notes(
            len(room.load),
            (np.broadcast_to(found.untried, len(room.load)), "not tried"),
            (np.broadcast_to(found.is_bound, len(room.load)), "not tried: at least this much"),
            (room.not_enough, "removing all the load here would not be enough"),
            (np.isnan(room.load), "no control limits it"),
            (np.isnan(history.maxima["reaches"].value), "dry"),
            (~found.eligible, "dry at times"),
        )
        results.add(
            "reaches",
            naming.loads(headroom=room.load),
            naming.plains(limited_by=found.limited_by, note=note),
        )
        if found.criterion is not None:
            results.add("reaches", naming.plains(limiting_criterion=found.criterion))
    elif found.key.layer == "bay" and results.fields:
        if np.all(found.untried):
            return
        if np.any(found.untried):
            results.totals[naming.pollutant]["bay_untried_cells"] = int(np.sum(found.untried))
        name = naming.plain("bay_headroom")
        words = f"headroom of {naming.title}"
        values = room.load * naming.per_kg_s
        results.fields.add(name, values, naming.load_unit, words, prefer=-room.load)
    elif found.key.layer == "units" and project.units:
        into = "" if found.key.medium == "water" else f"{found.key.medium}_"
        columns = naming.loads(**{f"{into}headroom": room.load})
        columns |= naming.plains(**{f"{into}headroom_limited_by": found.limited_by})
        add_to_units(results, project.units, columns, blank=not_judged(results, naming))
    else:
        columns = naming.loads(headroom=room.load) | naming.plains(limited_by=found.limited_by)
        results.add(found.key.layer, columns)
