"""Read what a study says of its channels and lakes."""

from __future__ import annotations

from dataclasses import dataclass

from catchments.basin import Basin
from catchments.hydraulics.channel import Channel, Laws
from catchments.lakes import Lakes, lakes_from_columns, lakes_from_layer, with_side_channels
from geomodel.loads.areas import polygon_areas
from geomodel.study.inputs import Inputs
from layers.arrays import Floats
from layers.geodesy import lengths
from layers.layer import Layer
from layers.quantities import Quantity
from layers.sizes import filled_from_shapes


@dataclass(frozen=True, eq=False)
class Channels:
    """The channel of each reach, as given. NaN stands for unknown."""

    length: Floats  # m
    known: Channel
    slope: Floats
    roughness: Floats
    laws: Laws


def read_channels(inputs: Inputs) -> Channels:
    """Returns what [rivers] gives of each reach's channel, in SI units."""
    section = inputs.rivers
    *known, slope, roughness = (
        inputs.values("reaches", getattr(section, key), needed=False)
        for key in ("velocity", "width", "depth", "slope", "roughness")
    )
    laws = {str(name): law for name, law in section.hydraulic_geometry.items()}
    length = inputs.once("lengths", lambda: _lengths(inputs["reaches"], section.length))
    return Channels(length, Channel(*known), slope, roughness, laws)


def _lengths(reaches: Layer, given: Quantity | None) -> Floats:
    """Returns each reach's length in m: as given, or else that of its line, or else NaN."""
    warning = "no length, filled in with that of its line" if given else ""
    return filled_from_shapes(reaches, reaches.optional(given) * reaches.share, lengths, warning)


def read_lakes(inputs: Inputs, basin: Basin) -> Lakes:
    """Returns the lakes, from [lakes] or else from the columns of [rivers]."""
    return inputs.once("lakes", lambda: _lakes(inputs, basin))


def _lakes(inputs: Inputs, basin: Basin) -> Lakes:
    rivers = inputs.rivers
    section = inputs.settings.lakes
    if section is None:
        lakes = lakes_from_columns(
            basin.reaches, rivers.lake, basin.reaches.optional(rivers.volume)
        )
    else:
        layer = inputs["lakes"]
        if section.name:
            with inputs.findings.attempt():  # so that `check` finds a column that is missing
                layer.column(section.name)
        volume = layer.optional(section.volume)
        area = polygon_areas(layer, section.area)
        lakes = lakes_from_layer(basin, layer, rivers.lake, volume, area)
    return with_side_channels(lakes, basin)
