"""Design flows from a record. Flows are steps × places, in any unit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geomodel.study.timing import DesignFlow
from layers.arrays import Floats, Mask, ratio
from layers.problems import Findings, Problem, counted, listing, refusal
from layers.timeline import DAY, Timeline, is_monthly

_WHERE = "[capacity] design_flow"
_FEWEST_YEARS, _USUAL_YEARS = 5, 10


def low_quantile(minima: Floats, chance: float) -> Floats:
    """The flow that a year's minimum falls below with that `chance`; `minima` are years × places.

    Log-Pearson III is fitted by moments to the years with flow. Dry ones take their share of the
    chance first. With fewer than three of the former it is zero.
    """
    from scipy.stats import pearson3

    flowing = minima > 0
    count = flowing.sum(axis=0)
    logs = np.log10(np.where(flowing, minima, 1.0))
    mean = ratio(logs.sum(axis=0), count, 0.0)
    apart = (logs - mean) * flowing
    spread = np.sqrt(ratio((apart**2).sum(axis=0), count - 1, 0.0))
    skew = ratio(count * (apart**3).sum(axis=0), (count - 1) * (count - 2) * spread**3, 0.0)
    dry = 1 - count / len(minima)
    left = ratio(chance - dry, 1 - dry, 0.0)
    known = (left > 1e-12) & (count >= 3)
    factor = pearson3.ppf(np.where(known, left, 0.5), np.where(spread > 1e-12, skew, 0.0))
    return np.where(known, 10 ** (mean + factor * spread), 0.0)


def design_flows(
    flows: Floats,
    timeline: Timeline,
    design: DesignFlow,
    year: tuple[str, str],
    season: Mask,
    findings: Findings,
) -> Floats:
    """`year` gives the first and last day of a low-flow year, and `season` the steps that count."""
    if design.kind == "percentile":
        return _percentile(flows[season], timeline, design, season, findings)
    daily = not is_monthly(timeline.step) and timeline.step == DAY
    if timeline.average_year or not (
        daily or (design.kind == "month" and timeline.seconds.max() < 32 * 86400)
    ):
        wanted = "daily flows" if design.kind == "days" else "daily or monthly flows"
        mend = 'Give them; shorter steps become days with step = "day" in [time]'
        raise refusal(_WHERE, f"{design.text} needs {wanted} of several years", mend)
    minima, broken = [], []
    for label, steps, whole in _years(timeline, year, season):
        if not whole:
            broken.append(label)
        elif design.kind == "days":
            minima.append(_lowest_days(flows[steps], timeline.starts[steps], design.days))
        else:
            month = timeline.starts[steps].astype("datetime64[M]")
            minima.append(pd.DataFrame(flows[steps]).groupby(month).mean().min().to_numpy())
    years, fewest = counted(len(minima), "complete year"), max(_FEWEST_YEARS, 0.5 / design.chance)
    if len(minima) < fewest - 1e-9:
        cause = (
            f"the record is too short for {design.text}: it has "
            f"{years}, and needs {np.ceil(fewest - 1e-9):.0f}"
        )
        raise refusal(_WHERE, cause, 'Give a longer one, or use a percentile such as "Q95"')
    if len(minima) < max(_USUAL_YEARS, 1 / design.chance - 1e-9):
        findings.warn(Problem(_WHERE, f"{design.text} rests on a short record, of only {years}"))
    if broken:
        cause = f"the low-flow years that end in {listing(broken)} are incomplete, and left out"
        findings.warn(Problem(_WHERE, cause))
    return low_quantile(np.array(minima, float), design.chance)


def _percentile(
    flows: Floats, timeline: Timeline, design: DesignFlow, season: Mask, findings: Findings
) -> Floats:
    """Rank i of n is exceeded 1 − i / (n + 1) of the time."""
    fewest = int(np.ceil(1 / min(design.chance, 1 - design.chance) - 1 - 1e-9))
    if len(flows) < fewest:
        cause = (
            f"the record is too short for {design.text}: it has "
            f"{counted(len(flows), 'step')}, and needs {fewest}"
        )
        raise refusal(_WHERE, cause, "Give a longer one")
    if timeline.seconds.sum() < 3 * 365 * 86400 or timeline.seconds.max() > 86400:
        cause = f"{design.text} rests on a short record, or on means that hide the lowest days"
        findings.warn(Problem(_WHERE, cause, "Several years of daily flows are usual"))
    return np.quantile(flows, design.chance, axis=0, method="weibull").astype(float)


def _years(
    timeline: Timeline, year: tuple[str, str], season: Mask
) -> list[tuple[int, Floats, bool]]:
    """For each low-flow year: the year in which it ends, its steps, and whether it has them all."""
    first, last = (
        time.astype("datetime64[Y]").astype(int) + 1970 for time in timeline.starts[[0, -1]]
    )
    months, found = np.unique(timeline.month[season]), []
    for end in range(first, last + 2):
        start = np.datetime64(f"{end - (year[1] < year[0])}-{year[0]}", "s")
        stop = np.datetime64(f"{end}-{year[1]}", "s") + DAY
        due = Timeline.between(start, stop, timeline.step, _WHERE)
        steps = pd.Index(timeline.starts).get_indexer(due.starts[np.isin(due.month, months)])
        if (steps >= 0).any():
            found.append((end, steps, bool((steps >= 0).all())))
    return found


def _lowest_days(flows: Floats, starts: Floats, days: int) -> Floats:
    running = np.vstack([flows[:1] * 0.0, flows.cumsum(axis=0, dtype=float)])
    unbroken = (
        starts[days - 1 :] - starts[: len(starts) - days + 1] == (days - 1) * DAY
        if len(starts) >= days
        else np.zeros(0, bool)
    )
    if not unbroken.any():
        raise refusal(
            _WHERE, f"the low-flow year or season has no {days} days in a row", "Lengthen it"
        )
    return ((running[days:] - running[:-days])[unbroken] / days).min(axis=0)
