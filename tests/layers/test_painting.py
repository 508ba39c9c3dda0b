"""The short cuts of drawing give what matplotlib and Pillow give without them."""

from functools import partial

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image
from pyproj import CRS
from scipy.ndimage import center_of_mass

from layers import figures
from layers.charts import legend_beside, new_chart
from layers.drawing import Map, shared_by_maps
from layers.labels import haloed
from layers.painting import Easel, EaselCanvas, write_png


@pytest.mark.parametrize("height", [1, 64, 131])
def test_pillow_reads_back_every_pixel_and_text(tmp_path, height):
    pixels = np.random.default_rng(height).integers(0, 256, (height, 7, 4), np.uint8)
    about = {"Title": "氨氮", "Description": "Rhône"}
    write_png(tmp_path / "a.png", pixels, 160, about)
    with Image.open(tmp_path / "a.png") as image:
        assert (np.asarray(image) == pixels).all() and image.text == about
        assert image.info["dpi"] == pytest.approx((160, 160), abs=0.02)


@pytest.mark.parametrize("text", ["Weir, 1.5 m³/s", "jÅǺy_|", "      far", "_", "¯", " "])
@pytest.mark.parametrize("style", ["normal", "italic"])
def test_a_copied_text_is_where_matplotlib_draws_it(text, style):
    found = []
    for renderer in (RendererAgg(400, 100, 160), Easel().renderer(400, 100, 160)):
        np.asarray(renderer.buffer_rgba())[:] = 255
        pen = renderer.new_gc()
        pen.set_foreground("#0b4f8a")
        renderer.draw_text(pen, 30, 60, text, FontProperties(size=12, style=style), 0)
        found.append(np.array(renderer.buffer_rgba(), int))
    assert np.abs(found[0] - found[1]).max() <= 2
    assert (found[0] < 255).any() == bool(text.strip())


@pytest.mark.parametrize("angle", [0, 37, -80, 90])
@pytest.mark.parametrize("style", [{"color": "#0b4f8a"}, haloed("#0b4f8a")], ids=["plain", "rim"])
def test_a_turned_text_looks_as_matplotlib_draws_it(angle, style):
    found = []
    for canvas in (FigureCanvasAgg, partial(EaselCanvas, easel=Easel())):
        figure = canvas(Figure((2, 2), 160, facecolor="grey")).figure
        axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        text = axes.text(0.3, 0.3, "Jordan Lake", rotation=angle, size=14, **style)
        figure.canvas.draw()
        assert text.get_path_effects() == style.get("path_effects", [])  # for the PDF that follows
        found.append(np.array(figure.canvas.buffer_rgba(), float)[..., 0] - 128)
    for side in (1, -1):  # the rim is lighter than the ground, and the letters darker
        theirs, ours = ((side * each).clip(min=0) for each in found)
        assert ours.sum() == pytest.approx(theirs.sum(), rel=0.05)
        if theirs.any():
            assert center_of_mass(ours) == pytest.approx(center_of_mass(theirs), abs=1)


@pytest.mark.parametrize("name", ["a", "The name of a long and winding river"])
def test_a_chart_is_laid_out_as_matplotlib_would(name):
    boxes = []
    for engine in (None, "constrained"):
        axes = new_chart("Title", "")
        axes.barh([name, "b"], [1, 2000], label=name)
        axes.set_xlabel("Load")
        figure = legend_beside(axes)
        if engine:
            figure.set_layout_engine(engine, rect=figure.get_layout_engine().get()["rect"])
        figure.canvas.draw()
        boxes.append(axes.bbox.extents)
    assert boxes[0] == pytest.approx(boxes[1], abs=4)  # pixels


def test_each_picture_with_a_missing_letter_warns(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_fonts_with", lambda letters: [])
    easel = Easel()
    for title, warns in [("\U0010fffd", True), ("\U0010fffd", True), ("Weir", False)]:
        found = figures.save_figure(
            lambda title=title: figures.figure_of(new_chart(title, "")),
            tmp_path / "a.png",
            easel=easel,
        )
        assert bool(found) == warns


def test_a_map_shows_nothing_of_those_before_it(tmp_path):
    def pixels(seed, reach, kept, easel):
        def draw():
            page = Map(f"Map {seed}", "", lines[:reach], CRS(32650), kept)
            # These shapes are freed, and the next map's may be given their addresses.
            own = shapely.linestrings(np.random.default_rng(seed).random((3, 4, 2)) * 1e3 + 5e5)
            page.polygons(shapely.buffer(own, 20), "pink", "red", 1)
            page.lines(lines, "blue", np.ones(3), only=np.arange(3) != seed)
            page.label_line(lines[:1], "River")
            return page.figure

        figures.save_figure(draw, tmp_path / "a.png", easel=easel)
        return (tmp_path / "a.png").read_bytes()

    lines = shapely.linestrings(np.random.default_rng(9).random((3, 2, 2)) * 2e3 + 5e5)
    kept, easel = shared_by_maps(), Easel()
    cases = [(0, 3), (1, 3), (1, 1)]
    shared = [pixels(*case, kept, easel) for case in cases]
    assert shared == [pixels(*case, None, None) for case in cases]
    assert len(set(shared)) == 3
