"""Charts of concentration along a river: its main stem, and the tributaries that fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import JUST_MEETS, MAIN_STEM
from geomodel.outputs.plots.charts import rows_of
from geomodel.outputs.plots.headings import in_heading, in_season, subtitle, title_of
from geomodel.outputs.plots.series import draw_standard
from geomodel.outputs.styles.classes import ORANGES
from geomodel.outputs.styles.wording import concentration_in
from geomodel.outputs.words.criteria import criteria_of
from geomodel.outputs.words.stored import retold
from layers.charts import (
    CATEGORIES,
    legend_beside,
    new_chart,
    scale_above,
    tick_number,
    upright_lines,
)
from layers.figures import FAINT, INK
from layers.ids import clean_ids
from layers.labels import haloed
from layers.language import marked, say
from layers.names import shortened, width_of
from layers.text import TEXT

_MOST_MARKS = 20
_MARK_WIDTH = 24  # letters
_MARKS = {  # by column: its entry in the legend, and its line
    "outfall": (marked("outfall"), "-"),
    "control_point": (marked("control point"), ":"),
    "tributary": (marked("tributary"), "-."),
}


def profiles_of(
    results: ResultSet, naming: PollutantVariables
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yields the name and drawing function of each profile."""
    rows = rows_of(results, "profiles", naming)
    if not len(rows):
        return
    parts = [part for _, part in rows.groupby(["profile", "time"], dropna=False, sort=False)]
    usual = [part for part in parts if not _failing_reach(part)]
    for number, part in enumerate(usual, 1):
        name = f"profile_{number}" if len(usual) > 1 else "profile"
        yield name, partial(profile, results, naming, part)
    for number, part in enumerate(filter(_failing_reach, parts), 1):
        yield f"failing_profile_{number}", partial(profile, results, naming, part)


def _failing_reach(rows: pd.DataFrame) -> str:
    """Returns the id of the reach whose failure a profile was added for, or else nothing."""
    if "failing_reach" not in rows:
        return ""
    return clean_ids(rows["failing_reach"].iloc[:1]).astype(TEXT).fillna("").iloc[0]


def _is_statistic(results: ResultSet, rows: pd.DataFrame) -> bool:
    """Returns whether a profile shows a statistic of the steps, and not one of them."""
    return pd.isna(rows["time"].iloc[0]) and "time" in results.summary


def _river_names(results: ResultSet, ids: pd.Series) -> pd.Series:
    """Returns the name of the river that each of some reaches is part of, where it has one."""
    reaches = results.layers["reaches"]
    if "name" not in reaches:
        return pd.Series(np.nan, ids.index, dtype=TEXT)
    ids = clean_ids(ids).astype(TEXT)
    known = reaches["id"].astype(TEXT)
    wanted = known.isin(ids) & ~known.duplicated()
    return ids.map(dict(zip(known[wanted], reaches["name"][wanted], strict=True))).astype(TEXT)


def course_in_words(results: ResultSet, rows: pd.DataFrame) -> str:
    """Returns which way down the river the `rows` of one profile take."""
    name = str(rows["profile"].iloc[0])
    if reach := _failing_reach(rows):
        return say("off the main stem, through reach {reach}", reach=in_heading(reach))
    if name != MAIN_STEM:
        return say("from reach {reach}", reach=in_heading(name.removeprefix("from ")))
    rivers = _river_names(results, rows["reach"]).dropna().unique()[-3:]
    if not len(rivers):
        return say("main stem")
    return say("main stem: {rivers}", rivers=" → ".join(shortened(x, 24) for x in rivers))


