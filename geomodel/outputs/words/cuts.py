"""In plain words: who must cut how much, and why."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.result_set import ResultSet, worst_exceedance
from geomodel.core.terms import rule_in_words
from geomodel.core.variables import T_YR, PollutantVariables
from geomodel.core.vocabulary import CUT_FOR, JUST_MEETS
from geomodel.outputs.words.amounts import load_in_words, percent
from layers.documents import TextTable
from layers.language import capital, marked, say
from layers.problems import counted, listing

_MOST_NAMED = 3
_MOST_ROWS = 400
_MUST_CUT = marked("{who} must cut {cut}")
_OPENINGS = {
    "standard": _MUST_CUT,
    "given capacity": _MUST_CUT,
    "steady state": marked("If the worst step lasted for ever, {who} would have to cut {cut}"),
    "margin": marked("To keep the margin, {who} would have to cut {cut}"),
    "maximum": marked("The maximum that the study sets takes {cut} from {who}"),
    "set aside": marked("Setting outfalls aside takes {cut} from {who}"),
    "rule": marked("The rule of {rule} gives {who} {cut} less than today"),
}
_CLOSINGS = {  # for a standard that holds everywhere, and for one at the control points
    "steady state": (marked("Through the run, the standard is met without that."),) * 2,
    "margin": (
        marked("The standard is met without that."),
        marked("The standard at the control points is met without that."),
    ),
    "rule": (
        marked("The standard does not need that cut."),
        marked("The standard at the control points does not need that cut."),
    ),
}
_KINDS = {
    "outfall": marked("outfall"),
    "unit": marked("unit"),
    "catchment": marked("catchment"),
    "district": marked("district"),
}


def on_cuts(
    results: ResultSet, naming: PollutantVariables, *, as_tables: bool = False
) -> Iterator[str | TextTable]:
    """Yields a sentence for each kind of party and reason for a cut.

    It names the largest cuts, or `as_tables` is followed by a table of each party's.
    """
    totals = results.summary["pollutants"][naming.pollutant]
    if totals["capacity_t_yr"] is None:
        return
    cuts = results.tables.get("cuts", pd.DataFrame(columns=["pollutant"]))
    cuts = cuts[cuts["pollutant"] == naming.pollutant]
    if cuts.empty:
        yield say("No load is above its capacity.")
        return
    is_needed = cuts["cut_for"].isin(CUT_FOR[:2]).any()
    if is_needed and totals["capacity_t_yr"] > totals.get("shared_load_t_yr", totals["load_t_yr"]):
        yield say("The total load is within the capacity, but some places get too much of it.")
    for kind in _KINDS:
        if kind == "district":
            yield from _on_sum(cuts, totals, naming)
        for reason in CUT_FOR:
            rows = cuts[(cuts["source_kind"] == kind) & (cuts["cut_for"] == reason)]
            if len(rows):
                yield _sentence(results, naming, rows, names_parties=not as_tables)
            if len(rows) and as_tables:
                yield from _table(naming, rows)
    if is_needed and not worst_exceedance(results, naming) > JUST_MEETS:
        yield from _on_other_standards(results, naming)
    if (results.study_keys or {}).get("eutrophication", {}).get("credit") is False:
        yield say(
            "The capacity is safe even if the other nutrients are at their least loads. "
            "With all at their capacities, the water may be well within its standards."
        )
    is_district = cuts["source_kind"] == "district"
    if is_district.any() and not is_district.all():
        yield say("A district's cut is not an extra one: it is its sources' cuts, less their room.")


def _sentence(
    results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame, *, names_parties: bool
) -> str:
    """Returns what is said of the `rows` of the table "cuts" that have one kind and one reason."""
    kind = rows["source_kind"].iloc[0]
    reason = rows["cut_for"].iloc[0]
    who = counted(len(rows), kind)
    if kind == "catchment":
        who = say("the land in {catchments}", catchments=who)
    opening = say(
        _OPENINGS[reason],
        who=who,
        cut=load_in_words(rows["cut_t_yr"].sum(), naming),
        rule=rule_in_words(results.summary["rule"]),
    )
    text = say("{sentence}.", sentence=opening)
    if names_parties:
        parties = [
            say(
                "{name} ({cut}, {share} % of its load)",
                name=row.source,
                cut=load_in_words(row.cut_t_yr, naming),
                share=percent(row.cut_percent),
            )
            for row in rows.head(_MOST_NAMED).itertuples()
        ]
        text = say("{sentence}: {names}.", sentence=opening, names=listing(parties, len(rows)))
    if reason in _CLOSINGS:
        closing = say(_CLOSINGS[reason][results.summary["at"] == "control_points"])
        text = say("{first} {second}", first=text, second=closing)
    return capital(text)


def _table(naming: PollutantVariables, rows: pd.DataFrame) -> Iterator[str | TextTable]:
    """Yields each party's load, capacity and cut in the pollutant's own unit, largest cut first."""
    shown = rows.head(_MOST_ROWS)
    loads = shown[["load_t_yr", "capacity_t_yr", "cut_t_yr"]].to_numpy() / T_YR * naming.per_kg_s
    header = [
        capital(say(_KINDS[rows["source_kind"].iloc[0]])),
        say("Load, {unit}", unit=naming.load_unit),
        say("Capacity, {unit}", unit=naming.load_unit),
        say("Cut, {unit}", unit=naming.load_unit),
        say("Cut, % of its load"),
    ]
    cells = zip(shown["source"], loads.tolist(), shown["cut_percent"], strict=True)
    yield TextTable(header, [[str(name), *own, float(share)] for name, own, share in cells])
    if len(rows) > len(shown):
        yield say("The file tables/cuts.csv has all {count}.", count=f"{len(rows):,}")


def _on_sum(cuts: pd.DataFrame, totals: dict, naming: PollutantVariables) -> Iterator[str]:
    """Yields a sentence on all the cuts together, if the land has some and outfalls too."""
    sources = cuts[cuts["source_kind"] != "district"]
    of_land = sources["cut_t_yr"][sources["source_kind"] == "catchment"].sum()
    if 0 < of_land < (whole := sources["cut_t_yr"].sum()):
        yield say(
            "In all, the cuts are {cut}: {share} % of the load that is shared. "
            "The land bears {of_land} % of them.",
            cut=load_in_words(whole, naming),
            share=f"{100 * whole / totals['shared_load_t_yr']:.0f}",
            of_land=f"{100 * of_land / whole:.0f}",
        )


def _on_other_standards(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields why a pollutant that does not itself fail has to be cut."""
    outfalls = results.layers.get("outfalls", pd.DataFrame())
    if naming.plain("limiting_pollutant") not in outfalls:
        return
    is_cut = outfalls[naming.plain("cut_for")] == CUT_FOR[0]
    limiting = set(outfalls[naming.plain("limiting_pollutant")][is_cut].dropna())
    others = [x.title for x in results.pollutants if x.pollutant in limiting and x != naming]
    if others:
        yield say("Its cuts are needed for the standard of: {names}.", names=listing(others))
    is_as_run = "design_flow" not in results.summary.get("time", {})
    if (
        naming.pollutant in limiting
        and is_as_run
        and "eutrophication" in (results.study_keys or {})
    ):
        yield say(
            "It meets its own standard today. It would not once the other nutrients are cut, "
            "as fewer algae would then take it up."
        )
