"""The chapters that set the scene: the water and its criterion, the sources, and the model."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.vocabulary import BACKGROUND, PARTS
from geomodel.outputs.document.subject import Subject, tabled
from geomodel.outputs.words.account import on_media, on_water
from geomodel.outputs.words.assumptions import written
from geomodel.outputs.words.causes import causes_at_worst_point, on_causes
from geomodel.outputs.words.criteria import criteria_of, on_criteria
from geomodel.outputs.words.prediction import on_corrections, on_skill
from geomodel.outputs.words.unknowns import on_unknowns
from layers.documents import Block, Picture, TextTable

_OF_THE_MODEL = (
    *("decay", "theta", "settling", "becomes", "half_life", "source", "oxygen_demand"),
    *("background", "boundary", "diffuse_follows_flow", "delivery", "washoff", "retention"),
)


def water(subject: Subject) -> Iterator[Block]:
    """Yields the criterion, and how the water stands against it today."""
    results = subject.results
    naming = subject.naming
    criteria = criteria_of(results, naming)
    yield from on_criteria(results, naming)
    if not criteria and (given := _keys(subject).get("standard")):
        yield f"The standard is a limit at every time and is given as: {written(given)}."
    for source in dict.fromkeys(each["source"] for each in criteria if each["source"]):
        yield f"Its source: {source}."
    today = [*on_water(results, naming), *on_media(results, naming), *on_unknowns(results, naming)]
    yield " ".join([*today, "That is as modelled, with today's loads."])
    yield Picture(f"maps/{naming.plain('exceedance')}.png")
    yield Picture(f"charts/{naming.plain('statistic')}.png")
    rows = subject.rows("criteria")
    if len(rows):
        unit = naming.measured_in
        headers = {"control_point": "Control point", "criterion": "Criterion", "period": "Period"}
        headers |= {"conc": f"Modelled, {unit}", "standard": f"Limit, {unit}"}
        headers |= {"samples": "Samples", "observed": f"All samples, {unit}"}
        order = rows.sort_values(["governs", "exceedance"], ascending=False, kind="stable")
        worst = order.drop_duplicates(["control_point", "criterion"]).sort_index()
        yield from tabled(f"{naming.title} today, in the period that counts.", worst, headers)


def sources(subject: Subject) -> Iterator[Block]:
    """Yields today's loads, and who causes the worst water."""
    results = subject.results
    naming = subject.naming
    if subject.table("allocations") is None:
        headers = {"id": "Outfall", naming.load("load"): f"Load, {naming.load_unit}"}
        yield from tabled(f"Today's mean loads of {naming.title}.", results["outfalls"], headers)
    else:
        rows = subject.first_period("allocations")
        rows = rows[rows["part"].isin([*PARTS[:3], BACKGROUND])].fillna({"name": ""})
        daily, yearly = (subject.mass("today", time) for time in ("d", "yr"))
        sums = rows.groupby(["part", "name"], sort=False)[[daily, yearly]].sum().reset_index()
        sums = sums.sort_values("part", key=lambda parts: parts.map(PARTS.index), kind="stable")
        sums["share"] = 100 * sums[daily] / sums[daily].sum()
        sums["part"] = sums["part"].replace({PARTS[0]: "outfall"}).str.capitalize()
        total = sums[[daily, yearly, "share"]].sum()
        sums = pd.concat([sums, pd.DataFrame([{"part": "All", **total}])])
        headers = {"part": "Kind", "name": "Source", daily: naming.mass_per("d")}
        headers |= {yearly: naming.mass_per("yr"), "share": "Share, %"}
        caption = f"Today's mean loads of {naming.title}, where they enter the water."
        yield from tabled(caption, sums, headers, [len(sums) - 1])
    causes = results.causes.get(naming.pollutant) or causes_at_worst_point(results, naming)
    yield from on_causes(causes)


def model(subject: Subject) -> Iterator[Block]:
    """Yields the values that the model was given, and how well it fits the samples."""
    naming = subject.naming
    given = [[key, written(x)] for key, x in _keys(subject).items() if key in _OF_THE_MODEL]
    if given:
        yield TextTable(["Key", "Value"], given, caption=f"The study's values for {naming.title}.")
    fit = subject.rows("fit")
    if fit.empty:
        yield "The model was not compared with any samples, so its fit is not known."
        return
    headers = {"medium": "Medium", "of": "Compared", "count": "Number"}
    headers |= {"bias_percent": "Bias, % (above 0 if the model is low)"}
    headers |= {"nash_sutcliffe": "Nash–Sutcliffe", "rmse": "RMSE", "unit": "Unit"}
    headers |= {"within": "Within a factor of 2, %"}
    fit = fit.assign(within=100 * fit["within_factor_2"], count=fit["count"].astype(int))
    yield from tabled(f"The model against samples of {naming.title}.", fit, headers)
    yield Picture(f"charts/{naming.plain('fit')}.png")
    yield from on_skill(subject.results, naming)
    yield from on_corrections(subject.results, naming)


def _keys(subject: Subject) -> dict:
    """Returns the pollutant's keys as the study has them."""
    keys = subject.results.study_keys or {}
    return keys.get("pollutants", {}).get(subject.naming.pollutant, {})
