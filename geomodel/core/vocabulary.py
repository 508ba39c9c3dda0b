"""The words and thresholds that analyses write into results, and that outputs read."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from layers.language import marked

MAIN_STEM = "main stem"  # the profile of the largest river
JUST_MEETS = 1 + 1e-9  # rounding does not fail a standard

# Why a source has less capacity than load, the weightiest first. Only the first two are orders.
CUT_FOR = ("standard", "given capacity", "steady state", "margin", "maximum", "set aside", "rule")

# Why a place fails its replay, in the order in which they are asked.
BELOW_DESIGN = "only below the design flow"
AT_LEAST_LOADS = "even at the least loads"
ALREADY = "even without it"
NO_CONTROL = "not a control"
TOO_MUCH = "too much load"

LONG_TERM = "long-term"  # the wasteload of a permit that is the outfall's capacity

# The parts of a segment's loading capacity.
WASTELOAD = "wasteload"
STORM_SEWER = "storm sewer"
LAND = "land"
UPSTREAM = "upstream"
PARTS = (WASTELOAD, STORM_SEWER, LAND, "background", UPSTREAM, "margin", "reserve")

LOAD = "load"  # in place of a medium, for a load that was measured at a station
LOAD_OVER_FLOW = "load_over_flow"  # the column of places that are far worse than their unit


class OriginNames(NamedTuple):
    """What to call a part of a concentration that no source causes."""

    in_sentence: str
    in_list: str


BACKGROUND = "background"


ORIGINS = {  # by `source_kind`
    BACKGROUND: OriginNames(marked("the background"), marked("Background")),
    "boundary": OriginNames(
        marked("the water that enters upstream"), marked("Water that enters upstream")
    ),
    "made_in_water": OriginNames(marked("what is made in the water"), marked("Made in the water")),
    "sediment_demand": OriginNames(marked("the bed's demand"), marked("The bed's demand")),
}


TREATMENT_RULES = {"least_cost", "equal_effort"}


COMPARED = ("reaches", "control_points", "outfalls", "units", "districts", "sites")


def layer_name(scenario: str, kind: str) -> str:
    """Returns the name under which a scenario's layer is written."""
    return f"scenario_{scenario}_{kind}"


Z_90 = 1.6448536269514722  # standard deviations to each side that hold 90 %

# What predicts a left-out observation. The baselines need no model, and are keyed by their columns.
THE_MODEL = "the model"
UNCORRECTED = "the model without its correction"
BASELINES = {
    "mean_of_others": "the mean of the others",
    "own_mean": "each station's own mean at other times",
    "by_mean_yield": "the mean yield of the others",
}


class Compared(NamedTuple):
    """The model's left-out error beside that of the best baseline."""

    baseline: str
    error: float
    baseline_error: float
    by_logarithms: bool  # or else in the unit of the values

    @property
    def is_no_better(self) -> bool:
        """Whether the baseline does as well."""
        return self.error >= self.baseline_error


def best_baseline(skill: pd.DataFrame) -> Compared | None:
    """Compares one pollutant's rows of `left_out_fit`: loads by logarithms, and others plainly."""
    skill = skill[skill["count"] > 0].set_index("by")
    baselines = skill.index.intersection(list(BASELINES.values()))
    if THE_MODEL not in skill.index or baselines.empty:
        return None
    by_logarithms = (skill["medium"] == LOAD).all() and skill["rmse_log"].notna().all()
    error = skill["rmse_log" if by_logarithms else "rmse"]
    best = error[baselines].idxmin()
    return Compared(best, error[THE_MODEL], error[best], bool(by_logarithms))
