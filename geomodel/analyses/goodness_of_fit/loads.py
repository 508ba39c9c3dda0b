"""Modelled loads beside the measured ones."""

from __future__ import annotations

import numpy as np

from geomodel.analyses.sampling.fit import rmse_of_logarithms, scores
from geomodel.analyses.sampling.parameterized import ParameterizedStudy
from geomodel.analyses.sampling.stations import load_observations, modelled_at
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.vocabulary import LOAD
from geomodel.project.networks import steady_networks
from geomodel.project.project import Project
from layers.arrays import ratio


def describe_load_fit(results: ResultSetBuilder, project: Project) -> None:
    """Adds each station's measured and modelled load, and their scores to the table `fit`."""
    table = load_observations(project)
    if table.empty:
        return
    table["modelled"] = modelled_at(ParameterizedStudy(project, []), table, {})[0]
    points = project.inputs["control_points"]
    networks = {} if project.inputs.schedule else steady_networks(project)
    for pollutant in project.pollutants:
        rows = table[table["pollutant"] == pollutant.name]
        if rows.empty:
            continue
        naming = pollutant.variables
        observed, modelled = np.full((2, len(points)), np.nan)
        observed[rows["row"]] = rows["observed"] / naming.per_kg_s
        modelled[rows["row"]] = rows["modelled"] / naming.per_kg_s
        is_compared = ~np.isnan(modelled)
        what = f"a measured load of {pollutant.name} on a dry reach, so it is not compared"
        points.warn(~np.isnan(observed) & ~is_compared, what)
        found = {"loads": modelled}
        results.add("control_points", naming.loads(observed_load=observed, modelled_load=modelled))
        if network := networks.get(pollutant.name):
            conditioned = np.where(is_compared, network.at_points(observed), np.nan)
            found["conditioned loads"] = conditioned
            results.add("control_points", naming.loads(conditioned_load=conditioned))
        times = ratio(observed, modelled)
        results.add("control_points", naming.plains(observed_over_modelled=times))
        for words, loads in found.items() if is_compared.any() else ():
            pair = observed[is_compared] * naming.per_kg_s, loads[is_compared] * naming.per_kg_s
            about = {"pollutant": [pollutant.name], "medium": LOAD, "of": words}
            about |= {"unit": naming.load_unit}
            results.append("fit", about | scores(*pair) | {"rmse_log": rmse_of_logarithms(*pair)})
