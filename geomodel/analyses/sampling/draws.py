"""Draws of a study's distributions. Each depends only on its number and the random state."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from geomodel.analyses.sampling.keys import UncertaintyKeys
from geomodel.analyses.sampling.parameterized import Numbers, ParameterizedStudy
from geomodel.analyses.sampling.parameters import Parameter, in_working_unit, kind_of, quantity_at
from geomodel.project.project import Project
from geomodel.study.uncertain import Uncertain, impossible
from layers import units
from layers.arrays import Floats, Ints
from layers.numbers import rounded
from layers.problems import Problem, listing, refusal, suggestion
from layers.quantities import read_quantity

_MOST_STRATIFIED = (
    20_000_000  # values; beyond this, features that share no draw are drawn at random
)
_MOST_SOBOL = 2000  # dimensions
_LEAST_STANDARD = 1e-6  # of its central value


def design(count: int, size: int, sampling: str, seed: Any) -> Floats:
    """Returns `count` × `size` points, evenly spread in the unit cube.

    They are a Sobol sequence if that is asked for and `size` allows, and else a Latin hypercube.
    """
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    if sampling == "sobol" and size <= _MOST_SOBOL:
        with warnings.catch_warnings(action="ignore"):  # that a power of two would be better
            return qmc.Sobol(size, rng=rng).random(count).clip(1e-12, 1 - 1e-12)
    return qmc.LatinHypercube(size, rng=rng).random(count).clip(1e-12, 1 - 1e-12)


class Draws:
    """A study's distributions with their correlations, and the study as a function of them."""

    def __init__(self, project: Project) -> None:
        inputs = self._inputs = project.inputs
        self.section = UncertaintyKeys.given_in(inputs.settings) or UncertaintyKeys()
        named: dict[str, list[Uncertain]] = defaultdict(list)
        for each in inputs.settings.provenance.uncertain:
            named[each.name].append(each)
        # Shared ones come first, so that one that differs by feature can follow them.
        self.uncertain = sorted(
            (x[0] for x in named.values()), key=lambda x: (x.shared is False, x.name)
        )
        for name, (first, *others) in named.items():
            if any(
                (x.kind, x.given, x.unit, x.is_factor)
                != (first.kind, first.given, first.unit, first.is_factor)
                for x in others
            ):
                raise refusal(
                    name,
                    "is the name of distributions that differ",
                    "Make them the same, or rename one",
                )
        self.model = ParameterizedStudy(
            project,
            [
                Parameter(x.name, [y.path for y in named[x.name]], None if x.is_factor else x.unit)
                for x in self.uncertain
            ],
        )
        self._given, self._ranks = zip(*map(self._of_rows, self.uncertain), strict=True)
        self._mixing = self._correlation()
        self._scores: dict[tuple[int, int], Floats] = {}

    def _of_rows(self, uncertain: Uncertain) -> tuple[dict[str, Any], Ints]:
        """Returns its numbers, with its columns read, and each row's place among its draws."""
        inputs = self._inputs
        one = np.zeros(1, int)
        quantity = quantity_at(inputs, uncertain.path)
        kind = kind_of(inputs, quantity) if self.model.in_place else None
        if kind is None:
            if uncertain.shared is False or uncertain.columns:
                cause = (
                    "differs by feature, which needs all the uncertain "
                    "quantities to be flows, loads, rates or properties"
                )
                raise refusal(uncertain.name, cause, "Use a shared `factor`")
            return uncertain.given, one
        if uncertain.shared is None and len(inputs[kind]) > 1:
            cause = f"every {inputs[kind].noun} gets the same value in a Monte Carlo run"
            hint = "Set `shared` to true if that is right, or to false to give each its own value"
            inputs.findings.warn(Problem(uncertain.name, cause, hint))
        given = dict(uncertain.given)
        for key, column in given.items():
            if isinstance(column, dict):
                pure = key in ("cv", "spread") or uncertain.is_factor
                try:
                    read: Any = read_quantity(
                        column,
                        units.RATIO
                        if pure
                        else replace(quantity.measure, lowest=-np.inf, highest=np.inf),
                    )
                except ValueError as error:
                    raise refusal(f"{uncertain.name}, {key}", str(error)) from None
                scale, offset = (
                    not pure and units.conversion(quantity.measure.unit, uncertain.unit)
                ) or (1.0, 0.0)
                if key == "sd":  # a difference: degrees Celsius and kelvins are the same
                    read = replace(read, offset=0.0)
                    offset = 0.0
                given[key] = np.nan_to_num(inputs[kind].values(read)) * scale + offset
        inputs.findings.raise_errors()
        if cause := impossible(
            uncertain.kind,
            {k: np.where(inputs[kind].generated, np.nan, x) for k, x in given.items()},
        ):
            raise refusal(uncertain.name, f"in some row, {cause}", "Correct it")
        return given, inputs[kind].ranks if uncertain.shared is False else one

    def _correlation(self) -> Floats:
        """Returns the Cholesky factor of the correlations (distributions × distributions)."""
        names = [x.name for x in self.uncertain]
        where = "[uncertainty] correlations"
        matrix = np.eye(len(names))
        for each in self.section.correlations:
            if unknown := [name for name in each.between if name not in names]:
                raise refusal(
                    where,
                    f'no distribution is called "{unknown[0]}"',
                    suggestion(unknown[0], names, "names"),
                )
            first, second = map(names.index, each.between)
            if matrix[first, second]:
                raise refusal(
                    where, f"{listing(each.between)} are paired twice, or are one", "Remove one"
                )
            matrix[first, second] = matrix[second, first] = each.coefficient
        try:
            mixing = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            cause = "they are impossible: no quantities can have all of them at once"
            raise refusal(
                where,
                cause,
                "Weaken some, or give the pairs that they imply, which are otherwise zero",
            ) from None
        for first, second in np.argwhere(mixing != 0):
            if len(self._ranks[second]) not in (1, len(self._ranks[first])):
                cause = (
                    f"{names[first]} and {names[second]} are "
                    "random for each feature, but in different layers"
                )
                raise refusal(where, cause, "Make one of them shared")
        return mixing

    def scores(self, draws: Ints, fresh: int, count: int) -> list[Floats]:
        """Returns independent standard normal scores for some `draws`, out of `count`.

        There is an array of draws × its width for each distribution, and last one for the step.
        """
        widths = [*map(len, self._ranks), 1]
        seed = [self.section.random_state, fresh]
        even = [width == 1 or sum(widths) * count <= _MOST_STRATIFIED for width in widths]
        if (fresh, count) not in self._scores:
            self._scores[fresh, count] = ndtri(
                design(count, int(np.dot(widths, even)), self.section.sampling, seed)
            )
        parts = iter(
            np.split(
                self._scores[fresh, count][draws], np.cumsum(np.compress(even, widths)), axis=1
            )
        )
        return [
            next(parts)
            if is_even
            else np.array(
                [np.random.default_rng([*seed, number, draw]).normal(size=width) for draw in draws]
            )
            for number, (width, is_even) in enumerate(zip(widths, even, strict=True))
        ]

    def cases(
        self, draws: Ints, *, fresh: int = 0, count: int | None = None
    ) -> tuple[Numbers, Ints | None, dict[str, float]]:
        """Returns the parameters' numbers, each draw's time step, and how many were clipped.

        The steps are None in a study that has none. Each `fresh` number gives other draws.
        """
        from scipy.special import ndtr

        *scores, when = self.scores(draws, fresh, count or self.section.draws)
        scores = [x[:, ranks] for x, ranks in zip(scores, self._ranks, strict=True)]
        mixed = [
            sum(share * x for share, x in zip(row, scores, strict=True) if share)
            for row in self._mixing
        ]
        numbers, clipped = self.numbers(mixed)
        if (schedule := self._inputs.schedule) is None:
            return numbers, None, clipped
        ends = schedule.timeline.seconds.cumsum()
        return numbers, np.searchsorted(ends, ndtr(when[:, 0]) * ends[-1]), clipped

    def numbers(self, scores: list[Any]) -> tuple[Numbers, dict[str, float]]:
        """Returns the parameters' numbers at normal `scores`, and how many draws were clipped."""
        numbers = {}
        clipped = {}
        for uncertain, given, score in zip(self.uncertain, self._given, scores, strict=True):
            values = uncertain.at(score, given)
            inside = np.clip(values, *self._range(uncertain))
            clipped[uncertain.name] = float((inside != values).mean(axis=1).sum())
            # The study's own quantity already has the central factor in it.
            numbers[uncertain.name] = inside / uncertain.central if uncertain.is_factor else inside
        return numbers, clipped

    def _range(self, uncertain: Uncertain) -> tuple[Any, Any]:
        """Returns the lowest and highest values that are physically possible, in its own unit."""
        inputs = self._inputs
        quantity = quantity_at(self._inputs, uncertain.path)
        if "standard" in uncertain.path[2:]:  # one of zero cannot be judged against
            return _LEAST_STANDARD * uncertain.central, np.inf
        if not hasattr(quantity, "measure"):
            return 0.0 if uncertain.is_factor else -np.inf, np.inf
        low = quantity.measure.lowest
        high = quantity.measure.highest
        if not uncertain.is_factor:
            offset, one = in_working_unit(quantity, uncertain.unit, np.arange(2.0))
            return (low - offset) / (one - offset), (high - offset) / (one - offset)
        if np.isinf(high) or not (kind := kind_of(inputs, quantity)) or low != 0:
            return 0.0, np.inf
        return 0.0, high * uncertain.central / np.maximum(inputs.values(kind, quantity), 1e-300)

    def warn_of(self, clipped: dict[str, float]) -> None:
        """Warns of each distribution that had draws clipped to its physical range."""
        for name, count in clipped.items():
            if count:
                cause = (
                    f"{rounded(100 * count / self.section.draws, 2)} % of its random values "
                    "are outside its physical range, and are moved to the nearest possible value"
                )
                self._inputs.findings.warn(
                    Problem(name, cause, "Use a distribution that stays within the range")
                )


def draws_of(project: Project) -> Draws:
    """Returns the project's draws, which are set up only once."""
    return project.inputs.once("draws", lambda: Draws(project))


def draw_count(project: Project) -> int:
    """Returns the number of Monte Carlo draws, or 0 if no quantity is a distribution."""
    settings = project.inputs.settings
    return (
        (UncertaintyKeys.given_in(settings) or UncertaintyKeys()).draws
        if settings.provenance.uncertain
        else 0
    )
