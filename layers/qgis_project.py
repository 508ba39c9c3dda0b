"""A QGIS project, written as XML so that no QGIS is needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from pyproj import CRS

from layers.qgis import Style, legal_xml, raster_element, vector_element

START = "step_start"  # the columns of a layer through time
END = "step_end"
_GEOMETRIES = ("Point", "Line", "Polygon")
_START_AND_END_FIELDS = "2"  # one of QGIS's temporal modes
_MARGIN = 0.05  # around the first view, as a share of its size


class Bounds(NamedTuple):
    xmin: float
    ymin: float
    xmax: float
    ymax: float


@dataclass(frozen=True)
class MapLayer:
    """A table of a GeoPackage, or else a band of a raster."""

    title: str
    file: str  # from the project's folder
    crs: CRS | None
    style: Style | None  # None for a table without shapes
    table: str = ""
    band: int = 1
    aliases: Mapping[str, str] = field(default_factory=dict)  # by column
    is_visible: bool = True
    is_temporal: bool = False  # each row holds from `START` until `END`


@dataclass(frozen=True)
class Group:
    """Its first member is drawn on top."""

    title: str
    members: Sequence[MapLayer | Group]
    is_visible: bool = True


def project_text(group: Group, crs: CRS | None, view: Bounds | None) -> str:
    """Returns a .qgs file with one group, which opens at the `view` in the system `crs`."""
    root = Element("qgis", version="3.22.0", projectname=group.title)
    SubElement(root, "title").text = group.title
    _add_crs(SubElement(root, "projectCrs"), crs)
    tree = SubElement(root, "layer-tree-group")
    _add_group(tree, SubElement(root, "projectlayers"), group, count(1))
    if view is not None:
        canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
        extent = SubElement(canvas, "extent")
        for name, value in _with_margin(view)._asdict().items():
            SubElement(extent, name).text = repr(float(value))
        _add_crs(SubElement(canvas, "destinationsrs"), crs)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    systems = SubElement(properties, "SpatialRefSys")
    SubElement(systems, "ProjectionsEnabled", type="int").text = "1"
    return legal_xml(tostring(root, encoding="unicode")) + "\n"


def _with_margin(view: Bounds) -> Bounds:
    margin = _MARGIN * max(view.xmax - view.xmin, view.ymax - view.ymin)
    return Bounds(view.xmin - margin, view.ymin - margin, view.xmax + margin, view.ymax + margin)


def _add_crs(parent: Element, crs: CRS | None) -> None:
    system = SubElement(parent, "spatialrefsys")
    if crs is not None:
        SubElement(system, "wkt").text = crs.to_wkt()


def _node(parent: Element, tag: str, member: MapLayer | Group, *, is_open: bool) -> Element:
    checked = "Qt::Checked" if member.is_visible else "Qt::Unchecked"
    return SubElement(parent, tag, name=member.title, checked=checked, expanded=str(int(is_open)))


def _add_group(tree: Element, layers: Element, group: Group, numbers: Iterator[int]) -> None:
    node = _node(tree, "layer-tree-group", group, is_open=group.is_visible)
    for member in group.members:
        if isinstance(member, Group):
            if member.members:
                _add_group(node, layers, member, numbers)
            continue
        layer_id = f"geomodel_layer_{next(numbers):05d}"  # QGIS replaces ids that are short
        has_legend = member.is_visible and bool(member.style and member.style.column)
        _node(node, "layer-tree-layer", member, is_open=has_legend).set("id", layer_id)
        layers.append(_layer_element(member, layer_id))


def _layer_element(layer: MapLayer, layer_id: str) -> Element:
    if layer.style is None:
        element = Element("maplayer", type="vector", geometry="No geometry")
    elif layer.table:
        element = vector_element(layer.style)
        element.attrib |= {"type": "vector", "geometry": _GEOMETRIES[layer.style.dimension]}
    else:
        element = raster_element(layer.style, layer.band)
        element.set("type", "raster")
    element.tag = "maplayer"
    source = f"./{layer.file}|layername={layer.table}" if layer.table else f"./{layer.file}"
    SubElement(element, "id").text = layer_id
    SubElement(element, "datasource").text = source
    SubElement(element, "layername").text = layer.title
    SubElement(element, "provider").text = "ogr" if layer.table else "gdal"
    _add_crs(SubElement(element, "srs"), layer.crs)
    aliases = SubElement(element, "aliases")
    for column, alias in layer.aliases.items():
        SubElement(aliases, "alias", field=column, name=alias)
    if layer.is_temporal:
        fields = {"startField": START, "endField": END}
        SubElement(element, "temporal", fields, enabled="1", mode=_START_AND_END_FIELDS)
    return element
