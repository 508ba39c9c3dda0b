"""Writes the draft. Whatever only the user can know is a comment marked TODO, never a guess."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from catchments import products
from catchments.drainage import CODES
from geomodel.cli.drafting.casting import Cast
from geomodel.cli.drafting.downloads import recipes
from geomodel.cli.drafting.lines import (
    CHOSEN,
    CRS,
    TODO,
    Lines,
    as_toml,
    chosen,
    commented,
    doubted,
    key_lines,
    todo,
)
from geomodel.cli.drafting.survey import Found, Survey, as_one, choose_rivers, survey
from geomodel.domains.river.reaches import as_published, published_keys
from geomodel.study.formats import FORMAT
from geomodel.study.inputs import Inputs
from geomodel.study.schema import RiverKeys
from geomodel.study.settings import Settings
from layers import units
from layers.ids import fold
from layers.layer import Layer
from layers.problems import InputError, ProblemLog, listing, refusal
from layers.quantities import RasterFile

_RIVER_NAMES = ("(river|stream|gnis|watercourse)_?name|河流名称|河名", "name|名称|nom|river")
_LAKE_NAMES = ("(lake|reservoir|gnis)_?name|湖泊名称|湖名", "name|名称|nom")
_POLLUTANT = [
    "# TODO: a table like this one for each pollutant",
    "# [pollutants.nh3]",
    '# load = { column = "...", unit = "t/yr" }    # of outfalls; or a concentration',
    '# diffuse = "0.4 kg/ha/yr"                    # of catchments, if there are any',
    '# decay = "0.15 /day"',
    '# background = "0.05 mg/L"',
    '# standard = "1 mg/L"',
]


def write_draft(paths: list[Path], out: Path) -> tuple[list[str], list[str]]:
    """Writes a study, and returns what it chose and what is left for the user to do."""
    if out.exists():
        raise refusal(str(out), "exists already", "Remove it, or name another file with --out")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        lines = list(_draft(paths, out.parent.resolve()))
        out.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise refusal(str(out), f"cannot be written ({error.strerror})") from None
    return _marked(lines, CHOSEN), _marked(lines, TODO)


def _marked(lines: list[str], mark: str) -> list[str]:
    """Returns what follows `mark` in each line that has it, with the line's number."""
    return [f"line {n}: {x.split(mark, 1)[1]}" for n, x in enumerate(lines, 1) if mark in x]


def _source(table: str, found: Found) -> Lines:
    """Yields a table's heading and the keys that say how to open its file."""
    yield from ("", f"[{table}]", *key_lines(file=found.file, layer=found.name))
    if found.encoding:
        why = (
            "its encoding could not be told, and this one reads any; check the names in the results"
        )
        yield doubted(f"encoding = {as_toml(found.encoding)}", why)
    if found.layer.geometry is not None and found.layer.crs is None:
        yield todo(CRS[0], f"{CRS[1]}, as the file names none")


def _columns(found: Found) -> str:
    """Returns a comment that lists a layer's columns."""
    return "# Its columns: " + listing(
        [" ".join(str(c).split()) for c in found.layer.frame], most=20
    )


