"""What the results rest on: assumptions, the mass balance, the study's keys and its files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from geomodel.core.result_set import ResultSet
from geomodel.outputs.words.assumptions import assumptions, written
from layers.documents import TextTable
from layers.language import say


def _balance(results: ResultSet) -> TextTable:
    """Returns each pollutant's mass balance in t/yr, with the share that is unaccounted for."""
    keys = ("in", "decayed", "withdrawn", "out", "stored")
    rows = []
    for naming in results.pollutants:
        if budget := results.summary["pollutants"][naming.pollutant].get("budget_t_yr"):
            parts = [float(budget.get(key, 0.0)) for key in keys]
            gap = abs(parts[0] - sum(parts[1:])) / (abs(parts[0]) or 1.0)
            rows.append(
                [
                    naming.title,
                    *parts,
                    say("under {limit}", limit="1e-9") if gap < 1e-9 else f"{gap:.1g}",
                ]
            )
    header = [say("Pollutant"), say("In"), say("Decayed"), say("Withdrawn"), say("Out")]
    header += [say("Stored"), say("Share unaccounted for")]
    return TextTable(header, rows)


def _keys(keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yields the name of each table of the study, and its keys as one line."""
    for name, section in keys.items():
        if name in ("pollutants", "sectors", "measures", "scenarios", "ssd", "bioassays"):
            yield from _keys({f"{name}.{key}": x for key, x in section.items()})
        elif isinstance(section, Mapping):
            yield name, "; ".join(f"{key} = {written(x)}" for key, x in section.items())


@dataclass(frozen=True)
class Basis:
    """The last section of the report."""

    warnings: list[str]
    assumptions: list[str]
    balance: TextTable
    study: TextTable | None
    files: TextTable
    versions: str


def basis(results: ResultSet) -> Basis:
    """Returns what the results rest on."""
    summary = results.summary
    keys = results.study_keys
    return Basis(
        warnings=results.warnings,
        assumptions=list(assumptions(results)),
        balance=_balance(results),
        study=None if keys is None else TextTable([say("Table"), say("Keys")], list(_keys(keys))),
        files=TextTable([say("File"), "SHA-256"], list(summary["inputs"].items()), code_column=1),
        versions=", ".join(f"{name} {version}" for name, version in summary["versions"].items()),
    )
