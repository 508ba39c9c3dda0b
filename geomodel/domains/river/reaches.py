"""The reaches and their links: from a published product, columns, bare lines or terrain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from catchments import products, topology
from catchments.products import Keys, Product
from geomodel.study.inputs import Inputs
from geomodel.study.schema import RiverKeys
from geomodel.study.sources import Outlet
from layers import units
from layers.geodesy import begin_lengths, in_crs, with_crs
from layers.geometry import as_lines, as_points, as_polygons, points_from_columns, require_shapes
from layers.ids import fold
from layers.joins import joined
from layers.layer import Layer, split_frame
from layers.problems import Problem
from layers.required import required


@dataclass(frozen=True, eq=False)
class Reaches:
    """How the reaches connect, and what kind of layer they came from."""

    links: topology.Links | None = None  # None if they are faulty
    product: Product | None = None
    schematic: bool = False
    of_nodes: bool = False  # its lines run straight from each node to the next


def open_reaches(inputs: Inputs) -> Reaches:
    """Puts the reaches, and any catchments that come with them, in `inputs.layers`."""
    inputs.layers["reaches"] = None
    product = None
    links = None
    schematic = False
    of_nodes = False
    with inputs.findings.attempt():
        if inputs.rivers.has_rows:
            layer, product = _from_layer(inputs)
        else:
            layer = _from_terrain(inputs)
        if inputs.rivers.name:
            with inputs.findings.attempt():  # so that `check` finds a column that is missing
                layer.column(inputs.rivers.name)
        schematic = bool((layer.dimensions == 2).any())
        of_nodes = bool(layer.located.any() and layer.dimensions.max() == 0)
        of_nodes &= bool(inputs.rivers.to or inputs.rivers.from_node)
        shaped = as_polygons if schematic else as_points if of_nodes else as_lines
        layer = inputs.layers["reaches"] = shaped(layer)
        if not inputs.rivers.length and (inputs.rivers.to or inputs.rivers.from_node):
            begin_lengths(layer)
        layer, links = _linked(inputs, layer)
        if of_nodes:
            layer = replace(layer, geometry=topology.schematic_lines(layer.shapes, links))
            if not inputs.rivers.length:
                cause = "has nodes, so each reach is as long as the straight line to the next"
                inputs.findings.warn(
                    Problem(layer.origin, cause, "Rivers are longer; give `length`")
                )
        if schematic:
            if "catchments" not in inputs:
                inputs.layers["catchments"] = replace(layer, noun="catchment")
            layer = replace(layer, geometry=topology.schematic_lines(layer.shapes, links))
        inputs.layers["reaches"] = layer
    return Reaches(links, product, schematic, of_nodes)


def outline_of_reaches(inputs: Inputs) -> tuple[Layer, topology.Pairs | None]:
    """Returns the reaches as they are read, and which flow into which if columns give that."""
    layer = inputs.layers["reaches"] = reaches_as_given(inputs)
    return layer, _pairs_from_columns(inputs.rivers, layer)


def _pairs_from_columns(section: RiverKeys, layer: Layer) -> topology.Pairs | None:
    if section.to:
        return topology.pairs_from_next(layer, section.to)
    if section.from_node and section.to_node:
        return topology.pairs_from_node_columns(layer, section.from_node, section.to_node)
    return None


def reaches_as_given(inputs: Inputs) -> Layer:
    """Returns the reaches of a layer, before they are connected."""
    return _from_layer(inputs)[0]


def published_keys(
    product: Product, layer: Layer, given: set[str], *, gauged: bool = False
) -> Keys:
    """Returns the keys of [rivers] that a product's columns supply, besides those `given`.

    A velocity belongs to its flow, and a length to its topology, so each comes only with that.
    """
    keys: Keys = {"id": layer.column_name(product.id)}
    if not given & {"to", "from_node"}:
        keys |= products.first_fitting(product.topology, layer)
        keys |= products.first_fitting(product.length, layer)
    if not given & {"flow", "runoff"} and not gauged:
        keys |= products.first_fitting(product.flow, layer)
    if not given & {"flow", "area", "drained_area"} and "flow" not in keys:
        keys |= products.first_fitting(product.area, layer)
        if product.area_unit and "drained_area" in keys:
            keys["drained_area"] = keys["drained_area"] | {"unit": product.area_unit(layer)}
    keys |= products.first_fitting(product.names, layer)
    place = product.place
    if place and layer.geometry is None and "x" not in given and layer.has_column(place["x"]):
        keys |= place
    return {key: value for key, value in keys.items() if key not in given}


def as_published(inputs: Inputs, section: RiverKeys) -> tuple[Layer, Product | None]:
    """Returns a river layer and any known product, joined and tidied as that product needs."""
    inputs.reader.columns = {*inputs.reader.columns, *products.COLUMNS}
    section, rows = inputs.opened(section, "reach")
    product = products.recognise(rows) if section.recognise else None
    if product is None or fold(section.id or product.id) != fold(product.id):
        return inputs.table(section, "reach", rows), None
    layer = inputs.table(section.model_copy(update={"id": product.id}), "reach", rows)
    if section.file and not section.join:
        beside = {fold(name): name for name in inputs.reader.layer_names(section.file)}
        for name in filter(beside.__contains__, map(fold, product.tables)):
            table = inputs.reader.layer(section.file, beside[name])
            # What the lines hold too is left to them, and rows beyond a clipped layer are normal.
            own = [c for c in table.frame if fold(c) == fold(product.id) or not layer.has_column(c)]
            layer = joined(layer, product.id, replace(table, frame=table.frame[own]), product.id)
    return product.tidy(layer), product


def _from_layer(inputs: Inputs) -> tuple[Layer, Product | None]:
    """Reads the reaches from a layer, and adds to [rivers] the keys that its product supplies."""
    section = inputs.rivers
    layer, product = as_published(inputs, section)
    layer = with_crs(layer, section.crs)
    if product is not None:
        gauged = inputs.settings.gauges is not None
        if keys := published_keys(product, layer, section.model_fields_set, gauged=gauged):
            _add_keys(inputs, keys)
            used = (
                f"{k} from {v['column']} {v['unit']}".strip()
                if isinstance(v, dict)
                else f"{k} from {v}"
                for k, v in keys.items()
            )
            cause = f"recognised as {product.name}, which gives {', '.join(used)}"
            inputs.findings.warn(Problem(layer.origin, cause, "Keys in [rivers] take precedence"))
    section = inputs.rivers
    if section.x and section.y:
        layer = points_from_columns(layer, section.x, section.y, section.crs)
    return layer, product


def _add_keys(inputs: Inputs, keys: Keys) -> None:
    """Adds keys to the study's [rivers], validated as if the user had written them."""
    read = RiverKeys.model_validate(keys)
    inputs.amend("rivers", inputs.rivers.model_copy(update={k: getattr(read, k) for k in keys}))


