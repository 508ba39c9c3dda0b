"""The results in a few lines of plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geomodel.core.result_set import Causes, ResultSet
from geomodel.core.variables import NOUNS, T_YR, PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS
from geomodel.outputs.words.advice import on_measures, on_room, on_scenarios, on_sites
from geomodel.outputs.words.bay import as_judged
from geomodel.outputs.words.capacity import on_loads, on_permits
from geomodel.outputs.words.causes import causes_at_worst_point, on_causes
from geomodel.outputs.words.checks import times_limit
from geomodel.outputs.words.criteria import on_criteria
from geomodel.outputs.words.flow import on_flow, on_spill
from geomodel.outputs.words.permit_limits import on_permit_limits
from geomodel.outputs.words.prediction import (
    on_arrival,
    on_corrections,
    on_fit,
    on_intervals,
    on_skill,
)
from geomodel.outputs.words.unknowns import but_for_hidden, on_unknowns, unknown_samples
from layers.numbers import rounded
from layers.problems import counted, listing


def account(results: ResultSet) -> str:
    """Returns the whole account as text: the study, each pollutant, and then the analyses."""
    lines = [results.summary["title"], *on_study(results)]
    sections = [(naming.title, on_pollutant(results, naming)) for naming in results.pollutants]
    for heading, said in [*sections, *on_analyses(results).items()]:
        if said:
            lines += ["", heading, *(f"  {line}" for line in said)]
    return "\n".join(lines)


def on_study(results: ResultSet) -> list[str]:
    """Returns lines on the study's size, its toxicity data, its bay and its steps."""
    sizes = [counted(len(results[k]), noun) for k, noun in NOUNS.items() if k in results.layers]
    lines = [", ".join(sizes)] if sizes else []
    lines += _on_toxicity(results)
    if bay := results.summary.get("bay"):
        days = bay.get("flushing_time_d")
        cells = f"{rounded(bay['area_km2'])} km2 in {bay['cells']:,} cells of {bay['cell_m']:g} m"
        cells += f", in {counted(bay['layers'], 'layer')}" if "layers" in bay else ""
        lines.append(cells + (f", flushed in {rounded(days)} days on average" if days else ""))
    if time := results.summary.get("time"):
        design = f"; capacity at {time['design_flow']}" if "design_flow" in time else ""
        lines.append(f"{counted(time['steps'], 'step')}, {time['first']} to {time['last']}{design}")
    return [*lines, *on_flow(results)]


def on_pollutant(
    results: ResultSet, naming: PollutantVariables, causes: Causes | None = None
) -> list[str]:
    """Returns all that is said of one pollutant.

    Without `causes`, those at the worst control point are told.
    """
    return [
        *on_criteria(results, naming),
        *on_water(results, naming),
        *on_causes(causes or causes_at_worst_point(results, naming)),
        *on_spill(results, naming),
        *on_media(results, naming),
        *on_unknowns(results, naming),
        *_on_risk(results, naming),
        *on_loads(results, naming),
        *on_corrections(results, naming),
        *on_arrival(results, naming),
        *on_room(results, naming),
        *on_permit_limits(results, naming),
        *_on_sureness(results, naming),
    ]


def on_analyses(results: ResultSet) -> dict[str, list[str]]:
    """Returns the lines on scenarios, sites and calibration, by heading."""
    fitted = [
        f"{row.parameter}: {rounded(row.value)} ± {rounded(row.standard_error, 2)}"
        f"{' ' * bool(row.unit)}{row.unit}, "
        f"from {rounded(row.start)}" + (f". Caution: it {row.note}." if pd.notna(row.note) else "")
        for row in results.tables.get("calibration", pd.DataFrame()).itertuples()
    ]
    if name := results.summary.get("calibrated_study"):
        fitted.append(f"The new study is {name}.")
    found = {
        "Measures on land": [*on_measures(results)],
        "Scenarios": [*on_scenarios(results)],
        "Sites": [*on_sites(results)],
        "Fitted": fitted,
    }
    return {heading: said for heading, said in found.items() if said}


