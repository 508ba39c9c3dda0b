"""Replace a folder's earlier results whole or not at all, and touch no other file in it.

summary.json lists the files that belong to the results. New files are written to a hidden folder
first and then swapped in by renaming. A swap that was cut short is undone by the next run.
"""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from layers.problems import Problem, listing, refusal
from layers.users_files import (
    CHECKSUMS,
    edited,
    place_for_edited,
    require_closed,
    side_files,
    write_checksums,
)

SUMMARY = "summary.json"
_WORK = (".~gm", ".geomodel-writing")  # short, for Windows; and as it was once named


def check_folder(out: Path, names: Sequence[str]) -> None:
    """Refuse before any work what `replacing` would refuse after it, as far as that is known."""
    with writing(out):
        nearest = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
        if not nearest.is_dir():
            cause = f"{nearest.name} is a file, so no results can be written in it"
            raise refusal(str(out), cause, "Choose another folder with --out")
        with tempfile.TemporaryFile(dir=nearest):
            pass
        if not any((out / work).exists() for work in _WORK):  # else a swap is to be undone first
            earlier = _own_files(out)
            _refuse_foreign(out, [*names, SUMMARY], earlier, ())
            require_closed(out, earlier)


@contextmanager
def writing(out: Path) -> Iterator[None]:
    """The context in which a failure to write becomes a message."""
    try:
        yield
    except OSError as error:
        cause = f"the results cannot be written ({error.strerror or error})"
        hint = "Close any program that has them open, free some space, or choose another folder"
        raise refusal(str(out), cause, hint) from None


@contextmanager
def replacing(
    out: Path, names: Sequence[str], summary: dict[str, Any], inputs: Sequence[Path]
) -> Iterator[Path]:
    """Yield a folder in which to write `names`, then move them and `summary` into `out`.

    Earlier results that the user has edited are kept, and the summary's warnings say where.
    """
    new = out / _WORK[0] / "new"
    existed = out.exists()
    try:
        with writing(out):
            out.mkdir(parents=True, exist_ok=True)
            with _locked(out):
                _undo(out)
                earlier = _own_files(out)
                _refuse_foreign(out, [*names, SUMMARY], earlier, inputs)
                require_closed(out, earlier)
                for name in names:
                    (new / name).parent.mkdir(parents=True, exist_ok=True)
                yield new
                made = (
                    path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()
                )
                more = sorted({*made} - {*names})  # parts, which are named as they come
                _refuse_foreign(out, more, earlier, inputs)
                require_closed(out, earlier)
                leaving = [name for name in earlier if (out / name).resolve() not in inputs]
                _finish(out, leaving, [*names, *more], summary)
    finally:
        if not existed:
            with suppress(OSError):
                out.rmdir()  # only if it is empty


def _finish(out: Path, earlier: list[str], names: list[str], summary: dict[str, Any]) -> None:
    new = out / _WORK[0] / "new"
    kept = []
    if changed := edited(out, earlier, SUMMARY):
        place = place_for_edited(out)
        for name in (x for own in changed for x in (own, *side_files(out, own))):
            kept.append(str(place / name))
            (new / kept[-1]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / name, new / kept[-1])
        cause = (
            f"{listing(changed)} had been edited since the last run, and can be found in {place}"
        )
        summary.setdefault("warnings", []).append(str(Problem(str(out), cause)))
    write_checksums(new, names)
    text = json.dumps(summary | {"files": [*names, CHECKSUMS]}, indent=2, ensure_ascii=False)
    (new / SUMMARY).write_text(text + "\n", encoding="utf-8")
    beside = [x for name in dict.fromkeys([*earlier, *names]) for x in side_files(out, name)]
    _swap(out, [*earlier, *beside], [*names, CHECKSUMS, *kept])


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    from filelock import FileLock

    lock = out / f"{_WORK[0]}.lock"
    with FileLock(lock):
        try:
            yield
        finally:
            _undo(out)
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
    work = out / _WORK[0]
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
    for name in _WORK:
        _undo_in(out, out / name)


def _undo_in(out: Path, work: Path) -> None:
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