def _from_terrain(inputs: Inputs) -> Layer:
    """Returns reaches delineated from terrain, and adds their catchments if the study has none."""
    from catchments import delineation, drainage

    section = required(inputs.settings.terrain)
    outlet = inputs.rivers.outlet
    derived = "catchments" not in inputs
    if derived:
        inputs.layers["catchments"] = None
    if section is None or section.threshold is None:
        inputs.findings.raise_errors()  # the study's own check has said so
    raster = inputs.reader.raster(section.raster)
    points = outlet and _outlets(inputs, outlet)
    if section.kind == "elevation":
        burn = None
        if section.burn:
            burn = as_lines(with_crs(inputs.table(section.burn, "stream"), section.burn.crs))
        flow = drainage.from_elevation(raster, section.sea_level, burn)
    else:
        flow = drainage.from_directions(raster, section.kind)
    streams = delineation.stream_cells(flow, required(section.threshold))
    ends = np.array([flow.drained.argmax()]) if section.basins == "largest" else None
    if outlet and points:
        ends = delineation.snap_outlets(flow, streams, points, outlet.snap)
    scale = units.factor(section.unit, "m") if section.unit else None
    reaches, catchments = delineation.delineate(flow, streams, ends, scale)

    _add_keys(inputs, {"to": "to"})
    if derived:
        layer = split_frame(catchments, f"the catchments of {section.file}", inputs.findings)
        inputs.layers["catchments"] = layer.identified("id", "catchment")
    elif not (inputs.rivers.area or inputs.rivers.drained_area):
        _add_keys(inputs, {"drained_area": {"column": "drained_km2", "unit": "km2"}})
    rows = split_frame(reaches, f"the reaches of {section.file}", inputs.findings)
    return inputs.table(inputs.rivers.model_copy(update={"id": "id"}), "reach", rows)


def _outlets(inputs: Inputs, section: Outlet) -> Layer:
    """Returns the outlets as points, from a layer or from one pair of coordinates."""
    if section.has_rows:
        layer = as_points(with_crs(inputs.table(section, "outlet"), section.crs))
        require_shapes(layer, "to find the outlet")
        return layer.take(layer.located)
    frame = pd.DataFrame({"x": [section.x], "y": [section.y]})
    layer = Layer(frame, "[rivers] outlet", inputs.findings).identified(None, "outlet")
    return points_from_columns(layer, "x", "y", section.crs)


def _linked(inputs: Inputs, layer: Layer) -> tuple[Layer, topology.Links]:
    """Returns the reaches and their links: from `to`, from node columns, or else from the lines."""
    section = inputs.rivers
    terrain = inputs.settings.terrain
    if section.has_rows and (section.to or section.from_node):
        unused = [
            f"`{key}`"
            for key in ("outlet", "direction", "tolerance")
            if key in section.model_fields_set
        ]
        if terrain:
            unused.append("[terrain]")
        if unused:
            cause = f"its columns connect the reaches, so {' and '.join(unused)} has no effect"
            inputs.findings.warn(Problem(layer.origin, cause))
    if pairs := _pairs_from_columns(section, layer):
        return layer, topology.without_loops(layer, *pairs)

    from catchments.connecting import Orientation, connect

    layer.refuse(layer.dimensions == 2, "a polygon, and no `to`", "Give `to`")
    require_shapes(layer, "to connect it, as no `to` or `from_node` is given")
    if not (layer.dimensions == 1).all() or not layer.located.all():
        inputs.findings.raise_errors()
    known = Orientation(section.direction)
    if section.outlet:
        known = replace(
            known,
            outlets=in_crs(_outlets(inputs, section.outlet), layer.crs),
            snap=section.outlet.snap,
        )
    if terrain and terrain.kind == "elevation":
        known = replace(known, terrain=inputs.reader.raster(terrain.raster, layer))
    return connect(layer, section.tolerance, known)
