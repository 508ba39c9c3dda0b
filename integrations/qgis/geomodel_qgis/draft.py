"""The study file that an algorithm makes, and the copies of layers that it names.

They are made in a hidden folder, and replace the earlier ones only after the run has succeeded.
So the study beside the results is always the one that gave them.
"""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import zlib
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsProcessingException

STUDY = "study.toml"
INPUTS = "study-inputs"
_FIRST_LINE = "# Made in QGIS. Checksum with its inputs: "
_SQLITE_HEADER = 100  # bytes, which change when a GIS only looks


def toml_text(text: str) -> str:
    """Returns any text as a TOML string. JSON's escapes are TOML's, but it leaves one out."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_text(key)


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml_key(key)} = {_toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return toml_text(value) if isinstance(value, str) else json.dumps(value)


class Draft:
    """A study in the making. A key is written as a path, such as `rivers.flow`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.study = folder / STUDY
        self.pollutant = ""  # stands for `pollutant` in a path
        self._keys: dict[str, Any] = {"format": 2}
        self._notes: list[str] = []
        (folder / INPUTS).mkdir()

    def set(self, path: str, value: Any) -> None:
        *tables, last = (self.pollutant if x == "pollutant" else x for x in path.split("."))
        keys = self._keys
        for table in tables:
            keys = keys.setdefault(table, {})
        keys[last] = value

    def new_file(self, path: str, name: str, layer_name: str) -> Path:
        """Returns where to copy a layer, and makes that the `file` of the table at `path`."""
        self.set(f"{path}.file", f"{INPUTS}/{name}")
        self._notes.append(f"# {INPUTS}/{name} is a copy of the layer {toml_text(layer_name)}")
        return self.folder / INPUTS / name

    def write(self) -> None:
        lines = [*self._notes, ""]
        tables = {}
        for key, value in self._keys.items():
            if key == "pollutants":
                tables.update({f"{key}.{_toml_key(name)}": own for name, own in value.items()})
            elif isinstance(value, dict):
                tables[key] = value
            else:
                lines.append(f"{key} = {_toml_value(value)}")
        for name, keys in tables.items():
            lines += ["", f"[{name}]", *(f"{k} = {_toml_value(v)}" for k, v in keys.items())]
        text = "\n".join(lines) + "\n"
        self.study.write_bytes(f"{_first_line(text, self.folder)}\n{text}".encode())

    def move_to(self, folder: Path) -> None:
        """Puts the study and its inputs in a folder, in place of the earlier ones."""
        try:
            if (folder / INPUTS).exists():
                (folder / INPUTS).rename(self.folder / "earlier")
            (self.folder / INPUTS).rename(folder / INPUTS)
            self.study.replace(folder / STUDY)
        except OSError as error:
            (folder / STUDY).unlink(missing_ok=True)  # it did not give these results
            raise QgsProcessingException(
                f"The results are written, but the study cannot be saved beside them ({error}). "
                f"Delete {folder / INPUTS}, and run again."
            ) from None


def input_files(folder: Path) -> list[Path]:
    return sorted(x for x in (folder / INPUTS).glob("*") if x.suffix in (".gpkg", ".tif"))


def _first_line(text: str, folder: Path) -> str:
    checksum = zlib.crc32(text.encode())
    for path in input_files(folder):
        with path.open("rb") as stream:
            stream.seek(_SQLITE_HEADER)
            for block in iter(lambda stream=stream: stream.read(1 << 22), b""):
                checksum = zlib.crc32(block, checksum)
    return f"{_FIRST_LINE}{checksum:08x}"


def require_replaceable(folder: Path) -> None:
    """Refuses a folder whose study or inputs hold any work of the user's."""
    if (folder / STUDY).exists():
        first, _, text = (folder / STUDY).read_bytes().decode(errors="replace").partition("\n")
        if first == _first_line(text, folder):
            return
    elif not (folder / INPUTS).exists():
        return
    raise QgsProcessingException(
        f"{folder} has a {STUDY} or {INPUTS} that you wrote or edited, and this run would replace "
        'them. Choose another folder, or run that study with "Run a study file".'
    )


@contextmanager
def drafting(folder: Path) -> Iterator[Draft]:
    """Yields a draft inside a folder, and removes what is left of it afterwards."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        hidden = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
    except OSError as error:
        raise QgsProcessingException(
            f"Nothing can be written in {folder} ({error.strerror}). Choose another folder."
        ) from None
    try:
        yield Draft(hidden)
    finally:
        shutil.rmtree(hidden, ignore_errors=True)
