"""The skill of left-out predictions, beside that of guesses which need no model."""

from __future__ import annotations

import pandas as pd

from geomodel.analyses.calibration.unknowns import WHERE
from geomodel.analyses.sampling.fit import rmse_of_logarithms, scores
from geomodel.core.vocabulary import BASELINES, THE_MODEL, UNCORRECTED, best_baseline
from layers.problems import Problem, ProblemLog


def skill(left: pd.DataFrame) -> pd.DataFrame:
    """Returns the scores of the model and of each baseline, on the rows that are predictable."""
    found = []
    ways = {"modelled": THE_MODEL, **BASELINES, "uncorrected": UNCORRECTED}
    for (name, medium), rows in left.groupby(["pollutant", "medium"], sort=False):
        for column in (each for each in ways if each in rows):
            known = rows.dropna(subset=["modelled", column])
            if known.empty and column != "modelled":
                continue
            pair = known["observed"].to_numpy(), known[column].to_numpy()
            row = {"pollutant": name, "medium": medium, "by": ways[column], "count": 0.0}
            row |= scores(*pair) if len(known) else {}
            row |= {"not_predictable": rows["modelled"].isna().sum()}
            row |= {"rmse_log": rmse_of_logarithms(*pair)} if len(known) else {}
            if column == "modelled" and "low" in rows and len(known := known.dropna(subset="low")):
                inside = known["observed"].between(known["low"], known["high"])
                row["within_interval"] = inside.mean()
            found.append(row)
    return pd.DataFrame(found)


def warn_if_no_better(findings: ProblemLog, table: pd.DataFrame, what: str) -> None:
    """Warns of each pollutant for which a baseline predicts the left-out `what` as well."""
    for (name, medium), rows in table.groupby(["pollutant", "medium"], sort=False):
        if (compared := best_baseline(rows)) and compared.is_no_better:
            of = name if medium == "water" else f"{name} ({medium})"
            cause = f"for {what} left out, the model of {of} is no better than {compared.baseline}"
            hint = "Do not use it where nothing was measured"
            if compared.baseline == BASELINES["own_mean"]:
                hint = "At a station, trust the mean of its samples more"
            findings.warn(Problem(WHERE, cause, hint))
