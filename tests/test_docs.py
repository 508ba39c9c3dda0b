"""The manual says what the code does."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from myst_parser.mdit_to_docutils.base import default_slugify
from support import ROOT
from support.studies import command

import geomodel
from geomodel.cli.examples import copy_example, titles
from geomodel.study.fields import Section
from tools import make_combinations, make_gallery, make_reference

DOCS = ROOT / "docs"
TUTORIALS = DOCS / "tutorials"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [*MANUAL, *sorted(ROOT.glob("[es]*/*/README.md")), ROOT / "README.md"]
# Their keys are parts of a study, which a test below runs whole.
WITH_PARTS = {DOCS / "planning.md", DOCS / "downloads.md", TUTORIALS / "bay.md"}
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
AROUND = {"rivers": {"file": "r.gpkg"}, "outfalls": {"file": "o.gpkg"}, "catchments": {"file": "c"}}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_example("river", tmp_path).parent)
    others = [page for page in PAGES if page.parent != TUTORIALS]
    code = [block for page in others for block in blocks(page, "python")]
    assert len(code) >= 3
    exec("\n".join(code), {})


@EACH_PAGE
def test_study_keys_are_valid_and_links_lead_somewhere(page):
    for block in [] if page in WITH_PARTS else blocks(page, "toml"):
        geomodel.Study(AROUND | tomllib.loads(block))
    links = re.findall(r'(?:\]\(|src=")([^)#":]*)(?:#([^)]+))?[)"]', page.read_text("utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(default_slugify, headings), f"{file} has no such heading"


def follow(page, monkeypatch):
    """Does what a tutorial says, in the current folder. Its TOML blocks make up mine.toml."""
    study = ""
    names = {}  # of its Python code
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "toml":
            study += block
            Path("mine.toml").write_text(study, "utf-8")
        elif language == "python":
            exec(block, names)
        else:
            for program, *words in map(str.split, block.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*words)
                else:
                    assert program == "geomodel" and command(*words).exit_code == 0


def test_the_river_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(TUTORIALS / "river.md", monkeypatch)
    results = geomodel.open_results("my-results")
    assert results.reaches["nh3_exceedance"].max() > 1
    assert (results.outfalls["nh3_capacity_t_yr"] < results.outfalls["nh3_load_t_yr"]).any()
    assert "nh3_headroom_t_yr" in results.reaches and Path("my-results/report.html").exists()


def test_the_bay_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(TUTORIALS / "bay.md", monkeypatch)
    base, calm = pd.read_csv("my-results/tables/scenarios.csv").itertuples()
    assert 0 < base.bay_failing_km2 < calm.bay_failing_km2
    assert calm.capacity_t_yr < base.capacity_t_yr


def test_the_python_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(TUTORIALS / "python.md", monkeypatch)
    assert Path("capacity.png").exists() and Path("with-margin/report.html").exists()


def test_downloads_become_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = DOCS / "downloads.md"
    *first, last = (line.split()[1:] for line in "".join(blocks(page, "sh")).splitlines())
    quick = {"example": ["--no-maps"]}
    assert [command(*words, *quick.get(words[0], [])).exit_code for words in first] == [0, 0, 0]
    draft = tmp_path / "basin/mine.toml"
    draft.write_text(draft.read_text("utf-8") + blocks(page, "toml")[0], "utf-8")
    assert command(*last, "--no-maps").exit_code == 0
    mine, example = (
        pd.read_csv(tmp_path / f"basin/{name}/tables/outfalls.csv")
        for name in ("low-flow", "results")
    )
    pd.testing.assert_frame_equal(mine, example)

    report = pd.read_csv(tmp_path / "basin/effluent_chart.csv", dtype={"parameter_code": str})
    means = report.query(
        "monitoring_location_code == '1' and statistical_base_short_desc == 'MO AVG'"
    )
    keys = ["npdes_id", "monitoring_period_end_date"]
    months = means.pivot(index=keys, columns="parameter_code", values="dmr_value_nmbr").fillna(0)
    t_yr = (months["00610"] * months["50050"]).groupby("npdes_id").mean() * 3785.411784 * 365e-6
    assert mine["nh3_load_t_yr"].tolist() == pytest.approx(t_yr[mine["id"]].tolist())


def test_the_plans_run_with_the_example(tmp_path):
    path = copy_example("river", tmp_path)
    more = blocks(DOCS / "planning.md", "toml")
    path.write_text("\n".join([path.read_text("utf-8"), *more]), "utf-8")
    results = geomodel.run(path)
    assert len(results.scenarios) == 3 and (results.sites["note"] == "in an excluded zone").any()


def test_the_list_of_keys_is_that_of_the_schema():
    assert make_reference.PAGE.read_text("utf-8") == make_reference.reference()


def test_the_commands_are_those_of_the_program():
    assert make_reference.COMMANDS_PAGE.read_text("utf-8") == make_reference.commands()


def test_the_api_page_names_all_that_is_public():
    listed = re.findall(r"^\| `(\w+)`", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(geomodel.__all__)


def test_the_table_of_what_works_is_that_of_the_registry():
    assert make_combinations.PAGE.read_text("utf-8") == make_combinations.page()


def test_every_example_is_in_the_gallery():
    shown = re.findall(r"gallery/(.*?)/", (DOCS / "examples.md").read_text("utf-8"))
    assert set(shown) == set(titles())


def test_the_gallery_keeps_only_pictures_that_are_shown():
    kept = {(path.parent.name, path.stem) for path in make_gallery.GALLERY.rglob("*.png")}
    shown = make_gallery.shown_pictures()
    assert kept == {(example, name) for example in shown for name in shown[example]}


def test_every_key_is_described():
    def keys(section):
        yield from (field.alias or name for name, field in section.model_fields.items())
        for kind in section.__subclasses__():
            owners = [kind, *(table for x in getattr(kind, "features", ()) for table in x.keys)]
            if all(x.__module__.startswith("geomodel.") for x in owners):  # not a test's own model
                yield from keys(kind)

    geomodel.Study(AROUND)  # loads the schema
    text = (DOCS / "study.md").read_text("utf-8")
    described = set(re.findall(r"`\[*(\w+)[\].`]", text))
    assert set(keys(Section)) - described == {"data"}
