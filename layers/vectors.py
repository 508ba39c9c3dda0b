"""GIS layers: whatever GDAL reads, in a zip archive or not, and GeoParquet."""

from __future__ import annotations

import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from layers.encodings import detect_encoding
from layers.ids import fold
from layers.layer import Layer, only_choice, split_frame
from layers.limits import check_archive, check_features
from layers.packed_lines import from_wkb
from layers.paths import for_reading
from layers.problems import ProblemLog, refusal
from layers.text import TEXT, is_ascii

PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
_DATASET_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".gdb")
# Without these, an integer column that holds a null becomes floats and loses digits.
NULLABLE = {pa.int16(): pd.Int64Dtype(), pa.int32(): pd.Int64Dtype(), pa.int64(): pd.Int64Dtype()}
NULLABLE |= {pa.string(): TEXT, pa.large_string(): TEXT}  # as pandas 3 does of itself
_HINT = "Check that it opens in a GIS, and save it as a GeoPackage"


@dataclass(frozen=True)
class _Address:
    dataset: str  # as GDAL opens it
    layer: str
    undeclared_text: bool  # a shapefile with no .cpg


def _addresses(path: Path, origin: str) -> dict[str, _Address]:
    if path.suffix.lower() == ".zip":
        names = check_archive(path, origin)
        inside = {PurePosixPath(name) for name in names if "__MACOSX" not in name}
        inside |= {parent for member in inside for parent in member.parents}
        members = sorted(member for member in inside if member.suffix.lower() in _DATASET_SUFFIXES)
        datasets = [f"/vsizip/{path.resolve().as_posix()}/{member}" for member in members]
    else:
        names = [sibling.name for sibling in path.parent.iterdir()]
        datasets = [for_reading(path)]
    declared = {PurePosixPath(name).stem for name in names if name.lower().endswith(".cpg")}
    found: dict[str, _Address] = {}
    for dataset in datasets:
        for layer in pyogrio.list_layers(dataset)[:, 0]:
            if layer == "layer_styles":  # where QGIS keeps its styles
                continue
            undeclared = dataset.lower().endswith((".shp", ".dbf")) and layer not in declared
            name = layer if layer not in found else f"{dataset.split('.zip/')[-1]}:{layer}"
            found[name] = _Address(dataset, layer, undeclared)
    return found


def read_vector(
    path: Path,
    origin: str,
    findings: ProblemLog,
    wanted: Collection[str] | None,
    layer: str | None,
    encoding: str | None,
) -> Layer:
    """Read one layer. Only the `wanted` columns, given folded, are loaded; None loads all."""
    with opening(origin):
        addresses = _addresses(path, origin)
        name, origin = _chosen(list(addresses), origin, layer)
        return _read(addresses[name], origin, findings, wanted, encoding)


def chosen_layer(path: Path, origin: str, layer: str | None) -> tuple[str, str]:
    """Returns the name of the layer that is meant, and how messages name it."""
    return _chosen(list(_addresses(path, origin)), origin, layer)


def _chosen(names: list[str], origin: str, layer: str | None) -> tuple[str, str]:
    name = only_choice(names, layer, origin, "layer")
    return name, f"{origin}, layer {name}" if len(names) > 1 else origin


def layer_names(path: Path, origin: str) -> list[str]:
    with opening(origin):
        return list(_addresses(path, origin))


@contextmanager
def opening(origin: str) -> Iterator[None]:
    """The context in which a file that cannot be read becomes a message."""
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL's remarks on measures and dates
            yield
    except (DataSourceError, DataLayerError, pa.ArrowException, UnicodeError, OSError) as error:
        cause = str(error).split("; It might help")[0].rstrip(".")
        raise refusal(origin, f"cannot be read ({cause})", _HINT) from None


def _read(
    address: _Address,
    origin: str,
    findings: ProblemLog,
    wanted: Collection[str] | None,
    encoding: str | None,
) -> Layer:
    if encoding is None and address.undeclared_text:
        encoding = _shapefile_encoding(address, origin, findings)
    source: dict[str, Any] = {"layer": address.layer, "encoding": encoding}
    info = pyogrio.read_info(address.dataset, **source)
    check_features(info["features"], origin)
    fields = list(info["fields"])
    columns = [name for name in fields if wanted is None or fold(name) in wanted]
    # A GeoPackage's primary key is a column to its users, but not to GDAL.
    key = info["fid_column"] if info["fid_column"] not in fields else ""
    with_key = bool(key) and (wanted is None or fold(key) in wanted)
    frame, place = read_frame(address.dataset, info, columns, with_key=with_key, **source)
    if not _is_valid_text(frame):
        if encoding is not None or not address.dataset.lower().endswith((".shp", ".dbf")):
            hint = 'Give `encoding`, such as "gb18030" or "cp1252"'
            raise refusal(origin, f"has text that is not {encoding or 'UTF-8'}", hint)
        # Its .cpg names no code page that GDAL knows, or the wrong one.
        return _read(replace(address, undeclared_text=True), origin, findings, wanted, None)
    frame.index.name = key if with_key else None
    unread = tuple(name for name in fields if name not in columns)
    return split_frame(frame, origin, findings, unread_columns=unread, **place)


