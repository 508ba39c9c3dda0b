"""What a multimedia model adds to the results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geomodel.core.builder import ResultSetBuilder
from geomodel.core.variables import CUSTOMARY, T_YR, PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS, LOAD_OVER_FLOW
from geomodel.domains.unit_results import add_to_units, not_judged
from geomodel.domains.units import Units
from geomodel.loads.group import PollutantGroup
from geomodel.models.multimedia.budget import OTHER_UNITS
from geomodel.models.multimedia.fate import MediaFate
from geomodel.models.multimedia.history import FugacityHistory, histories_of
from geomodel.models.multimedia.lumping import load_over_flow, warn_of_creeks
from geomodel.models.multimedia.media import OUTSIDE, WATER
from geomodel.models.multimedia.steady import EVERY
from geomodel.project.project import Project
from geomodel.study.multimedia import COMPARTMENTS
from layers.arrays import Floats, ratio
from layers.ids import take_ids
from layers.numbers import rounded
from layers.problems import Problem
from layers.required import required

_MOST_FLUX_UNITS = 20_000
_FAR_WORSE = 2.0  # times its unit's concentration, beyond which a place is always flagged
_NOTICEABLE = 1.1  # and beyond which it is if the difference would break a standard
_PLACES = {OUTSIDE: "outside", OTHER_UNITS: "other units"} | dict(enumerate(COMPARTMENTS))
_PROPERTIES = {
    "henry": ("Pa m3/mol", 1),
    "vapour_pressure": ("Pa", 1),
    "koc": ("L/kg", 1000),
    "bcf": ("L/kg", 1000),
}


def describe_units(results: ResultSetBuilder, project: Project, units: Units) -> None:
    """Adds the layer of units, and the unit that each place lies in, to the results."""
    results.declare("units", units.layer)
    results.summary["multimedia"] = {
        "level": required(project.inputs.settings.multimedia).level,
        "units": len(units),
    }
    warn_of_creeks(project)
    settings = project.inputs.settings
    is_limited = any(
        settings.in_media(k) and x.has_standard for k, x in settings.pollutants.items()
    )
    if required(settings.multimedia).start == "empty" and is_limited:
        cause = "the units start empty, so capacity and headroom hold only to the end of the run"
        hint = 'For loads that go on for ever, set start = "steady"'
        project.inputs.findings.warn(Problem("[multimedia] start", cause, hint))
    for name, pollutant in settings.pollutants.items():
        if pollutant.initial and pollutant.has_standard:
            cause = (
                "the run starts from given concentrations, "
                "so capacity and headroom hold only to the end of the run"
            )
            hint = "For loads that go on for ever, remove `initial`"
            project.inputs.findings.warn(Problem(f"[pollutants.{name}] initial", cause, hint))
    if units.are_sources:
        results.merge("outfalls", "units")
    for kind, unit in units.places().items():
        results.declare(kind, project.inputs[kind])
        results.add(kind, {"unit": take_ids(units.layer.ids, unit)})
    if project.inputs.schedule:
        results.series.label("unit", units.layer)


def _describe_lumping(
    results: ResultSetBuilder,
    project: Project,
    group: PollutantGroup,
    history: FugacityHistory,
    judged: dict[str, Any],
) -> None:
    """Flags the places that are far worse than their unit, and leaves open whether they fail."""
    units = history.fate.units
    naming = history.pollutant.variables
    scale = naming.per_si("water")
    unit_name = CUSTOMARY["water"]
    in_unit = history.worst["water"].value
    exceedance = judged.get(naming.plain("exceedance"), history.exceedance.value)
    of_places = load_over_flow(project, group, group.names.index(naming.pollutant))
    unknown = {}
    for kind, own in of_places.items():
        unit = units.places()[kind]
        mean, times = (np.append(x, np.nan)[unit] for x in (in_unit, exceedance))
        factor = ratio(own, mean)
        unknown[kind] = (factor > _NOTICEABLE) & (times <= JUST_MEETS) & (times * factor > 1)
        if not (hidden := (factor > _FAR_WORSE) | unknown[kind]).any():
            continue
        column = naming.with_unit(LOAD_OVER_FLOW, unit_name)
        results.add(kind, {column: np.where(hidden, own * scale, np.nan)})
        if unknown[kind].any():
            results.add(kind, naming.plains(unknown=unknown[kind]))
        figures = {
            row: f"about {rounded(own[row] * scale)} {unit_name} by load over flow, "
            f"against {rounded(mean[row] * scale)} {unit_name} in its unit"
            for row in np.flatnonzero(hidden)
        }
        if kind != "catchments":
            layer = project.inputs[kind]
            worst = np.where(hidden, factor, 0).argmax()
            what = (
                f"more {naming.pollutant} than its well-mixed unit shows or the capacities allow "
                f"for (most in {layer.ids[worst]}, {rounded(factor[worst], 2)} times as much)"
            )
            layer.warn(hidden, what, "Give it a section of its own", figures)
    add_to_units(results, units, judged, points=True, blank=unknown)


def _describe_points(
    results: ResultSetBuilder,
    project: Project,
    history: FugacityHistory,
    naming: PollutantVariables,
) -> None:
    """Adds to the control points the columns that the other models give them."""
    if (unit := history.fate.units.of_point) is None:
        return
    water = history.judged("water")
    results.add("control_points", naming.concentrations(conc=np.append(water.value, np.nan)[unit]))
    if not np.isnan(water.standard).all():
        standard = np.append(water.standard, np.nan)[unit]
        results.add("control_points", naming.concentrations(standard=standard))
    if project.inputs.schedule and results.column("time_series", "time", None) is not None:
        series = np.where(unit < 0, np.nan, np.vstack(history.series["water"])[:, unit])
        results.add("time_series", naming.concentrations(conc=series.ravel()))


def _limiting_medium(history: FugacityHistory, media: list[str]) -> pd.Series:
    """Returns the medium that is nearest to its limit in each unit, if any has a limit there."""
    worst = history.worst | {name: each.worst for name, each in history.governing.items()}
    times = np.array([worst[name].value / worst[name].standard for name in media])
    nearest = np.nan_to_num(times, nan=-1.0).argmax(axis=0)
    return take_ids(pd.Index(media), np.where(np.isnan(times).all(axis=0), -1, nearest))


def _by_criteria(history: FugacityHistory) -> dict[str, Any]:
    """Returns the columns of the criterion that governs in each unit, in any medium."""
    if not (parts := list(history.governing.values())):
        return {}
    naming = history.pollutant.variables
    times = np.array([each.worst.value / each.worst.standard for each in parts])
    medium = np.nan_to_num(times, nan=-1.0).argmax(axis=0)
    row = medium * len(medium) + np.arange(len(medium))

    def governing(columns: list[Any]) -> pd.Series:
        return pd.concat(map(pd.Series, columns)).iloc[row].reset_index(drop=True)

    found = naming.plains(criterion=governing([each.title for each in parts]))
    if history.is_statistic:
        found |= naming.plains(
            exceedance=times.ravel()[row],
            period=governing([each.period for each in parts]),
            over_limit_share=governing([each.worst.failing for each in parts])
            + 0 * times.ravel()[row],
        )
    return found


def describe_group(results: ResultSetBuilder, project: Project, group: PollutantGroup) -> None:
    """Adds the columns, totals, tables and series of each chemical and mixture."""
    for history in histories_of(project, group):
        _describe_chemical(results, project, group, history)


def _describe_chemical(
    results: ResultSetBuilder, project: Project, group: PollutantGroup, history: FugacityHistory
) -> None:
    naming = history.pollutant.variables
    is_mixture = bool(history.pollutant.section.mixture)
    fate = history.fate
    totals = results.totals[naming.pollutant]
    schedule = project.inputs.schedule
    media = [name for name, worst in history.worst.items() if (worst.step >= 0).any()]
    columns = {
        naming.medium(name): history.judged(name).value * naming.per_si(name) for name in media
    }
    add_to_units(results, fate.units, columns, points=True)
    _describe_points(results, project, history, naming)
    judged: dict[str, Any] = {}
    if (history.exceedance.step >= 0).any():
        judged |= naming.plains(exceedance=history.exceedance.value) | _by_criteria(history)
        judged |= naming.plains(medium=_limiting_medium(history, media))
        if schedule and not history.is_statistic:
            share = (
                history.exceedance.failing / history.seconds.sum() + 0 * history.exceedance.value
            )
            judged |= naming.plains(
                fail_share=share,
                worst_step=take_ids(schedule.timeline.labels, history.exceedance.step),
            )
    _describe_lumping(results, project, group, history, judged)
    held = np.array([history.sums["amount", box].sum(axis=0) for box in EVERY])
    totals["amount_kg"] = {
        name: float(x)
        for name, x in zip(COMPARTMENTS, held.sum(axis=1) / history.seconds.sum(), strict=True)
        if x
    }
    if fate.level > 1 and not is_mixture:
        budget = history.budget()
        totals["budget_t_yr"] = {
            key: kg * T_YR / history.seconds.sum() for key, kg in budget.items()
        }
        ways = {
            "persistence": budget["in"] - budget.get("stored", 0),
            "reaction_time": budget["decayed"],
            "advection_time": budget["withdrawn"] + budget["out"],
        }
        totals |= {
            f"{key}_h": float(held.sum() / kg / 3600) if kg > 0 else None
            for key, kg in ways.items()
        }
        leaving = sum(kg.sum(axis=0) for key, kg in history.fluxes.items() if key[2] == OUTSIDE)
        hours = ratio(held.sum(axis=0), np.asarray(leaving)) / 3600
        add_to_units(results, fate.units, naming.plains(persistence_h=hours))
        _fluxes(results, history, naming)
        if schedule:
            _flux_series(results, history, naming)
    hidden = not_judged(results, naming)
    for kind, unit_of in ({"units": np.arange(len(fate.units))} | fate.units.places()).items():
        rows = np.where(hidden.get(kind, False), -1, unit_of)
        water, fish = (np.append(history.worst[x].value, np.nan)[rows] for x in ("water", "fish"))
        results.waters[naming.pollutant][kind] = water, fish
    if not is_mixture:
        _compartments(results, history, naming)
        _stocks(results, history, naming)
        _properties(results, history.fate, naming)
    if schedule:
        for name in media:
            values = np.vstack(history.series[name]) * naming.per_si(name)
            words = f"{naming.title} in {name}"
            results.series.add(
                naming.plain(f"{name}_conc"), ("time", "unit"), values, CUSTOMARY[name], words
            )
        for box in np.flatnonzero(held.any(axis=1)):
            name = COMPARTMENTS[box]
            values = np.vstack(history.series[f"amount {box}"])
            results.series.add(
                naming.plain(f"{name}_amount"),
                ("time", "unit"),
                values,
                "kg",
                f"{naming.title} in {name}",
            )


def _properties(results: ResultSetBuilder, fate: MediaFate, naming: PollutantVariables) -> None:
    """Adds the table of a chemical's properties, and where each came from."""
    for key, (unit, scale) in _PROPERTIES.items():
        row = {
            "pollutant": [naming.pollutant],
            "property": key,
            "value": getattr(fate.chemical, key).mean() * scale,
            "unit": unit,
        }
        if key != "vapour_pressure" or fate.environment.aerosol.any():
            results.append(
                "properties", row | {"origin": fate.chemical.estimated.get(key, "given")}
            )


