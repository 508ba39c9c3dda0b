"""Write every output into a folder, whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from geomodel.api import registry
from geomodel.core.result_set import ResultSet
from geomodel.outputs.locales import in_language_of
from geomodel.project.output import Files
from geomodel.study.settings import Settings
from layers.folder import check_folder, replacing


def check_destination(out: Path, files: Files) -> None:
    """Refuses at once a folder that the results could not be written to."""
    check_folder(out, [name for output in registry.OUTPUTS for name in output.certain_names(files)])


@contextmanager
def expecting(settings: Settings, files: Files) -> Iterator[None]:
    """The context in which to solve a study whose results will be written."""
    with ExitStack() as ready:
        for output in registry.OUTPUTS:
            ready.enter_context(output.expecting(settings, files))
        yield


def write_results(results: ResultSet, out: Path, files: Files) -> None:
    """Replaces the results in a folder."""
    with in_language_of(results):
        plans = [output.plan(results, files) for output in registry.OUTPUTS]
        names = [name for plan in plans for name in plan.names]
        with (
            replacing(out, names, results.summary, results.input_files) as folder,
            ExitStack() as under_way,
        ):
            for plan in plans:
                under_way.enter_context(plan.begun(folder))
            for plan in plans:
                plan.write(folder, names)
