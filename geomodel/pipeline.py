"""One run, from a study to its results."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from typing import TYPE_CHECKING, Any

from geomodel.bays.water import BayWater
from geomodel.loads.pollutant import Pollutant
from geomodel.planning import make_plan
from geomodel.progress import Step, reporting
from geomodel.results import bay_output, district_output, load_output, plan_output, river_output
from geomodel.results.naming import Naming
from geomodel.results.output import Output
from geomodel.results.results import Results
from geomodel.rivers.water import RiverWater
from geomodel.site import Site, read_site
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
    site, output = read_site(inputs, graph), Output()
    if site.rivers:
        river_output.describe_river(output, site, site.rivers)
    if site.bay:
        step("Solving for the currents")
        with findings.attempt():
            bay_output.describe_bay(output, site, site.bay)
        findings.raise_errors()
    load_output.describe_site(output, site)
    namings = [Naming.of(pollutant) for pollutant in site.pollutants]
    for pollutant, naming in zip(site.pollutants, namings, strict=True):
        step(f"Solving for {pollutant.name}")
        with findings.attempt():
            _solve(output, site, pollutant, naming)
    step("Gathering the results")
    if site.rivers and not inputs["reaches"].located.any():
        findings.warn(Problem(inputs["reaches"].origin, "has no geometry, so there are no maps"))
    findings.raise_errors()
    summary = {
        "format": RESULTS_FORMAT,
        "title": settings.title or (study._file.stem if study._file else "Study"),
        "rule": settings.capacity.rule,
        "pollutants": dict(output.totals),
        **output.summary,
        "warnings": [str(warning) for warning in findings.warnings],
        "versions": _versions(),
        "inputs": study._checksums | inputs.reader.checksums(),
    }
    files = [*inputs.reader.opened.values(), *filter(None, [study._file])]
    return Results(output, summary, namings, files)


def _solve(output: Output, site: Site, pollutant: Pollutant, naming: Naming) -> None:
    section, water = site.inputs.settings.capacity, site.waters.get(pollutant.name)
    plan = make_plan(pollutant, water, site.dischargers, section, site.inputs.findings)
    load_output.describe_loads(output, site, pollutant, naming)
    if water and "control_points" in site.inputs:
        plan_output.describe_control_points(output, site, pollutant, water, naming)
    plan_output.describe_plan(output, site, pollutant, plan, naming)
    district_output.describe_regions(output, site, pollutant, plan, naming)
    if site.rivers and isinstance(water, RiverWater | BayWater):
        river_output.describe_fate(output, site, water, naming)
    if isinstance(water, BayWater):
        bay_output.describe_fate(output, site, water, naming)
    if "control_points" in site.inputs and isinstance(water, RiverWater | BayWater):
        for season, response in water.by_season().items():
            plan_output.describe_response(output, site, pollutant, response, naming, season)


def _versions() -> dict[str, str]:
    try:
        own = version("geomodel-water")
    except PackageNotFoundError:  # run from a checkout that was never installed
        own = "unknown"
    return {"geomodel": own} | {name: version(name) for name in _LIBRARIES}
