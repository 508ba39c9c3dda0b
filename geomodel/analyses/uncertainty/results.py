"""What Monte Carlo draws add to the results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geomodel.analyses.sampling.draws import draws_of
from geomodel.analyses.sampling.fit import of_logarithms, overlap
from geomodel.analyses.sampling.observations import observations
from geomodel.analyses.sampling.parameterized import Reading
from geomodel.analyses.uncertainty import monte_carlo
from geomodel.analyses.uncertainty.percentiles import Spread, spread_of
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.locations import LayerKey
from geomodel.core.variables import CUSTOMARY, T_YR, PollutantVariables
from geomodel.domains.unit_results import add_to_units, not_judged
from geomodel.project.project import Project
from layers.arrays import Floats, Ints, ratio
from layers.problems import Problem
from layers.required import required
from layers.text import TEXT

_MOST_PLACES = 200
_BINS = 40


def _label(percent: float) -> str:
    """Returns a percentile's name in a column, such as "p97_5"."""
    return f"p{percent:g}".replace(".", "_")


def describe_uncertainty(results: ResultSetBuilder, project: Project) -> None:
    """Runs the draws, and adds percentiles, chances of failing and histograms."""
    draws = draws_of(project)
    section = draws.section
    namings = {x.name: x.variables for x in project.pollutants}
    results.summary["uncertainty"] = section.model_dump(
        include={"draws", "random_state", "sampling", "percentiles", "confidence"}
    )
    numbers = draws.cases(np.arange(min(section.draws, 2000)))[0]
    for each in draws.uncertain:
        _histogram(
            results,
            {
                "pollutant": None,
                "quantity": each.name,
                "place": None,
                "unit": "factor" if each.is_factor else each.unit,
            },
            numbers[each.name][:, 0],
        )
    for pollutant in project.pollutants:
        if project.has_statistic(pollutant):
            cause = (
                f"the standard of {pollutant.name} is a statistic of many time steps, but a "
                "Monte Carlo run has only one, so no chance of failing is computed"
            )
            hint = "The percentiles of its capacity do follow the statistic"
            project.inputs.findings.warn(Problem("[uncertainty]", cause, hint))
    found, tallies = monte_carlo.concentrations(project)
    last = {key[:2]: key for key in found}
    for key, values in found.items():
        name, kind, _ = key
        limit = _limit(project, key, namings[name], len(values))
        _concentrations(results, project, key, namings[name], values, limit)
        if key == last[name, kind] and (name, kind) in tallies:
            _chance(results, project, kind, namings[name], *tallies[name, kind])
    for name, values in monte_carlo.capacities(project).items():
        _capacities(results, project, namings[name], values)


def _limit(project: Project, key: Reading, naming: PollutantVariables, size: int) -> Floats:
    """Returns the standard at the distributions' centres, to rank and chart places by."""
    name, kind, medium = key
    group = next(each for each in project.groups if name in each.names)
    standards = project.mean.models(group)[group.names.index(name)].standards()
    if medium == "conc":
        return standards[LayerKey(kind)] * naming.per_kg_m3
    return standards.get(LayerKey(kind, medium), np.full(size, np.nan)) * naming.per_si(medium)


def _chance(
    results: ResultSetBuilder,
    project: Project,
    kind: str,
    naming: PollutantVariables,
    failing: Ints,
    judged: Ints,
) -> None:
    """Adds each place's chance of failing, from how many draws it failed and was judged in."""
    if not judged.any():
        return
    share = ratio(failing, judged)
    error = np.sqrt(ratio(share * (1 - share), judged))
    columns = naming.plains(fail_probability=share, fail_probability_error=error)
    if kind == "bay":
        name = naming.plain("bay_fail_probability")
        words = f"fail_probability of {naming.title}"
        required(results.fields).add(name, share, "1", words, prefer=share)
    elif project.units and kind == "units":
        add_to_units(
            results, project.units, columns, points=True, blank=not_judged(results, naming)
        )
    else:
        results.add(kind, columns)


