"""Solve each piece into a folder of its own, from which a run that was killed goes on."""

from __future__ import annotations

import hashlib
import json
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from geomodel.api.loaded import LoadedStudy
from geomodel.api.pieces.excerpts import with_excerpt
from geomodel.api.pieces.joining import Solved, joined
from geomodel.api.pieces.planning import LARGE, Piece, Plan, plan
from geomodel.api.pieces.separable import JoinedError, require_separable
from geomodel.api.solving import as_plain, release_models, solve_inputs, versions
from geomodel.core.result_set import MOST_MAPPED_REACHES, ResultSet
from geomodel.outputs.archive.encoding import load, save
from geomodel.parallel.cluster import own_code
from geomodel.parallel.progress import Step, unshown
from geomodel.parallel.workers import each
from geomodel.study.inputs import Inputs
from layers import batches, partitions
from layers.folder import writing
from layers.layer import Layer
from layers.problems import Counted, InputError, Problem, ProblemLog, added_up, refusal
from layers.reading import Reader, file_stamps

USUAL_SIZE = 500_000  # reaches in a piece
_MOST_IN_ONE = 1_500_000  # reaches that are solved whole, unless a size is given
_FOLDER = ".~pieces"
_DIGEST = "digest.zip"


class _Task(NamedTuple):
    piece: Piece
    folder: Path  # in which it is kept once it is solved
    mapped: int  # how many of its reaches go on the maps; none if there are no maps
    stamps: dict[str, tuple[int, int]]  # of the files, as the plan saw them
    run: uuid.UUID


@lru_cache(maxsize=1)
def _tables_of(run: uuid.UUID) -> dict[Any, Layer]:
    """Returns where a process keeps the small tables that all the pieces of a run read."""
    return {}


def piece_size_for(study: LoadedStudy, asked: int | None) -> int | None:
    """Returns how many reaches a piece is to have, or None if the study is small enough whole."""
    if asked is not None and asked < 1:
        raise refusal("piece_size", f"is {asked}", "Give a number of reaches, such as 500000")
    rivers = study.settings.rivers
    if asked or rivers is None or rivers.file is None:
        return asked
    with suppress(InputError):  # which the run itself then reports
        count = Reader(study.folder, ProblemLog()).count(rivers.file, rivers.layer)
        return USUAL_SIZE if count and count > _MOST_IN_ONE else None
    return None


@contextmanager
def solved_in_pieces(
    study: LoadedStudy, out: Path, size: int, step: Step, *, for_report: bool
) -> Iterator[ResultSet]:
    """Yields results whose large layers are files in `out`, which go once the block has ended well.

    Raises:
        JoinedError: If the study's basins must be solved together.
    """
    require_separable(study.settings)
    step("Dividing the network into whole basins")
    inputs = Inputs(study.settings, study.folder, ProblemLog())
    sections = [inputs.section(kind) for kind in LARGE if kind in inputs]
    if not sections or not all(
        x and x.file and inputs.reader.count(x.file, x.layer) for x in sections
    ):
        raise JoinedError("only GeoPackage and GeoParquet files can be read in pieces")
    stamps = file_stamps(inputs.reader.opened)
    with inputs.reader.summing():
        with inputs.findings.attempt():
            whole = plan(study, inputs, size)
        inputs.findings.raise_errors()
    opened = inputs.reader.opened
    checksums = inputs.reader.checksums()
    stamps = file_stamps(opened) | stamps
    del inputs
    name = _fingerprint(study, size, for_report, checksums)
    folder = (out / _FOLDER / name).absolute()
    try:
        results = _solved(whole, folder, stamps, step, for_report=for_report)
    except (JoinedError, InputError) as error:
        if isinstance(error, JoinedError) or not any(folder.glob(f"*/{_DIGEST}")):
            _clear(out)
        raise
    results.summary["title"] = study.title
    results.summary["inputs"] = study.checksums | checksums | results.summary["inputs"]
    results.study_keys = as_plain(study.settings.provenance.given)
    results.input_files += [x.resolve() for x in [*opened.values(), study.file] if x]
    if for_report and len(results["reaches"]) < results.size_of("reaches"):
        cause = (
            f"the maps show {len(results['reaches']):,} of {results.size_of('reaches'):,} reaches: "
            "the largest, and the worst of those that fail"
        )
        results.warnings.append(str(Problem("[rivers]", cause)))
    yield results
    _clear(out)


def _clear(out: Path) -> None:
    shutil.rmtree(out / _FOLDER, ignore_errors=True)
    with suppress(OSError):
        out.rmdir()  # only if it is empty


