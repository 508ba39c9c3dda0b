"""What is wrong with an input, where it is, and how to mend it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from threading import get_ident
from typing import Any, NamedTuple

from layers.language import say, say_count

NAMES_SHOWN = 8


class Counted(NamedTuple):
    """Some rows that share a fault, as a message tells of them."""

    number: int
    noun: str
    what: str
    names: list[str]  # of the first few

    def __str__(self) -> str:
        names = listing(self.names, total=self.number)
        return f"{counted(self.number, self.noun)} with {self.what}: {names}"


@dataclass(frozen=True)
class Problem:
    where: str
    cause: str
    hint: str = ""
    # A GeoSeries of every feature concerned, indexed by id; the text names only the first few.
    places: Any = field(default=None, compare=False, repr=False)
    rows: Counted | None = field(default=None, compare=False, repr=False)  # if that is its cause

    def __str__(self) -> str:
        text = f"{self.where}: {self.cause}" if self.where else self.cause
        return f"{text}. {self.hint}." if self.hint else f"{text}."


class InputError(ValueError):
    """A study or its data cannot be used. The message lists every problem that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


def refusal(where: str, cause: str, hint: str = "") -> InputError:
    return InputError(Problem(where, cause, hint))


class ProblemLog:
    """Collects errors and warnings, so that users hear of all of them at once."""

    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self.of_rows: dict[Any, tuple[Any, Problem]] = {}  # what `Layer.warn` has said of which

        self._muting: list[None] = []  # a list, which threads can share
        self._held: dict[int, list[Any]] = {}  # by thread

    @contextmanager
    def holding(self) -> Iterator[list[Any]]:
        """Keep this thread's warnings back, so that those of many can be given in one order."""
        try:
            yield self._held.setdefault(get_ident(), [])
        finally:
            del self._held[get_ident()]

    @property
    def held(self) -> list[Any] | None:
        return self._held.get(get_ident())

    @property
    def is_muted(self) -> bool:
        return bool(self._muting)

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For variations of a study, whose warnings would only repeat its own."""
        self._muting.append(None)
        try:
            yield
        finally:
            self._muting.pop()

    def error(self, problem: Problem) -> None:
        if problem not in self.errors:
            self.errors.append(problem)

    def warn(self, problem: Problem) -> None:
        warnings = self.warnings if self.held is None else self.held
        if not self.is_muted and problem not in warnings:
            warnings.append(problem)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Record an `InputError` from the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            for problem in error.args:
                self.error(problem)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


def added_up(problems: Iterable[Problem]) -> list[Problem]:
    """Returns the problems of several pieces of a study, with those of one fault made one."""
    found: dict[Any, Problem] = {}
    for problem in dict.fromkeys(problems):
        rows = problem.rows
        key = (problem.where, rows.noun, rows.what) if rows else problem
        if rows and key in found and (earlier := found[key].rows):
            rows = rows._replace(
                number=earlier.number + rows.number, names=earlier.names + rows.names
            )
            problem = replace(problem, cause=str(rows), rows=rows, places=None)
        found[key] = problem
    return list(found.values())


@contextmanager
def within(where: str) -> Iterator[None]:
    """Say where the block's errors arose."""
    try:
        yield
    except InputError as error:
        problems = (replace(x, where=f"{where}: {x.where}") for x in error.args)
        raise InputError(*problems) from None


def listing(names: Sequence[Any], total: int | None = None, most: int = NAMES_SHOWN) -> str:
    """The first few names, and how many are left out.

    >>> listing(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    shown = [str(name) for name in names[:most]]
    left_out = (len(names) if total is None else total) - len(shown)
    joined = say(", ").join(shown)
    return (
        say("{names} and {count} more", names=joined, count=f"{left_out:,}") if left_out else joined
    )


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return say_count(*count_messages(noun.replace("{", "{{").replace("}", "}}")), count)


def count_messages(noun: str) -> tuple[str, str]:
    """Returns the messages that count one of something, and several."""
    ending = "es" if noun.endswith(("ch", "ss")) else "s"
    return f"{{count}} {noun}", f"{{count}} {noun}{ending}"


def nearest_name(name: str, choices: Iterable[str]) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggestion(name: str, choices: Sequence[str], plural: str) -> str:
    """The mend for an unknown name: the nearest known one, and the rest."""
    nearest = nearest_name(name, choices)
    known = f"The {plural} are {listing(choices, most=40)}" if choices else f"There are no {plural}"
    return f'Did you mean "{nearest}"? {known}' if nearest else known
