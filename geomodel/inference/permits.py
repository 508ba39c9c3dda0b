"""Mean loads at which every control meets its standard with a chosen probability.

Each outfall's load keeps its own variability. A control's percentile is linearised on the draws
that lie near it, the study's rule is applied, and both are repeated until they agree.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomodel.capacity.allocation import Rooms
from geomodel.inference.draws import draws_of
from geomodel.loads.family import Family
from geomodel.moment import Moment
from geomodel.response import Response
from geomodel.site import Site
from geomodel.water import Controlled
from layers.arrays import Floats, Ints, Mask, ratio
from layers.problems import Problem, counted, listing, refusal

_MOST_VALUES = 150_000_000
_AGREES, _FREE_ROUNDS = 1e-5, 10


@dataclass(frozen=True, eq=False)
class Drawn:
    """Readings in all the draws, sorted by their control and draw. Each is over its standard's
    size.
    """

    names: pd.MultiIndex  # of the controls: member and id
    control: Ints
    draw: Ints
    slopes: Floats  # readings × sources, for each kg/s of mean load
    excess: Floats  # over the standard, with no load from those sources
    count: int

    def worst(self, loads: Floats) -> tuple[Floats, Ints]:
        """Controls × draws: the highest excess, or -1 where it is dry; and its reading."""
        excess, key = self.slopes @ loads + self.excess, self.control * self.count + self.draw
        starts = np.flatnonzero(np.diff(key, prepend=-1))
        highest = np.maximum.reduceat(excess, starts)
        rows = np.flatnonzero(excess == highest.repeat(np.diff(starts, append=len(key))))
        found, reading = (
            np.full(len(self.names) * self.count, -1.0),
            np.full(len(self.names) * self.count, -1),
        )
        found[key[rows]], reading[key[rows]] = excess[rows], rows
        return found.reshape(-1, self.count), reading.reshape(-1, self.count)


def _moments(site: Site, fresh: int) -> Iterator[tuple[Ints, Moment]]:
    draws = draws_of(site)
    count, model = draws.section.draws, draws.model
    for piece in np.split(np.arange(count), range(0, count, max(model.at_once // 4, 1))[1:]):
        numbers, steps, _ = draws.cases(piece, fresh=fresh)
        own = site if model.at_once > 1 else model.site_of(numbers, 0)
        yield (
            piece,
            Moment(own, model.view(numbers, steps) if model.at_once > 1 else own.inputs.at(steps)),
        )


def drawn(
    site: Site, family: Family, chosen: Ints, fresh: int, mean: Floats | None = None
) -> tuple[Drawn, Floats]:
    """And the mean of each source's load in those draws, unless that is given."""
    parts, loads, size = [], [], 0
    with site.inputs.findings.muted():
        for piece, moment in _moments(site, fresh):
            own = moment.site.families[site.families.index(family)]
            water = moment.water(own)
            assert water is not None
            response, standard = water.response(chosen, own.loads).condensed(), water.standard
            if (size := size + response.controls * len(chosen)) > _MOST_VALUES:
                cause = "has too many draws × controls × outfalls for permits"
                raise refusal("[uncertainty]", cause, "Use [control_points], or fewer `draws`")
            slopes = np.column_stack([response.caused_by(unit) for unit in np.eye(len(chosen))])
            loads.append(
                np.broadcast_to(own.loads + moment.swing(own), (len(piece), len(own.loads)))[
                    :, chosen
                ]
            )
            ids = water.control_ids(np.arange(len(standard))).to_numpy()
            scale = np.abs(standard)
            parts.append(
                (
                    water.member,
                    ids,
                    piece[water.step],
                    slopes / scale[:, None],
                    (response.rest - standard) / scale,
                )
            )
    member, ids, draw, slopes, excess = map(np.concatenate, zip(*parts, strict=True))
    today = np.vstack(loads)
    mean = today.mean(axis=0) if mean is None else mean
    code, distinct = pd.factorize(ids)
    pairs, control = np.unique(code * len(family) + member, return_inverse=True)
    names = pd.MultiIndex.from_arrays([pairs % len(family), distinct[pairs // len(family)]])
    order = np.lexsort((draw, control))
    slopes = slopes[order] * ratio(today, mean, 1.0)[draw[order]]
    return Drawn(names, control[order], draw[order], slopes, excess[order], len(today)), mean


class Chance(Controlled):
    """Each control reads 1 plus the percentile of its excess, against a standard of 1."""

    def __init__(self, site: Site, family: Family, confidence: float) -> None:
        self._site, self._family, self._confidence, self._round = site, family, confidence, 0
        self.drawn: Drawn
        self.chosen: Ints
        self.mean: Floats
        self._linear: Response

    @property
    def standard(self) -> Floats:
        return np.ones(len(self.drawn.names))

    @property
    def point(self) -> Ints:
        return np.full(len(self.drawn.names), -1)

    def _percentile(self, loads: Floats) -> tuple[Floats, Ints]:
        """And the readings of the draws that lie around it."""
        excess, reading = self.drawn.worst(loads)
        order, count = np.argsort(excess, axis=1, kind="stable"), self.drawn.count
        rank, near = min(int(np.ceil(self._confidence * count)), count) - 1, int(np.sqrt(count) / 2)
        around = order[:, max(rank - near, 0) : rank + near + 1]
        return 1 + excess[np.arange(len(order)), order[:, rank]], np.take_along_axis(
            reading, around, 1
        )

    def _linearised(self, loads: Floats, rooms: Rooms) -> Chance:
        better, (found, near) = copy(self), self._percentile(loads)
        least, slopes = (
            self._percentile(rooms.lower)[0],
            (self.drawn.slopes[near] * (near >= 0)[..., None]).mean(axis=1),
        )
        if self._round >= _FREE_ROUNDS:
            slopes = self._linear.direct.toarray()
        slopes = (
            slopes
            * ratio(found - least, slopes @ (loads - rooms.lower), 1.0)[:, None]
            ** (found > least)[:, None]
        )
        better._linear, better._round = (
            Response.from_matrix(slopes, least - slopes @ rooms.lower),
            self._round + 1,
        )
        return better

    def narrowed(self, chosen: Ints, loads: Floats, rooms: Rooms) -> Chance:
        self.chosen, (self.drawn, self.mean) = chosen, drawn(self._site, self._family, chosen, 0)
        return self._linearised(np.maximum(loads[chosen], rooms.lower), rooms)

    def refined(self, chosen: Ints, loads: Floats, rooms: Rooms) -> Chance | None:
        found, expected = self._percentile(loads[chosen])[0], self._linear.at(loads[chosen])
        matters = np.maximum(found, expected) > 1 - _AGREES
        if (np.abs(found - expected) <= _AGREES * np.maximum(found, 1))[matters].all():
            return None
        return self._linearised(loads[chosen], rooms)

    def response(self, chosen: Ints, loads: Floats) -> Response:
        return self._linear

    def control_ids(self, controls: Ints) -> pd.Series:
        return (
            pd.Series(self.drawn.names.get_level_values(1)).reindex(controls).reset_index(drop=True)
        )

    def warn_of(self, failing: Mask, what: str, loads: Floats, chosen: Ints) -> None:
        if failing.any():
            names = listing(self.drawn.names.get_level_values(1)[failing], most=4)
            cause = (
                f"{counted(failing.sum(), 'control')} of {listing(self._family.names)} "
                f"cannot be met that often {what}: {names}"
            )
            self._site.inputs.findings.warn(Problem("[uncertainty] confidence", cause))

    def checked(self, loads: Floats) -> pd.DataFrame:
        """How often each control meets its standard in draws that played no part in finding
        `loads`.
        """
        fresh = drawn(self._site, self._family, self.chosen, 1, self.mean)[0]
        met = (fresh.worst(loads)[0] <= 1e-9).mean(axis=1)
        member, ids = (fresh.names.get_level_values(level) for level in (0, 1))
        rows = {
            "pollutant": pd.Index(self._family.names)[member],
            "control": ids.astype("str"),
            "wanted": self._confidence,
        }
        return pd.DataFrame(rows | {"met": met, "error": np.sqrt(met * (1 - met) / fresh.count)})
