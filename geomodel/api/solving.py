"""Solve a study and its scenarios, by each analysis in turn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from geomodel.analyses.sampling.draws import draw_count
from geomodel.analyses.scenarios.comparison import add_scenarios
from geomodel.api import registry
from geomodel.api.loaded import LoadedStudy
from geomodel.core.builder import ResultSetBuilder
from geomodel.core.result_set import ResultSet
from geomodel.parallel.progress import Step
from geomodel.parallel.workers import current_cluster, each
from geomodel.project.analysis import Run
from geomodel.project.footprint import check_footprint
from geomodel.project.reading import read_project
from geomodel.study.inputs import Inputs
from geomodel.study.validation import validated
from layers.heap import release_memory
from layers.problems import Problem, ProblemLog, within
from layers.reading import require_same_files

if TYPE_CHECKING:
    import networkx as nx

RESULTS_FORMAT = 1
_WORTH_COLLECTING = 100_000  # rows in a layer
_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "numba", "highspy")
KeptLayers = dict[Any, Any]  # the files that were read, which scenarios need not read again


def solve(
    study: LoadedStudy, graph: nx.DiGraph | None, step: Step, *, for_report: bool
) -> ResultSet:
    """Returns the results of a study, with those of its scenarios."""
    settings = study.settings
    kept: KeptLayers | None = {} if settings.scenarios else None
    results = _solved(study, graph, step, kept, for_report=for_report)
    results.study_keys = as_plain(settings.provenance.given)
    if names := list(settings.scenarios):
        step("Running the scenarios")
        shared = None if current_cluster() else kept
        work = partial(_scenario, settings.provenance.given, study.folder, shared, for_report)
        found = dict(zip(names, each(work, names, alone=True), strict=True))
        for other in found.values():
            require_same_files(other.summary["inputs"], results.summary["inputs"])
        add_scenarios(results, found)
    return results


def _scenario(
    keys: dict[str, Any], folder: Path, kept: KeptLayers | None, for_report: bool, name: str
) -> ResultSet:
    with within(f"scenario {name}"):
        only_this = keys | {"scenarios": {name: keys["scenarios"][name]}}
        settings = validated(only_this, "the study", folder, registry.schema())
        study = LoadedStudy(settings.provenance.of_scenarios[name], folder)
        results = _solved(study, None, lambda _: None, kept, for_report=for_report)
    return replace(results, main_channels=None, land_cover=None)


def _solved(
    study: LoadedStudy,
    graph: nx.DiGraph | None,
    step: Step,
    kept: KeptLayers | None,
    *,
    for_report: bool,
) -> ResultSet:
    inputs = Inputs(study.settings, study.folder, ProblemLog())
    inputs.reader.kept = kept
    results = solve_inputs(inputs, graph, step, for_report=for_report)
    del inputs
    release_models(results)
    results.summary["title"] = study.title
    results.summary["inputs"] = study.checksums | results.summary["inputs"]
    results.input_files += [study.file.resolve()] if study.file else []
    return results


def solve_inputs(
    inputs: Inputs, graph: nx.DiGraph | None, step: Step, *, for_report: bool
) -> ResultSet:
    """Returns the results of one study's inputs, or of a piece of them, with no scenarios."""
    settings = inputs.settings
    findings = inputs.findings
    step("Reading the layers")
    builder = ResultSetBuilder()
    with findings.attempt():
        project = read_project(inputs, graph)
        check_footprint(project, draw_count(project))
        with inputs.reader.summing():
            _analyse(Run(project, builder, step, for_report))
    findings.raise_errors()
    step("Gathering the results")
    if project.rivers and not inputs["reaches"].located.any():
        findings.warn(Problem(inputs["reaches"].origin, "has no geometry, so there are no maps"))
    summary = {
        "format": RESULTS_FORMAT,
        "title": settings.title or "",
        "rule": settings.capacity.rule,
        "pollutants": {name: builder.totals[name] for name in inputs.settings.pollutants},
        **builder.summary,
        "warnings": [str(warning) for warning in findings.warnings],
        "versions": versions(),
        "inputs": inputs.reader.checksums(),
    }
    pollutants = [pollutant.variables for pollutant in project.pollutants]
    builder.in_own_units(pollutants)
    results = builder.built(summary, pollutants)
    results.input_files = [path.resolve() for path in inputs.reader.opened.values()]
    return results


def release_models(results: ResultSet) -> None:
    """Frees what a large study was solved with, whose parts refer to one another."""
    if max(map(len, results.layers.values()), default=0) > _WORTH_COLLECTING:
        release_memory()


def _analyse(run: Run) -> None:
    findings = run.project.inputs.findings
    analyses = registry.analyses_of(run.project.inputs.settings)
    for analysis in analyses:
        analysis.start(run)
    for group in run.project.groups:
        run.step(f"Solving for {', '.join(group.names)}")
        with findings.attempt():
            for analysis in analyses:
                analysis.begin_group(run, group)
            for species in range(len(group)):
                for analysis in analyses:
                    analysis.of_pollutant(run, group, species)
            for analysis in analyses:
                analysis.of_group(run, group)
    findings.raise_errors()
    for analysis in analyses:
        analysis.finish(run)


def as_plain(keys: Any) -> Any:
    """Returns a study's keys with words in place of tables that are in memory, dates and paths."""
    if isinstance(keys, pd.DataFrame):
        return f"a table of {len(keys):,} rows, in memory"
    if isinstance(keys, Mapping):
        return {str(key): as_plain(value) for key, value in keys.items()}
    if isinstance(keys, list | tuple):
        return [as_plain(value) for value in keys]
    return keys if keys is None or isinstance(keys, bool | int | float | str) else str(keys)


def versions() -> dict[str, str]:
    """Returns the version of the package, and of the libraries that its numbers depend on."""
    try:
        own = version("geomodel-water")
    except PackageNotFoundError:  # run from a checkout that was never installed
        own = "unknown"
    return {"geomodel": own} | {name: version(name) for name in _LIBRARIES}
