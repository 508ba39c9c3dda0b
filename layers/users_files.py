"""What a user has done with a result since it was written: opened it, edited it, or added to it."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from zlib_ng import zlib_ng

from layers.problems import listing, refusal
from layers.threads import in_threads

CHECKSUMS = ".checksums.json"
# What a GIS keeps beside a file, and would lay over any new one of that name.
_SIDE_FILES = (".ovr", ".aux.xml", ".msk", "-wal", "-shm", "-journal")
_SQLITE_HEADER = 100  # bytes, which change when a GIS only looks
_AHEAD: dict[Path, tuple[tuple[int, int], int]] = {}  # a file's stamp, and its checksum


def side_files(folder: Path, name: str) -> list[str]:
    return [name + ending for ending in _SIDE_FILES if (folder / (name + ending)).is_file()]


def require_closed(folder: Path, names: Iterable[str]) -> None:
    """Refuse files that another program has open, as far as it leaves a sign of that."""
    signs = {name: sign for name in names if (sign := _sign_of_use(folder / name))}
    if signs:
        cause = f"another program has {listing(list(signs))} open"
        hint = "Close it, or choose another folder. If none has, delete "
        hint += listing(list(signs.values()))
        raise refusal(str(folder), cause, hint)


def _sign_of_use(path: Path) -> str | None:
    if path.suffix == ".gpkg" and path.is_file():
        logs = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
        if any(log.exists() for log in logs):
            # The last to close a database folds its log into it, also one that a crash has left.
            with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=0)) as database:
                database.execute("select count(*) from sqlite_master")
        return next((log.name for log in logs if log.exists()), None)
    if path.suffix in (".xlsx", ".csv", ".docx"):  # Excel's lock, Word's and LibreOffice's
        names = f"~${path.name}", f"~${path.name[2:]}", f".~lock.{path.name}#"
        locks = (path.with_name(name) for name in names)
        return next((lock.name for lock in locks if lock.exists()), None)
    return None


def _checksum(path: Path) -> int:
    found = 0
    with path.open("rb") as stream:
        stream.seek(_SQLITE_HEADER * (path.suffix == ".gpkg"))
        while block := stream.read(1 << 22):
            found = zlib_ng.crc32(block, found)
    return found


def _checksums(folder: Path, names: Sequence[str]) -> dict[str, int]:
    return dict(zip(names, in_threads(_checksum, [folder / name for name in names]), strict=True))


def sum_ahead(paths: Iterable[Path]) -> None:
    """Finds the checksums of files that are finished, for `write_checksums` to take up."""
    for path in paths:
        _AHEAD[path] = _stamp(path), _checksum(path)


def _stamp(path: Path) -> tuple[int, int]:
    about = path.stat()
    return about.st_size, about.st_mtime_ns


def write_checksums(folder: Path, names: Sequence[str]) -> None:
    sums = {}
    for name in names:
        stamp, known = _AHEAD.pop(folder / name, (None, 0))
        if stamp == _stamp(folder / name):
            sums[name] = known
    sums |= _checksums(folder, [name for name in names if name not in sums])
    sums = {name: sums[name] for name in names}
    (folder / CHECKSUMS).write_text(json.dumps(sums, ensure_ascii=False), encoding="utf-8")


def edited(folder: Path, names: Sequence[str], summary: str) -> list[str]:
    """Those that have changed since they were written, just before the `summary`."""
    try:
        sums = dict(json.loads((folder / CHECKSUMS).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):  # results from before checksums were kept
        written = (folder / summary).stat().st_mtime if names else 0.0
        return [name for name in names if (folder / name).stat().st_mtime > written + 60]
    now = _checksums(folder, [name for name in names if name in sums])
    return [name for name in now if now[name] != sums[name]]


def place_for_edited(folder: Path) -> PurePosixPath:
    """The first of `edited/1`, `edited/2` and so on that is free."""
    number = 1
    while (folder / "edited" / str(number)).exists():
        number += 1
    return PurePosixPath("edited", str(number))
