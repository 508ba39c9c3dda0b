"""A study's checked keys, and where they came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geomodel.api import registry
from geomodel.project.project import Project
from geomodel.project.reading import read_project
from geomodel.study.inputs import Inputs
from geomodel.study.replacing import replaced
from geomodel.study.settings import Settings
from geomodel.study.validation import validated
from layers.problems import InputError, ProblemLog


@dataclass(frozen=True, eq=False)
class LoadedStudy:
    """A study's settings, with the folder that its paths start from."""

    settings: Settings
    folder: Path
    file: Path | None = None
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """Its own, or else its file's name."""
        return self.settings.title or (self.file.stem if self.file else "Study")

    def changed(self, changes: Mapping[str, Any]) -> LoadedStudy:
        """Returns the study with other values at some dotted paths. It is no longer its file."""
        title = {"title": self.file.stem} if self.file else {}
        keys = replaced(title | self.settings.provenance.given, changes)
        return LoadedStudy(
            validated(keys, "the study", self.folder, registry.schema()), self.folder
        )

    def project(self) -> Project:
        """Reads its layers, or raises `InputError` with every fault."""
        findings = ProblemLog()
        with findings.attempt():
            return read_project(Inputs(self.settings, self.folder, findings), None)
        raise InputError(*findings.errors)
