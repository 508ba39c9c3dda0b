"""Look into the user's files, and suggest a part in the study for each layer."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from catchments import products
from layers.ids import clean_ids
from layers.layer import Layer, fold
from layers.problems import Findings
from layers.rasters import RASTER_SUFFIXES
from layers.reading import Reader

# Words in a layer's name, by the table that they suggest. The first that fits is taken.
_POINT_WORDS = {
    "outfalls": "outfall|plant|wwt|stp|discharg|effluent|works|排污|排放",
    "intakes": "intake|abstraction|withdrawal|取水",
    "control_points": "control|station|monitor|sampl|ga[u]?ge|断面",
}
_POLYGON_WORDS = {
    "lakes": "lake|waterbod|reservoir|湖|水库",
    "catchments": "catch|nhdcat|basin|watershed|流域",
    "zones": "zone|功能区",
    "districts": "district|count(y|ies)|admin|munic|commune|town|province|区|县",
}


@dataclass(frozen=True, eq=False)
class Found:
    file: str  # from the study's folder
    name: str | None  # of the layer, if the file has several
    layer: Layer

    @property
    def dimension(self) -> int:
        """0 for points and tables, 1 for lines, 2 for polygons."""
        return max(int(shapely.get_dimensions(self.layer.shapes).max()), 0)

    def suggested(self) -> str | None:
        words = _POLYGON_WORDS if self.dimension == 2 else _POINT_WORDS
        name = fold(self.name or Path(self.file).stem)
        return next((table for table, pattern in words.items() if re.search(pattern, name)), None)

    def column_like(self, *patterns: str) -> str | None:
        for pattern in patterns:
            for name in self.layer.frame:
                if re.fullmatch(pattern, fold(name)):
                    return str(name)
        return None

    def id_column(self) -> str | None:
        """A column with a value of its own in every row, by preference one named like an id."""
        frame = self.layer.frame
        for pattern in (
            "id",
            "name|名称|nom",
            "comid",
            ".*[_ ]id|fid|code|编号",
            ".*(name|id|名称).*",
        ):
            for name, cells in frame.items():
                if re.fullmatch(pattern, fold(name)):
                    ids = clean_ids(cells)
                    if ids.notna().all() and ids.is_unique:
                        return str(name)
        return None

    def column_naming(self, reaches: Layer) -> str | None:
        """The column that pairs nearly every row with a reach of its own, and most reaches too."""
        if len(self.layer) < len(reaches) / 2:
            return None
        shares = {
            str(name): np.mean(reaches.rows_of(cells) >= 0)
            for name, cells in self.layer.frame.items()
            if cells.is_unique
        }
        best = max(
            shares,
            key=lambda name: (shares[name], fold(name) == fold(reaches.id_column)),
            default=None,
        )
        return best if best and shares[best] >= 0.9 else None


def survey(paths: list[Path], folder: Path, findings: Findings) -> tuple[list[Found], list[str]]:
    """The layers with any rows, and the rasters. Paths are given from `folder`."""
    reader = Reader(folder, findings, all_columns=True)
    layers, rasters = [], []
    for path in paths:
        try:
            file = Path(os.path.relpath(path.resolve(), folder)).as_posix()
        except ValueError:  # on another Windows drive
            file = path.resolve().as_posix()
        with findings.attempt():
            if reader.path(file).suffix.lower() in RASTER_SUFFIXES:
                rasters.append(file)
                continue
            names = reader.layer_names(file)
            for name in names if len(names) > 1 else [None]:
                layers.append(Found(file, name, reader.layer(file, name)))
    findings.raise_errors()
    return [found for found in layers if len(found.layer)], rasters


def choose_rivers(layers: list[Found]) -> Found | None:
    """The longest list of lines, or of published sub-basins; a known product comes first."""
    known = {found: products.recognise(found.layer) is not None for found in layers}
    basins = [f for f in layers if f.dimension == 2 and known[f] and f.column_like("next_down")]
    candidates = [f for f in layers if f.dimension == 1] + basins
    return max(candidates, key=lambda f: (f.dimension == 1, known[f], len(f.layer)), default=None)
