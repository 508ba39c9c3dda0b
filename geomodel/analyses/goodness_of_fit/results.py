"""Modelled concentrations beside the samples."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.analyses.compliance.history import History
from geomodel.analyses.sampling.fit import scores
from geomodel.analyses.sampling.observations import observations, station_means
from geomodel.analyses.sampling.parameterized import ParameterizedStudy
from geomodel.core.builder import ResultSetBuilder
from geomodel.project.project import Project
from layers.arrays import ratio
from layers.problems import Problem, counted
from layers.required import required


def describe_fit(
    results: ResultSetBuilder, project: Project, histories: dict[str, History]
) -> None:
    """Adds the tables `observations` and `fit`, given each pollutant's history by name."""
    table = observations(project)
    if table.empty:
        return
    steps = np.unique(table["step"])
    read = None
    for (name, kind, medium), rows in table.groupby(["pollutant", "layer", "medium"]):
        if kind == "units":
            read = read or ParameterizedStudy(project, []).read(
                {}, steps * 0, steps if project.inputs.schedule else None
            )
            found = read[name, kind, medium][np.searchsorted(steps, rows["step"]), rows["row"]]
        else:
            naming = next(x for x in project.pollutants if x.name == name).variables
            found = naming.shown(histories[name].at_points[rows["step"], rows["row"]])
        table.loc[rows.index, "modelled"] = found
    shown = [
        "control_point",
        "date",
        "time",
        "pollutant",
        "medium",
        "unit",
        "observed",
        "modelled",
        "observed_sd",
        "replicates",
    ]
    results.append("observations", table[shown].assign(non_detect=table["below"].notna()))
    table = table.dropna(subset="modelled")
    if zeros := (table["observed"] == 0).sum():
        cause = (
            f"`overlap` compares logarithms, so it leaves out {counted(zeros, 'sample')} of zero"
        )
        project.inputs.findings.warn(Problem("[samples]", cause))
    means = station_means(table)
    _describe_residuals(results, project, means)
    for words, part in (("samples", table), ("station means", means)):
        for (name, medium, unit), rows in part.groupby(["pollutant", "medium", "unit"], sort=False):
            found = scores(rows["observed"].to_numpy(), rows["modelled"].to_numpy())
            results.append(
                "fit", {"pollutant": [name], "medium": medium, "of": words, "unit": unit} | found
            )


def _describe_residuals(results: ResultSetBuilder, project: Project, means: pd.DataFrame) -> None:
    """Adds to the control points each station's observed mean in water over the model's."""
    points = project.inputs.get("control_points")
    for pollutant in project.pollutants if points else ():
        rows = means[(means["pollutant"] == pollutant.name) & (means["medium"] == "water")]
        if len(rows):
            found = np.full(len(required(points)), np.nan)
            found[rows["station"]] = ratio(rows["observed"].to_numpy(), rows["modelled"].to_numpy())
            results.add("control_points", pollutant.variables.plains(observed_over_modelled=found))
