"""In plain words: the title of each table, the headings of its columns, and its coded cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial

from geomodel.core.columns import Variable, meaning_of, variable_of
from geomodel.core.result_set import ResultSet
from geomodel.core.terms import (
    MEDIA,
    RULES,
    parameter_in_words,
    period_in_words,
    place_in_words,
    process_in_words,
)
from geomodel.core.variables import NOUNS, unit_in_words
from geomodel.core.vocabulary import ORIGINS
from geomodel.outputs.words.stored import retold
from layers.language import capital, marked, say

_TITLES = {
    "affected": marked("Species affected"),
    "allocations": marked("Allocations"),
    "bay": marked("Bay"),
    "bioassay_readings": marked("Readings of the bioassays"),
    "bioassays": marked("Bioassays"),
    "box": marked("The box model, day by day"),
    "calibration": marked("Fitted inputs"),
    "candidates": marked("Candidate sites"),
    "catchments": marked("Catchments"),
    "checks": marked("Checks of the advice"),
    "columns": marked("Columns"),
    "compartments": marked("Compartments"),
    "control_points": marked("Control points"),
    "correlations": marked("Correlations of the fitted inputs"),
    "criteria": marked("Criteria at control points"),
    "cuts": marked("Cuts"),
    "daily_loads": marked("Daily loads at stations"),
    "detection_limits": marked("Detection limits"),
    "dilution": marked("Dilution"),
    "districts": marked("Districts"),
    "exposure": marked("Exposure of people"),
    "fairness": marked("What fairness costs"),
    "fit": marked("Fit to the samples"),
    "fits": marked("Distributions fitted to toxicity data"),
    "fluxes": marked("Flows of mass"),
    "gauges": marked("Gauges"),
    "group_reductions": marked("Cuts by group of districts"),
    "growth": marked("Growth"),
    "hazard": marked("Levels that harm species"),
    "histograms": marked("Histograms"),
    "intakes": marked("Intakes"),
    "lakes": marked("Lakes"),
    "land": marked("Land"),
    "land_cover": marked("Land cover"),
    "left_out": marked("Stations left out of the fit"),
    "left_out_fit": marked("Skill at stations left out"),
    "left_out_samples": marked("Samples left out of the fit"),
    "left_out_samples_fit": marked("Skill at samples left out"),
    "load_duration": marked("Load duration"),
    "loads": marked("Loads by sector"),
    "measures": marked("Measures on land"),
    "mixture_shares": marked("Parts of the mixtures"),
    "observations": marked("Measured and modelled"),
    "open_boundary": marked("Open boundary"),
    "outfalls": marked("Outfalls"),
    "permit_limits": marked("Permit limits"),
    "permit_sheets": marked("Calculation sheets"),
    "permits": marked("How often the permits meet the standard"),
    "profiles": marked("Profiles along the river"),
    "properties": marked("Properties of the chemicals"),
    "reaches": marked("Reaches"),
    "reductions": marked("Districts' cuts by year"),
    "residual_model": marked("Spread of the residuals"),
    "response": marked("Response to each outfall"),
    "rules": marked("Capacity by each rule"),
    "sample_seasons": marked("Samples by season"),
    "samples": marked("Samples"),
    "scenario_checks": marked("Checks of the scenarios"),
    "scenarios": marked("Scenarios"),
    "seasons": marked("Capacity by season"),
    "segments": marked("Loading capacity by segment"),
    "sensitivity": marked("Sensitivity"),
    "shares": marked("Who causes it"),
    "sites": marked("Sites"),
    "spills": marked("Spills"),
    "ssd_curve": marked("Species sensitivity curve"),
    "ssd_species": marked("Toxicity by species"),
    "station_loads": marked("Loads at stations"),
    "stocks": marked("Measured and modelled amounts"),
    "tide_gauges": marked("Tide gauges"),
    "time_series": marked("Time series"),
    "tmdl": marked("Total maximum daily load"),
    "trading_ratios": marked("Trading ratios"),
    "uncertainty": marked("Monte Carlo results"),
    "units": marked("Units"),
    "water_profile": marked("Water levels along the river"),
    "weirs": marked("Weirs"),
    "yearly_loads": marked("Yearly loads at stations"),
    "zones": marked("Zones"),
}
_UNIT_OF_MEASURE = marked("unit of measure")
_BOXES = ("fluxes", "compartments", "stocks")  # tables whose `unit` is a multimedia one
_OWN_MEANINGS = {  # of columns whose name means something else in other tables
    ("calibration", "start"): marked("value at the start"),
    ("calibration", "value"): marked("fitted value"),
    ("correlations", "with"): marked("input"),
    ("fit", "of"): marked("compared with"),
    ("group_reductions", "level"): marked("kind of group"),
    ("histograms", "from"): marked("lower end"),
    ("histograms", "to"): marked("upper end"),
    ("sensitivity", "total"): marked("share of the variance, in all"),
    ("ssd_species", "rank_percent"): marked("rank among the species"),
}
_KINDS = {
    **{noun: noun for noun in NOUNS.values()},
    **NOUNS,
    **{kind: names.in_sentence for kind, names in ORIGINS.items()},
    "bay": marked("bay"),
    "cell": marked("cell of the bay"),
    "candidate": marked("candidate site"),
    "intake": marked("intake"),
    "lakes": marked("lake"),
    "mixing zone": marked("edge of a mixing zone"),
}
_ENDS = MEDIA | {"outside": marked("outside"), "other units": marked("other units")}
_CODES: dict[str, Mapping[str, str]] = {
    **dict.fromkeys(["source_kind", "place_kind", "kind", "layer"], _KINDS),
    **dict.fromkeys(["medium", "compartment", "from", "to"], _ENDS),
    "rule": RULES,
    "advice": {
        "capacity": marked("capacities"),
        "base year's capacity": marked("today's capacities"),
        "seasonal capacity": marked("each season's capacities"),
        "tmdl": marked("capacities, margin and reserve"),
        "monthly limit": marked("monthly limits"),
        "wasteload": marked("wasteloads"),
        "headroom": marked("best headroom"),
        "site": marked("best site"),
        "permit": marked("permitted loads"),
    },
    "cause": {
        "only below the design flow": marked("only below the design flow"),
        "even at the least loads": marked("even at the least loads"),
        "even without it": marked("even without it"),
        "not a control": marked("not a control"),
        "too much load": marked("too much load"),
    },
    "conditions": {"steady": marked("steady"), "every step": marked("every step")},
    "cut_for": {
        "standard": marked("the standard"),
        "given capacity": marked("the capacity that is given"),
        "steady state": marked("the worst step, if it lasted"),
        "margin": marked("the margin"),
        "maximum": marked("its maximum"),
        "set aside": marked("it is set aside"),
        "rule": marked("the rule for sharing"),
    },
    "distribution": {
        "average": marked("average of the fits"),
        "least_squares": marked("least squares"),
        "lnorm": marked("log-normal"),
        "lnorm_lnorm": marked("two log-normals"),
        "llogis": marked("log-logistic"),
        "lgumbel": marked("log-Gumbel"),
        "gamma": marked("gamma"),
        "weibull": marked("Weibull"),
    },
    "note": {"held at max_load": marked("held at its maximum"), "dry": marked("dry")},
    "period": {"year": marked("whole year")},
    "risk": {
        "none": marked("no risk"),
        "low": marked("low risk"),
        "medium": marked("medium risk"),
        "high": marked("high risk"),
        "potential": marked("potential risk"),
        "significant": marked("significant risk"),
        "unknown": marked("unknown"),
    },
    "of": {
        "samples": marked("samples"),
        "station means": marked("stations' means"),
        "loads": marked("loads"),
    },
    "origin": {
        "koc_per_kow times Kow": marked("estimated from Kow"),
        "lipid times Kow": marked("estimated from Kow and the fish's lipid"),
        "taken as the liquid's, with no `melting_point`": marked("taken as the liquid's"),
    },
    "part": {
        "wasteload": marked("wasteload"),
        "storm sewer": marked("storm sewer"),
        "land": marked("land"),
        "background": marked("background"),
        "upstream": marked("upstream"),
        "margin": marked("margin"),
        "reserve": marked("reserve"),
    },
    "property": {
        "bcf": marked("bioconcentration factor"),
        "henry": marked("Henry's constant"),
        "koc": marked("Koc"),
        "vapour_pressure": marked("vapour pressure"),
    },
    "route": {"water": marked("drinking"), "fish": marked("eating fish"), "skin": marked("skin")},
    "status": {"given": marked("in place"), "chosen": marked("chosen")},
}
_POLLUTANTS = (
    *("pollutant", "limiting_pollutant", "discharged_as"),
    *("compound", "mixture", "largest_part", "of"),
)
_PHRASES = (  # columns that hold our own phrases, though some hold users' names too
    *("note", "origin", "part", "step", "how", "by", "reasonable_potential", "profile", "segment"),
    *("time", "period", "worst_step", "limiting_step", "criterion", "limiting_criterion"),
)
_PLACES = ("id", "place", "control", "control_point", "limited_by", "headroom_limited_by")
_GENERATED_PLACE = r"edge of .+|row \d+ column \d+|the edge of its mixing zone"
_RESPONSE = "response"


def split_name(results: ResultSet, name: str) -> tuple[str, str]:
    """Returns the pollutant that a table is of, if any, and the rest of its name."""
    if name in _TITLES:
        return "", name
    pollutant = variable_of(name, results.pollutants).pollutant
    return pollutant, name.removeprefix(f"{pollutant}_")


def title_of(results: ResultSet, name: str) -> str:
    """Returns the title of a layer or table."""
    pollutant, kind = split_name(results, name)
    title = say(_TITLES[kind]) if kind in _TITLES else capital(kind.replace("_", " "))
    if kind.startswith(f"{_RESPONSE}_"):
        season = kind.removeprefix(f"{_RESPONSE}_")
        title = say("{quantity}, season {season}", quantity=say(_TITLES[_RESPONSE]), season=season)
    if not pollutant:
        return title
    return say("{owner}: {key}", owner=titles_of(results)[pollutant], key=title)


def titles_of(results: ResultSet) -> dict[str, str]:
    """Returns each pollutant's title, by its key."""
    return {naming.pollutant: naming.title for naming in results.pollutants}


