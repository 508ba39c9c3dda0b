"""Build the zip that QGIS installs: `python3 integrations/qgis/build.py [FOLDER]`."""

from __future__ import annotations

import io
import re
import sys
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PLUGIN = "geomodel_qgis"
PACKAGE_FILES = ("pyproject.toml", "README.md", "LICENSE")
PACKAGE_FOLDERS = ("layers", "catchments", "geomodel", "examples")


def files_in(folder: Path) -> list[Path]:
    """Returns a folder's files, without caches and without the results of runs."""
    found = []
    for path in sorted(folder.rglob("*")):
        folders = path.relative_to(folder).parts[:-1]
        is_result = folder.name == "examples" and "results" in folders
        if path.is_file() and "__pycache__" not in folders and not is_result:
            found.append(path)
    return found


def zipped(contents: dict[str, bytes]) -> bytes:
    """Returns a zip with no dates in it, so that the same files give the same bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def package_source() -> bytes:
    """Returns the source of the command, which the plugin hands to pip and never imports."""
    paths = [ROOT / name for name in PACKAGE_FILES]
    paths += [path for name in PACKAGE_FOLDERS for path in files_in(ROOT / name)]
    return zipped({f"source/{x.relative_to(ROOT).as_posix()}": x.read_bytes() for x in paths})


def build(folder: Path) -> Path:
    """Writes the plugin's zip into a folder, and returns its path."""
    contents = {x.relative_to(HERE).as_posix(): x.read_bytes() for x in files_in(HERE / PLUGIN)}
    contents[f"{PLUGIN}/LICENSE"] = (HERE / "LICENSE").read_bytes()
    contents[f"{PLUGIN}/geomodel-water.zip"] = package_source()
    version = re.findall(r"^version=(\S+)", contents[f"{PLUGIN}/metadata.txt"].decode(), re.M)[0]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PLUGIN}-{version}.zip"
    target.write_bytes(zipped(contents))
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))
