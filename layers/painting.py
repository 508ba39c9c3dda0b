"""Turns figures into PNG files, without repeating the work that a run's pictures share."""

from __future__ import annotations

import math
import struct
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import AbstractPathEffect, PathEffectRenderer
from matplotlib.text import Text
from numpy.typing import NDArray
from PIL.PngImagePlugin import PngInfo, putchunk
from zlib_ng import zlib_ng

Pixels = NDArray[np.uint8]  # rows × columns × RGBA
_MOST_SIZES = 6  # of pictures; a map's pixels take 13 MB
_MOST_TEXTS = 1000
_INCHES_PER_METRE = 1 / 0.0254


class Easel:
    """What one thread keeps from picture to picture: its sheets, and the texts it has drawn.

    A text that is kept does not warn again of letters that its font lacks.
    """

    def __init__(self) -> None:
        # matplotlib keeps the measures of texts for as long as their renderer lives.
        self.renderer = lru_cache(_MOST_SIZES)(self._new_renderer)
        self.stamp = lru_cache(_MOST_TEXTS)(_stamp)

    def _new_renderer(self, width: int, height: int, dpi: float) -> RendererAgg:
        return _StampingRenderer(width, height, dpi, self.stamp)

    def clear(self) -> None:
        """Forgets everything."""
        self.renderer.cache_clear()
        self.stamp.cache_clear()


class EaselCanvas(FigureCanvasAgg):
    """The canvas of a figure that is saved before the next one is drawn."""

    def __init__(self, figure: Figure, easel: Easel) -> None:
        super().__init__(figure)
        self._easel = easel

    def get_renderer(self) -> RendererAgg:
        return self._easel.renderer(*self.get_width_height(physical=True), self.figure.dpi)

    def draw(self) -> None:
        # matplotlib would draw a text that has a rim as outlines, and so never stamp it.
        rims = cast(_StampingRenderer, self.get_renderer()).rims
        for text in (text for axes in self.figure.axes for text in axes.texts):
            if text.get_path_effects() and "\n" not in text.get_text():
                rims[text] = tuple(text.get_path_effects())
                text.set_path_effects([])
        try:
            super().draw()
        finally:
            for text, effects in rims.items():
                text.set_path_effects(list(effects))
            rims.clear()


class _Lettering(NamedTuple):
    """All that a text's pixels depend on."""

    text: str
    font: FontProperties
    colour: tuple[float, float, float, float]
    angle: float  # degrees
    effects: tuple[AbstractPathEffect, ...]
    width: float  # pixels
    height: float
    dpi: float


class _StampingRenderer(RendererAgg):
    """Draws each text once, and then copies it to the nearest whole pixel."""

    def __init__(self, width: int, height: int, dpi: float, stamp: Any) -> None:
        super().__init__(width, height, dpi)
        self._stamp = stamp
        self._measured = lru_cache(_MOST_TEXTS)(
            RendererAgg(1, 1, dpi).get_text_width_height_descent
        )
        self.rims: dict[Text, tuple[AbstractPathEffect, ...]] = {}

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return self._measured(s, prop.copy(), ismath)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        effects = self.rims.get(mtext, ())
        if ismath or gc.get_alpha() < 1 or not gc.get_antialiased():
            plain: Any = PathEffectRenderer(list(effects), self) if effects else super()
            plain.draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        font = prop.copy()
        width, height, _ = self._measured(s, font, False)
        lettering = _Lettering(s, font, gc.get_rgb(), angle, effects, width, height, self.dpi)
        pixels, left, below = self._stamp(lettering)
        self.draw_image(gc, round(x) + left, round(self.height - y) - below, pixels)


def _stamp(lettering: _Lettering) -> tuple[Pixels, int, int]:
    """Returns a text's pixels from the bottom up, and how far right of and below the start of its
    baseline they begin.
    """
    text, font, colour, angle, effects, width, height, dpi = lettering
    size = font.get_size_in_points() * dpi / 72
    # With room for spaces, accents and slanted letters.
    along = np.array([-size, width + size * (1 + sum(map(str.isspace, text)))])
    across = np.array([[-size], [height + 2 * size]])
    corners = (along + 1j * across) * np.exp(1j * math.radians(angle))
    # Even, since matplotlib rounds half a pixel to the even one.
    left, below = (2 * math.ceil(-x.min() / 2) for x in (corners.real, corners.imag))
    right, above = (2 * math.ceil(x.max() / 2) for x in (corners.real, corners.imag))
    sheet = RendererAgg(left + right, below + above, dpi)
    pen = sheet.new_gc()
    if effects:
        pen.set_foreground(colour)
    renderer = PathEffectRenderer(list(effects), sheet) if effects else sheet
    renderer.draw_text(pen, left, above, text, font, angle)
    drawn = np.asarray(sheet.buffer_rgba())[::-1]
    rows = np.flatnonzero(drawn[..., 3].any(axis=1))
    columns = np.flatnonzero(drawn[..., 3].any(axis=0))
    if not len(rows):
        return np.zeros((1, 1, 4), np.uint8), 0, 0
    pixels = drawn[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
    if not effects:
        pixels[..., :3] = np.round(np.multiply(colour[:3], 255))
        pixels[..., 3] = pixels[..., 3] * colour[3]
    return pixels, int(columns[0]) - left, below - int(rows[0])


def write_png(path: Path, pixels: Pixels, dpi: float, about: dict[str, str]) -> None:
    """Writes a PNG file, with the texts `about` it.

    Pillow tries every filter on every row. Drawings in flat colours are as small with none, and
    take a tenth of the time.
    """
    height, width, _ = pixels.shape
    packer = zlib_ng.compressobj(2)
    rows = np.zeros((64, 1 + 4 * width), np.uint8)  # each starts with its filter, 0 for none
    packed = []
    for top in range(0, height, len(rows)):
        strip = pixels[top : top + len(rows)].reshape(-1, 4 * width)
        rows[: len(strip), 1:] = strip
        packed.append(packer.compress(rows[: len(strip)].data))
    texts = PngInfo()
    for key, text in about.items():
        texts.add_text(key, text)
    per_metre = round(dpi * _INCHES_PER_METRE)
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        putchunk(file, b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))  # 8-bit RGBA
        putchunk(file, b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1))
        for kind, data, *_ in texts.chunks:
            putchunk(file, kind, data)
        putchunk(file, b"IDAT", *packed, packer.flush())
        putchunk(file, b"IEND")
