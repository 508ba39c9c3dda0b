"""One run, from a study to its results."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from typing import TYPE_CHECKING, Any

from geomodel.progress import Step, reporting
from geomodel.results.naming import Naming
from geomodel.results.output import Output
from geomodel.results.results import Results
from geomodel.site import read_site
from geomodel.solving import describe
from geomodel.study.inputs import Inputs
from geomodel.study.study import Study
from layers.problems import Findings, Problem

if TYPE_CHECKING:
    import networkx as nx

RESULTS_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "numba", "highspy")


def run(
    study: Study | str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    maps: bool = True,
    graph: nx.DiGraph | None = None,
    progress: bool = False,
) -> Results:
    """Run a study: a file's path, a `Study`, or the keys of one.

    Files are written only if `out` names a folder, with pictures unless `maps` is false.
    `graph`, an edited `Network.graph`, stands in for the study's layers. Bad input raises
    `InputError`. Warnings are in the results, and are logged to the logger "geomodel".
    """
    if not isinstance(study, Study):
        study = Study(study) if isinstance(study, Mapping) else Study.read(study)
    with reporting(progress) as step:
        results = _compute(study, graph, step)
        if out is not None:
            step("Writing results and maps" if maps else "Writing results")
            results.write(out, maps=maps)
    for warning in results.warnings:
        logging.getLogger("geomodel").warning(warning)
    return results


def _compute(study: Study, graph: nx.DiGraph | None, step: Step) -> Results:
    settings, findings = study._settings, Findings()
    step("Reading the layers")
    inputs = Inputs(settings, study._folder, findings)
    output = Output()
    with findings.attempt():
        site = read_site(inputs, graph)
        describe(output, site, step)
    findings.raise_errors()
    namings = [Naming.of(pollutant) for pollutant in site.pollutants]
    step("Gathering the results")
    if site.rivers and not inputs["reaches"].located.any():
        findings.warn(Problem(inputs["reaches"].origin, "has no geometry, so there are no maps"))
    findings.raise_errors()
    summary = {
        "format": RESULTS_FORMAT,
        "title": settings.title or (study._file.stem if study._file else "Study"),
        "rule": settings.capacity.rule,
        "pollutants": {name: output.totals[name] for name in inputs.settings.pollutants},
        **output.summary,
        "warnings": [str(warning) for warning in findings.warnings],
        "versions": _versions(),
        "inputs": study._checksums | inputs.reader.checksums(),
    }
    files = [*inputs.reader.opened.values(), *filter(None, [study._file])]
    return Results(output, summary, namings, files)


def _versions() -> dict[str, str]:
    try:
        own = version("geomodel-water")
    except PackageNotFoundError:  # run from a checkout that was never installed
        own = "unknown"
    return {"geomodel": own} | {name: version(name) for name in _LIBRARIES}