def _draft(paths: list[Path], folder: Path) -> Lines:
    """Yields every line of the study that is drafted from the files at `paths`."""
    given = survey(paths, folder, ProblemLog())
    layers = given.layers
    rasters = given.rasters
    inputs = Inputs(Settings(rivers=RiverKeys()), folder, ProblemLog(), all_columns=True)
    rivers = choose_rivers(layers)
    reaches = None
    product = None
    grids = {file: _raster_kind(inputs, file) for file in rasters}
    terrain = next((file for file, kind in grids.items() if kind in ("elevation", "d8")), None)
    yield "# Fill in what is marked TODO, then use `geomodel check` and `geomodel run`."
    yield from key_lines(format=FORMAT, title=Path(rivers.file if rivers else paths[0]).stem)

    cast = Cast(given.downloads, [found for found in layers if found is not rivers])
    if cast.samples and not (layers or rasters or cast.report or cast.plants or cast.records):
        yield "# With no rivers, the samples alone are held against the standards."
        yield from cast.sampling(has_rivers=False, has_points=False)
        yield from (*cast.pollutant_tables(has_rivers=False), *cast.left_over())
        return

    keys: dict[str, Any] = {}
    gauged = cast.is_gauged and not given.model_flows
    if rivers is not None:
        section = RiverKeys.model_validate(
            {"file": rivers.file, "layer": rivers.name, "encoding": rivers.encoding}
        )
        reaches, product = as_published(inputs, section)
        yield from _source("rivers", rivers)
        if rivals := [x.name or x.file for x in layers if x.dimension == 1 and x is not rivers]:
            yield f"# {TODO}confirm these lines as the rivers; there are also {listing(rivals)}"
        if product is not None:
            keys = published_keys(
                product, reaches, {"flow"} if given.model_flows else set(), gauged=gauged
            )
            yield from (f"# Recognised as {product.name}.", *key_lines(**keys))
        else:
            reaches = reaches.identified(rivers.id_column(), "reach")
            yield from _unknown_rivers(
                rivers, reaches, keys, own_flow=not (gauged or given.model_flows)
            )
    else:
        yield from ("", "[rivers]")
        if terrain is None:
            yield todo('file = "rivers.gpkg"', "none of the files has rivers or terrain")

    others = [found for found in layers if found is not rivers]
    used = set()
    lakes = next((f for f in others if f.dimension == 2 and f.column_like("lakevolume")), None)
    if lakes and reaches and reaches.has_column("WBAREACOMI"):
        yield from key_lines(lake={"column": reaches.column_name("WBAREACOMI")})
    has_areas = keys.keys() & {"area", "drained_area"} or any(f.dimension == 2 for f in others)
    if given.model_flows:
        yield from _model_flows(given, folder)
    elif gauged and not (has_areas or terrain):
        area = as_toml({"column": "...", "unit": "km2"})
        yield todo(f"drained_area = {area}", "the areas by which the gauges' flows are spread")
    elif "flow" not in keys and not gauged:
        runoff = next((file for file, kind in grids.items() if kind == "runoff"), None)
        example = as_toml({"file": runoff, "unit": "mm/yr"} if runoff else "400 mm/yr")
        yield todo(f"runoff = {example}", "the runoff, with its unit; or give `flow`, or [gauges]")

    for file, kind in grids.items():
        if file == terrain and "to" not in keys and "from_node" not in keys:
            yield from _terrain(inputs, file, kind, derived=rivers is None)
        elif kind == "land_cover":
            yield from ("", "# [land_cover]", *(f"# {line}" for line in key_lines(file=file)))
            yield todo('classes = { file = "classes.csv", id = "value" }', "coefficients by class")
    for found in sorted(others, key=lambda f: (f is not lakes, not cast.table_of(f))):
        table, lines = _other(found, reaches, product, cast, is_lakes=found is lakes)
        # A layer that merely shares a file with the rivers is offered, but not switched on.
        offered = table in used or (found.name is not None and table not in ("catchments", "lakes"))
        offered &= cast.table_of(found) is None
        if table is not None:
            yield from commented(lines) if offered else lines
            if not offered:
                used.add(table)
    if "outfalls" not in used and (cast.plants or cast.report):
        yield from cast.outfalls(product)
    elif "outfalls" not in used:
        yield from (
            "",
            "# TODO: the outfalls, like this",
            "# [outfalls]",
            '# file = "outfalls.csv"',
        )
        yield from (f"# {line}" for line in (*key_lines(id="name", x="lon", y="lat"), CRS[0]))
    if not given.model_flows:
        yield from cast.gauges()
    yield from cast.sampling(has_rivers=True, has_points="control_points" in used)
    yield from cast.pollutant_tables(has_rivers=True) if cast.pollutants else ("", *_POLLUTANT)
    yield from cast.left_over()


def _unknown_rivers(found: Found, reaches: Layer, keys: dict[str, Any], *, own_flow: bool) -> Lines:
    """Yields the keys of rivers of no known product, and adds what it settles to `keys`."""
    ends = (
        found.column_like("from_?node|f_?node_?|node_a"),
        found.column_like("to_?node|t_?node_?|node_b"),
    )
    to = found.next_column(reaches)
    keys |= {"id": reaches.id_column}
    if all(ends):
        keys |= {"from_node": ends[0], "to_node": ends[1]}
    elif to:
        keys["to"] = to
    yield from (_columns(found), *key_lines(**keys))
    if reaches.geometry is None and all(place := found.coordinate_columns()):
        yield from (*key_lines(x=place[0], y=place[1]), todo(*CRS))
    if len(keys) == 1:
        yield "# With no `to`, or `from_node` and `to_node`, lines are connected where they meet."
        yield '# outlet = { x = 0.0, y = 0.0, crs = "EPSG:4326" }    # if some are drawn upstream'
    if (name := found.column_like(*_RIVER_NAMES)) and name != reaches.id_column:
        yield from key_lines(name=name)
    for key, pattern, measure in (
        ("flow", "flow|discharge|q|流量", units.FLOW),
        ("velocity", "velocity|v|流速", units.VELOCITY),
    ):
        line = _quantity(found, key, pattern, measure) if own_flow else None
        if line is not None:
            keys[key] = line
            yield line
    area = "drain(age|ed)?_?area|up_?area|tot_?da|upstream_?area"
    if not own_flow and (line := _quantity(found, "drained_area", area, units.AREA)):
        keys["drained_area"] = line
        yield line


def _model_flows(given: Survey, folder: Path) -> Lines:
    """Yields the keys that take the rivers' flows from a hydrological model's files."""
    recipe = recipes()["model_flows"]
    yield chosen(f"{recipe['title']} as the flow, with a step for each time")
    yield from key_lines(
        flow={"file": as_one(given.model_flows, folder), "variable": recipe["variable"]}
    )
    yield 'missing_flow = "from_above"    # the model gives none inside its lakes'