def _compartments(
    results: ResultSetBuilder, history: FugacityHistory, naming: PollutantVariables
) -> None:
    """Adds the table of each compartment's mean amount, fugacity and concentration by period."""

    def mean(*key: Any) -> Floats:
        return (history.sums[key] / history.seconds[:, None]).ravel()

    def found(medium: str) -> Floats:
        return ratio(history.sums[medium], history.sums["there", medium]).ravel() * naming.per_si(
            medium
        )

    fate = history.fate
    parts = []
    period, unit = np.divmod(np.arange(len(history.periods) * len(fate.units)), len(fate.units))
    whole = sum(mean("amount", box) for box in EVERY)
    for box, name in enumerate(COMPARTMENTS):
        rows = {
            "unit": unit,
            "compartment": box,
            "period": period,
            "amount_kg": mean("amount", box),
        }
        rows |= {
            "share_percent": 100 * ratio(mean("amount", box), np.asarray(whole)),
            "fugacity_pa": mean("fugacity", box),
        }
        rows |= {
            "conc_mol_m3": mean("moles", box),
            f"conc_{naming.medium(name).split(f'_{name}_')[-1]}": found(name),
        }
        if box == WATER:
            inside = [
                x for x, (at, _) in fate.boxes.per_pascal.items() if at == WATER and x != "water"
            ]
            rows |= {
                naming.medium(x).removeprefix(f"{naming.pollutant}_"): found(x) for x in inside
            }
            for key, limit in history.pollutant.section.criteria.items():
                rows[f"rq_{key}"] = found(name) / naming.per_si(name) / (limit.value * naming.ratio)
        parts.append(pd.DataFrame(rows)[fate.present[box][0][unit]])
    table = pd.concat(parts).sort_values(["period", "unit"], kind="stable", ignore_index=True)
    table["unit"] = fate.units.layer.ids[table["unit"]]
    table["compartment"] = pd.Index(COMPARTMENTS)[table["compartment"]]
    table["period"] = pd.Index(history.periods)[table["period"]]
    table.insert(2, "pollutant", naming.pollutant)
    results.append("compartments", table)


