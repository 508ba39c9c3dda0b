"""A bay, and any rivers that feed it, as the water that limits a pollutant."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from geomodel.bays.controls import find_controls, point_standards
from geomodel.bays.fate import BayFate
from geomodel.capacity.allocation import TOLERANCE
from geomodel.capacity.headroom import Headroom, headroom
from geomodel.response import Response
from geomodel.rivers.water import RiverWater
from geomodel.study.inputs import Inputs
from geomodel.water import Water
from layers.arrays import Floats, Ints, Mask
from layers.ids import take_ids
from layers.numbers import rounded
from layers.problems import Problem, counted, listing


class BayWater(Water):
    """The controls are the rivers', and then the bay's, once for each season."""

    def __init__(self, fate: BayFate, river: RiverWater | None, inputs: Inputs) -> None:
        self.fate, self.river, self._inputs = fate, river, inputs
        self.controls, seasons = find_controls(fate, inputs), len(fate.losses)
        self._inland = len(river.standard) if river else 0
        self.standard = np.append(
            river.standard if river else [], np.tile(self.controls.standard, seasons)
        )
        self.point = np.append(
            river.point if river else [], np.tile(self.controls.point, seasons)
        ).astype(int)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """Seasons × readings × (sources, then mouths), and what the background causes.

        The readings are the controls, and then every control point.
        """
        bay, read = self.fate.bay, self.controls.weights
        if placed := bay.points.get("control_points"):
            read = sparse.vstack([read, placed.weights], format="csr")
        enter, transports = (
            sparse.vstack([bay.entry, bay.of_mouths], format="csr"),
            self.fate.transports(),
        )
        natural = [read @ t.concentration(self.fate.natural(t)) for t in transports]
        return np.array([t.response(read, enter) for t in transports]), np.array(natural)

    def _rows(self, season: Ints | slice, reading: Ints | slice) -> tuple[Response, Floats]:
        """The response to sources in the bay, and the matrix for the loads at the mouths."""
        matrix, natural = (values[season, reading] for values in self._solved)
        matrix, count = matrix.reshape(natural.size, matrix.shape[-1]), self.fate.bay.entry.shape[0]
        return Response.from_matrix(matrix[:, :count], natural.ravel()), matrix[:, count:]

    @cached_property
    def _at_controls(self) -> tuple[Response, Floats]:
        return self._rows(slice(None), slice(len(self.controls.standard)))

    def response(self, chosen: Ints, loads: Floats) -> Response:
        own, of_mouths = self._at_controls
        own = own.of_sources(chosen, loads)
        if self.river is None or self.fate.rivers is None:
            return own
        mouths = self.fate.rivers.of_sources(chosen, loads)
        return self.river.response(chosen, loads).feeding(mouths, of_mouths, own)

    def reach_headroom(self) -> Headroom:
        """Of each reach, with the standards at sea among its controls."""
        assert self.river is not None and self.fate.rivers is not None
        fate, tops, (own, of_mouths) = (
            self.river.fate,
            self.river.river.top_segment,
            self._at_controls,
        )
        blank = sparse.csr_array((own.controls, len(tops)))
        own = replace(own, direct=blank, inject=blank[:0], rest=own.at(fate.loads))
        added = self.river.new_outfalls().feeding(
            fate.new_outfalls(self.fate.rivers, tops), of_mouths, own
        )
        return headroom(added, self.standard, fate.load_at_top[tops])

    def control_ids(self, controls: Ints) -> pd.Series:
        at_sea, names = controls >= self._inland, self.controls.ids
        found = take_ids(
            names, np.where(at_sea, (controls - self._inland) % max(len(names), 1), -1)
        )
        if self.river is None or not self._inland:
            return found
        inland = self.river.control_ids(np.where(at_sea, -1, controls))
        return inland.astype("str").where(~at_sea, found.astype("str"))

    def at_points(self, season: int | None = None) -> tuple[Response, Floats]:
        """In one season, or else each in the season that is worst for it today."""
        placed = self.fate.bay.points["control_points"]
        worst = (placed.weights @ self.fate.fields.T).argmax(axis=1)
        readings = len(self.controls.standard) + np.arange(len(worst))
        own, of_mouths = self._rows(worst if season is None else worst * 0 + season, readings)
        if self.river is None or self.fate.rivers is None:
            return own, point_standards(self.fate)
        inland, standard = self.river.at_points()
        both = inland.feeding(self.fate.rivers, of_mouths, own)
        rows = np.arange(len(worst)) + len(worst) * placed.in_bay
        return both.at_controls(rows), np.where(placed.in_bay, point_standards(self.fate), standard)

    def by_season(self) -> dict[str, Response]:
        names = [forcing.name for forcing in self.fate.bay.forcings]
        return {name * (len(names) > 1): self.at_points(n)[0] for n, name in enumerate(names)}

    def warn_of(self, failing: Mask, what: str, loads: Floats) -> None:
        if self.river:
            self.river.warn_of(failing[: self._inland], what, loads)
        fate, shore, controls = self.fate, self.fate.bay.shore, self.controls
        failing = failing[self._inland :].reshape(len(fate.losses), -1).sum(axis=0) > 0
        if layer := self._inputs.get("control_points"):
            layer.warn(np.isin(np.arange(len(layer)), controls.point[failing]), what)
        if len(cells := controls.ids[failing & (controls.point < 0)]):
            cause = f"{counted(len(cells), 'place')} with {what}: {listing(cells, most=3)}"
            self._inputs.findings.warn(Problem(shore.layer.origin, cause))
        then, now = fate.fields_at(loads).max(axis=0), fate.fields.max(axis=0)
        pushed = then > np.fmax(fate.standard, now) + TOLERANCE * fate.standard
        if pushed.any() and not controls.everywhere:
            area = rounded(shore.grid.area[pushed].sum() / 1e6, 2)
            most = rounded((then / fate.standard)[pushed].max())
            name = fate.pollutant.name
            cause = f"capacities would push {area} km2 over the {name} standard, up to {most}-fold"
            mend = 'Add control points there, or set at = "everywhere" in [capacity]'
            self._inputs.findings.warn(Problem(shore.layer.origin, cause, mend))
