"""Run or check a study with the command, and show what comes of it."""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsProject

from . import loading
from .main_thread import on_main_thread
from .processes import Cancelled, Finished, run_program

PROBLEMS = "problems.gpkg"
_SUMMARY = "summary.json"  # the command moves it away first, and puts the new one in last
_BAD_INPUT = 2  # the command's exit status


@dataclass
class Session:
    """The command, with the project that gets its results and the log that gets its words."""

    command: str
    project: QgsProject | None
    feedback: QgsProcessingFeedback

    def run(self, study: Path, folder: Path) -> dict[str, str]:
        """Replaces the results in a folder, loads them, and returns the algorithm's outputs."""
        self.compute(study, folder)
        return self.show(folder)

    def compute(self, study: Path, folder: Path) -> None:
        """Replaces the results in a folder, or else raises and leaves them as they were."""
        errors: list[str] = []
        before = _stamp(folder)
        with self.released(_result_files(folder)):
            try:
                answer = run_program(
                    [self.command, "run", study, "--out", folder, "--progress", "json"],
                    self.feedback,
                    lambda line: self._report(line, errors),
                    may_be_killed=lambda: before is None or _stamp(folder) is not None,
                )
            except Cancelled:
                if _stamp(folder) in (before, None):
                    raise
                self.feedback.pushWarning("The run had finished before it could be cancelled.")
                return
        if answer.status == _BAD_INPUT and errors:
            raise QgsProcessingException("\n".join(errors + self._locate(study, folder)))
        if answer.status:
            raise _crash(answer)

    def show(self, folder: Path) -> dict[str, str]:
        """Loads a folder's results in place of its earlier ones and of its earlier problems."""
        problems = folder / PROBLEMS
        if _is_list_of_problems(problems):
            if self.project is not None:
                on_main_thread(loading.remove_earlier, self.project, problems)
            with suppress(OSError):
                problems.unlink()
        files = {"REPORT": folder / "report.html", "PROJECT": folder / "results.qgs"}
        if self.project is not None:
            on_main_thread(loading.load_results, self.project, files["PROJECT"])
        self.feedback.setProgress(100)
        return {"OUTPUT": str(folder), **{key: str(x) for key, x in files.items() if x.exists()}}

    def check(self, study: Path, path: Path) -> dict[str, Any]:
        """Returns a study's `errors` and `warnings`, which it also writes to `path` and loads."""
        self.feedback.setProgressText("Checking the inputs")
        with self.released([path]):
            words = [self.command, "check", study, "--json", "--out", path]
            answer = run_program(words, self.feedback)
        if answer.status == _BAD_INPUT and "Error: " in answer.errors:  # `path` was not written
            raise QgsProcessingException(answer.errors.strip())
        if answer.status not in (0, _BAD_INPUT):
            raise _crash(answer)
        found = json.loads(answer.output)
        if self.project is not None:
            on_main_thread(loading.remove_earlier, self.project, path)
            if found["errors"] or found["warnings"]:
                on_main_thread(loading.load_problems, self.project, path)
        return found

    @contextmanager
    def released(self, files: list[Path]) -> Iterator[None]:
        """Makes QGIS let go of files that are to be replaced, and opens them again afterwards."""
        held = [] if self.project is None else on_main_thread(loading.release, self.project, files)
        try:
            yield
        finally:
            if held:
                on_main_thread(loading.reconnect, self.project, held)

    def _locate(self, study: Path, folder: Path) -> list[str]:
        """Writes the problems of a run that failed as a layer, and returns what to say of it."""
        try:
            found = self.check(study, folder / PROBLEMS)
        except QgsProcessingException:  # the run's own errors matter more
            return []
        if not any(problem["ids"] for problem in found["errors"]):
            return []
        return [f'The layer "{loading.PROBLEMS_TITLE}" ({folder / PROBLEMS}) marks each feature.']

    def _report(self, line: str, errors: list[str]) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, KeyError, TypeError):  # a library has printed something
            self.feedback.pushConsoleInfo(line)
            return
        if kind == "progress":
            if event["share"] is None:
                self.feedback.setProgressText(event["step"])
            self.feedback.setProgress(100 * (event["share"] or 0))
        elif kind == "warning":
            self.feedback.pushWarning(event["message"])
        elif kind == "error":
            errors.append(event["message"])
        elif kind == "done":
            for words in event["summary"].splitlines():
                self.feedback.pushInfo(words)


def _crash(answer: Finished) -> QgsProcessingException:
    last_lines = "\n".join(answer.errors.strip().splitlines()[-20:])
    return QgsProcessingException(f"geomodel stopped with status {answer.status}.\n{last_lines}")


def _stamp(folder: Path) -> int | None:
    """Returns when a folder's results were written, or None if it has no complete ones."""
    try:
        return (folder / _SUMMARY).stat().st_mtime_ns
    except OSError:
        return None


def _result_files(folder: Path) -> list[Path]:
    try:
        names = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))["files"]
        return [folder / name for name in names]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _is_list_of_problems(path: Path) -> bool:
    if not path.is_file():
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(str(path))) as package:
        return package.execute("select table_name from gpkg_contents").fetchall() == [("problems",)]
    return False
