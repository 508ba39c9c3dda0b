"""Set each scenario's results beside the study's own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from geomodel.core.fields import plan_view
from geomodel.core.result_set import ResultSet, worst_exceedance
from geomodel.core.variables import CUSTOMARY, PollutantVariables, with_load_units
from geomodel.core.vocabulary import COMPARED, JUST_MEETS
from layers.ids import match_ids
from layers.text import TEXT

JUDGED = ("reaches", "control_points", "units")


def add_scenarios(results: ResultSet, scenarios: dict[str, ResultSet]) -> None:
    """Adds the scenarios to a study's results, with tables that compare them and their warnings."""
    results.scenarios = scenarios
    rows = [
        row for name, x in {"": results, **scenarios}.items() for row in _rows(name, x, results)
    ]
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    counts = {name: "Int64" for name in table if name.endswith("_failing")}
    results.tables["scenarios"] = with_load_units(table.astype(counts), results.pollutants)
    checks = {name: x.tables["checks"] for name, x in scenarios.items() if "checks" in x.tables}
    if checks:
        joined = pd.concat(checks, names=["scenario", None]).reset_index("scenario")
        results.tables["scenario_checks"] = joined.reset_index(drop=True)
    results.summary["scenarios"] = {}
    for name, other in scenarios.items():
        for naming in other.pollutants:
            _add_changes(other, results, naming)
        results.summary["scenarios"][name] = {
            key: other.summary[key] for key in ("title", "rule", "pollutants")
        }
        own = [text for text in other.warnings if text not in results.warnings]
        results.warnings.extend(f"scenario {name}: {text}" for text in own)
        results.summary["inputs"] |= other.summary["inputs"]
        results.input_files += other.input_files


def _rows(name: str, results: ResultSet, base: ResultSet) -> Iterator[dict[str, Any]]:
    """Yields for each pollutant a scenario's row of the table `scenarios`."""
    for naming in results.pollutants:
        now, before = (x.summary["pollutants"].get(naming.pollutant, {}) for x in (results, base))
        row: dict[str, Any] = {"scenario": name or "(the study)", "pollutant": naming.pollutant}
        for key in ("load", "diffuse_load", "capacity"):
            value, old = (np.float64(x.get(f"{key}_t_yr")) for x in (now, before))
            row |= {f"{key}_t_yr": value, f"{key}_change_t_yr": value - old}
        column = naming.plain("exceedance")
        found = {k: x[column] for k in JUDGED if column in (x := results.layers.get(k, ()))}
        row |= {f"{kind}_failing": (x > JUST_MEETS).sum() for kind, x in found.items()}
        yield row | {
            "bay_failing_km2": now.get("bay_failing_km2"),
            "highest_exceedance": worst_exceedance(results, naming),
        }


def _add_changes(results: ResultSet, base: ResultSet, naming: PollutantVariables) -> None:
    """Adds to a scenario's layers and fields their change from the `base` study."""
    pairs = {naming.concentration("conc"): naming.concentration("conc_change")}
    pairs |= {naming.load(x): naming.load(f"{x}_change") for x in ("load", "capacity", "headroom")}
    pairs |= {naming.medium(x): naming.with_unit(f"{x}_change", CUSTOMARY[x]) for x in CUSTOMARY}
    for kind in (kind for kind in COMPARED if kind in results.layers and kind in base.layers):
        layer = results.layers[kind]
        old = base.layers[kind]
        rows = _matching(layer, old)
        for column in (column for column in pairs if column in layer and column in old):
            absent = 0.0 if column == naming.load("load") else np.nan  # a new outfall had none
            before = np.append(old[column].to_numpy(float, na_value=np.nan), absent)[rows]
            change = _change(layer[column].to_numpy(float, na_value=np.nan), before)
            layer.insert(layer.columns.get_loc(column) + 1, pairs[column], change)
    name = naming.plain("bay_conc")
    fields = results.fields
    if fields is None or base.fields is None or name not in fields or name not in base.fields:
        return
    if all(fields[axis].equals(base.fields[axis]) for axis in "xy"):
        worst = np.fmin if naming.sign < 0 else np.fmax
        now, before = (
            worst.reduce(plan_view(x, name).values.reshape(-1, *x[name].shape[-2:]))
            for x in (fields, base.fields)
        )
        words = {"long_name": f"change in the concentration of {naming.title}"}
        fields[f"{name}_change"] = ("y", "x"), _change(now, before), fields[name].attrs | words


def _change(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Returns the difference, without the rounding that a reach cut at another place brings."""
    return np.where(np.abs(now - before) <= 1e-9 * np.abs(before), 0.0, now - before)


def _matching(layer: pd.DataFrame, old: pd.DataFrame) -> np.ndarray:
    """Returns for each row of a layer the row of `old` with the same id, or -1."""
    if layer["id"].equals(old["id"]):
        return np.arange(len(layer))
    keys = [
        x["id"].astype(TEXT) + " " + x["part"].astype(TEXT) if "part" in x else x["id"]
        for x in (old, layer)
    ]
    return match_ids(pd.Index(keys[0]), keys[1]) if keys[0].is_unique else np.full(len(layer), -1)
