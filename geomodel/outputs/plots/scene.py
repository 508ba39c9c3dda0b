"""What all of a study's maps share: their extent, the land, the borders and the rivers' widths."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geomodel.core.fields import georeference, plan_view
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import PollutantVariables
from geomodel.outputs.plots.headings import subtitle
from geomodel.outputs.styles.classes import BLUES, GREY, Classes
from geomodel.outputs.styles.themes import Theme, themes_of
from layers.arrays import Floats, Mask, Shapes
from layers.drawing import Map, area_key, line_key, shared_by_maps
from layers.figures import FAINT
from layers.language import say
from layers.memo import Memo
from layers.numbers import rounded
from layers.required import required

LAND = "#f3f1ea"
WATER = "#dcebf5"
BORDER = "#7d786c"
_DASHES = (0, (4, 3))
MOST_LABELS = 30
_MOST_RIVERS = 24  # whose names are tried
_MOST_OUTLINES = 5000  # more catchments than this are a blur


class Scene:
    """The features of some results that have a shape, and the ways to draw them on a map."""

    def __init__(self, results: ResultSet, base: Scene | None = None) -> None:
        """`base` shows the study of which the `results` are a scenario, if they are one."""
        self.results = results
        self._base = base.results if base else None
        self.kept: Memo = base.kept if base else shared_by_maps()
        drawn = {
            kind: layer[~(shapely.is_missing(shapes) | shapely.is_empty(shapes))]
            for kind, layer in results.layers.items()
            for shapes in [layer.geometry.to_numpy()]
        }
        if "catchments" in results.tallies:  # a few of them, here and there, would mislead
            del drawn["catchments"]
        self.layers: dict[str, gpd.GeoDataFrame] = {k: v for k, v in drawn.items() if len(v)}

    @property
    def title(self) -> str:
        """The study's title, and after it the scenario's."""
        own = subtitle(self.results)
        return subtitle(self._base, say('scenario "{name}"', name=own)) if self._base else own

    def has(self, kind: str, column: str = "id") -> bool:
        """Returns whether the layer `kind` can be drawn and has the column."""
        return kind in self.layers and column in self.layers[kind]

    def theme(self, naming: PollutantVariables, key: str) -> Theme:
        """Returns one of a pollutant's themes, by its key in `themes_of`."""
        return themes_of(self.results, naming)[key]

    def shows(self, theme: Theme) -> bool:
        """Returns whether a theme covers water or land, and not only points."""
        kinds = {*theme.layers(self.results)} - {"samples", "control_points", "lakes"}
        return bool(kinds) or theme.in_bay(self.results)

    def shapes(self, kind: str) -> Shapes:
        """Returns a layer's geometries, (features,)."""
        return self.layers[kind].geometry.to_numpy()

    def values(self, kind: str, column: str) -> Floats:
        """Returns a layer's column in its own unit, (features,), with NaN for blanks."""
        return self.layers[kind][column].to_numpy(float, na_value=np.nan)

    def blank(self, heading: str, *kinds: str) -> Map:
        """Returns an empty map whose extent holds the layers `kinds`."""
        kinds = tuple(filter(self.has, kinds))
        extent = np.concatenate([self.shapes(kind) for kind in kinds])
        return Map(heading, self.title, extent, self.layers[kinds[0]].crs, self.kept)

    def base(self, heading: str) -> Map:
        """Returns a map of the land, ready for the water to be drawn on it."""
        page = self.blank(
            heading, "reaches", "catchments", "bay", "outfalls", "control_points", "samples"
        )
        if self.has("land"):
            page.polygons(self.shapes("land"), LAND, LAND, 0.3)
        if self.has("catchments") and len(self.layers["catchments"]) <= _MOST_OUTLINES:
            page.polygons(self.shapes("catchments"), LAND, "#e2dfd4", 0.3)
            page.polygons(self.basin_outline, "none", "#a39e90", 0.7)
        elif self.has("catchments"):
            page.polygons(self.shapes("catchments"), LAND, LAND, 0.3)
        elif self.has("districts"):
            page.polygons(self.shapes("districts"), LAND, LAND, 0.3)
        if self.has("lakes"):
            page.polygons(self.shapes("lakes"), WATER, "#b5cfe0", 0.4)
        self.borders(page)
        return page

    def has_field(self, name: str) -> bool:
        """Returns whether the results have a field or series of that name."""
        return self.results.fields is not None and name in self.results.fields

    def field(self, name: str, season: str = "", layer: int | None = None) -> Floats:
        """Returns a bay field, (rows, columns), in one season or else the highest of any."""
        fields = required(self.results.fields)
        field = plan_view(fields, name) if layer is None else fields[name].isel(layer=layer)
        if field.ndim == 3:
            return field.sel(season=season).values if season else np.fmax.reduce(field.values)
        return field.values

    @cached_property
    def wet(self) -> Mask:
        """Which cells of the bay's grid hold water, (rows, columns)."""
        return ~np.isnan(self.field("depth"))

    def centres(self, cells: Mask) -> tuple[Floats, Any]:
        """Returns the x and y of the cells that a mask picks, (cells, 2), and their CRS."""
        fields = required(self.results.fields)
        (row, column) = np.nonzero(cells)
        xy = np.column_stack([fields["x"].values[column], fields["y"].values[row]])
        return xy, georeference(fields)[1]

    def paint(self, page: Map, values: Floats, classes: Classes) -> None:
        """Colours the bay by the `values` of a field, (rows, columns)."""
        number = np.where(self.wet, classes.number_of(values), -1)
        water = self.shapes("bay")
        page.cells(
            number, [*classes.colours, GREY], *georeference(required(self.results.fields)), water
        )
        page.polygons(water, "none", "#55524a", 0.5)

    def outlines(self, page: Map) -> None:
        """Draws the edges of the zones and the open boundary, and adds them to the legend."""
        keys = []
        if self.has("zones"):
            merged = self._zone_edges
            page.lines(merged, "#ffffffb0", np.full(1, 1.0))  # for where the water is dark
            page.lines(merged, "#333333", np.full(1, 0.8), _DASHES)
            keys.append(line_key(say("edge of a zone"), "#333333", 0.8, _DASHES))
        if self.has("open_boundary"):
            lines = self.shapes("open_boundary")
            page.lines(lines, "#b0267a", np.full(len(lines), 1.8))
            keys.append(line_key(say("open boundary"), "#b0267a", 1.8))
        page.legend("", keys)

    @cached_property
    def _zone_edges(self) -> Shapes:
        edges = shapely.union_all(shapely.boundary(self.shapes("zones")))
        if self.has("bay") and not self.has("reaches"):
            edges = edges.intersection(shapely.union_all(self.shapes("bay")))
        return np.array([shapely.line_merge(edges)])

    @cached_property
    def basin_outline(self) -> Shapes:
        """The catchments merged, without the holes that slivers between them leave."""
        parts = shapely.get_parts(shapely.union_all(self.shapes("catchments")))
        return shapely.polygons(shapely.get_exterior_ring(parts))

    @cached_property
    def districts_in_basin(self) -> Shapes:
        """The part of each district that lies in the catchments, if there are any."""
        shapes = self.shapes("districts")
        if not self.has("catchments"):
            return shapes
        basin = shapely.union_all(self.basin_outline)
        return shapely.buffer(shapely.intersection(shapes, basin), 0)

    @cached_property
    def named_rivers(self) -> list[tuple[str, Shapes]]:
        """The name and lines of the rivers with the most flow, outside any lakes."""
        if not self.has("reaches", "name"):
            return []
        reaches = self.layers["reaches"]
        in_lake = (
            reaches["lake_id"].notna() if self.has("lakes") and "lake_id" in reaches else False
        )
        names = reaches["name"].mask(in_lake & reaches["name"].notna())
        largest = reaches["flow_m3_s"].groupby(names).max().nlargest(_MOST_RIVERS)
        return [(str(x), self.shapes("reaches")[names.isin([x]).to_numpy()]) for x in largest.index]

    def borders(self, page: Map) -> None:
        """Draws the districts' borders, if there are any."""
        if self.has("districts"):
            page.polygons(self.shapes("districts"), "none", BORDER, 0.7)

    def river_widths(self, flow: Floats) -> Floats:
        """Returns a line width in points for each flow in m³/s. Dense networks get finer lines."""
        most = self.values("reaches", "flow_m3_s").max() or 1.0
        least = float(np.clip(1.0 * (400 / len(self.layers["reaches"])) ** 0.3, 0.25, 1.0))
        return least + (4.2 - least) * np.sqrt(flow / most)

    def rivers(
        self, page: Map, values: Floats, classes: Classes, order: Floats, only: Mask | None = None
    ) -> None:
        """Draws the reaches, or `only` some, coloured by their `values`, (reaches,).

        Classes with the highest mean `order`, (reaches,), are drawn on top.
        """
        shapes = self.shapes("reaches")
        number = classes.number_of(values)
        widths = self.river_widths(self.values("reaches", "flow_m3_s"))
        order = np.nan_to_num(order, nan=np.nanmin(order, initial=0) - 1)
        drawn = np.ones(len(number), bool) if only is None else only
        for chosen in sorted(np.unique(number[drawn]), key=lambda n: order[number == n].mean()):
            rows = drawn & (number == chosen)
            page.lines(shapes, [*classes.colours, GREY][chosen], widths, only=rows)

    def plain_rivers(self, page: Map, colour: str = BLUES[0], scale: float = 1.0) -> None:
        """Draws the reaches, if there are any, in one colour and at a `scale` of their widths."""
        if self.has("reaches"):
            widths = self.river_widths(self.values("reaches", "flow_m3_s"))
            page.lines(self.shapes("reaches"), colour, scale * widths)

    def plain_bay(self, page: Map) -> None:
        """Draws the bay, if there is one, in one colour."""
        if self.has("bay"):
            page.polygons(self.shapes("bay"), WATER, "#55524a", 0.5)

    def flow_legend(self, page: Map) -> None:
        """Adds a legend of the rivers' line widths, if any river flows."""
        most = self.values("reaches", "flow_m3_s").max() if self.has("reaches") else 0
        if most > 0:
            flows = float(f"{most:.0e}") / np.array([1, 10, 100])
            pairs = zip(flows, self.river_widths(flows), strict=True)
            keys = [line_key(rounded(flow), FAINT, width) for flow, width in pairs]
            page.legend(say("Flow, m³/s"), keys)


def class_keys(classes: Classes, values: Floats, blank: str, *, areas: bool = False) -> list[Any]:
    """Returns legend entries from the first class in use to the last, and one for any blanks."""
    key = area_key if areas else line_key
    number = classes.number_of(values[~np.isnan(values)])
    used = range(number.min(), number.max() + 1) if len(number) else range(0)
    labels = classes.labels
    keys = [key(labels[n], classes.colours[n]) for n in used]
    if np.isnan(values).any():
        keys.append(key(blank, GREY))
    return keys