def _heading(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> str:
    pollutant = title_of(naming)
    heading = say("{pollutant} along the river", pollutant=pollutant)
    if reach := _failing_reach(rows):
        heading = say("{pollutant} along a river that fails", pollutant=pollutant)
        if pd.notna(river := _river_names(results, pd.Series([reach])).iloc[0]):
            heading = say("{pollutant} along {river}", pollutant=pollutant, river=in_heading(river))
    if pd.notna(when := rows["time"].iloc[0]):
        return in_season(heading, retold(str(when)))
    if not _is_statistic(results, rows):
        return heading
    titles = [retold(each["title"]) for each in criteria_of(results, naming)]
    return in_season(heading, titles[0] if len(titles) == 1 else say("the statistic that governs"))


def profile(results: ResultSet, naming: PollutantVariables, rows: pd.DataFrame) -> Figure:
    """Returns a chart of concentration against distance in km, for the `rows` of one profile."""
    beneath = subtitle(results, course_in_words(results, rows))
    axes = new_chart(_heading(results, naming, rows), beneath, 6)
    km, found, standard = (rows[x].to_numpy(float) for x in ("distance_km", "conc", "standard"))
    axes.plot(km, found, color=CATEGORIES[0], lw=2, label=say("model"))
    draw_standard(axes, km, standard, naming)
    fails = found > standard * JUST_MEETS if naming.sign > 0 else found * JUST_MEETS < standard
    if fails.any():
        axes.fill_between(
            km,
            found,
            standard,
            where=fails,
            interpolate=True,
            color=ORANGES[0],
            alpha=0.5,
            lw=0,
            label=say("fails"),
        )
    _draw_measured(axes, rows_of(results, "observations", naming), rows, results)
    axes.set_xlim(-0.03 * km[-1], 1.03 * km[-1])
    longest = mark_places(axes, results, rows)
    # The names hang from the top, in a band that the lines stay under.
    axes.set_ylim(0, axes.get_ylim()[1] / (0.97 - 0.0165 * longest))
    axes.set_xlabel(say("Distance downstream, km"))
    if _is_statistic(results, rows):
        axes.set_xlabel(say("Distance downstream, km; each reach shows its worst point"))
    axes.set_ylabel(concentration_in(naming.measured_in))
    _add_travel_time(axes, km, rows["travel_time_d"].to_numpy())
    return legend_beside(axes)


def _draw_measured(
    axes: Axes, samples: pd.DataFrame, rows: pd.DataFrame, results: ResultSet
) -> None:
    """Draws what was measured at the profile's control points and time. A statistic has none."""
    when = rows["time"].iloc[0]
    if not len(samples) or _is_statistic(results, rows):
        return
    samples = samples[samples["time"].isna() | (samples["time"] == when)]
    place = rows.assign(name=rows["control_point"].astype(TEXT).str.split("; ")).explode("name")
    place = place.dropna(subset="name").set_index("name")["distance_km"]
    at = place.reindex(samples["control_point"].astype(TEXT))
    if at.notna().any():
        axes.errorbar(
            at,
            samples["observed"],
            samples["observed_sd"].fillna(0),
            fmt="o",
            ecolor=INK,
            elinewidth=0.8,
            color=ORANGES[0],
            mec=INK,
            ms=7,
            label=say("measured"),
            clip_on=False,
        )


def _add_travel_time(axes: Axes, km: np.ndarray, days: np.ndarray) -> None:
    if not days[-1] > 0:
        return
    ticks = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, days[-1]))
    ticks = ticks[ticks <= days[-1]]
    places = np.interp(ticks, days, km)
    apart = np.diff(places, prepend=-np.inf) > 0.06 * km[-1]
    scale_above(axes, places[apart], list(map(tick_number, ticks[apart])), say("Travel time, days"))


def mark_places(axes: Axes, results: ResultSet, rows: pd.DataFrame) -> int:
    """Marks the inflows and control points, and names as many as can be told apart.

    Returns the width in letters of the longest name.
    """
    taken: list[float] = []
    longest = 0
    width = rows["distance_km"].iloc[-1] * 0.02
    for kind, (words, style) in _MARKS.items():
        there = rows[rows[kind].notna()]
        names = there[kind].astype(TEXT)
        if kind == "tributary":  # the number of a reach tells a reader nothing
            unnamed = names.mask(names.str.fullmatch(r"[\d; ]+"), "")
            names = _river_names(results, names).fillna(unnamed)
        if len(there):
            pen: dict[str, Any] = {"color": FAINT, "lw": 0.7, "ls": style, "zorder": 1}
            upright_lines(axes, there["distance_km"].to_numpy(float), label=say(words), **pen)
        for at, name in zip(there["distance_km"], names, strict=True):
            if not name or len(taken) == _MOST_MARKS:
                continue
            sides = (at - width * 0.6, at + width * 0.6)
            free = [x for x in sides if all(abs(x - other) > width for other in taken)]
            if free:
                taken.append(free[0])
                text = shortened(name, _MARK_WIDTH)
                longest = max(longest, width_of(text))
                axes.text(
                    free[0],
                    0.985,
                    text,
                    transform=axes.get_xaxis_transform(),
                    rotation=90,
                    ha="center",
                    va="top",
                    size=7.5,
                    **haloed(INK),
                )
    return longest
