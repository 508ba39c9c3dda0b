"""The results in a few lines of plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from geomodel.results.classes import JUST_MEETS
from geomodel.results.naming import T_YR, Naming
from layers.numbers import rounded
from layers.problems import counted, listing

if TYPE_CHECKING:
    from geomodel.results.results import Results

_NOUNS = {
    "reaches": "reach",
    "outfalls": "outfall",
    "control_points": "control point",
    "catchments": "catchment",
    "districts": "district",
}


def account(results: Results) -> str:
    sizes = [counted(len(results[k]), noun) for k, noun in _NOUNS.items() if k in results.layers]
    lines = [results.summary["title"], ", ".join(sizes)]
    for naming in results._namings:
        said = [*_on_water(results, naming), *_on_loads(results, naming)]
        lines += ["", naming.title, *(f"  {line}" for line in said)]
    return "\n".join(lines)


def _on_water(results: Results, naming: Naming) -> Iterator[str]:
    for kind in ("reaches", "control_points"):
        layer, noun = results.layers.get(kind), _NOUNS[kind]
        if layer is None or naming.concentration("conc") not in layer:
            continue
        concentration = layer[naming.concentration("conc")]
        exceedance = layer.get(naming.plain("exceedance"))
        judged = exceedance is not None and exceedance.notna().any()
        if concentration.isna().all():
            continue
        worst = (exceedance if judged else concentration).idxmax()
        most = f"{rounded(concentration[worst])} {naming.concentration_unit}"
        at = f"{most} {'in reach' if kind == 'reaches' else 'at'} {layer['id'][worst]}"
        if not judged:
            yield f"The highest of any {noun} is {at}."
            continue
        failing, among = (exceedance > JUST_MEETS).sum(), counted(exceedance.count(), noun)
        verdict = f"exceeded at {failing:,} of {among}" if failing else f"met at {among}"
        times = rounded(exceedance[worst])
        yield f"The standard is {verdict}. Worst: {at}, {times} times its limit."


def _on_loads(results: Results, naming: Naming) -> Iterator[str]:
    totals = results.summary["pollutants"][naming.pollutant]

    def load(key: str) -> str:
        return f"{rounded(totals[key] / T_YR * naming.per_kg_s)} {naming.load_unit}"

    diffuse = f", and {load('diffuse_load_t_yr')} from land" if totals["diffuse_load_t_yr"] else ""
    yield f"Load: {load('load_t_yr')} from outfalls{diffuse}."
    if totals["capacity_t_yr"] is None:
        return
    yield f"Capacity by {results.summary['rule']}: {load('capacity_t_yr')}."
    outfalls = results.outfalls
    remaining = outfalls[naming.load("remaining")]
    over = remaining[remaining < -1e-6 * outfalls[naming.load("load")]].sort_values()
    if len(over):
        cut = f"{rounded(-over.sum())} {naming.load_unit}"
        names = listing(outfalls["id"][over.index].tolist(), most=3)
        yield f"{counted(len(over), 'outfall')} must cut {cut}: {names}."
