"""Maps and charts stay readable, whatever the names and the language."""

import re
from itertools import combinations

import numpy as np
import pytest
from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import write_po
from PIL import Image
from support import ROOT
from support.pictures import NAMES, namer, river, studies, written_in
from support.studies import boxes, chain, run, table

import geomodel
from geomodel.outputs.plots.catalogue import pictures_by_name
from geomodel.outputs.styles.qgis import layer_styles
from layers.charts import logarithmic, new_chart
from layers.figures import figure_of, new_panels, save_figure, styled
from layers.language import speaking
from layers.qgis import vector_style

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")  # the machine may have no Chinese font


def each_picture(found):
    """The name and drawing function of the first picture of each kind."""
    kinds = {}
    for study, results in found.items():
        for name, draw in pictures_by_name(results._data).items():
            kind = re.sub(r"_(\d|M2|S2|spring|neap|plan|bed|surface)", "", name)
            kinds.setdefault((study == "sea", kind), (f"{study} {name}", draw))
    return kinds.values()


def overlapping(written):
    """The pairs of texts that cover each other. A slanted one has no box that fits it."""
    upright = [(x.get_text(), box.padded(-1)) for x, box in written if x.get_rotation() % 90 == 0]
    return [(a, b) for (a, one), (b, other) in combinations(upright, 2) if one.overlaps(other)]


def texts(figure):
    return [text.get_text() for text, _ in written_in(figure)]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return studies(namer(*NAMES.values()), tmp_path_factory.mktemp("awkward"))


def test_awkward_names_stay_in_the_picture_and_cover_no_other_text(awkward):
    faults = []
    pictures = each_picture(awkward)
    assert len(pictures) > 20
    for name, draw in pictures:
        with styled():
            written = written_in(figure := draw())
        for text, box in written:
            if (box.min < 0).any() or (box.max > figure.bbox.max).any():
                faults.append((name, "outside", text.get_text()))
            if text.get_text().strip() == "…":
                faults.append((name, "lost"))
        faults += [(name, *pair) for pair in overlapping(written)]
        if figure.axes[0].bbox.width < 0.28 * figure.bbox.width:
            faults.append((name, "squeezed"))
    assert faults == []


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_each_place_keeps_the_start_of_its_name_and_a_title_its_meaning(name):
    results = geomodel.run(river(namer(name)))
    start = re.sub(r"\s", "", name)[:9]
    # The title and subtitle, and then the places that the picture has.
    for picture, places in (("p_capacity", 11), ("p_profile", 3), ("p_district_shares", 2)):
        with styled():
            found = [re.sub(r"\s", "", text) for text in texts(results.plot(picture))]
        assert sum(start in text for text in found) == 2 + places
    title = results.plot("p_capacity").texts[0].get_text()
    assert " ".join(title.split()).endswith("the load that each place can take")


def test_a_name_that_starts_with_an_underscore_is_in_the_legend(awkward):
    results = awkward["dated"]
    results["control_points"]["id"] = ["_weir", "_ford"]
    legend = results.plot("p_time_series").axes[0].get_legend()
    assert {"_weir", "_ford"} < {text.get_text().lstrip("\u200b") for text in legend.get_texts()}


def test_a_river_is_named_once_and_its_name_runs_along_it():
    results = geomodel.run(river(namer("Name ")))
    creek = results["reaches"]["name"].iloc[-1]
    (label,) = [x for x in results.plot("p_exceedance").axes[0].texts if x.get_text() == creek]
    slopes = np.degrees(np.arctan2([-5000, -10000], [6000, 6000])) % 360  # of its two reaches
    assert slopes.min() - 3 < label.get_rotation() < slopes.max() + 3
    styles = layer_styles(results._data)
    assert 'fieldName="name"' in vector_style(styles["reaches"][0])
    assert 'fieldName="id"' in vector_style(styles["zones"][0])


def test_of_many_rivers_only_the_largest_are_named():
    reaches = chain(np.arange(1.0, 21), n=list("abcdefghijklmnopqrst"))
    results = run(reaches, table(id=["Mill"], reach=[1], load=[3.0]), {"name": "n"})
    letters = [text for text in texts(results.plot("p_exceedance")) if re.fullmatch("[a-z]", text)]
    assert sorted(letters) == list("ijklmnopqrst")


