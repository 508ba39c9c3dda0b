"""What every output provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geomodel.core.result_set import ResultSet
from geomodel.study.settings import Feature, Settings
from layers import partitions
from layers.problems import refusal

_FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class Files:
    """Which kinds of file to write."""

    maps: bool
    formats: list[str]  # of pictures
    usual: bool  # layers as a GeoPackage and CSV, and fields as NetCDF
    bulk: bool  # as GeoParquet and Zarr

    @classmethod
    def of(
        cls, maps: bool, formats: str | Sequence[str], *, usual: bool = True, bulk: bool = False
    ) -> Files:
        """Returns the choice that a run's options make."""
        found = ["png", *(x.lower() for x in ([formats] if isinstance(formats, str) else formats))]
        if unknown := [x for x in found if x not in _FORMATS]:
            raise refusal("map_formats", f'there is no format "{unknown[0]}"', 'Use "pdf" or "svg"')
        if bulk:
            partitions.require_zarr()
        return cls(maps, list(dict.fromkeys(found)), usual, bulk)


class Planned(NamedTuple):
    """The files that an output will write."""

    names: list[str]  # within the results folder
    write: Callable[[Path, Sequence[str]], None]  # given the folder, and all outputs' names
    # Entered with the folder before any output writes, so that other processes can work meanwhile.
    begun: Callable[[Path], AbstractContextManager[object]] = nullcontext


class Output(Feature, ABC):
    """A way to render results. It sees only plain data, and never a model."""

    def certain_names(self, files: Files) -> list[str]:
        """Returns the files that it writes for any study, which are checked before a run."""
        return []

    def expecting(self, settings: Settings, files: Files) -> AbstractContextManager[object]:
        """Returns the context of a whole run, in which it may get ready on a core that is idle."""
        return nullcontext()

    @abstractmethod
    def plan(self, results: ResultSet, files: Files) -> Planned:
        """Returns what it will write."""
