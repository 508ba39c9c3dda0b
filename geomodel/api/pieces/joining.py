"""Join the pieces' totals and small tables into the results of the whole study.

What it does not know how to join is never guessed at: the study is then solved whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geomodel.analyses.apportionment.results import MOST_ENTRIES
from geomodel.analyses.replay.checks import MOST_LISTED
from geomodel.api.pieces.planning import Plan
from geomodel.api.pieces.separable import JoinedError, has_groups
from geomodel.core.result_set import ResultSet, Tally, worst_exceedance
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import MAIN_STEM, TOO_MUCH
from layers.problems import Problem, added_up
from layers.text import TEXT

_CHECK = ["advice", "of", "rule", "pollutant"]


class Solved(NamedTuple):
    """One piece's results, with excerpts in place of its large layers."""

    results: ResultSet
    warnings: list[Problem]


def joined(pieces: list[Solved], plan: Plan) -> ResultSet:
    """Returns the results of the whole study, with excerpts in place of its large layers."""
    every = [piece.results for piece in pieces]
    first = every[0]
    _require_comparable(every, plan)
    results = ResultSet(
        layers={kind: _layer(every, kind, plan) for kind in _keys(x.layers for x in every)},
        tables={},
        fields=None,
        summary=_summary(every),
        pollutants=first.pollutants,
        tallies={
            kind: _tally([x.tallies[kind] for x in every if kind in x.tallies])
            for kind in _keys(x.tallies for x in every)
        },
        what_if={},
    )
    results.summary["warnings"] = list(map(str, added_up([x for y in pieces for x in y.warnings])))
    results.summary["pieces"] = len(pieces)
    for name in _keys(x.tables for x in every):
        results.tables |= _table(every, name, results)
    if has_groups(plan.pieces[0].settings()):
        _without_rule(results, "max_total")
    for naming in results.pollutants:
        if causes := _worst(every, naming).causes.get(naming.pollutant):
            results.causes[naming.pollutant] = causes
    return results


def _keys(mappings: Any) -> list[str]:
    """Returns the keys of some mappings, in the order of the one that has most."""
    return list(dict.fromkeys(key for x in sorted(mappings, key=len, reverse=True) for key in x))


def _require_comparable(every: list[ResultSet], plan: Plan) -> None:
    """Raises if a rule has met a piece with no load at all, which it treats as a new study."""
    section = plan.pieces[0].settings().capacity
    if section.rule != "fair" or section.idle_weight or section.weight:
        return
    for name in every[0].summary["pollutants"]:
        totals = [x.summary["pollutants"][name] for x in every]
        shared = [x["shared_load_t_yr"] for x in totals if x["capacity_t_yr"] is not None]
        if any(shared) and not all(shared):
            raise JoinedError(f"some of its pieces would have no load of {name}")


def _stacked(frames: list[Any]) -> Any:
    """Returns frames one below the other. One with no rows does not decide a column's type."""
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    text = {name for frame in filled for name, kind in frame.dtypes.items() if kind == TEXT}
    filled = [frame.astype(dict.fromkeys(text & {*frame.columns}, TEXT)) for frame in filled]
    return pd.concat(filled, ignore_index=True).reindex(columns=_keys(x.columns for x in filled))


def _layer(every: list[ResultSet], kind: str, plan: Plan) -> gpd.GeoDataFrame:
    layer = _stacked([x.layers[kind] for x in every if kind in x.layers])
    if any(kind in x.tallies for x in every) or kind not in plan.places:
        return layer
    return layer.iloc[np.argsort(np.concatenate(plan.places[kind]))].reset_index(drop=True)


def _tally(tallies: list[Tally]) -> Tally:
    keys = _keys(x.counts for x in tallies)
    counts = {key: sum(x.counts.get(key, 0) for x in tallies) for key in keys}
    return Tally(sum(x.rows for x in tallies), counts)


