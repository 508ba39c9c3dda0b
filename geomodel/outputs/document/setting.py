"""The chapters that set the scene: the water and its criterion, the sources, and the model."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.terms import parameter_in_words
from geomodel.core.vocabulary import BACKGROUND, PARTS, WASTELOAD
from geomodel.outputs.document.subject import Subject, tabled, with_unit
from geomodel.outputs.words.assumptions import written
from geomodel.outputs.words.causes import on_causes
from geomodel.outputs.words.criteria import criteria_of, on_criteria
from geomodel.outputs.words.prediction import on_corrections, on_skill
from geomodel.outputs.words.state import on_amounts, on_water
from geomodel.outputs.words.unknowns import on_unknowns
from layers.documents import Block, Picture, TextTable
from layers.language import capital, say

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
        yield say(
            "The standard is a limit at every time and is given as: {limit}.", limit=written(given)
        )
    for source in dict.fromkeys(each["source"] for each in criteria if each["source"]):
        yield say("Its source: {source}.", source=source)
    today = [
        *on_water(results, naming),
        *on_amounts(results, naming),
        *on_unknowns(results, naming),
    ]
    yield " ".join([*today, say("That is as modelled, with today's loads.")])
    yield Picture(f"maps/{naming.plain('exceedance')}.png")
    yield Picture(f"charts/{naming.plain('statistic')}.png")
    rows = subject.rows("criteria")
    if len(rows):
        unit = naming.measured_in
        headers = {
            "control_point": say("Control point"),
            "criterion": say("Criterion"),
            "period": say("Period"),
            "conc": with_unit(say("Modelled"), unit),
            "standard": with_unit(say("Limit"), unit),
            "samples": say("Samples"),
            "observed": with_unit(say("All samples"), unit),
        }
        order = rows.sort_values(["governs", "exceedance"], ascending=False, kind="stable")
        worst = order.drop_duplicates(["control_point", "criterion"]).sort_index()
        caption = say("{name} today, in the period that counts.", name=naming.title)
        yield from tabled(caption, subject.in_words("criteria", worst), headers)


def sources(subject: Subject) -> Iterator[Block]:
    """Yields today's loads, and who causes the worst water."""
    results = subject.results
    naming = subject.naming
    if subject.table("allocations") is None:
        headers = {
            "id": say("Outfall"),
            naming.load("load"): say("Load, {unit}", unit=naming.load_unit),
        }
        caption = say("Today's mean loads of {name}.", name=naming.title)
        yield from tabled(caption, results["outfalls"], headers)
    else:
        rows = subject.first_period("allocations")
        rows = rows[rows["part"].isin([*PARTS[:3], BACKGROUND])].fillna({"name": ""})
        daily, yearly = (subject.mass("today", time) for time in ("d", "yr"))
        sums = rows.groupby(["part", "name"], sort=False)[[daily, yearly]].sum().reset_index()
        sums = sums.sort_values("part", key=lambda parts: parts.map(PARTS.index), kind="stable")
        sums["share"] = 100 * sums[daily] / sums[daily].sum()
        sums["part"] = sums["part"].replace({WASTELOAD: "outfall"}).map(say).map(capital)
        total = sums[[daily, yearly, "share"]].sum()
        sums = pd.concat([sums, pd.DataFrame([{"part": say("All"), **total}])])
        headers = {"part": say("Kind"), "name": say("Source"), daily: naming.mass_per("d")}
        headers |= {yearly: naming.mass_per("yr"), "share": say("Share, %")}
        caption = say(
            "Today's mean loads of {name}, where they enter the water.", name=naming.title
        )
        yield from tabled(caption, sums, headers, [len(sums) - 1])
    yield from on_causes(results, naming)


def model(subject: Subject) -> Iterator[Block]:
    """Yields the values that the model was given, and how well it fits the samples."""
    naming = subject.naming
    given = [
        [capital(parameter_in_words(key, [])), written(value)]
        for key, value in _keys(subject).items()
        if key in _OF_THE_MODEL
    ]
    if given:
        caption = say("The study's values for {name}.", name=naming.title)
        yield TextTable([say("Input"), say("Value")], given, code_column=1, caption=caption)
    fit = subject.rows("fit")
    if fit.empty:
        yield say("The model was not compared with any samples, so its fit is not known.")
        return
    headers = {
        "medium": say("Medium"),
        "of": say("Compared"),
        "count": say("Number"),
        "bias_percent": say("Bias, % (above 0 if the model is low)"),
        "nash_sutcliffe": say("Nash–Sutcliffe"),
        "rmse": say("RMSE"),
        "unit": say("Unit of measure"),
        "within": say("Within a factor of 2, %"),
    }
    fit = fit.assign(within=100 * fit["within_factor_2"], count=fit["count"].astype(int))
    caption = say("The model against samples of {name}.", name=naming.title)
    yield from tabled(caption, subject.in_words("fit", fit), headers)
    yield Picture(f"charts/{naming.plain('fit')}.png")
    yield from on_skill(subject.results, naming)
    yield from on_corrections(subject.results, naming)


def _keys(subject: Subject) -> dict:
    """Returns the pollutant's keys as the study has them."""
    keys = subject.results.study_keys or {}
    return keys.get("pollutants", {}).get(subject.naming.pollutant, {})
