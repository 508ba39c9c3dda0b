"""The one way to draw a map: true to scale, with a title, a legend and a scale bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from layers.arrays import Floats, Ints, Mask, Shapes
from layers.figures import (
    DPI,
    FAINT,
    INK,
    MARGIN,
    figure_of,
    new_axes,
)
from layers.geodesy import densified, local_projection, reproject, transformer
from layers.labels import Labeller
from layers.language import say
from layers.memo import Memo
from layers.names import each_line_wrapped, wrapped

T = TypeVar("T")
_MOST_KEPT_VERTICES = 6_000_000
_MOST_VERTICES = 200_000  # beyond this, a layer of a PDF or SVG file is an image
_HALO = patheffects.withStroke(linewidth=3, foreground="white")
# inches
_MAP_WIDTH = 8.0
_LEGEND_WIDTH = 2.9
_HEADING = 0.95
_FOOT = 0.65  # holds the note


def line_key(label: str, colour: str, width: float = 3.0, dashes: Any = "solid") -> Line2D:
    return Line2D([], [], color=colour, linewidth=width, linestyle=dashes, label=label)


def point_key(label: str, marker: str, colour: str, area: float = 50) -> Line2D:
    edge: dict[str, Any] = {"markeredgecolor": INK, "markeredgewidth": 0.7, "markersize": area**0.5}
    return Line2D([], [], linestyle="", marker=marker, color=colour, label=label, **edge)


def area_key(label: str, colour: str) -> Patch:
    return Patch(facecolor=colour, edgecolor=FAINT, linewidth=0.4, label=label)


def shared_by_maps() -> Memo:
    """Returns a place for maps of the same shapes to keep them, once they are projected."""
    return Memo(_MOST_KEPT_VERTICES)


class Map:
    """Shapes are given in `crs`, and are drawn in the order of the calls."""

    def __init__(
        self, title: str, subtitle: str, extent: Shapes, crs: Any, kept: Memo | None = None
    ) -> None:
        self._crs = crs
        self._kept = kept or shared_by_maps()
        self._view = crs.srs  # all else that what is kept depends on
        self._projection, (west, south, east, north) = self._once(self._frame, extent)
        self._view += self._projection.srs
        wide = max(east - west, 100.0) * 1.14
        high = max(north - south, 100.0) * 1.14
        height = float(np.clip(_MAP_WIDTH * high / wide, 6.4, 9.5))
        size = _MAP_WIDTH + _LEGEND_WIDTH + 2 * MARGIN, height + _HEADING + _FOOT
        box = np.divide([MARGIN, _FOOT, _MAP_WIDTH, height], size * 2)
        self.axes = new_axes(title, subtitle, size, tuple(box))
        self.figure = figure_of(self.axes)
        self._inches: Floats = np.array(self.axes.get_window_extent().size) / self.figure.dpi
        self._per_inch = float((np.array([wide, high]) / self._inches).max())
        self._view += repr(self._per_inch)
        x, y = self._inches * self._per_inch / 2
        self.axes.set(xticks=[], yticks=[], aspect="equal")
        self.axes.spines[:].set_color("#bbbbbb")
        self.axes.set_xlim((west + east) / 2 - x, (west + east) / 2 + x)
        self.axes.set_ylim((south + north) / 2 - y, (south + north) / 2 + y)
        self._legend_top = 1.0  # of the axes' height
        self._labeller = Labeller(self.axes, self._kept)
        self._scale_bar()

    def _once(self, prepare: Callable[[Shapes], T], shapes: Shapes) -> T:
        """Returns what a method makes of some shapes, which an earlier map may have kept."""
        shapes = np.array(shapes, object)
        # Shapes never change, and are known by their addresses. So they must be kept too.
        addresses = np.frombuffer(shapes.tobytes(), np.uintp)
        size = int(shapely.get_num_coordinates(shapes).sum())
        what = prepare.__name__ + self._view
        return self._kept.get(what, [addresses], size, lambda: (prepare(shapes), shapes))[0]

    def _frame(self, extent: Shapes) -> tuple[Any, Floats]:
        """The projection for an extent, and its bounds there."""
        self._projection = local_projection(extent, self._crs)
        return self._projection, shapely.total_bounds(self._project(extent))

    def _projected(self, shapes: Shapes) -> Shapes:
        return self._once(self._project, shapes)

    def _project(self, shapes: Shapes) -> Shapes:
        if len(shapes) < 100 and self._crs.is_geographic:  # a long edge bends in the projection
            shapes = densified(shapes, 0.05)
        return reproject(shapes, self._crs, self._projection)

    def _visible(self, shapes: Shapes) -> tuple[Shapes, Ints]:
        """Each part, projected and without detail finer than a pixel, and its shape."""
        finest = self._per_inch / DPI / 3
        simple = shapely.simplify(self._project(shapes), finest, preserve_topology=False)
        return shapely.get_parts(simple, return_index=True)

    def _add(self, collection: Any) -> None:
        collection.set_zorder(1 + (len(self.axes.collections) + 1) / 100)
        collection.set_rasterized(sum(map(len, collection.get_paths())) > _MOST_VERTICES)
        self.axes.add_collection(collection, autolim=False)

    def _outlines(self, shapes: Shapes) -> tuple[list[Outline], Ints]:
        """Each part's path, and the shape that it belongs to."""
        parts, owner = shapely.get_parts(self._project(shapes), return_index=True)
        drawn = ~shapely.is_empty(parts)
        rings, part = shapely.get_rings(shapely.orient_polygons(parts[drawn]), return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        codes = np.where(np.diff(ring, prepend=-1) > 0, Outline.MOVETO, Outline.LINETO)
        cuts = np.flatnonzero(np.diff(part[ring])) + 1
        return list(map(Outline, np.split(xy, cuts), np.split(codes, cuts))), owner[drawn]

    def polygons(self, shapes: Shapes, fill: Any, edge: str, width: float) -> None:
        outlines, owner = self._once(self._outlines, shapes)
        colours = fill if isinstance(fill, str) else np.asarray(fill)[owner]
        self._add(PathCollection(outlines, facecolors=colours, edgecolors=edge, linewidths=width))

    def cells(
        self, number: Ints, colours: Sequence[str], grid: Any, crs: Any, within: Shapes
    ) -> None:
        """A north-up raster, as far as it lies `within` some polygons.

        `number` is each cell's place among the `colours`, or -1 for none.
        """
        from matplotlib.colors import to_rgba_array
        from scipy.ndimage import zoom

        (west, east) = self.axes.get_xlim()
        (south, north) = self.axes.get_ylim()
        y, x = np.mgrid[north:south:41j, west:east:41j]
        x, y = transformer(self._projection, crs).transform(x, y)
        times = np.array([north - south, east - west]) / self._per_inch * DPI / 41
        row, column = (
            np.floor(np.nan_to_num(zoom(place, times, order=1), nan=-1).clip(-1, 1e9)).astype(int)
            for place in ((y - grid.f) / grid.e, (x - grid.c) / grid.a)
        )
        inside = (row >= 0) & (row < len(number)) & (column >= 0) & (column < number.shape[1])
        seen = np.where(inside, number[row * inside, column * inside], -1)
        pixels = (to_rgba_array([*colours, "none"]) * 255).astype(np.uint8)[seen]
        style: dict[str, Any] = {"aspect": "equal", "interpolation": "nearest"}
        image = self.axes.imshow(pixels, extent=(west, east, south, north), **style)
        image.set_zorder(1 + (len(self.axes.collections) + 0.5) / 100)
        image.set_clip_path(
            Outline.make_compound_path(*self._once(self._outlines, within)[0]), self.axes.transData
        )

    def lines(
        self,
        shapes: Shapes,
        colour: str,
        widths: Floats,
        dashes: Any = "solid",
        *,
        only: Mask | None = None,
    ) -> None:
        """Draws lines, or `only` some. Those of one width are one path, which is quick."""
        parts, owner = self._once(self._visible, shapes)
        if only is not None:
            parts, owner = parts[only[owner]], owner[only[owner]]
        self._labeller.rather_not_cover(parts, widths[owner])
        sizes, size = np.unique(widths[owner].round(1), return_inverse=True)
        paths = []
        for number in range(len(sizes)):
            xy, part = shapely.get_coordinates(parts[size == number], return_index=True)
            paths.append(np.insert(xy, np.flatnonzero(np.diff(part)) + 1, np.nan, axis=0))
        chunks = [np.array_split(path, len(path) // 50_000 + 1) for path in paths]
        pieces = [
            np.vstack([a, b[:1]])
            for c in chunks
            for a, b in zip(c, [*c[1:], c[0][:0]], strict=True)
        ]
        style: dict[str, Any] = {"capstyle": "round", "joinstyle": "round", "linestyles": [dashes]}
        if pieces:
            widths = sizes.repeat(list(map(len, chunks)))
            self._add(LineCollection(pieces, colors=colour, linewidths=widths, **style))

    def points(
        self,
        shapes: Shapes,
        marker: str,
        colours: Any,
        areas: Floats | float,
        *,
        edged: bool = True,
    ) -> None:
        """`areas` are in points squared; the largest markers go underneath."""
        xy, owner = shapely.get_coordinates(self._projected(shapes), return_index=True)
        if not len(xy):
            return
        sizes = np.broadcast_to(areas, len(shapes))[owner]
        order = np.argsort(-sizes, kind="stable")
        fill = np.broadcast_to(colours, len(shapes))[owner][order]
        style: dict[str, Any] = {
            "marker": marker,
            "edgecolors": INK,
            "linewidths": 0.7 * edged,
            "zorder": 3,
        }
        self.axes.scatter(xy[order, 0], xy[order, 1], s=sizes[order], c=list(fill), **style)
        if edged:
            self._labeller.avoid(xy, sizes**0.5 / 2)

    def arrows(self, xy: Floats, crs: Any, vectors: Floats, key: str) -> None:
        """`vectors` point east and north, and one of length 1 is as long as the `key`."""
        x, y = transformer(crs, self._projection).transform(*xy.T.tolist())
        style: dict[str, Any] = {"scale_units": "inches", "scale": 5, "width": 0.0022, "zorder": 2}
        drawn = self.axes.quiver(x, y, *vectors.T, color=INK, pivot="middle", **style)
        drawn.set_path_effects([patheffects.withStroke(linewidth=1.1, foreground="#ffffffb0")])
        self._legend_top -= 0.25 / self._inches[1]
        up = self._legend_top + 0.16 / self._inches[1]
        self.axes.quiverkey(drawn, self._beside(0.45), up, 1, key, labelpos="E")

    def _beside(self, inches: float) -> float:
        """Returns the place so far to the right of the map, as a share of its width."""
        return float(1 + inches / self._inches[0])

    def label_points(self, shapes: Shapes, texts: Sequence[str], **style: Any) -> int:
        """Label in order while there is room. Returns how many found none."""
        xy, owner = shapely.get_coordinates(self._projected(shapes), return_index=True)
        pairs = zip(xy, owner, strict=True)
        return sum(not self._labeller.beside(at, texts[row], **style) for at, row in pairs)

    def label_areas(self, shapes: Shapes, texts: Sequence[str], **style: Any) -> None:
        """Label in order while there is room: inside each polygon, or beside a small one."""
        (west, east) = self.axes.get_xlim()
        (south, north) = self.axes.get_ylim()
        seen = shapely.clip_by_rect(self._projected(shapes), west, south, east, north)
        for shape, text in zip(seen, texts, strict=True):
            if shape is None or shape.is_empty:
                continue
            if self._labeller.would_hide(shape, text, **style):
                middle = shapely.get_coordinates(shape.representative_point())[0]
                self._labeller.beside(middle, text, **style)
            else:
                self._labeller.inside(shape, text, **style)

    def label_line(self, shapes: Shapes, text: str, **style: Any) -> bool:
        """Label some lines once, along them. Returns whether there was room."""
        return self._labeller.along(self._projected(shapes), text, **style)

    def legend(self, title: str, keys: Sequence[Any]) -> None:
        if not keys:
            return
        legend = Legend(
            self.axes,
            list(keys),
            [each_line_wrapped(key.get_label(), 36) for key in keys],
            title=wrapped(title, 34),
            title_fontproperties={"weight": "bold", "size": 9},
            loc="upper left",
            bbox_to_anchor=(self._beside(0.15), self._legend_top),
            alignment="left",
            frameon=False,
            borderaxespad=0,
            fontsize=8.5,
        )
        self.axes.add_artist(legend).set_clip_on(False)
        inches = legend.get_window_extent().height / self.figure.dpi
        self._legend_top -= (inches + 0.1) / self._inches[1]

    def note(self, *sentences: str) -> None:
        """Writes some sentences beneath the map. Empty ones are left out."""
        text = " ".join(filter(None, sentences)).replace("。 ", "。")
        lines = wrapped(text, int(self._inches[0] * 17), lines=12)
        style: dict[str, Any] = {"size": 8, "color": FAINT, "transform": self.axes.transAxes}
        self.axes.text(0, -0.09 / self._inches[1], lines, va="top", **style)

    def _scale_bar(self) -> None:
        most = 1.8 * self._per_inch
        power = 10 ** np.floor(np.log10(most))
        metres = max(step * power for step in (1, 2, 5) if step * power <= most)
        x, y = (
            limits[0] + 0.25 * self._per_inch
            for limits in (self.axes.get_xlim(), self.axes.get_ylim())
        )
        tick = 0.06 * self._per_inch
        halo = [_HALO]
        across = [x, x, x + metres, x + metres]
        up = [y + tick, y, y, y + tick]
        self.axes.plot(across, up, color=INK, linewidth=1.2, path_effects=halo, zorder=5)
        text = f"{metres / 1000:,.0f} km" if metres >= 1000 else f"{metres:.0f} m"
        bar = self.axes.text(
            x + metres / 2, y + tick, text, ha="center", path_effects=halo, zorder=5
        )
        north = self.axes.annotate(
            say("N"),
            (0.965, 0.975),
            (0, -34),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            arrowprops={"arrowstyle": "-|>", "color": INK},
        )
        self._labeller.keep_clear(bar, north)
