"""Published hydrography, known by its columns. Keys are written as in a study file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from layers.arrays import max_by
from layers.geodesy import lengths
from layers.ids import clean_ids, id_keys
from layers.layer import Layer
from layers.numbers import parse_numbers
from layers.text import TEXT

Keys = dict[str, Any]


def _column(name: str, unit: str = "") -> dict[str, str]:
    return {"column": name, "unit": unit}


def _numbers(layer: Layer, name: str) -> np.ndarray:
    if not layer.has_column(name):
        return np.full(len(layer), np.nan)
    return parse_numbers(layer.column(name), ".").values


def _nhdplus(layer: Layer) -> Layer:
    """Coastlines are no rivers, and would chain every river that meets them into one basin."""
    coast = (_numbers(layer, "FCODE") == 56600) | (_numbers(layer, "Divergence") == 9)
    if layer.has_column("FTYPE"):
        coast |= id_keys(clean_ids(layer.column("FTYPE"))).str.lower().isin(["coastline", "566"])
    layer.warn(coast, "the type Coastline, left out as it is no river")
    # Ditches and pipes whose direction is unknown have no place in the network's tables.
    aside = _numbers(layer, "InNetwork") == 0
    if layer.has_column("FlowDir"):
        aside |= (
            id_keys(clean_ids(layer.column("FlowDir"))).str.lower().isin(["0", "uninitialized"])
        )
    linked = np.any([_numbers(layer, name) > 0 for name in ("FromNode", "Hydroseq")], axis=0)
    aside &= ~linked & linked.any() & ~coast
    layer.warn(aside, "no place in the network, by `InNetwork` or `FlowDir`, left out")
    if layer.has_column("Divergence"):
        layer = layer.with_columns(
            main_branch=np.where(_numbers(layer, "Divergence") == 2, 0, np.nan)
        )
    return layer.take(~coast & ~aside)


def _hydrobasins(layer: Layer) -> Layer:
    """An inland sink names the basin beside it as next, though no water flows there."""
    name = layer.column_name("NEXT_DOWN")
    sink = _numbers(layer, "ENDO") == 2
    named = clean_ids(layer.column(name))
    layer.warn(sink & (layer.rows_of(named) >= 0), "an inland sink, so nothing flows on from it")
    layer = layer.with_columns(**{name: named.mask(sink)})
    if not layer.has_column("DIST_SINK"):
        return layer
    below = layer.rows_of(layer.column(name))
    distance = _numbers(layer, "DIST_SINK")
    furthest = max_by(below[below >= 0], distance[below >= 0], len(layer))
    return layer.with_columns(river_km=np.where(furthest >= distance, furthest - distance, np.nan))


def _map_area(layer: Layer) -> str:
    """The unit of TauDEM's areas: the square of its grid's unit, which is metres for degrees.

    Its lengths are in that unit too, and still show it once the layer has been reprojected.
    """
    if layer.crs is None or not layer.located.any():
        return "m2"
    metres = 1.0 if layer.crs.is_geographic else layer.crs.axis_info[0].unit_conversion_factor
    stated = _numbers(layer, "Length")
    if len(rows := np.flatnonzero(layer.located & (stated > 0))[:1000]):
        found = np.median(lengths(layer.shapes_as_held[rows], layer.crs) / stated[rows])
        metres = next((x for x in (metres, 1.0, 0.3048) if abs(found / x - 1) < 0.2), metres)
    return (
        "m2"
        if metres == 1
        else "ft2"
        if abs(metres / 0.3048 - 1) < 1e-5
        else f"{metres**2:.12f} m2"
    )


def _rivgraph(layer: Layer) -> Layer:
    ends = layer.column("conn").astype(TEXT).str.extract(r"(\d+)\D+(\d+)")
    return layer.with_columns(conn_from=ends[0], conn_to=ends[1])


@dataclass(frozen=True, eq=False)
class Product:
    """Each list holds choices for a group of keys; the first whose columns are there is used."""

    name: str
    signature: tuple[str, ...]
    id: str
    topology: list[Keys]
    flow: list[Keys] = field(default_factory=list)
    length: list[Keys] = field(default_factory=list)
    area: list[Keys] = field(default_factory=list)
    names: list[Keys] = field(default_factory=list)  # of the rivers
    catchments: list[Keys] = field(default_factory=list)  # keys of its layer of catchments
    tables: tuple[str, ...] = ()  # layers of the same file that join on `id`
    area_unit: Callable[[Layer], str] | None = None  # if it depends on the file
    place: Keys = field(default_factory=dict)  # of a table of nodes
    tidy: Callable[[Layer], Layer] = lambda layer: layer

    def columns(self) -> Iterator[str]:
        yield from (*self.signature, self.id)
        for keys in (*self.topology, *self.flow, *self.length, *self.area, *self.names):
            yield from _columns_in(keys)


def _columns_in(keys: Keys) -> list[str]:
    return [value["column"] if isinstance(value, dict) else value for value in keys.values()]


def first_fitting(choices: list[Keys], layer: Layer) -> Keys:
    for keys in choices:
        if all(map(layer.has_column, _columns_in(keys))):
            # Releases of a product differ in which id their next-reach column refers to.
            refers = "to" not in keys or (layer.rows_of(layer.column(keys["to"])) >= 0).any()
            if refers or keys is choices[-1]:
                return keys
    return {}


def _nodes(top: str, bottom: str) -> Keys:
    return {"from_node": top, "to_node": bottom}


def _flow(flow: str, velocity: str) -> list[Keys]:
    alone = {"flow": _column(flow, "cfs")}
    return [alone | {"velocity": _column(velocity, "ft/s")}, alone]


def _own_id(*names: str) -> list[Keys]:
    return [{"id": name, "reach": name} for name in names]


_NHDPLUS: Keys = {
    "topology": [_nodes("FromNode", "ToNode"), _nodes("Hydroseq", "DnHydroseq"), {"to": "toCOMID"}],
    "length": [{"length": _column("LengthKM", "km")}],
    "area": [
        {"area": _column("AreaSqKM", "km2"), "split": _column("main_branch")},
        {"area": _column("AreaSqKM", "km2")},
    ],
    "names": [{"name": "GNIS_NAME"}],
    "tidy": _nhdplus,
}

PRODUCTS = [
    Product(
        "NHDPlus HR",
        ("NHDPlusID", "LengthKM"),
        "NHDPlusID",
        flow=_flow("QEMA", "VEMA"),
        catchments=[{"id": "NHDPlusID", "reach": "NHDPlusID", "area": _column("AreaSqKm", "km2")}],
        tables=("NHDPlusFlowlineVAA", "NHDPlusEROMMA"),
        **_NHDPLUS,
    ),
    Product(
        "MERIT-Basins",
        ("COMID", "NextDownID"),
        "COMID",
        [{"to": "NextDownID"}],
        length=[{"length": _column("lengthkm", "km")}],
        area=[{"drained_area": _column("uparea", "km2")}],
        catchments=_own_id("COMID"),
    ),
    Product(
        "NHDPlus V2",
        ("COMID", "LengthKM"),
        "COMID",
        flow=[*_flow("QE_MA", "VE_MA"), *_flow("Q0001E", "V0001E")],
        catchments=_own_id("FEATUREID"),
        **_NHDPLUS,
    ),
    Product(
        "HydroRIVERS",
        ("HYRIV_ID", "NEXT_DOWN"),
        "HYRIV_ID",
        [{"to": "NEXT_DOWN"}],
        flow=[{"flow": _column("DIS_AV_CMS", "m3/s")}],
        length=[{"length": _column("LENGTH_KM", "km")}],
        area=[{"area": _column("CATCH_SKM", "km2")}],
    ),
    Product(
        "HydroBASINS",
        ("HYBAS_ID", "NEXT_DOWN"),
        "HYBAS_ID",
        [{"to": "NEXT_DOWN"}],
        length=[{"length": _column("river_km", "km")}],
        area=[{"area": _column("SUB_AREA", "km2")}],
        tidy=_hydrobasins,
    ),
    Product(
        "TauDEM",
        ("LINKNO", "DSLINKNO"),
        "LINKNO",
        [{"to": "DSLINKNO"}],
        area=[{"drained_area": _column(name, "m2")} for name in ("DSContArea", "DS_Cont_Ar")],
        area_unit=_map_area,
    ),
    Product(
        "SWAT",
        ("Subbasin", "SubbasinR"),
        "Subbasin",
        [{"to": "SubbasinR"}],
        length=[{"length": _column("Len2", "m")}],
        area=[{"drained_area": _column("AreaC", "ha")}],
        catchments=_own_id("Subbasin"),
    ),
    Product(
        "REC2",
        ("nzsegment", "NextDownID"),
        "nzsegment",
        [{"to": "NextDownID"}, _nodes("FROM_NODE", "TO_NODE")],
        area=[{"area": _column("CATAREA", "m2")}],
        catchments=_own_id("nzsegment"),
    ),
    Product(
        "the National Water Model's RouteLink",
        ("link", "to", "Length", "MusK"),
        "link",
        [{"to": "to"}],
        length=[{"length": _column("Length", "m")}],
        place={"x": "lon", "y": "lat", "crs": "EPSG:4326"},
    ),
    # `certain` is written only once RivGraph has set the directions.
    Product(
        "RivGraph",
        ("id", "conn", "certain"),
        "id",
        [_nodes("conn_from", "conn_to")],
        tidy=_rivgraph,
    ),
]
COLUMNS = {name for product in PRODUCTS for name in product.columns()}
COLUMNS |= {
    "FTYPE",
    "FCODE",
    "Divergence",
    "ENDO",
    "DIST_SINK",
    "InNetwork",
    "FlowDir",
    "lon",
    "lat",
}


def recognise(layer: Layer) -> Product | None:
    return next((p for p in PRODUCTS if all(map(layer.has_column, p.signature))), None)