def is_response(results: ResultSet, name: str) -> bool:
    """Returns whether a table is a matrix whose columns are outfalls, with its unit in a corner."""
    pollutant, kind = split_name(results, name)
    return bool(pollutant) and kind.startswith(_RESPONSE)


def heading_of(results: ResultSet, table: str, column: str) -> Variable:
    """Returns what a column of a table holds, in the current language."""
    if is_response(results, table):
        corner = str(results[table].columns[0])
        if column == corner:
            return Variable("", say("control point"), "")
        return Variable("", column, corner)
    if table == "correlations" and column != "with":
        return Variable("", parameter_in_words(column, results.pollutants), "")
    pollutant = split_name(results, table)[0]
    variable = variable_of(column, results.pollutants)
    if (table, column) in _OWN_MEANINGS:
        return variable._replace(meaning=say(_OWN_MEANINGS[table, column]))
    if column == "unit" and table not in _BOXES and table not in results.layers:
        return variable._replace(meaning=say(_UNIT_OF_MEASURE))
    if pollutant and not variable.pollutant:  # its unit may be one that only that pollutant has
        return variable_of(f"{pollutant}_{column}", results.pollutants)._replace(pollutant="")
    return variable


def full_heading(results: ResultSet, variable: Variable) -> str:
    """Returns a column's pollutant, meaning and unit on one line."""
    words = capital(variable.meaning)
    if variable.pollutant:
        owner = titles_of(results)[variable.pollutant]
        words = say("{owner}: {key}", owner=owner, key=variable.meaning)
    return say(", ").join(filter(None, [words, variable.unit]))


