"""Draws all of a run's pictures into their files, on as many cores as is worth it."""

from __future__ import annotations

import gc
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import shapely

from geomodel.core.result_set import ResultSet
from geomodel.outputs.locales import in_language_of
from geomodel.outputs.plots.catalogue import Draw, pictures_of
from geomodel.parallel.processes import in_processes
from geomodel.parallel.progress import counting
from layers import figures
from layers.limits import memory
from layers.painting import Easel
from layers.threads import threads

_PICTURES_PER_HELPER = 30  # a helper takes as long to start as 15 take to draw
_MOST_COPIED_BYTES = 200e6
_BYTES_PER_PROCESS = 1.5e9  # of the machine's memory; a helper uses a third of that


class _Painter:
    """Saves pictures by name. A pickled copy draws them just as this process would."""

    def __init__(
        self, results: ResultSet, pictures: dict[str, Draw], folder: Path, formats: Sequence[str]
    ) -> None:
        self._results = results
        self._pictures = pictures
        self._numbers = {name: number for number, name in enumerate(pictures)}
        self._folder = folder
        self._formats = formats
        self._easel = Easel()

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_helper, (self._results, self._folder, self._formats, figures.current_look())

    def paths(self, name: str) -> list[Path]:
        """Returns where a picture is saved, in each format."""
        number = self._numbers[name]
        return [self._folder / f"{number}.{suffix}" for suffix in self._formats]

    def __call__(self, name: str) -> list[str]:
        with in_language_of(self._results):
            return figures.save_figure(self._pictures[name], *self.paths(name), easel=self._easel)


def _in_helper(
    results: ResultSet, folder: Path, formats: Sequence[str], look: figures.Look
) -> _Painter:
    figures.adopt(look)
    with in_language_of(results):
        pictures = pictures_of(results)
    gc.freeze()
    return _Painter(results, pictures, folder, formats)


class Saving:
    """Saves the `pictures_of` some results. Helpers draw from when it is `begun`."""

    def __init__(
        self, results: ResultSet, pictures: dict[str, Draw], formats: Sequence[str]
    ) -> None:
        self._results = results
        self._pictures = pictures
        self._formats = formats

    @contextmanager
    def begun(self, folder: Path) -> Iterator[None]:
        """The context in which to `finish`."""
        # No other run has this folder, so the helper of one that was killed cannot write into it.
        self._drafts = folder.absolute() / uuid.uuid4().hex[:8]
        self._drafts.mkdir()
        self._painter = _Painter(self._results, self._pictures, self._drafts, self._formats)
        helpers = helpers_for(self._results, len(self._pictures))
        with in_processes(self._painter, list(self._pictures), helpers) as self._saved:
            yield

    def finish(self, folder: Path, names: Sequence[str]) -> None:
        """Draws what is left, gives each file its name, and adds any warning to the results."""
        warnings = self._results.warnings
        with _sparing_what_exists():
            for name, found in counting(self._saved, len(self._pictures)):
                warnings.extend(text for text in found if text not in warnings)
                for draft in self._painter.paths(name):
                    draft.replace(folder / f"{name}{draft.suffix}")
        self._drafts.rmdir()


def helpers_for(results: ResultSet, pictures: int) -> int:
    """Returns how many more processes should draw, each with its own copy of the results."""
    wanted = min(threads() - 1, pictures // _PICTURES_PER_HELPER)
    if wanted < 1 or _bytes_in(results) > _MOST_COPIED_BYTES:
        return 0
    return int(max(min(wanted, memory() / _BYTES_PER_PROCESS - 1), 0))


def _bytes_in(results: ResultSet) -> int:
    """Returns roughly the size of some results."""
    cells = sum(x.size for x in (*results.layers.values(), *results.tables.values()))
    shapes = (layer.geometry.to_numpy() for layer in results.layers.values())
    vertices = sum(int(shapely.get_num_coordinates(x).sum()) for x in shapes)
    fields = 0 if results.fields is None else results.fields.nbytes
    cover = 0 if results.land_cover is None else results.land_cover.values.nbytes
    scenarios = sum(map(_bytes_in, results.scenarios.values()))
    return 8 * cells + 100 * vertices + fields + cover + scenarios  # a vertex is projected, too


@contextmanager
def _sparing_what_exists() -> Iterator[None]:
    """Figures leave much garbage, and seeking it among all older objects takes a sixth longer."""
    was_frozen = gc.get_freeze_count() > 0
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()
