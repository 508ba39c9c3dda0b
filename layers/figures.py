"""What every picture shares: its style and fonts, its titled figure, and saving it."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from layers.chart_layout import ChartLayout
from layers.names import width_of, wrapped
from layers.painting import Easel, EaselCanvas, write_png

DPI = 160
INK = "#222222"
FAINT = "#666666"
MARGIN = 0.3  # inches
_FALLBACK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei"),
    *("WenQuanYi Zen Hei", "Microsoft YaHei", "SimHei", "PingFang SC", "Arial Unicode MS"),
)


@cache
def _style() -> dict[Any, Any]:
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(font for font in _FALLBACK_FONTS if font in installed)]
    return {"font.family": fonts, "font.size": 9, "text.parse_math": False, "text.color": INK}


def styled() -> Any:
    """The context in which to draw."""
    return mpl.rc_context(_style())


class Look(NamedTuple):
    """What a user's program may have changed in matplotlib, which another process must copy."""

    settings: dict[Any, Any]
    fonts: list[font_manager.FontEntry]
    style: dict[Any, Any]


def current_look() -> Look:
    """Returns how this process draws."""
    # Asking for the backend would choose one, and load it.
    settings = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
    return Look(settings, font_manager.fontManager.ttflist, _style())


def adopt(look: Look) -> None:
    """Makes this process, which has drawn nothing yet, draw as another does."""
    mpl.rcParams.update(look.settings)
    font_manager.fontManager.ttflist = look.fonts
    _style().update(look.style)


_EASEL: ContextVar[Easel | None] = ContextVar("easel", default=None)


def save_figure(draw: Callable[[], Figure], *paths: Path, easel: Easel | None = None) -> list[str]:
    """Draw a picture, and save it in the format of each path. Returns what to warn the user of.

    A PNG file holds the title and subtitle as its text "Title" and "Description".
    Pictures that are saved one after another are quicker on one `easel`.
    """
    easel = easel or Easel()
    while missing := _missing_in(draw, paths, easel):
        easel.clear()
        if not _add_fonts_with(frozenset(missing)):
            return [
                "maps: no font has some letters of the names. Install one, such as Noto Sans CJK."
            ]
    return []


