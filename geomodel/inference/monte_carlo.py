"""Concentrations and capacities in every draw, and their percentiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geomodel.inference.draws import draws_of
from geomodel.inference.model import Reading
from geomodel.site import Site
from geomodel.workers import spread
from layers.arrays import Floats, Ints, ratio
from layers.storage import precision, storage
from layers.threads import in_threads

_SORTED_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Spread:
    """For each place, over the draws in which it has a value."""

    count: Ints
    mean: Floats
    percentiles: Floats  # percentiles × places
    error: Floats  # the largest standard error of those, as a share of it
    above: Floats  # the share of draws above a limit


def spread_of(values: Floats, percents: list[float], limit: Floats) -> Spread:
    """`values` are places × draws. Errors are those of random draws, which even ones beat."""
    parts = places_at_once(*values.shape)
    return joined(in_threads(lambda at: _spread_of(values[at], percents, limit[at]), parts))


def places_at_once(places: int, draws: int) -> list[slice]:
    size = max(_SORTED_AT_ONCE // draws, 1)
    return [slice(start, start + size) for start in range(0, places, size)]


def joined(parts: Iterable[Spread]) -> Spread:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Spread(*(np.concatenate(x, axis=-1) for x in columns))


def _spread_of(values: Floats, percents: list[float], limit: Floats) -> Spread:
    ordered, share = np.array(values, order="C"), np.array(percents)[:, None] / 100
    ordered.sort(axis=1)
    whole = not np.isnan(ordered[:, -1]).any()
    count = np.full(len(ordered), values.shape[1]) if whole else (~np.isnan(ordered)).sum(axis=1)
    step = np.sqrt(share * (1 - share) / np.maximum(count, 1))
    low, found, high = (
        _between(ordered, (share + side * step).clip(0, 1) * np.maximum(count - 1, 0))
        for side in (-1, 0, 1)
    )
    total = (np.sum if whole else np.nansum)(ordered, axis=1, dtype=float)
    over = np.count_nonzero(ordered > limit[:, None].astype(values.dtype), axis=1)
    error = ratio((high - low) / 2, np.abs(found), found * 0).max(axis=0)
    return Spread(count, ratio(total, count), found, error, ratio(over, count) + 0 * limit)


def _between(ordered: Floats, rank: Floats) -> Floats:
    rows = np.arange(len(ordered))
    below, above = (ordered[rows, x(rank).astype(int)].astype(float) for x in (np.floor, np.ceil))
    return below + (above - below) * (rank % 1)


def _concentrations(site: Site, draws: Ints) -> tuple[dict[Reading, Floats], dict[str, float]]:
    numbers, steps, clipped = draws_of(site).cases(draws)
    found = draws_of(site).model.read(numbers, np.arange(len(draws)), steps)
    count = draws_of(site).section.draws
    return {key: x.astype(precision(x.shape[1] * count)) for key, x in found.items()}, clipped


def concentrations(site: Site) -> dict[Reading, Floats]:
    """Places × draws."""
    draws = draws_of(site)
    count, size = draws.section.draws, draws.model.at_once
    draws.model.warn_if_slow(count)
    each = min(4 * max(size, 2), max(count // 16, 64))
    pieces = np.split(np.arange(count), range(each, count, each))
    found: dict[Reading, Floats] = {}
    clipped: Counter[str] = Counter()
    parts = spread(site, _concentrations, pieces, alone=size == 1)
    for piece, (part, moved) in zip(pieces, parts, strict=True):
        clipped.update(moved)
        for key, values in part.items():
            if key not in found:
                found[key] = storage(count, values.shape[1])
            found[key][piece[0] : piece[-1] + 1] = values
    draws.warn_of(dict(clipped))
    return {key: values.T for key, values in found.items()}


def _capacities(site: Site, piece: tuple[Ints, int]) -> list[dict[str, Floats]]:
    numbers = draws_of(site).cases(piece[0], count=piece[1])[0]
    return [draws_of(site).model.capacities(numbers, draw) for draw in range(len(piece[0]))]


def capacities(site: Site) -> dict[str, Floats]:
    """By pollutant, sources × draws, in kg/s: each as if that draw were known to be true."""
    section = draws_of(site).section
    count = min(section.capacity_draws, section.draws)
    if not (
        count and len(site.dischargers) and any(x.section.has_standard for x in site.pollutants)
    ):
        return {}
    pieces = [(x, count) for x in np.split(np.arange(count), range(0, count, 8)[1:])]
    found = [each for part in spread(site, _capacities, pieces, alone=True) for each in part]
    return {name: np.column_stack([each[name] for each in found]) for name in found[0]}