def _fluxes(
    results: ResultSetBuilder, history: FugacityHistory, naming: PollutantVariables
) -> None:
    """Adds the table of fluxes.

    A flux's share is of all that leaves its compartment, or of all that enters the unit.
    """
    keys = list(history.fluxes)
    layer = history.fate.units.layer
    kg = np.stack(list(history.fluxes.values()), axis=-1)
    ids = layer.ids
    if len(layer) > _MOST_FLUX_UNITS:
        cause = f"has over {_MOST_FLUX_UNITS:,} units, so the table of fluxes has only their sums"
        layer.findings.warn(Problem("[multimedia]", cause, "Group them into `sections`"))
        kg = kg.sum(axis=1, keepdims=True)
        ids = pd.Index(["all"])
    source = np.array([max(key[1], OUTSIDE) for key in keys])
    share = ratio(kg, kg @ (source[:, None] == source))
    period, unit, flux = np.nonzero(kg > 0)
    name, start, end = (
        pd.Index(x) for x in zip(*((k[0], _PLACES[k[1]], _PLACES[k[2]]) for k in keys), strict=True)
    )
    rows = {
        "unit": ids[unit],
        "pollutant": naming.pollutant,
        "period": pd.Index(history.periods)[period],
    }
    rows |= {"process": name[flux], "from": start[flux], "to": end[flux]}
    rows |= {"flux_kg_yr": kg[period, unit, flux] / history.seconds[period] * T_YR * 1000}
    rows |= {"share_percent": 100 * share[period, unit, flux]}
    results.append("fluxes", rows | ({"mass_kg": kg[period, unit, flux]} if history.series else {}))