def _fingerprint(study: LoadedStudy, size: int, for_report: bool, checksums: dict[str, str]) -> str:
    """Returns a name that only the same pieces, of the same inputs and by the same code, have."""
    keys = as_plain(study.settings.provenance.given)
    whole = json.dumps([keys, size, for_report, checksums, own_code(), versions()])
    return hashlib.sha256(whole.encode()).hexdigest()[:12]


def _solved(
    whole: Plan, folder: Path, stamps: dict[str, tuple[int, int]], step: Step, *, for_report: bool
) -> ResultSet:
    count = sum(map(len, whole.places["reaches"]))
    share = 0.9 * MOST_MAPPED_REACHES / count if for_report else 0
    run = uuid.uuid4()
    tasks = []
    for number, piece in enumerate(whole.pieces):
        mapped = int(share * len(piece.rows["reaches"])) + for_report
        tasks.append(_Task(piece, folder / f"{number:04}", mapped, stamps, run))
    with writing(folder.parent.parent):
        for other in folder.parent.iterdir() if folder.parent.is_dir() else ():
            if other != folder:  # of a study that has changed since
                shutil.rmtree(other, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
    left = [task for task in tasks if not _is_done(task)]
    done = f", of which {len(tasks) - len(left)} are done already" if len(left) < len(tasks) else ""
    step(f"Solving {len(tasks)} pieces{done}")
    faults = list(filter(None, each(_solve, left, alone=True)))
    _tables_of.cache_clear()
    errors = [problem for found in faults for problem in found]
    # A fault that names no row, such as that no reach has an area, may not be one of the whole.
    if errors and len(faults) < len(tasks) and not any(problem.rows for problem in errors):
        raise JoinedError(f"in one of its pieces, {errors[0].where}: {errors[0].cause}")
    if errors:
        raise InputError(*added_up(errors))
    step("Gathering the results")
    results = joined([_read(task) for task in tasks], whole)
    for kind in results.tallies:
        places = whole.places.get(kind, whole.places["reaches"])
        filled = [number for number, rows in enumerate(places) if len(rows)]
        files = [tasks[number].folder / f"{kind}.parquet" for number in filled]
        results.stored[kind] = batches.of_files(files, [places[number] for number in filled])
    return results


def _is_done(task: _Task) -> bool:
    """Returns whether a piece was solved before, and its files and those that it read are whole."""
    try:
        stored = load(task.folder / _DIGEST)
        sizes = {name: (task.folder / name).stat().st_size for name in stored["sizes"]}
        reader = Reader(task.piece.folder, ProblemLog())
        for name in stored["results"]["summary"]["inputs"]:  # such as rasters, which no plan reads
            reader.path(name)
        if (sizes, reader.checksums()) == (stored["sizes"], stored["results"]["summary"]["inputs"]):
            return True
    except (OSError, ValueError, KeyError):
        pass
    shutil.rmtree(task.folder, ignore_errors=True)
    return False


def _solve(task: _Task) -> tuple[Problem, ...]:
    """Solves a piece into its folder, whole or not at all, and returns any faults in its input."""
    findings = ProblemLog()
    inputs = task.piece.inputs(findings)
    inputs.reader.known = task.stamps
    inputs.reader.kept = _tables_of(task.run)
    try:
        with unshown():
            results = solve_inputs(inputs, None, lambda _: None, for_report=task.mapped > 0)
    except InputError as error:
        return error.args
    del inputs
    release_models(results)
    if not task.folder.parent.is_dir():
        hint = "Keep the results on a folder that all of them share"
        raise refusal("a worker", f"cannot see {task.folder.parent}", hint)
    with writing(task.folder.parent), tempfile.TemporaryDirectory(dir=task.folder.parent) as name:
        (new := Path(name, "piece")).mkdir()
        for kind in LARGE.keys() & results.layers.keys():
            partitions.write_part(new / f"{kind}.parquet", batches.of_layer(results.layers[kind]))
            with_excerpt(results, kind, task.mapped)
        kept = ("layers", "tables", "summary", "pollutants", "causes", "tallies")
        digest = {
            "results": {key: getattr(results, key) for key in kept},
            "has_fields": results.fields is not None,
            "warnings": [asdict(replace(x, places=None)) for x in findings.warnings],
            "sizes": {path.name: path.stat().st_size for path in new.iterdir()},
        }
        save(new / _DIGEST, digest)
        if not task.folder.exists():  # another worker may have been given it too
            new.rename(task.folder)
    return ()


def _read(task: _Task) -> Solved:
    stored = load(task.folder / _DIGEST)
    if stored["has_fields"]:
        raise JoinedError("it has time steps")
    warnings = [
        Problem(**each | {"rows": each["rows"] and Counted(*each["rows"])})
        for each in stored["warnings"]
    ]
    return Solved(ResultSet(fields=None, **stored["results"]), warnings)
