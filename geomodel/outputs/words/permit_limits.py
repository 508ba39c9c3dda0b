"""In plain words: who needs a permit limit, and how the water stands at the wasteloads."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from geomodel.core.columns import meaning_of
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import LONG_TERM
from geomodel.outputs.words.checks import OF_PERMIT_LIMITS, on_checks
from geomodel.outputs.words.stored import retold
from layers.language import say
from layers.numbers import rounded
from layers.problems import counted, listing
from layers.units import column_suffix


def on_permit_limits(results: ResultSet, naming: PollutantVariables) -> Iterator[str]:
    """Yields the range of a pollutant's limits, who may exceed them, and their replay."""
    if (table := results.tables.get(naming.plain("permit_limits"))) is None:
        return
    table = table.dropna(subset="criterion")
    if table.empty:
        return
    unit = column_suffix(naming.concentration_unit)
    ranges = []
    for name in ("daily_maximum", "monthly_average"):
        if len(values := table[f"{name}_{unit}"].dropna()):
            low, high = rounded(values.min()), rounded(values.max())
            span = low if low == high else say("{low} to {high}", low=low, high=high)
            ranges.append(f"{meaning_of(name)} {span} {naming.concentration_unit}")
    yield say(
        "Permit limits for {outfalls}, set by the {criteria} criterion: {limits}.",
        outfalls=counted(table["outfall"].nunique(), "outfall"),
        criteria=say(" or the ").join(map(retold, table["criterion"].unique())),
        limits=say("; ").join(ranges) or say("as mass only"),
    )
    cuts = results.tables.get("cuts", pd.DataFrame(columns=["pollutant", "source_kind"]))
    of_land = (cuts["pollutant"] == naming.pollutant) & (cuts["source_kind"] == "catchment")
    if of_land.any() and LONG_TERM in set(results.tables[naming.plain("permit_sheets")]["part"]):
        yield say("They count on the land's cuts being made, and so does their check.")
    sampled = table.dropna(subset=f"projected_{unit}")
    potential = sampled.groupby("reasonable_potential")["outfall"].unique()
    if "yes" in potential:
        yield say(
            "There is reasonable potential to exceed a wasteload at {names}.",
            names=listing(potential["yes"]),
        )
    elif "no" in potential:
        yield say("No effluent samples show a reasonable potential to exceed a wasteload.")
    if "unknown" in potential:
        yield say(
            "The samples' limits are too high to tell that at {names}.",
            names=listing(potential["unknown"]),
        )
    yield from on_checks(results, naming, OF_PERMIT_LIMITS)