def _worst(every: list[ResultSet], naming: PollutantVariables) -> ResultSet:
    """Returns the piece with the highest exceedance, or without a standard the worst water."""
    ranks = np.array([worst_exceedance(x, naming) for x in every])
    if np.isnan(ranks).all():
        column = naming.concentration("conc")
        ranks = np.array([(naming.sign * x["reaches"][column]).max() for x in every])
    return every[int(np.nan_to_num(ranks, nan=-np.inf).argmax())]


# The summary


def _summary(every: list[ResultSet]) -> dict[str, Any]:
    summaries = [x.summary for x in every]
    found: dict[str, Any] = {}
    for key in _keys(summaries):
        values = [summary[key] for summary in summaries if key in summary]
        if key == "pollutants":
            found[key] = {name: _totals([x[name] for x in values]) for name in values[0]}
        elif key == "inputs":
            found[key] = {name: checksum for x in values for name, checksum in x.items()}
        else:
            found[key] = [] if key == "warnings" else _the_same(key, values)
    return found


def _the_same(key: str, values: list[Any]) -> Any:
    if any(value != values[0] for value in values):
        raise JoinedError(f"its `{key}` is of the whole study")
    return values[0]


def _sum(values: list[Any]) -> float | None:
    known = [value for value in values if value is not None]
    return float(sum(known)) if known else None


def _totals(every: list[dict[str, Any]]) -> dict[str, Any]:
    """Returns one pollutant's totals, from those of each piece."""
    found: dict[str, Any] = {}
    for key in _keys(every):
        values = [totals[key] for totals in every if key in totals]
        if key == "capacity_by_rule_t_yr":  # a piece may have left out a rule that is slow
            rules = [rule for rule in values[0] if all(rule in x for x in values)]
            found[key] = {rule: _sum([x[rule] for x in values]) for rule in rules}
        elif key == "budget_t_yr":
            found[key] = {part: _sum([x.get(part) for x in values]) for part in _keys(values)}
        elif key.endswith("_t_yr"):
            found[key] = _sum(values)
        elif key == "criteria":
            found[key] = list(map(_criterion, zip(*values, strict=True)))
        else:
            found[key] = _the_same(key, values)
    return found


def _criterion(every: tuple[dict[str, Any], ...]) -> dict[str, Any]:
    limits = [limit for each in every for limit in each["limits"]]
    return every[0] | {"limits": [min(limits), max(limits)] if limits else []}


def _without_rule(results: ResultSet, rule: str) -> None:
    """Takes out a rule that only stands beside the study's own, and that pieces cannot follow."""
    for totals in results.summary["pollutants"].values():
        totals.get("capacity_by_rule_t_yr", {}).pop(rule, None)
    if (checks := results.tables.get("checks")) is not None:
        results.tables["checks"] = checks[checks["rule"] != rule].reset_index(drop=True)


# Tables


def _table(every: list[ResultSet], name: str, results: ResultSet) -> dict[str, pd.DataFrame]:
    """Returns a table of the whole study by its name, or nothing if that would not have it."""
    parts = [x.tables[name] for x in every if name in x.tables]
    order = {naming.pollutant: number for number, naming in enumerate(results.pollutants)}
    if naming := next((x for x in results.pollutants if name == x.plain("response")), None):
        return _response(parts, name, naming, results)
    if name == "tmdl":
        table = _stacked(parts).groupby("pollutant", sort=False).sum(min_count=1).reset_index()
    elif name == "cuts":
        columns = ["source_kind", "cut_t_yr", "source"]
        table = _stacked(parts).sort_values(columns, ascending=[False, False, True])
    elif name in ("shares", "criteria"):
        table = _stacked(parts)
        place = pd.Index(results["control_points"]["id"]).get_indexer(table["control_point"])
        table = table.iloc[np.argsort(place, kind="stable")]
    elif name == "checks":
        if not (checks := list(_checks(every))):
            return {}
        table = _stacked(checks)
    elif name == "profiles":
        wet = [x for x in every if name in x.tables]
        table = _stacked([rows for naming in results.pollutants for rows in _profiles(wet, naming)])
    else:
        raise JoinedError(f"its table `{name}` is of the whole study")
    table = table.sort_values("pollutant", key=lambda names: names.map(order), kind="stable")
    return {name: table.reset_index(drop=True)}


