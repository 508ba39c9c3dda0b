"""How well modelled values match observed ones."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from layers.arrays import Floats, ratio


def overlap(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Returns the area under the lower of two normal densities, each a mean and standard deviation.

    >>> round(overlap((1, 0.5), (1.5, 0.5)), 6)
    0.617075
    """
    (narrow_at, narrow), (wide_at, wide) = sorted([first, second], key=lambda pair: pair[1])
    if not narrow > 0:
        return np.nan
    apart = (wide_at - narrow_at) / narrow
    times = wide / narrow
    if times < 1 + 1e-7:
        return float(2 * ndtr(-abs(apart) / 2))
    root = times * np.sqrt(apart**2 + 2 * (times**2 - 1) * np.log(times))
    cross = (np.array([-root, root]) - apart) / (times**2 - 1)
    return float(1 - np.diff(ndtr(cross))[0] + np.diff(ndtr((cross - apart) / times))[0])


def of_logarithms(values: Floats) -> tuple[float, float]:
    """Returns the mean and standard deviation of log10 of the positive values; NaN if under 3."""
    logs = np.log10(values[values > 0])
    return (logs.mean(), logs.std(ddof=1)) if len(logs) > 2 else (np.nan, np.nan)


def scores(observed: Floats, modelled: Floats) -> dict[str, float]:
    """Returns measures of fit by name, for two arrays of the same length and unit.

    The bias is positive where the model is too low. What the values cannot give is NaN.
    """
    miss = modelled - observed
    both = (observed > 0) & (modelled > 0)
    rmse = np.sqrt((miss**2).mean())
    spread = observed.std() * (np.ptp(observed) > 0)
    apart = np.where(
        both,
        np.abs(np.log(ratio(modelled + ~both, observed + ~both))),
        np.where(miss == 0, 0, np.inf),
    )
    together = ratio(
        ((observed - observed.mean()) * (modelled - modelled.mean())).mean(),
        spread * modelled.std(),
    )
    parts = np.array(
        [together, ratio(modelled.std(), spread), ratio(modelled.mean(), observed.mean())]
    )
    found = {
        "count": len(observed),
        "rmse": rmse,
        "nash_sutcliffe": 1 - ratio(rmse**2, spread**2),
        "kling_gupta": 1 - np.sqrt(((parts - 1) ** 2).sum()),
        "bias_percent": 100 * ratio(-miss.sum(), observed.sum()),
        "theil": ratio(rmse, np.sqrt((observed**2).mean()) + np.sqrt((modelled**2).mean())),
        "symmetric_accuracy_percent": 100 * np.expm1(np.median(apart)),
        "within_factor_2": (apart <= np.log(2) + 1e-12).mean(),
        "overlap": overlap(of_logarithms(observed), of_logarithms(modelled)),
    }
    return {key: float(value) for key, value in found.items()}


def rmse_of_logarithms(observed: Floats, modelled: Floats) -> float:
    """Returns the root mean square of ln(modelled / observed); NaN unless all are above zero."""
    if not ((observed > 0) & (modelled > 0)).all():
        return np.nan
    return float(np.sqrt((np.log(modelled / observed) ** 2).mean()))
