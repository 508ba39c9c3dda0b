"""Styles that QGIS applies when it opens a layer."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

_SYMBOLS = {0: ("marker", "SimpleMarker"), 1: ("line", "SimpleLine"), 2: ("fill", "SimpleFill")}
_VERSION = "3.22"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_PARALLEL = "2"
_ABOVE_LINE = "10"  # as seen on the map, whichever way the line was drawn


@dataclass(frozen=True)
class Style:
    """Each class runs up to its break, and includes it. One more colour and label is for blanks."""

    name: str
    dimension: int
    colours: Sequence[str]
    labels: Sequence[str] = ("",)
    column: str = ""  # none: one colour for all
    breaks: Sequence[float] = ()
    marker: str = "circle"
    size: float = 3.0  # mm
    outline: str = "#222222"
    width: str = ""  # an expression, in mm
    label: str = ""  # the column that names each feature on the map
    legend: str = ""  # what the classes are of, with the unit


def legal_xml(text: str) -> str:
    """Returns XML without the control characters that users' text may have brought into it."""
    return _NOT_IN_XML.sub(" ", text)


def quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def _options(parent: Element, options: dict[str, object], **attributes: str) -> None:
    table = SubElement(parent, "Option", type="Map", attrib=attributes)
    for name, value in options.items():
        if isinstance(value, dict):
            _options(table, value, name=name)
        else:
            SubElement(table, "Option", name=name, value=str(value), type="QString")


def _symbol(symbols: Element, number: int, colour: str, style: Style) -> None:
    kind, drawn = _SYMBOLS[style.dimension]
    symbol = SubElement(symbols, "symbol", type=kind, name=str(number), alpha="1")
    layer = SubElement(symbol, "layer", {"class": drawn, "enabled": "1"})
    filled = {"color": colour, "outline_color": style.outline, "outline_width": 0.2}
    options: dict[str, dict[str, object]] = {
        "marker": {**filled, "name": style.marker, "size": style.size},
        "line": {"line_color": colour, "line_width": 0.6, "capstyle": "round"},
        "fill": {**filled, "style": "solid" if colour else "no"},
    }
    _options(layer, options[kind])
    if style.width:
        width = {"active": "true", "expression": style.width, "type": 3}
        changes = {"type": "collection", "properties": {"outlineWidth": width}}
        _options(SubElement(layer, "data_defined_properties"), dict(changes))


def _filters(style: Style) -> list[str]:
    name = quoted(style.column)
    above = [f"{name} IS NOT NULL", *(f"{name} > {float(x)!r}" for x in style.breaks)]
    below = [*(f" AND {name} <= {float(x)!r}" for x in style.breaks), ""]
    return [*map(str.__add__, above, below), f"{name} IS NULL"] if style.column else ["TRUE"]


def vector_style(style: Style) -> str:
    return tostring(vector_element(style), encoding="unicode")


def vector_element(style: Style) -> Element:
    root = Element("qgis", version=_VERSION, labelsEnabled=str(bool(style.label) * 1))
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules = SubElement(renderer, "rules", key="root")
    symbols = SubElement(renderer, "symbols")
    classes = zip(_filters(style), style.colours, style.labels, strict=True)
    for number, (rule, colour, label) in enumerate(classes):
        SubElement(
            rules, "rule", key=f"class{number}", filter=rule, symbol=str(number), label=label
        )
        _symbol(symbols, number, colour, style)
    if style.label:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(
            settings,
            "text-style",
            fieldName=style.label,
            fontSize="9",
            fontWeight="50",
            fontSizeUnit="Point",
            textColor="34,34,34,255",
            textOpacity="1",
        )
        SubElement(
            text,
            "text-buffer",
            bufferDraw="1",
            bufferSize="0.6",
            bufferNoFill="1",
            bufferColor="255,255,255,255",
            bufferOpacity="1",
        )
        where = {"placement": "0", "dist": str(style.size / 2 + 0.5)}
        if style.dimension == 1:
            where = {"placement": _PARALLEL, "placementFlags": _ABOVE_LINE, "dist": "1"}
        SubElement(settings, "placement", where, distUnits="MM")
        obstacle = str(int(style.dimension == 0))  # no label may hide a point
        SubElement(settings, "rendering", drawLabels="1", obstacle=obstacle, mergeLines="1")
    return root


def raster_style(style: Style) -> str:
    return tostring(raster_element(style, band=1), encoding="unicode")


def raster_element(style: Style, band: int) -> Element:
    root = Element("qgis", version=_VERSION)
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=str(band),
        opacity="1",
    )
    ramp = SubElement(
        SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE"
    )
    for end, colour, label in zip(
        [*style.breaks, "inf"], style.colours, style.labels, strict=False
    ):
        SubElement(ramp, "item", value=str(end), color=colour, label=label, alpha="255")
    return root


def style_table(styles: dict[str, list[Style]]) -> pd.DataFrame:
    """The table `layer_styles` of a GeoPackage. Each layer's first style is its default."""
    rows = [
        {
            **{"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer},
            **{"f_geometry_column": "geom", "styleName": style.name},
            **{"styleQML": vector_style(style), "styleSLD": "", "useAsDefault": number == 0},
            **{"description": style.name, "owner": "", "ui": "", "update_time": ""},
        }
        for layer, own in styles.items()
        for number, style in enumerate(own)
    ]
    return pd.DataFrame(rows)