def _on_toxicity(results: ResultSet) -> Iterator[str]:
    """Yields a sentence on each species sensitivity distribution's hazardous concentration."""
    for name, about in results.summary.get("ssd", {}).items():
        unit = f" {about['unit']}" if about["unit"] else ""
        factor = about["assessment_factor"]
        how = (
            "by least squares"
            if about["distribution"] != "average"
            else f"by {listing(list(about['weights']))}"
        )
        pnec = ""
        if factor != 1:
            pnec = f"; over {factor:g}, the PNEC is {rounded(about['pnec'], 4)}{unit}"
        of_name = f" of {name}" if name else ""
        yield (
            f"HC{about['percent']:g}{of_name} is {rounded(about['hazard'], 4)}{unit}, {how}{pnec}."
        )


def _on_risk(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the highest risk quotients and hazard index, and the residue in fish."""
    totals = results.summary["pollutants"][naming.pollutant]
    names = {f"rq_{key}": f"risk quotient against {key}" for key in totals.get("criteria_mg_l", ())}
    for key, words in (names | {"hazard_index": "hazard index"}).items():
        found = [
            x[naming.plain(key)].max() for x in results.layers.values() if naming.plain(key) in x
        ]
        if results.fields is not None and naming.plain(f"bay_{key}") in results.fields:
            found.append(float(results.fields[naming.plain(f"bay_{key}")].max()))
        if pd.notna(highest := pd.Series(found).max()):
            yield f"The highest {words} is {rounded(highest)}{but_for_hidden(results, naming)}."
        samples = results.layers.get("samples", pd.DataFrame())
        if count := unknown_samples(samples, naming, naming.plain(key)).sum():
            yield (
                f"The {words} is unknown in {counted(count, 'sample')}: "
                "a non-detect's limit is too high to show that it is below 1."
            )
    if residue := totals.get("tolerable_residue_ng_g"):
        unit = f"ng/g {naming.indicator}".strip()
        yield f"For people who eat the fish, the tolerable residue is {rounded(residue)} {unit}."


def on_water(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on the worst of the bay's cells, reaches, control points and samples."""
    totals = results.summary["pollutants"][naming.pollutant]
    extreme = "lowest" if naming.sign < 0 else "highest"
    if f"bay_{extreme}_mg_l" in totals:
        highest = totals[f"bay_{extreme}_mg_l"] / naming.mg_l_per_kg_m3 * naming.per_kg_m3
        area = totals.get("bay_failing_km2")
        failing = (
            ""
            if area is None
            else f" It fails its standard in {rounded(area)} km2."
            if area
            else " No cell fails."
        )
        value = f"{rounded(highest)} {naming.measured_in}{as_judged(results, naming)}"
        yield f"The bay's {extreme} cell has {value}.{failing}"
    for kind in ("reaches", "control_points", "samples"):
        layer = results.layers.get(kind)
        noun = NOUNS[kind]
        if layer is None or naming.concentration("conc") not in layer:
            continue
        concentration = layer[naming.concentration("conc")]
        exceedance = layer.get(naming.plain("exceedance"))
        judged = exceedance is not None and exceedance.notna().any()
        if concentration.isna().all() or (naming.plain("unknown") in layer and not judged):
            continue
        if kind == "control_points" and "amount_kg" in totals:  # judged in several media
            continue
        worst = (exceedance if judged else naming.sign * concentration).idxmax()
        most = f"{rounded(concentration[worst])} {naming.measured_in}"
        at = (
            f"{most} {'in reach' if kind == 'reaches' else 'at'} "
            f"{layer.get('site', layer['id'])[worst]}"
        )
        at += _when(layer, naming, worst)
        if not judged:
            yield f"The {extreme} of any {noun} is {at}."
            continue
        failing = (exceedance > JUST_MEETS).sum()
        among = counted(exceedance.count(), noun)
        broken = "missed" if naming.sign < 0 else "exceeded"
        verdict = f"{broken} at {failing:,} of {among}" if failing else f"met at {among}"
        how = f"{times_limit(exceedance[worst])} times its limit"
        if naming.sign < 0 and kind == "samples":
            how = "the furthest below its minimum" if failing else "the nearest to its minimum"
        elif naming.sign < 0:
            how = f"against a minimum of {rounded(layer[naming.concentration('standard')][worst])}"
        yield f"The standard is {verdict}. Worst: {at}, {how}."


def _when(layer: pd.DataFrame, naming: PollutantVariables, row: Any) -> str:
    """Returns in brackets the criterion that governs in a row, and its worst step or period."""
    columns = map(naming.plain, ("criterion", "period", "worst_step"))
    found = [str(layer[x][row]) for x in columns if x in layer and pd.notna(layer[x][row])]
    return f" ({', '.join(found)})" if found else ""


def on_media(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on where a multimedia chemical is held, how long, and its standards."""
    totals = results.summary["pollutants"][naming.pollutant]
    if not (held := totals.get("amount_kg")):
        return
    whole = sum(held.values())
    largest = [x for x in sorted(held, key=held.get, reverse=True) if held[x] >= whole / 2000]
    shares = [f"{100 * held[x] / whole:.1f} % in {x}" for x in largest]
    yield f"{rounded(whole)} kg are held: {', '.join(shares)}."
    if hours := totals.get("persistence_h"):
        yield f"It stays for {rounded(hours / 24)} days on average."
    for kind, at in (("units", "in"), ("control_points", "at")):
        layer = results.layers.get(kind, pd.DataFrame())
        times = layer.get(naming.plain("exceedance"))
        if times is None or not times.count():
            continue
        failing = (times > JUST_MEETS).sum()
        among = counted(times.count(), NOUNS[kind])
        verdict = f"exceeded {at} {failing:,} of {among}" if failing else f"met {at} {among}"
        if kind == "units" and naming.plain("unknown") in results.layers.get("reaches", ()):
            verdict += ", on average over each"
        yield (
            f"Its standards are {verdict}. Worst: {layer['id'][times.idxmax()]}, "
            f"{times_limit(times.max())} times a limit"
            f"{_when(layer, naming, times.idxmax()) if naming.plain('criterion') in layer else ''}."
        )


def _on_chance(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the highest chance of failing among all judged places.

    Of equals, a place with a name of its own is preferred.
    """
    column = naming.plain("fail_probability")
    field = naming.plain("bay_fail_probability")
    worst = {}
    for kind, at in (("control_points", "at"), ("units", "in unit"), ("reaches", "in reach")):
        layer = results.layers.get(kind, pd.DataFrame())
        if column in layer and layer[column].count():
            worst[kind] = layer[column].max(), f"{at} {layer['id'][layer[column].idxmax()]}"
    if results.fields is not None and field in results.fields and results.fields[field].count():
        worst["bay"] = float(results.fields[field].max()), "in the bay's worst cell"
    if not worst:
        return
    chance, place = max(worst.values(), key=lambda each: each[0])
    place += but_for_hidden(results, naming)
    yield f"The chance of failing is at most {rounded(100 * chance)} %, {place}."
    at_points, point = worst.get("control_points", (chance, ""))
    if 0 < at_points < chance:
        yield f"Among the control points it is highest {point}: {rounded(100 * at_points)} %."


def _on_sureness(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields sentences on the chance of failing, the capacity's range, permits and the fit."""
    totals = results.summary["pollutants"][naming.pollutant]

    def load(t_yr: float) -> str:
        return rounded(t_yr / T_YR * naming.per_kg_s)

    yield from _on_chance(results, naming)
    if found := list(totals.get("capacity_percentiles_t_yr", {}).items()):
        yield (
            f"Capacity lies between {load(found[0][1])} ({found[0][0]}) "
            f"and {load(found[-1][1])} {naming.load_unit} ({found[-1][0]})."
        )
    yield from on_permits(results, naming)
    yield from on_fit(results, naming)
    yield from on_skill(results, naming)
    yield from on_intervals(results, naming)
