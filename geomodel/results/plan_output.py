"""What control points read, and what each source is granted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.capacity.fairness import gini_among
from geomodel.capacity.least_cost import costs_at
from geomodel.capacity.shares import contributions
from geomodel.loads.pollutant import Pollutant
from geomodel.planning import Plan, Solved
from geomodel.response import Response
from geomodel.results.naming import T_YR, Naming
from geomodel.results.output import Output, notes
from geomodel.site import Site
from geomodel.study.planning import TREATMENT_RULES
from geomodel.water import Water
from layers import units
from layers.arrays import Floats, max_by, ratio, sum_by
from layers.problems import Problem

_MOST_TRADING_CONTROLS = 50
_MOST_ENTRIES = 2_000_000


def total(loads: Floats) -> float | None:
    """In t/yr, of the loads that are known; None if none is."""
    return None if np.isnan(loads).all() else float(np.nansum(loads) * T_YR)


def describe_control_points(
    output: Output, site: Site, pollutant: Pollutant, water: Water, naming: Naming
) -> None:
    response, standard = water.at_points()
    found = response.at(pollutant.loads)
    output.add("control_points", naming.concentrations(conc=found))
    if pollutant.section.has_standard:
        judged = naming.concentrations(standard=standard) | naming.plains(
            exceedance=found / standard
        )
        output.add("control_points", judged)

    points = site.inputs["control_points"]
    # Generated points can number many thousands; only the worst of them are explained.
    rank = np.argsort(np.argsort(-np.nan_to_num(found / standard), kind="stable"))
    shown = np.flatnonzero(~points.generated | (rank < 400))
    caused = contributions(response.at_controls(shown), pollutant.loads).tocoo()
    natural = shown[response.rest[shown] > 0]
    control, source = np.append(shown[caused.row], natural), np.append(caused.col, natural * 0 - 1)
    concentration = np.append(caused.data, response.rest[natural])
    order = np.lexsort((-concentration, control))
    rows = {"control_point": points.ids[control[order]], "pollutant": pollutant.name}
    rows |= site.dischargers.named(source[order], "background")
    rows |= {"conc_mg_l": concentration[order] * naming.mg_l_per_kg_m3}
    output.append("shares", rows | {"share": ratio(concentration, found[control])[order]})


def describe_response(
    output: Output,
    site: Site,
    pollutant: Pollutant,
    response: Response,
    naming: Naming,
    season: str = "",
) -> None:
    """The matrix of control points and outfalls, and the `background` that goes with it."""
    outfalls, points, suffix = (
        site.dischargers.outfalls,
        site.inputs["control_points"],
        f"_{season}" * bool(season),
    )
    if outfalls is None or len(outfalls) * len(points) > _MOST_ENTRIES:
        return
    response = response.of_sources(np.arange(len(outfalls)), pollutant.loads)
    output.add("control_points", naming.concentrations(**{f"fixed{suffix}": response.rest}))
    matrix = contributions(response, np.ones(len(outfalls))).toarray() * units.factor(
        "s/m3", "(mg/L)/(t/d)"
    )
    table = pd.DataFrame(matrix, columns=outfalls.ids.astype("str"))
    table.insert(0, "(mg/L)/(t/d)", points.ids)
    output.append(naming.plain(f"response{suffix}"), table)


def describe_plan(
    output: Output, site: Site, pollutant: Pollutant, plan: Plan, naming: Naming
) -> None:
    dischargers, capacity = site.dischargers, plan.capacity
    remaining, first = capacity * dischargers.usable - pollutant.loads, dischargers.first_catchment
    totals = output.totals[pollutant.name]
    totals |= {"capacity_t_yr": total(capacity), "remaining_t_yr": total(remaining)}
    if plan.of_districts is not None:
        left = plan.of_districts - pollutant.ledger.of_districts(np.ones(len(dischargers) + 1))
        totals |= {"capacity_t_yr": total(plan.of_districts), "remaining_t_yr": total(left)}
    if dischargers.set_aside.any():
        totals["available_t_yr"] = total(capacity * dischargers.usable)
    if plan.solved or "outfalls" in pollutant.given:
        output.add("outfalls", naming.loads(capacity=capacity[:first], remaining=remaining[:first]))
    if plan.solved is None:
        return
    solved, section = plan.solved, site.inputs.settings.capacity
    allocation, count = solved.allocation, len(dischargers)
    totals["capacity_by_rule_t_yr"] = {rule: total(loads) for rule, loads in plan.by_rule.items()}
    by = solved.water.control_ids(solved.by_source(allocation.limited_by, count, -1)[:first])
    note = notes(
        first,
        (np.isnan(capacity[:first]), "no control limits it"),
        (solved.by_source(allocation.at_most, count, False)[:first], "held at max_load"),
    )
    output.add("outfalls", naming.plains(limited_by=by, note=note))
    if "control_points" in site.inputs:
        _prices(output, site, solved, naming)
    if np.isnan(capacity).all():
        return
    _tmdl(output, site, pollutant, plan, solved)
    level = allocation.outcome.level
    if section.rule == "equal_percent" and level is not None:
        totals["factor"] = level * (1 - section.margin - section.reserve)
    if section.rule == "equal_effort":
        totals["effort"] = level
    if section.rule == "gini":
        limited = np.flatnonzero(~np.isnan(capacity))
        parties = pollutant.sources.take(limited).parties
        assert parties is not None
        totals["gini"] = gini_among(parties, capacity[limited])
        if totals["gini"] > (section.gini or 0) + 1e-5:
            cause = f"the Gini coefficient of {pollutant.name} ends at {totals['gini']:.3f}"
            mend = "Loads at their minimum give up no margin or reserve, and the others do"
            site.inputs.findings.warn(Problem("[capacity] gini", cause, mend))
        gini, loads = allocation.outcome.curve.T
        rows = {"pollutant": pollutant.name, "gini": gini, "total_t_yr": loads * T_YR}
        output.append("fairness", rows)
    if section.rule in TREATMENT_RULES:
        _costs(output, site, pollutant, plan, naming)
    if section.rule == "least_cost":
        _trading(output, site, solved, naming)


def _prices(output: Output, site: Site, solved: Solved, naming: Naming) -> None:
    point, allocation = solved.water.point, solved.allocation
    at, size = point >= 0, len(site.inputs["control_points"])
    price = sum_by(point[at], allocation.price[at], size) / naming.per_kg_m3
    columns: dict[str, Floats] = {"binding": sum_by(point[at], allocation.binding[at], size) > 0}
    if site.inputs.settings.capacity.rule == "least_cost":
        columns |= {"shadow_price": price * np.nan, "shadow_cost": price}
    else:
        known = allocation.outcome.price is not None
        columns |= {"shadow_price": price * (naming.per_kg_s if known else np.nan)}
    output.add("control_points", naming.plains(**columns))


def _tmdl(output: Output, site: Site, pollutant: Pollutant, plan: Plan, solved: Solved) -> None:
    """Land that is not allocated keeps its present load, where that reaches a control."""
    section, is_outfall = site.inputs.settings.capacity, site.dischargers.is_outfall
    granted, held = np.nan_to_num(plan.capacity), np.nansum(plan.before_margin - plan.capacity)
    if not section.diffuse and pollutant.loads[~is_outfall].any():
        land = np.flatnonzero(~is_outfall)
        response = solved.water.response(land, pollutant.loads)
        granted[land] = pollutant.loads[land] * (
            response.transposed(np.ones(response.controls)) > 0
        )
    reserve = held * section.reserve / (section.margin + section.reserve) if section.reserve else 0
    parts = {
        "point": granted[is_outfall].sum(),
        "diffuse": granted[~is_outfall].sum(),
        "margin": held - reserve,
        "reserve": reserve,
        "total": granted.sum() + held,
    }
    row = {f"{name}_t_yr": [load * T_YR] for name, load in parts.items()}
    output.append("tmdl", {"pollutant": [pollutant.name]} | row)


def _costs(output: Output, site: Site, pollutant: Pollutant, plan: Plan, naming: Naming) -> None:
    treatment, section = pollutant.sources.treatment, pollutant.section.treatment
    assert treatment and section and pollutant.options
    known = ~np.isnan(plan.capacity)
    costs = costs_at(treatment, np.where(known, plan.capacity, np.inf))
    columns: dict[str, Floats] = {}
    if section.cost:
        columns["cost"] = np.where(known, costs.total, np.nan)
        columns["marginal_cost"] = costs.marginal / naming.per_kg_s
        output.totals[pollutant.name]["cost"] = float(np.nansum(columns["cost"]))
    if section.name:
        names = pollutant.options.column(section.name).astype("str").array
        columns["treatment"] = names.take(np.where(known, costs.row, -1), allow_fill=True)
    for kind, _, at in site.dischargers.parts(diffuse=site.inputs.settings.capacity.diffuse):
        output.add(kind, naming.plains(**{name: values[at] for name, values in columns.items()}))


def _trading(output: Output, site: Site, solved: Solved, naming: Naming) -> None:
    """At the controls that cost most: each source's effect, over the greatest effect there."""
    worth = np.nan_to_num(solved.allocation.price, nan=np.inf) * solved.water.standard
    priced = np.argsort(-worth, kind="stable")[:_MOST_TRADING_CONTROLS]
    priced = priced[worth[priced] > 0]
    effect = contributions(solved.response.at_controls(priced), np.ones(len(solved.chosen))).tocoo()
    rows = {"pollutant": naming.pollutant, "control": solved.water.control_ids(priced[effect.row])}
    rows |= site.dischargers.named(solved.chosen[effect.col])
    rows |= {
        "mg_l_per_t_yr": effect.data * naming.mg_l_per_kg_m3 / T_YR,
        "ratio": effect.data / max_by(effect.row, effect.data, len(priced))[effect.row],
    }
    output.append(
        "trading_ratios", pd.DataFrame(rows).drop_duplicates(["control", "source_kind", "source"])
    )
