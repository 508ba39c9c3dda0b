"""One way in for every layer and table: find the file, pick its reader, note its checksum."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from layers import large_tables, tables, vectors
from layers.ids import fold
from layers.layer import Layer
from layers.layouts import recognised
from layers.limits import check_table_size
from layers.netcdf import is_netcdf
from layers.netcdf_tables import read_netcdf_table
from layers.problems import ProblemLog, listing, nearest_name, refusal
from layers.quantities import Files, RasterFile
from layers.rasters import Raster, read_raster
from layers.rows import SUFFIXES, Rows, count_rows, has_rows, read_rows
from layers.stacking import FILE_COLUMN, stacked
from layers.threads import beside

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass
class Reader:
    """Reads the files of one study, whose paths are relative to `folder`."""

    folder: Path
    findings: ProblemLog
    columns: Collection[str] = ()  # every column name that the study mentions
    all_columns: bool = False
    opened: dict[str, Path] = field(default_factory=dict)
    kept: dict[Any, Layer] | None = None  # layers to reuse, for a study that is read many times
    known: dict[str, tuple[int, int]] = field(default_factory=dict)  # see `checksums`
    _sums: dict[Path, str] = field(default_factory=dict)
    _exports: dict[Any, Layer] = field(default_factory=dict)  # often both stations and samples

    def path(self, file: str) -> Path:
        """The file that a study names, which may be written as on Windows."""
        name = file.replace("\\", "/")
        path = self.folder / Path(name).expanduser()
        if not path.exists():
            path = _ignoring_case(path)
        if not path.exists():
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            nearest = nearest_name(path.name, beside)
            hint = f'Did you mean "{nearest}"? ' if nearest else ""
            cause = f"no such file in {path.parent.resolve()}"
            raise refusal(file, cause, hint + "Paths start from the study file's folder")
        self.opened[name] = path
        return path

    def files(self, given: Files) -> dict[str, str]:
        """Each file of a list or a pattern, with its label: its stem, or what stands for `*`."""
        found: dict[str, str] = {}
        for file in [given] if isinstance(given, str) else given:
            name = file.replace("\\", "/")
            if any((self.folder / name).glob("**/*.parquet")):  # a folder of parts
                name = f"{name.rstrip('/')}/**/*.parquet"
            if not re.search(r"[*?]", name) or (self.folder / name).exists():
                found.setdefault(name, PurePosixPath(name).stem)
                continue
            matches = self._fitting(name)
            if not matches:
                cause = f"no file in {self.folder.resolve()} fits this pattern"
                raise refusal(file, cause, "Paths start from the study file's folder")
            found |= {match: _label(match, name) for match in matches if match not in found}
        return found

    def _fitting(self, pattern: str) -> list[str]:
        """Not hidden files, nor the lock that Excel leaves beside a workbook that is open."""
        start = re.split(r"[*?]", pattern)[0].rpartition("/")
        folder = "".join(start[:2])
        rest = pattern[len(start[0] + start[1]) :]
        root = self.folder / Path(folder).expanduser()
        paths = root.glob(re.sub(r"\*{2,}(?!/)", "*", rest).replace("[", "[[]"))
        found = (path for path in paths if not path.name.startswith((".", "~$")))
        return sorted(folder + path.relative_to(root).as_posix() for path in found)

    def layer(
        self,
        file: Files,
        layer: str | None = None,
        encoding: str | None = None,
        *,
        whole: bool = False,
        rows: Rows | None = None,
    ) -> Layer:
        """A list or a pattern gives the rows of all its files, and the column `file`.

        Only files that have a `count` can be asked for some of their `rows`.
        """
        files = self.files(file)
        key = tuple(map(self.path, files)), layer, encoding, whole, frozenset(self.columns)
        kept = self._exports if self.kept is None else self.kept
        kept = kept if rows is None else {}
        if key in kept:
            return replace(kept[key], findings=self.findings)
        parts = []
        wanted = set(map(fold, self.columns))
        for number, (name, label) in enumerate(files.items()):
            if rows is None:
                read = self._tables(name, layer, encoding, whole)
            elif number == 0 or has_rows(rows, number):
                path = self.path(name)
                read = [read_rows(path, name, self.findings, wanted, layer, rows, number)]
            else:
                continue
            is_listed = name != str(file).replace("\\", "/")
            is_labelled = is_listed and (rows is None or FILE_COLUMN in wanted)
            for part in map(recognised, read):
                lacks_label = is_labelled and not part.has_column(FILE_COLUMN)
                parts.append(part.with_columns(**{FILE_COLUMN: label}) if lacks_label else part)
        found = stacked(parts, origin_of(file), wanted)
        if found.layout or self.kept is not None:
            kept[key] = found
        return found

    def count(self, file: Files, layer: str | None) -> int | None:
        """The rows of some files, without reading them; None unless they can be read in pieces."""
        paths = {name: self.path(name) for name in self.files(file)}
        if any(path.suffix.lower() not in SUFFIXES for path in paths.values()):
            return None
        return sum(count_rows(path, name, layer) for name, path in paths.items())

    def _tables(
        self, file: str, layer: str | None, encoding: str | None, whole: bool
    ) -> list[Layer]:
        path = self.path(file)
        whole = whole or self.all_columns
        suffix = path.suffix.lower()
        wanted = {fold(name) for name in self.columns}
        try:
            if suffix in tables.TEXT_SUFFIXES:
                return self._text_tables(path, file, wanted, encoding, whole)
            if suffix in tables.WORKBOOK_SUFFIXES:
                return tables.read_workbook(path, file, self.findings, wanted, layer)
        except OSError as error:
            raise refusal(file, f"cannot be opened ({error.strerror})") from None
        if suffix in (".xls", ".ods"):
            raise refusal(file, f"{suffix} workbooks are not read", "Save it as .xlsx or .csv")
        if suffix in vectors.PARQUET_SUFFIXES:
            return [vectors.read_parquet(path, file, self.findings)]
        columns = None if whole else wanted
        if layer is None and is_netcdf(path):
            return [read_netcdf_table(path, file, self.findings, columns)]
        return [vectors.read_vector(path, file, self.findings, columns, layer, encoding)]

    def _text_tables(
        self, path: Path, file: str, wanted: set[str], encoding: str | None, whole: bool
    ) -> list[Layer]:
        size = path.stat().st_size
        if size > large_tables.LARGE_BYTES:
            read = large_tables.read_large_table
            if (
                found := read(path, file, self.findings, wanted, encoding, whole=whole)
            ) is not None:
                return [found]
        check_table_size(size, file)
        return tables.read_text_table(path, file, self.findings, wanted, encoding)

    def layer_names(self, file: Files) -> list[str]:
        """The layers of a GIS file, or of the first of several; none for a table."""
        name = next(iter(self.files(file)))
        path = self.path(name)
        plain = (*tables.TEXT_SUFFIXES, *tables.WORKBOOK_SUFFIXES, *vectors.PARQUET_SUFFIXES)
        if path.suffix.lower() in (*plain, ".xls", ".ods") or is_netcdf(path):
            return []
        return vectors.layer_names(path, name)

    def raster(self, named: RasterFile, over: Layer | None = None) -> Raster:
        return read_raster(self.path(named.file), named, self.findings, over)

    @contextmanager
    def summing(self) -> Iterator[None]:
        """The context during which another thread finds the `checksums` of what has been opened."""
        with beside(replace(self, opened=dict(self.opened)).checksums):
            yield

    def checksums(self) -> dict[str, str]:
        """SHA-256 of each file that was opened, with a shapefile's and a geodatabase's parts.

        Files that are `known` are left out, once their stamps show that they are still the same.
        """
        sums = {}
        require_same_files(file_stamps(self.opened), self.known)
        for name, path in self.opened.items():
            if name in self.known:
                continue
            parts = {name: path}
            if path.is_dir():
                parts = {f"{name}/{p.name}": p for p in sorted(path.iterdir()) if p.is_file()}
            elif path.suffix.lower() == ".shp":
                parts = {
                    name[:-4] + s: _ignoring_case(path.with_suffix(s)) for s in _SHAPEFILE_PARTS
                }
            for part_name, part in parts.items():
                if part not in self._sums and part.exists():
                    with part.open("rb") as stream:
                        self._sums[part] = hashlib.file_digest(stream, "sha256").hexdigest()
                if part in self._sums:
                    sums[part_name] = self._sums[part]
        return sums


def origin_of(file: Files) -> str:
    return file if isinstance(file, str) else listing(file, most=2)


def _label(file: str, pattern: str) -> str:
    before, star, after = pattern.partition("*")
    if star and file.startswith(before) and file.endswith(after):
        return file[len(before) : len(file) - len(after)]
    return PurePosixPath(file).stem


def file_stamps(paths: dict[str, Path]) -> dict[str, tuple[int, int]]:
    """Returns each file's size and the second in which it was last changed."""
    return {
        name: (x.st_size, int(x.st_mtime)) for name, path in paths.items() for x in [path.stat()]
    }


def require_same_files(own: dict[str, Any], others: dict[str, Any]) -> None:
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
