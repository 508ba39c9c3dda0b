"""The draft of a TMDL, as a Word file and in the report."""

import docx
import pandas as pd
import pytest
from pytest import approx
from support.farmland import farmland
from support.models import MODELS
from support.studies import column, table

import geomodel
from geomodel.outputs.document import allocations

CHAPTERS = [
    "The water and its criterion",
    "Sources",
    "The model and its fit",
    "Loading capacity",
    "Allocations",
    "Margin of safety and reserve",
    "Seasons and flows",
]
NAME = "<b>=1+1</b> & 河\x0b"


def with_tmdl(**more):
    points = table(id=[NAME, "Mouth"], reach=[2, 3])
    capacity = {"diffuse": True, "margin": 0.1}
    return farmland(**{"control_points": points, "capacity": capacity, "tmdl": {}} | more)


def written(keys, folder, name="tmdl.docx", maps=False):
    results = geomodel.run(keys, out=folder, maps=maps)
    return results, docx.Document(folder / name)


def text_of(document, style=None):
    return [x.text for x in document.paragraphs if style in (None, x.style.name)]


def tables_of(document):
    captions = text_of(document, "Caption")
    cells = ([[cell.text for cell in row.cells] for row in x.rows] for x in document.tables)
    return {k: pd.DataFrame(x[1:], columns=x[0]) for k, x in zip(captions, cells, strict=True)}


def numbers(cells):
    return [float(cell.replace(",", "")) for cell in cells]


def test_the_chapters_come_in_order_and_have_the_results_numbers(tmp_path):
    results, document = written(with_tmdl(), tmp_path, maps=True)
    assert text_of(document, "Heading 1")[:7] == CHAPTERS
    assert len(document.inline_shapes) == 2
    (shown,) = [x for caption, x in tables_of(document).items() if caption.endswith(": Mouth.")]
    rows = results["p_allocations"].query("segment == 'Mouth'")["allocation_g_d"]
    assert numbers(shown["Allocation, g/d"]) == approx([*rows, rows.sum()], rel=5e-3)


def test_it_states_only_what_was_computed_or_given(tmp_path):
    text = " ".join(text_of(written(with_tmdl(), tmp_path)[1]))
    assert "a margin of safety of 10 %" in text and "no explicit reserve" in text
    assert "not compared with any samples" in text and "says nothing of seasons" in text
    assert "Permit limits" not in text


def test_the_fit_is_given_where_there_are_samples(tmp_path):
    samples = {"data": pd.DataFrame({"at": "Mouth", "c": [1.0, 1.5, 9]}), "control_point": "at"}
    keys = with_tmdl(samples=samples, pollutant={"observed": column("c", "mg/L")})
    found = tables_of(written(keys, tmp_path)[1])
    (fit,) = [x for caption, x in found.items() if "against samples" in caption]
    assert numbers(fit["Within a factor of 2, %"])[0] == approx(66.7)


def test_segments_that_still_fail_are_named(tmp_path):
    keys = with_tmdl(capacity={}, pollutant={"standard": "0.8 mg/L"})
    text = " ".join(text_of(written(keys, tmp_path)[1]))
    assert "The allocations do not meet the standard in:" in text


def test_names_stay_text_in_the_page_and_in_word(read, tmp_path):
    reader = read(with_tmdl())
    assert reader.page.locator("#draft b").count() == 0
    assert "<b>=1+1</b> & 河" in reader.page.inner_text("#draft")
    assert any("<b>=1+1</b> & 河" in x for x in text_of(docx.Document(tmp_path / "tmdl.docx")))


def test_permits_alone_have_a_sheet_for_each_outfall(tmp_path):
    keys = MODELS["river-one"] | {"permit_limits": {}, "format": 2}
    results, document = written(keys, tmp_path, "permit_limits.docx")
    assert "Allocations" not in text_of(document, "Heading 1")
    sheets = [x.set_index("Step")["Value"] for x in tables_of(document).values() if "Step" in x]
    expected = results["p_permit_limits"]["daily_maximum_mg_l"].tolist()
    assert numbers(x["Daily maximum"] for x in sheets) == approx(expected, rel=5e-3)


def test_too_many_segments_are_left_to_the_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(allocations, "MOST_ROWS", 8)
    assert "The file tables/p_allocations.csv has 2 more segments." in text_of(
        written(with_tmdl(), tmp_path)[1]
    )


def test_reopened_results_give_the_same_draft(tmp_path):
    first = written(with_tmdl(), tmp_path / "a", maps=True)[1]
    geomodel.open_results(tmp_path / "a").write(tmp_path / "b")
    again = docx.Document(tmp_path / "b/tmdl.docx")
    assert text_of(again) == text_of(first)
    for one, other in zip(tables_of(first).values(), tables_of(again).values(), strict=True):
        pd.testing.assert_frame_equal(one, other)


def test_an_edited_draft_is_kept(tmp_path):
    document = written(with_tmdl(), tmp_path)[1]
    document.add_paragraph("Our own words")
    document.save(tmp_path / "tmdl.docx")
    written(with_tmdl(), tmp_path)
    assert "Our own words" in text_of(docx.Document(tmp_path / "edited/1/tmdl.docx"))
    (tmp_path / "~$tmdl.docx").touch()
    with pytest.raises(geomodel.InputError, match=r"tmdl\.docx"):
        written(with_tmdl(), tmp_path)