def _response(
    parts: list[pd.DataFrame], name: str, naming: PollutantVariables, results: ResultSet
) -> dict[str, pd.DataFrame]:
    """Returns the matrix of control points × outfalls, unless it is too large, as in any run."""
    points, outfalls = (results[kind]["id"] for kind in ("control_points", "outfalls"))
    if len(points) * len(outfalls) > MOST_ENTRIES:
        layer = results.layers["control_points"]
        results.layers["control_points"] = layer.drop(columns=naming.concentration("fixed"))
        return {}
    corner = parts[0].columns[0]
    blocks = pd.concat([part.set_index(corner) for part in parts if len(part)])
    table = blocks.reindex(index=points, columns=outfalls.astype(TEXT).tolist()).fillna(0.0)
    return {name: table.rename_axis(corner).reset_index()}


def _checks(every: list[ResultSet]) -> Iterator[pd.DataFrame]:
    """Yields for each check the places that fail in any piece, or else the nearest to its limit."""
    parts = [x["checks"].assign(piece=n) for n, x in enumerate(every) if "checks" in x.tables]
    namings = {naming.pollutant: naming for naming in every[0].pollutants}
    for (advice, of, *_), rows in _stacked(parts).groupby(_CHECK, dropna=False, sort=False):
        if advice == "headroom":  # that of the piece with the most room, and any that is wrong
            column = namings[of].load("headroom")
            room = pd.Series([x["reaches"][column].max() for x in every])[rows["piece"]].to_numpy()
            rows = rows[(room == room.max()) | rows["cause"].isin([TOO_MUCH])]
        elif not any(_has_capacity(x, of) for x in every):
            continue
        rows = rows.sort_values("place", key=_as_numbers, kind="stable")
        rows = rows.iloc[np.argsort(-rows["exceedance"].round(9).to_numpy(), kind="stable")]
        failing = rows[~rows["meets"]]
        if len(failing):
            kinds = ["cause", "place_kind"]
            counts = (
                failing.drop_duplicates(["piece", *kinds]).groupby(kinds)["failing_places"].sum()
            )
            total = counts.reindex(pd.MultiIndex.from_frame(failing[kinds])).to_numpy()
            rows = failing.assign(failing_places=total).groupby(kinds, sort=False).head(MOST_LISTED)
        yield (rows if len(failing) else rows[:1]).drop(columns="piece")


def _has_capacity(results: ResultSet, of: str) -> bool:
    """Returns whether any source has a capacity for one of the pollutants that `of` lists."""
    totals = results.summary["pollutants"]
    listed = [name for name in totals if f", {name}, " in f", {of}, "]
    return any(totals[name]["capacity_t_yr"] is not None for name in listed)


def _as_numbers(names: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(names, errors="coerce")
    return names if numbers.isna().any() else numbers


def _profiles(every: list[ResultSet], naming: PollutantVariables) -> Iterator[pd.DataFrame]:
    """Yields the largest river's main stem, and the rivers that fail in the worst piece."""

    def rows_of(results: ResultSet) -> pd.DataFrame:
        return results["profiles"][results["profiles"]["pollutant"] == naming.pollutant]

    largest = max(every, key=lambda x: rows_of(x)["flow_m3_s"].max())
    yield rows_of(largest)[rows_of(largest)["profile"] == MAIN_STEM]
    worst = _worst(every, naming)
    rows = rows_of(worst)
    stem = rows[rows["profile"] == MAIN_STEM]
    times = naming.sign * (stem["conc"] - stem["standard"]) / stem["standard"]
    if worst is not largest and times.max() > 0:
        reach = stem["reach"][times.idxmax()]
        yield stem.assign(profile=f"through reach {reach}", failing_reach=reach)
    yield rows[rows["profile"] != MAIN_STEM]
