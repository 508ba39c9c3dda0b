"""Replace a folder's earlier results whole or not at all, and touch no other file in it.

summary.json lists the files that belong to the results. New files are written to a hidden folder
first and then swapped in by renaming. A swap that was cut short is undone by the next run.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from layers.problems import listing, refusal

SUMMARY = "summary.json"
_WORK = ".geomodel-writing"


@contextmanager
def replacing(
    out: Path, names: Sequence[str], summary: dict[str, Any], inputs: Sequence[Path]
) -> Iterator[Path]:
    """Yield a folder in which to write `names`, then move them and `summary` into `out`."""
    work, existed = out / _WORK, out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        with _locked(out):
            try:
                _undo(out)
                earlier = _own_files(out)
                _refuse_foreign(out, [*names, SUMMARY], earlier, inputs)
                for name in names:
                    (work / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                yield work / "new"
                made = (path for path in (work / "new").rglob("*") if path.is_file())
                more = sorted({x.relative_to(work / "new").as_posix() for x in made} - {*names})
                _refuse_foreign(out, more, earlier, inputs)  # parts, which are named as they come
                names = [*names, *more]
                text = json.dumps(summary | {"files": list(names)}, indent=2, ensure_ascii=False)
                (work / "new" / SUMMARY).write_text(text + "\n", encoding="utf-8")
                _swap(
                    out, [name for name in earlier if (out / name).resolve() not in inputs], names
                )
            finally:
                _undo(out)
    except OSError as error:
        cause = f"the results cannot be written ({error.strerror or error})"
        mend = "Close any program that has them open, free some space, or choose another folder"
        raise refusal(str(out), cause, mend) from None
    finally:
        if not existed:
            with suppress(OSError):
                out.rmdir()  # only if it is empty


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    from filelock import FileLock

    lock = out / f"{_WORK}.lock"
    with FileLock(lock):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                lock.unlink()


def _own_files(out: Path) -> list[str]:
    """The earlier results, with summary.json first."""
    try:
        summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
        names = [
            PurePosixPath(name) for name in summary["files"] if "geomodel" in summary["versions"]
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    inside = [str(name) for name in names if not name.is_absolute() and ".." not in name.parts]
    return [SUMMARY, *(name for name in inside if (out / name).is_file())] if names else []


def _refuse_foreign(out: Path, names: list[str], own: list[str], inputs: Sequence[Path]) -> None:
    present = [name for name in names if (out / name).exists()]
    # samefile, because "NH3.png" and "nh3.png" are one file on Windows and macOS.
    others = sorted({*present} - {*own})
    foreign = [n for n in others if not any((out / n).samefile(out / mine) for mine in own)]
    if foreign:
        cause = f"holds files that no earlier run wrote: {listing(foreign)}"
        raise refusal(str(out), cause, "Move them, or choose another folder with --out")
    if read := [name for name in present if (out / name).resolve() in inputs]:
        cause = f"the results would replace the study's own input: {listing(read)}"
        raise refusal(str(out), cause, "Choose another folder with --out")


def _swap(out: Path, earlier: list[str], names: Sequence[str]) -> None:
    """summary.json leaves first and arrives last, so it never vouches for a mixture."""
    work = out / _WORK
    for name in earlier:
        _move(out / name, work / "old" / name)
    (work / "plan").write_text("\n".join(names), encoding="utf-8")
    (work / "plan").rename(work / "arriving")
    for name in [*names, SUMMARY]:
        _move(work / "new" / name, out / name)
    for folder in sorted({x for name in earlier for x in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (out / folder).rmdir()


def _undo(out: Path) -> None:
    """Put earlier results back unless the new ones are all in place, and clear up."""
    work = out / _WORK
    if (work / "new" / SUMMARY).exists():
        if (work / "arriving").exists():
            for name in (work / "arriving").read_text(encoding="utf-8").splitlines():
                if not (work / "new" / name).exists():
                    (out / name).unlink(missing_ok=True)
            (work / "arriving").unlink()
        moved = [path for path in (work / "old").rglob("*") if path.is_file()]
        for path in sorted(moved, key=lambda path: path.name == SUMMARY):
            _move(path, out / path.relative_to(work / "old"))
    shutil.rmtree(work, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