def catalogue_without_english(path):
    """A catalogue of every message that can be found in the source, with only its blanks left."""
    catalogue = Catalog(locale="zh", charset="utf-8", fuzzy=False)
    for folder in ("layers", "geomodel/core", "geomodel/outputs/plots", "geomodel/outputs/styles"):
        found = extract_from_dir(ROOT / folder, keywords={"say": None, "marked": None})
        for _, _, message, *_ in found:
            catalogue.add(message, " ".join(["译", *re.findall(r"\{\w+\}", message)]))
    with path.open("wb") as file:
        write_po(file, catalogue)
    return path


def test_every_word_comes_from_the_catalogue_of_the_language_at_the_time_of_drawing(tmp_path):
    found = studies(namer("名"), tmp_path)
    pictures = each_picture(found)
    with speaking(catalogue_without_english(tmp_path / "zh.po")), styled():
        words = {name: texts(draw()) for name, draw in pictures}
        for name, results in found.items():
            styles = [x for own in layer_styles(results._data).values() for x in own]
            words[name] = [text for style in styles for text in (style.name, *style.labels)]
    own = {"km", "mg", "ug", "yr", "plan", "spring", "neap"}  # units, and names in the results
    english = {name: set(re.findall("[a-z]{2,}", " ".join(x))) - own for name, x in words.items()}
    assert {name: left for name, left in english.items() if left} == {}


def test_a_rule_and_a_cut_are_in_plain_words():
    """The hills' one outfall puts 3 g/s into a creek that can take 1: a cut of 63.1 t/yr."""
    halves = boxes((0, 5000, 27000, 15000), (0, -5000, 27000, 5000), id=["Hills", "Plain"])
    keys = {"capacity": {"rule": "max_total"}, "districts": {"data": halves, "id": "id"}}
    results = geomodel.run(river(namer("Name "), **keys))
    assert '"largest total"' in " ".join(" ".join(texts(results.plot("p_capacity"))).split())
    found = "\n".join(texts(results.plot("p_district_cut")))
    assert "Hills\ncut 63.1 t/yr" in found
    assert "less load" not in found


def test_phases_on_each_side_of_360_degrees_are_close(awkward):
    results = awkward["sea"]
    gauges = results["tide_gauges"]
    gauges[["measured_phase_deg", "phase_deg"]] = [[358.0, 2.0]] * len(gauges)
    dots = results.plot("tide_gauges").axes[1].lines[0]
    assert list(dots.get_xdata()) == [4, 4, 4]


@pytest.mark.parametrize("ends", [(6, 9), (0.3, 8), (1, 250), (1e-3, 1e5), (1e-12, 1e14)])
@pytest.mark.parametrize("across", [1, 3])
def test_a_logarithmic_axis_has_numbers_that_do_not_crowd(ends, across):
    with styled():
        axes, *_ = new_panels("", "", (9.5, 4), 1, across)
        logarithmic(axes, "x")
        axes.set(xlim=ends, yticks=[])
        written = written_in(figure_of(axes))
    own = [(text, box.padded(4)) for text, box in written if text in axes.get_xticklabels()]
    assert len({text.get_text() for text, _ in own}) == len(own) >= 2
    assert overlapping(own) == []


def test_close_ticks_keep_the_digits_that_part_them():
    axes = new_chart("", "")
    axes.set(xticks=[], ylim=(100, 100.5), yticks=[100, 100.25, 100.5])
    assert texts(figure_of(axes)) == ["100", "100.25", "100.5"]


def test_a_png_file_holds_its_whole_title_and_subtitle(tmp_path):
    title, subtitle = NAMES["chinese"], NAMES["markup"]
    paths = [tmp_path / f"chart.{suffix}" for suffix in ("png", "pdf", "svg")]
    save_figure(lambda: figure_of(new_chart(title, subtitle)), *paths)
    with Image.open(paths[0]) as image:
        assert (image.text["Title"], image.text["Description"]) == (title, subtitle)