def read_frame(
    dataset: str, info: dict[str, Any], columns: list[str], *, with_key: bool, **choice: Any
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Returns the columns that GDAL reads, with whole numbers kept whole beside blanks; and the
    `geometry` and `crs`, unless the layer's `info` has no type of geometry.
    """
    frame = pyogrio.read_dataframe(
        dataset,
        **choice,
        columns=columns,
        read_geometry=False,
        fid_as_index=with_key or not columns,  # or else there would be nothing to count rows by
        use_arrow=True,
        # With threads, pyarrow 18 crashed here now and then.
        arrow_to_pandas_kwargs={"types_mapper": NULLABLE.get, "use_threads": False},
    )
    if info["geometry_type"] is None:
        return frame, {}
    about, table = pyogrio.read_arrow(dataset, **choice, columns=[])
    geometry = from_wkb(table[about["geometry_name"] or "wkb_geometry"])
    del table
    pa.default_memory_pool().release_unused()  # the geometry's bytes, which numpy cannot reuse
    crs = CRS.from_user_input(about["crs"]) if about["crs"] else None
    return frame, {"geometry": geometry, "crs": crs}


def _is_valid_text(frame: pd.DataFrame) -> bool:
    """GDAL hands on bytes that it could not decode as if they were UTF-8."""
    try:
        for _, cells in frame.items():
            if isinstance(cells.dtype, pd.StringDtype):
                pa.array(cells).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _shapefile_encoding(address: _Address, origin: str, findings: ProblemLog) -> str:
    """Latin-1 hands back the bytes as they are, so that all the text can be judged together."""
    source: dict[str, Any] = {"layer": address.layer, "encoding": "ISO-8859-1"}
    info = pyogrio.read_info(address.dataset, **source)
    check_features(info["features"], origin)
    names = [n for n, kind in zip(info["fields"], info["dtypes"], strict=True) if kind == "object"]
    words = list(info["fields"])
    if names:
        frame = pyogrio.read_dataframe(
            address.dataset, **source, columns=names, read_geometry=False, use_arrow=True
        )
        for _, cells in frame.items():
            text = cells.dropna().astype(TEXT)
            words.extend(text[~is_ascii(text)].unique())
    return detect_encoding("\n".join(words).encode("latin-1"), origin, findings)


def read_parquet(path: Path, origin: str, findings: ProblemLog) -> Layer:
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(path)
        check_features(metadata.num_rows, origin)
        geo = json.loads((metadata.metadata or {}).get(b"geo", b"{}"))
        place = {}
        if any(about["encoding"] != "WKB" for about in geo.get("columns", {}).values()):
            frame = gpd.read_parquet(path, to_pandas_kwargs={"types_mapper": NULLABLE.get})
            frame.geometry = frame.geometry.force_2d()
        else:
            table = pq.read_table(path)
            place = geoparquet_place(table, geo)
            frame = table.select(parquet_columns(table.schema, geo)).to_pandas(
                types_mapper=NULLABLE.get
            )
    except (pa.ArrowException, OSError) as error:
        raise refusal(origin, f"cannot be read ({error})", _HINT) from None
    return split_frame(frame, origin, findings, **place)


def parquet_columns(schema: pa.Schema, geo: dict[str, Any]) -> list[str]:
    """Returns the names of the columns that are no geometry, given GeoParquet's metadata."""
    return [name for name in schema.names if name not in geo.get("columns", ())]


def geoparquet_place(table: pa.Table, geo: dict[str, Any]) -> dict[str, Any]:
    """Returns the `geometry` and `crs` of a table, if it has the column that its metadata names."""
    if (name := geo.get("primary_column")) not in table.column_names:
        return {}
    about = geo["columns"][name]
    if about["encoding"] != "WKB":
        raise pa.ArrowInvalid("its geometry is not stored as WKB")
    crs = about.get("crs", "OGC:CRS84")  # GeoParquet's own default
    return {"geometry": from_wkb(table[name]), "crs": _crs(json.dumps(crs))}


@cache
def _crs(as_json: str) -> CRS | None:
    """Returns a file's CRS, which takes longer to parse than a small file takes to read."""
    given = json.loads(as_json)
    return CRS.from_user_input(given) if given else None
