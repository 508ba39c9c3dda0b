"""The manual says what the code does."""

import re
import tomllib

import pytest
from support import ROOT

import geomodel
from geomodel.examples import copy_example
from geomodel.study.fields import Section

PAGES = sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("[es]*/*/README.md"), ROOT / "README.md"])
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
AROUND = {"rivers": {"file": "r.gpkg"}, "outfalls": {"file": "o.gpkg"}, "catchments": {"file": "c"}}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_example("river", tmp_path).parent)
    code = [block for page in PAGES for block in blocks(page, "python")]
    assert len(code) >= 3
    exec("\n".join(code), {})


@EACH_PAGE
def test_study_keys_are_valid_and_links_lead_somewhere(page):
    for block in blocks(page, "toml"):
        geomodel.Study(AROUND | tomllib.loads(block))
    links = re.findall(r'(?:\]\(|src=")([^)#":]+)[)#"]', page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_key_is_described():
    def keys(section):
        yield from (field.alias or name for name, field in section.model_fields.items())
        for kind in section.__subclasses__():
            yield from keys(kind)

    geomodel.Study(AROUND)  # loads the schema
    text = (ROOT / "docs/study.md").read_text("utf-8")
    described = set(re.findall(r"`\[*(\w+)[\].`]", text))
    assert set(keys(Section)) - described == {"data"}
