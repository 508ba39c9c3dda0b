"""One run, from a study to its results."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from geomodel.analyses.calibration.keys import CalibrationKeys
from geomodel.api.pieces.running import piece_size_for, solved_in_pieces
from geomodel.api.pieces.separable import JoinedError
from geomodel.api.results import Results
from geomodel.api.solving import solve
from geomodel.api.study import Study, loaded
from geomodel.api.writing import check_destination, expecting, write_results
from geomodel.core.result_set import ResultSet
from geomodel.parallel.progress import Step, reporting
from geomodel.parallel.workers import working_on
from geomodel.project.output import Files
from geomodel.project.reading import read_project
from geomodel.study.inputs import Inputs
from geomodel.study.settings import Settings
from geomodel.study.validation import validated
from layers.problems import Problem, ProblemLog, refusal
from layers.required import required

if TYPE_CHECKING:
    import networkx as nx
    from distributed import Client


def run(
    study: Study | str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    maps: bool = True,
    map_formats: Sequence[str] = (),
    partitioned: bool = False,
    graph: nx.DiGraph | None = None,
    scheduler: str | Client | None = None,
    piece_size: int | None = None,
    progress: bool | Literal["json"] = False,
) -> Results:
    """Run a study, and return its results.

    Warnings are in `Results.warnings`, and also go to the logger "geomodel".

    Args:
        study: The path of a study file, a `Study`, or the keys of a study.
        out: The folder to write the results to. Without it, no files are written.
        maps: If false, the pictures and the report are neither prepared nor written.
        map_formats: Formats in which to save the pictures, besides PNG: "pdf" or "svg".
        partitioned: Write layers as GeoParquet and fields as Zarr, instead of the usual files.
        graph: An edited `Network.graph`, which replaces the study's reaches, catchments and points.
        scheduler: A Dask client, or the address of a cluster. GeoParquet and Zarr files are then
            written too.
        piece_size: Solve whole basins in pieces of about so many reaches, which needs `out`. By
            default this is done for networks of over 1.5 million reaches.
        progress: Print each step of the run: as text if true, or as lines of JSON.

    Raises:
        InputError: If the study or its data cannot be used.

    >>> geomodel.run(study).control_points["nh3_conc_mg_l"].round(6).tolist()
    [1.5, 1.0]
    """
    source = loaded(study)
    files = Files.of(maps, map_formats, usual=not partitioned, bulk=partitioned or bool(scheduler))
    if scheduler is not None and graph is not None:
        raise refusal("the graph", "a cluster's workers read the study's own layers", "Run it here")
    if out is not None:
        check_destination(Path(out), files)
    if piece_size is not None and (out is None or graph is not None):
        raise refusal("piece_size", "pieces are read from files and written to `out`", "Give those")
    size = piece_size_for(source, piece_size) if out is not None and graph is None else None
    outputs = expecting(source.settings, files) if out is not None else nullcontext()
    with reporting(progress) as step, working_on(scheduler), outputs:
        warnings = []
        if size and out is not None:
            try:
                with solved_in_pieces(source, Path(out), size, step, for_report=maps) as results:
                    return _finished(results, out, files, step)
            except JoinedError as reason:
                cause = f"the network is solved whole, and not in pieces, since {reason}"
                warnings.append(str(Problem("[rivers]", cause)))
        results = solve(source, graph, step, for_report=maps)
        results.warnings.extend(warnings)
        return _finished(results, out, files, step)


def calibrate(
    study: Study | str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    maps: bool = True,
    map_formats: Sequence[str] = (),
    scheduler: str | Client | None = None,
    progress: bool | Literal["json"] = False,
) -> Results:
    """Fit the parameters in a study's `[calibration]`, and return the results with their values.

    The arguments are those of `run`. If you give `out` and the study came from a file, a copy with
    the fitted values is written beside it, as NAME-calibrated.toml. Each pollutant's corrections
    and prediction errors go into a CSV file in the same folder. With a `scheduler`, the workers
    fit the folds, and only the usual files are written.
    """
    from geomodel.analyses.calibration import fitting, rewriting

    source = loaded(study)
    settings = source.settings
    findings = ProblemLog()
    files = Files.of(maps, map_formats)
    file = source.file if out is not None else None
    if CalibrationKeys.given_in(settings) is None:
        raise refusal("[calibration]", "it is missing", "Add it, with the `parameters` to fit")
    written = file and rewriting.new_file(file)
    for name in settings.pollutants if file else ():
        rewriting.corrections_file(required(file), name)
    if out is not None:
        check_destination(Path(out), files)

    def with_keys(keys: Any) -> Settings:
        return validated(keys, "the study", source.folder, type(source.settings))

    if any(each.corrections for each in settings.pollutants.values()):
        settings = with_keys(rewriting.uncorrected(settings.provenance.given))
    with reporting(progress) as step, working_on(scheduler):
        step("Fitting")
        with findings.attempt():
            project = read_project(Inputs(settings, source.folder, findings), None)
            found = fitting.calibrate(project, step)
        findings.raise_errors()
        given = settings.provenance.given
        changes = rewriting.fitted_keys(found, given, settings.provenance.central)
        keys = rewriting.corrected(rewriting.changed(given, changes), found.corrections)
        results = solve(replace(source, settings=with_keys(keys)), None, step, for_report=maps)
        found.add_to(results)
        results.warnings.extend(
            str(x) for x in findings.warnings if x.where.startswith("[calibration]")
        )
        if file and written:
            rewriting.write_study(file, changes, found.corrections)
            results.summary["calibrated_study"] = written.name
        return _finished(results, out, files, step)


def _finished(results: ResultSet, out: Any, files: Files, step: Step) -> Results:
    if out is not None:
        step("Writing results and maps" if files.maps else "Writing results")
        write_results(results, Path(out), files)
    for warning in results.warnings:
        logging.getLogger("geomodel").warning(warning)
    return Results(results, Path(out).absolute() if results.stored else None)
