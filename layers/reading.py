"""One way in for every layer and table: find the file, pick its reader, note its checksum."""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from layers import tables, vectors
from layers.layer import Layer, fold
from layers.limits import check_table_size
from layers.problems import Findings, nearest_name, refusal
from layers.quantities import RasterFile
from layers.rasters import Raster, read_raster

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass
class Reader:
    """Reads the files of one study, whose paths are relative to `folder`."""

    folder: Path
    findings: Findings
    columns: Collection[str] = ()  # every column name that the study mentions
    all_columns: bool = False
    opened: dict[str, Path] = field(default_factory=dict)
    kept: dict[Any, Layer] | None = None  # layers to reuse, for a study that is read many times

    def path(self, file: str) -> Path:
        """The file that a study names, which may be written as on Windows."""
        name = file.replace("\\", "/")
        path = self.folder / Path(name).expanduser()
        if not path.exists():
            path = _ignoring_case(path)
        if not path.exists():
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            nearest = nearest_name(path.name, beside)
            mend = f'Did you mean "{nearest}"? ' if nearest else ""
            cause = f"no such file in {path.parent.resolve()}"
            raise refusal(file, cause, mend + "Paths start from the study file's folder")
        self.opened[name] = path
        return path

    def layer(
        self,
        file: str,
        layer: str | None = None,
        encoding: str | None = None,
        *,
        whole: bool = False,
    ) -> Layer:
        if self.kept is None:
            return self._layer(file, layer, encoding, whole)
        key = self.path(file), layer, encoding, whole, frozenset(self.columns)
        if key not in self.kept:
            self.kept[key] = self._layer(file, layer, encoding, whole)
        return replace(self.kept[key], findings=self.findings)

    def _layer(self, file: str, layer: str | None, encoding: str | None, whole: bool) -> Layer:
        path = self.path(file)
        suffix = path.suffix.lower()
        wanted = {fold(name) for name in self.columns}
        try:
            if suffix in tables.TEXT_SUFFIXES:
                check_table_size(path.stat().st_size, file)
                return tables.read_text_table(path, file, self.findings, wanted, encoding)
            if suffix in tables.WORKBOOK_SUFFIXES:
                return tables.read_workbook(path, file, self.findings, wanted, layer)
        except OSError as error:
            raise refusal(file, f"cannot be opened ({error.strerror})") from None
        if suffix in (".xls", ".ods"):
            raise refusal(file, f"{suffix} workbooks are not read", "Save it as .xlsx or .csv")
        if suffix in vectors.PARQUET_SUFFIXES:
            return vectors.read_parquet(path, file, self.findings)
        columns = None if self.all_columns or whole else wanted
        return vectors.read_vector(path, file, self.findings, columns, layer, encoding)

    def layer_names(self, file: str) -> list[str]:
        """The layers of a GIS file; none for a table."""
        path = self.path(file)
        plain = (*tables.TEXT_SUFFIXES, *tables.WORKBOOK_SUFFIXES, *vectors.PARQUET_SUFFIXES)
        return (
            []
            if path.suffix.lower() in (*plain, ".xls", ".ods")
            else vectors.layer_names(path, file)
        )

    def raster(self, named: RasterFile, over: Layer | None = None) -> Raster:
        return read_raster(self.path(named.file), named, self.findings, over)

    def checksums(self) -> dict[str, str]:
        """SHA-256 of each file that was opened, with a shapefile's and a geodatabase's parts."""
        sums = {}
        for name, path in self.opened.items():
            parts = {name: path}
            if path.is_dir():
                parts = {f"{name}/{p.name}": p for p in sorted(path.iterdir()) if p.is_file()}
            elif path.suffix.lower() == ".shp":
                parts = {
                    name[:-4] + s: _ignoring_case(path.with_suffix(s)) for s in _SHAPEFILE_PARTS
                }
            for part_name, part in parts.items():
                if part.exists():
                    with part.open("rb") as stream:
                        sums[part_name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return sums


def require_same_files(own: dict[str, str], others: dict[str, str]) -> None:
    for name in (name for name in own if others.get(name, own[name]) != own[name]):
        cause = "differs between this machine and a worker, or changed during the run"
        raise refusal(name, cause, "Keep the study on a folder that all of them share")


def _ignoring_case(path: Path) -> Path:
    """The one existing path that differs by letter case alone, as Windows would find it."""
    if path.exists() or path.parent == path:
        return path
    parent = _ignoring_case(path.parent)
    beside = parent.iterdir() if parent.is_dir() else ()
    same = [entry for entry in beside if fold(entry.name) == fold(path.name)]
    return same[0] if len(same) == 1 else path