def cell_reader(results: ResultSet, table: str, column: str) -> Callable[[str], str] | None:
    """Returns what puts a column's cells into words, or None if they are users' own text."""
    stem = column.removeprefix(f"{variable_of(column, results.pollutants).pollutant}_")
    if is_response(results, table) or stem in _PLACES:
        return _place
    if stem in ("parameter", "with"):
        return partial(parameter_in_words, namings=results.pollutants)
    if stem == "quantity":
        return lambda name: meaning_of(name) or parameter_in_words(name, results.pollutants)
    if stem == "process":
        return partial(process_in_words, namings=results.pollutants)
    if stem == "period" and table in _BOXES:
        return period_in_words
    if stem == "unit" and table not in _BOXES and table not in results.layers:
        return unit_in_words
    if stem == "scenario":
        titles = {name: other.summary["title"] for name, other in results.scenarios.items()}
        return lambda name: titles.get(name) or say("As it is")
    stem = "risk" if stem.startswith("risk_") else stem
    is_phrase = stem in _PHRASES
    if not (is_phrase or stem in _CODES or stem in _POLLUTANTS):
        return None
    codes = _CODES.get(stem, {})
    pollutants = titles_of(results) if stem in _POLLUTANTS else {}

    def in_words(cell: str) -> str:
        if set(names := cell.split(", ")) <= pollutants.keys():
            return say(", ").join(pollutants[name] for name in names)
        if cell in codes:
            return say(codes[cell])
        return retold(cell) if is_phrase else cell

    return in_words


def _place(name: str) -> str:
    return retold(name) if re.fullmatch(_GENERATED_PLACE, name) else place_in_words(name)
