"""The results in QGIS, a spreadsheet, a drawing program and a notebook."""

import pickle
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import openpyxl
import pytest
from support.studies import chain, command, save, study, table

import geomodel
from geomodel.outputs.styles.classes import EXCEEDANCE

MARKUP = "</script><b>x</b>"
KEYS = study(chain([1, 2, 8, 0]), table(id=["=1+1", MARKUP], reach=[1, 2], load=[2.0, 0.0001]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = save(KEYS, tmp_path_factory.mktemp("study"))
    assert command("run", path, "--map-format", "svg", "--map-format", "PDF").exit_code == 0
    return path.parent / "results"


def test_the_default_style_puts_each_reach_in_its_class_on_the_map(folder):
    with closing(sqlite3.connect(folder / "results.gpkg")) as package:
        ((style,),) = package.execute(
            "select styleQML from layer_styles where f_table_name = 'reaches' and useAsDefault"
        )
        root, found = ElementTree.fromstring(style), {}
        for rule, symbol in zip(root.iter("rule"), root.iter("symbol"), strict=True):
            colour = symbol.find(".//Option[@name='line_color']").get("value")
            for (reach,) in package.execute(f"select id from reaches where {rule.get('filter')}"):
                found.setdefault(reach, []).append((rule.get("label"), colour))
    classes = list(zip(EXCEEDANCE.labels, EXCEEDANCE.colours, strict=True))
    # They are at 2, 1.00005 and 0.25001 times the standard.
    assert [found[n] for n in (1, 2, 3)] == [[classes[7]], [classes[5]], [classes[1]]]
    assert found[4][0][0] == "dry, or no standard"


def test_the_workbook_has_units_formats_and_no_formula(folder):
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    sheet = book["outfalls"]
    cells = {column[0].value: column[1:] for column in sheet.iter_cols()}
    assert sheet.freeze_panes == "B2"
    assert [(cell.value, cell.data_type) for cell in cells["id"]] == [("=1+1", "s"), (MARKUP, "s")]
    assert [cell.number_format for cell in cells["p_load_t_yr"]] == ["0.0", "0.00000"]
    assert cells["p_remaining_t_yr"][0].value < 0
    assert ("reaches", "flow_m3_s", None, "flow", "m³/s") in [
        tuple(x or None for x in row) for row in book["columns"].values
    ]


def test_maps_as_vectors_keep_names_as_text(folder):
    assert (folder / "maps/p_capacity.pdf").read_bytes().startswith(b"%PDF")
    drawing = ElementTree.parse(folder / "maps/p_capacity.svg")
    assert not [node for node in drawing.iter() if node.tag.split("}")[-1] in ("b", "script")]
    with pytest.raises(geomodel.InputError, match="no format"):
        geomodel.run(KEYS, map_formats=["gif"])


def test_no_maps_means_no_report(tmp_path):
    geomodel.run(KEYS, out=tmp_path, maps=False)
    assert not (tmp_path / "report.html").exists()


def test_a_notebook_shows_a_summary_and_a_map():
    results = pickle.loads(pickle.dumps(geomodel.run(KEYS | {"title": MARKUP})))
    shown = results._repr_html_()
    assert "exceeded at 2 of 3 reaches" in shown and MARKUP not in shown
    assert results.plot()._repr_png_().startswith(b"\x89PNG")
    assert "the load that each place can take" in results.plot("p_capacity").texts[0].get_text()
    with pytest.raises(KeyError, match="p_capacity"):
        results.plot("capacity")