def _quantity(found: Found, key: str, pattern: str, measure: units.Measure) -> str | None:
    """Returns a key for the column with such a name, marked TODO unless the name has its unit."""
    name = found.column_like(rf"({pattern})", rf"({pattern})[\W_].*")
    if name is None:
        return None
    stated = re.sub(rf"^({pattern})[\W_]*|[)\]]$", "", " ".join(name.split()), flags=re.IGNORECASE)
    for unit in (stated, stated.replace("_", "/"), re.sub(r"^(m3?|ft)([sd])$", r"\1/\2", stated)):
        try:
            units.measure_of(unit, (measure,))
        except units.UnitError:
            continue
        return f"{key} = {as_toml({'column': name, 'unit': unit})}    # the unit is from its name"
    return todo(f"{key} = {as_toml({'column': name, 'unit': measure.unit})}", "confirm the unit")


def _other(
    found: Found,
    reaches: Layer | None,
    product: products.Product | None,
    cast: Cast,
    *,
    is_lakes: bool,
) -> tuple[str | None, list[str]]:
    """Returns the table, if any, that a layer other than the rivers would fill, and its lines."""
    tied = cast.table_of(found)
    table = tied or found.suggested()
    alone = found.name is None or tied is not None
    keys: dict[str, Any] = {"id": found.id_column()}
    more: list[str] = []
    if is_lakes:
        table = "lakes"
        keys["volume"] = {"column": found.column_like("lakevolume"), "unit": "m3"}
        keys["id"] = found.column_like("comid") or keys["id"]
        keys |= _lake_name(found, keys["id"])
    elif found.dimension == 2:
        published = products.first_fitting(product.catchments, found.layer) if product else {}
        if table in (None, "catchments") and reaches and reaches.id_column:
            reach = published.get("reach") or found.column_naming(reaches)
            if reach and (reaches.rows_of(found.layer.column(reach)) >= 0).mean() > 0.5:
                table = "catchments"
                keys = published or {"id": reach, "reach": reach}
        table = table or ("districts" if alone else None)
        if table == "lakes":
            lines = [*_source(table, found), *key_lines(**keys, **_lake_name(found, keys["id"]))]
            why = "the volumes, to treat lakes as tanks" if alone else "to treat lakes as tanks"
            volume = todo('volume = { column = "...", unit = "m3" }', why)
            return None if not alone else table, [*(f"# {x}" if x else x for x in lines), volume]
    elif found.dimension == 0:
        x, y = found.coordinate_columns()
        is_table = found.layer.geometry is None
        if is_table and not alone:
            return None, []
        table = table or ("outfalls" if alone else None)
        if is_table and x and y:
            keys = keys | {"x": x, "y": y}
            more = [todo(*CRS)]
        elif is_table:
            keys["reach"] = found.column_like(r"reach.*|comid|segment.*")
            more = [] if keys["reach"] else [todo('reach = "..."', "or x, y and crs, to place it")]
        if table != "control_points" and not tied:
            more += filter(None, [_quantity(found, "flow", "flow|discharge|q|流量", units.FLOW)])
        more.append(_columns(found))
        if tied:
            column = cast.own[tied][1]
            keys["id"] = column if found.layer.column(column).is_unique else keys["id"]
            more += cast.joins(tied, keys["id"])
    else:
        return None, []
    return table, [*_source(table or "", found), *key_lines(**keys), *more]


def _lake_name(found: Found, id_column: str | None) -> dict[str, str]:
    """Returns the key `name` of [lakes], if a column other than the ids looks like names."""
    name = found.column_like(*_LAKE_NAMES)
    return {"name": name} if name and name != id_column else {}


def _raster_kind(inputs: Inputs, file: str) -> str:
    """Returns "runoff", "land_cover", "d8" or "elevation", by a raster's name or its values."""
    name = fold(Path(file).stem)
    if re.search("runoff", name) or file.lower().endswith((".nc", ".nc4")):
        return "runoff"
    if re.search("cover|land_?use|lulc|corine|nlcd|cdl", name):
        return "land_cover"
    raster = inputs.reader.raster(RasterFile(file, crs="EPSG:3857"))  # any CRS, to see the values
    values = np.unique(raster.values[raster.valid])
    is_code = np.isin(values, [*CODES["d8"], -128, -1, 255])
    return "d8" if (~is_code).sum() <= 1 and is_code.sum() > 3 and len(values) < 13 else "elevation"


def _terrain(inputs: Inputs, file: str, kind: str, *, derived: bool) -> Lines:
    """Yields the table [terrain], with a threshold for streams if the rivers are `derived`."""
    yield from ("", "[terrain]", *key_lines(file=file, kind=kind))
    try:
        raster = inputs.reader.raster(RasterFile(file))
    except InputError:
        yield todo(CRS[0], f"{CRS[1]}, as the file names none")
        km2 = 1.0
    else:
        # A few hundred reaches, but no stream of fewer than 25 cells.
        km2 = float(raster.cell_areas.mean()) * max(raster.values.size / 1500, 25) / 1e6
    if derived:
        yield f'threshold = "{float(f"{km2:.1g}"):g} km2"    # the area that a stream must drain'
        yield '# basins = "largest"    # or an `outlet` in [rivers], for the catchment of a point'