def _concentrations(
    results: ResultSetBuilder,
    project: Project,
    key: Reading,
    naming: PollutantVariables,
    values: Floats,
    limit: Floats,
) -> None:
    """Adds each place's mean and percentiles, from `values` (places × draws)."""
    section = draws_of(project).section
    (_, kind, medium) = key
    found = spread_of(values, section.percentiles)
    if not found.count.any():
        return
    unit = naming.concentration_unit if medium == "conc" else CUSTOMARY[medium]
    stats = {"mean": found.mean} | dict(
        zip(map(_label, section.percentiles), found.percentiles, strict=True)
    )
    if kind == "bay":
        for name, field in stats.items():
            words = f"conc_{name} of {naming.title}"
            required(results.fields).add(
                naming.plain(f"bay_conc_{name}"), field, unit, words, prefer=field
            )
        return
    columns = {naming.with_unit(f"{medium}_{name}", unit): x for name, x in stats.items()}
    columns |= naming.plains(**{f"{medium}_error_percent": 100 * found.error})
    if project.units and kind == "units":
        add_to_units(results, project.units, columns, points=True)
    else:
        results.add(kind, columns)
        project.inputs[kind].warn(
            (found.count > 0) & (found.count < section.draws),
            "no flow in some Monte Carlo runs. Its percentiles leave those runs out",
        )
    if kind != "reaches" or "control_points" not in project.inputs:
        _places(results, project, key, naming, unit, values, found, limit)


def _places(
    results: ResultSetBuilder,
    project: Project,
    key: Reading,
    naming: PollutantVariables,
    unit: str,
    values: Floats,
    found: Spread,
    limit: Floats,
) -> None:
    """Adds the distribution at the worst places, and how it overlaps that of their samples."""
    name, kind, medium = key
    ids = project.layer(kind).given_ids.astype(TEXT)
    worst = np.where(np.isnan(limit).all(), found.mean, ratio(found.mean, limit)) * naming.sign
    order = np.argsort(-np.nan_to_num(worst, nan=-np.inf), kind="stable")[
        : 1 if kind == "reaches" else _MOST_PLACES
    ]
    samples = project.inputs.once("observations", lambda: observations(project))
    rows = []
    for row in order[found.count[order] > 0]:
        own = values[row][~np.isnan(values[row])].astype(float)
        about = {"pollutant": name, "quantity": medium, "place": ids[row], "unit": unit}
        logs = of_logarithms(own)
        seen = np.zeros(0)
        if len(samples) and kind != "reaches":
            mine = (
                (samples["pollutant"] == name)
                & (samples["layer"] == kind)
                & (samples["row"] == row)
                & (samples["medium"] == medium.replace("conc", "water"))
            )
            seen = samples["observed"][mine].to_numpy()
        stats = {
            "mean": own.mean(),
            "sd": own.std(),
            "cv": float(ratio(own.std(), own.mean())),
            "mean_log10": logs[0],
            "sd_log10": logs[1],
        }
        stats |= dict(
            zip(
                map(_label, draws_of(project).section.percentiles),
                found.percentiles[:, row],
                strict=True,
            )
        )
        rows.append(about | stats | {"overlap_with_samples": overlap(logs, of_logarithms(seen))})
        if len(rows) == 1:
            _histogram(results, about, own, limit[row])
    results.append("uncertainty", pd.DataFrame(rows))


def _histogram(
    results: ResultSetBuilder, about: dict[str, Any], values: Floats, limit: float = np.nan
) -> None:
    """Adds a histogram of all but the furthest hundredth of the values.

    Its bins are steps of the logarithm if the values span a wide range.
    """
    low, high = np.quantile(values, [0.005, 0.995])
    if high > low + 1e-9 * abs(low):
        edges = (np.geomspace if 0 < low < high / 30 else np.linspace)(low, high, _BINS + 1)
        rows = {
            "from": edges[:-1],
            "to": edges[1:],
            "share": np.histogram(values, edges)[0] / len(values),
            "standard": limit,
        }
        results.append(
            "histograms", pd.DataFrame(about | rows).astype({"pollutant": TEXT, "place": TEXT})
        )


def _capacities(
    results: ResultSetBuilder, project: Project, naming: PollutantVariables, values: Floats
) -> None:
    """Adds percentiles of outfalls' and total capacity, from `values` (sources × draws, kg/s)."""
    percents = draws_of(project).section.percentiles
    first = project.dischargers.first_catchment
    values = np.vstack(
        [values[:first], np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))]
    )
    found = spread_of(values, percents)
    each = dict(zip(map(_label, percents), found.percentiles, strict=True))
    results.add(
        "outfalls",
        naming.loads(**{f"capacity_{k}": x[:-1] for k, x in each.items()}),
        naming.plains(capacity_error_percent=100 * found.error[:-1]),
    )
    if found.count[-1]:
        results.totals[naming.pollutant]["capacity_percentiles_t_yr"] = {
            k: float(x[-1] * T_YR) for k, x in each.items()
        }
        about = {
            "pollutant": naming.pollutant,
            "quantity": "capacity",
            "place": "all sources",
            "unit": naming.load_unit,
        }
        _histogram(results, about, values[-1][~np.isnan(values[-1])] * naming.per_kg_s)