def _flux_series(
    results: ResultSetBuilder, history: FugacityHistory, naming: PollutantVariables
) -> None:
    """Adds each flux through time, summed over the units, as time × pathway in kg/yr."""
    keys = [key for key, kg in history.fluxes.items() if kg.any()]
    if not keys:
        return
    kg_s = np.vstack([np.column_stack([case[key] for key in keys]) for case in history.flux_series])
    pathway = naming.plain("pathway")
    labels = {
        "process": [process for process, _, _ in keys],
        "from": [_PLACES[source] for _, source, _ in keys],
        "to": [_PLACES[target] for _, _, target in keys],
    }
    for name, values in labels.items():
        about = {"long_name": f"each pathway's {name}"}
        results.series.coordinates[naming.plain(name)] = pathway, np.array(values, object), about
    words = f"flux of {naming.title} in all units"
    results.series.add(naming.plain("flux"), ("time", pathway), kg_s * T_YR * 1000, "kg/yr", words)


def _stocks(
    results: ResultSetBuilder, history: FugacityHistory, naming: PollutantVariables
) -> None:
    """Adds the table of measured and modelled mass (kg) in each medium that was measured."""
    fate = history.fate
    for medium, quantity in fate.pollutant.section.measured.items():
        measured = fate.units.value(fate.inputs, quantity, needed=False) * naming.ratio
        modelled = ratio(
            history.sums[medium].sum(axis=0), history.sums["there", medium].sum(axis=0)
        )
        bulk = fate.full(fate.boxes.bulk[medium])[0]
        rows = {"unit": fate.units.layer.ids, "medium": medium, "pollutant": naming.pollutant}
        results.append(
            "stocks",
            pd.DataFrame(
                rows | {"measured_kg": measured * bulk, "modelled_kg": modelled * bulk}
            ).dropna(),
        )