def _missing_in(draw: Callable[[], Figure], paths: Sequence[Path], easel: Easel) -> set[int]:
    """Saves the picture, and returns the letters that its fonts lack."""
    with styled(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        token = _EASEL.set(easel)
        try:
            figure = draw()
        finally:
            _EASEL.reset(token)
        for path in paths:
            _save(figure, path)
    found = (re.match(r"Glyph (\d+) .*missing from", str(warning.message)) for warning in caught)
    return {int(glyph[1]) for glyph in found if glyph}


def _save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() != ".png" or not isinstance(figure, _Picture):
        figure.savefig(path, dpi=DPI, facecolor="white")
        return
    canvas = cast(FigureCanvasAgg, figure.canvas)
    figure.set_facecolor("white")
    canvas.draw()  # `savefig` would draw a chart twice
    write_png(path, np.asarray(canvas.buffer_rgba()), DPI, figure.about)


def _add_fonts_with(letters: frozenset[int]) -> bool:
    """Add to the style the installed fonts that have some of them; false if there are none."""
    fonts = _style()["font.family"]
    new = [name for name in _fonts_with(letters) if name not in fonts]
    fonts.extend(new)
    return bool(new)


@cache
def _fonts_with(letters: frozenset[int]) -> list[str]:
    """Looked for on disk, since matplotlib's own list is as old as its first use."""
    left = set(letters)
    families = set()
    found = []
    for path in sorted(font_manager.findSystemFonts(), key=lambda x: ("bold" in x.lower(), x)):
        with suppress(RuntimeError, OSError, ValueError):  # a file that is no usable font
            font = FT2Font(path)
            has = {letter for letter in left if font.get_char_index(letter)}
            if font.family_name in families:  # its bold, for titles
                font_manager.fontManager.addfont(path)
            elif has and font.scalable and "last" not in font.family_name.lower():
                font_manager.fontManager.addfont(path)
                families.add(font.family_name)
                # One file may hold the Chinese and the Japanese forms of the same letters.
                faces = {x.name for x in font_manager.fontManager.ttflist if x.fname == path}
                found.append(next((x for x in _FALLBACK_FONTS if x in faces), font.family_name))
                left -= has
    return found


class _Picture(Figure):
    about: dict[str, str]  # its title and subtitle in full, by their names in a PNG file

    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        with styled(), io.BytesIO() as stream:
            self.savefig(stream, format="png", dpi=DPI * 0.6, facecolor="white")
            return stream.getvalue()


_GIVEN_AXES: ContextVar[Axes | None] = ContextVar("axes", default=None)


@contextmanager
def drawing_in(axes: Axes | None) -> Iterator[None]:
    """The context in which a picture goes into a user's axes, if any, and not a new figure."""
    token = _GIVEN_AXES.set(axes)
    try:
        yield
    finally:
        _GIVEN_AXES.reset(token)


def new_axes(
    title: str,
    subtitle: str,
    size: tuple[float, float],
    box: tuple[float, float, float, float] | None = None,
) -> Axes:
    """Returns the axes of a picture: the user's, or else a `box` in a figure of `size` inches."""
    if (axes := _GIVEN_AXES.get()) is not None:
        axes.set_title(wrapped(title, 70, 2), loc="left", weight="bold", size=10)
        return axes
    figure = _new_figure(title, subtitle, *size)
    if box is not None:
        return figure.add_axes(box)
    _lay_out(figure)
    return figure.add_subplot()


def new_panels(
    title: str, subtitle: str, size: tuple[float, float], down: int, across: int
) -> Iterator[Axes]:
    """Yields the panels of a picture, row by row."""
    if _GIVEN_AXES.get() is None:
        figure = _new_figure(title, subtitle, *size)
        _lay_out(figure)
        yield from (figure.add_subplot(down, across, n + 1) for n in range(down * across))
        return
    whole = new_axes(title, subtitle, size)
    whole.axis("off")
    for row, column in np.ndindex(down, across):
        corner = (column + 0.05) / across, (down - row - 0.8) / down
        yield whole.inset_axes((*corner, 0.9 / across, 0.6 / down))


def figure_of(axes: Axes) -> Figure:
    """Returns the whole figure that some axes are in."""
    return cast(Figure, axes.get_figure(root=True))


def _lay_out(figure: Figure) -> None:
    figure.set_layout_engine(ChartLayout((0.02, 0.02, 0.96, 0.98 - 0.9 / figure.get_figheight())))


def _new_figure(title: str, subtitle: str, width: float, height: float) -> Figure:
    figure = _Picture((width, height), dpi=DPI)
    if easel := _EASEL.get():
        EaselCanvas(figure, easel)
    else:
        FigureCanvasAgg(figure)
    figure.about = {"Title": title, "Description": subtitle}
    left = MARGIN / width
    room = (width - 2 * MARGIN) * DPI
    heading = figure.text(left, 1 - 0.42 / height, "", weight="bold", color=INK)
    _fit(heading, title, room, sizes=(14, 12), lines=2)
    beneath = figure.text(left, 1 - 0.70 / height, "", color=FAINT)
    _fit(beneath, subtitle, room, sizes=(10, 9), lines=1)
    return figure


def _fit(shown: Text, text: str, pixels: float, sizes: Sequence[float], lines: int) -> None:
    """Sets a text on one line in the first size that fits, or else on `lines` in the last."""
    width = width_of(text)
    for size in sizes:
        shown.set(text=wrapped(text, width, 1), fontsize=size)
        if shown.get_window_extent().width <= pixels:
            return
    if lines > 1:
        shown.set_fontsize(sizes[-1] - 1.5)
    while (excess := shown.get_window_extent().width / pixels) > 1 and width > 8:
        width = min(int(width / excess), width - 1)
        shown.set_text(wrapped(text, width, lines))
