"""The report, pictures and workbook in Chinese, with the same numbers and users' own names."""

import re
import string

import pandas as pd
import pytest
from babel.messages.pofile import read_po
from matplotlib.text import Text
from support.golden import without_pictures
from support.models import asking
from support.pages import read_everything, users_names
from support.studies import chain, error_of, study, table

import geomodel
from geomodel.cli.examples import FOLDER
from geomodel.outputs.words.stored import retold
from layers.language import speaking
from tools import update_catalogues

CATALOGUES = sorted(update_catalogues.FOLDER.glob("*.po"))
CHINESE = {"report": {"language": "zh"}}
_UNITS = r"mol|cfu|MGD|day|exp|max|tables|csv|xlsx|results|gpkg|geomodel|GeoPackage|Leaflet|Word"
_SYMBOLS = r"[A-Z][A-Z0-9-]+|Kow|Koc|Enter|Nash|Sutcliffe|Kling|Gupta|Theil"


def blanks(message):
    return {name for _, name, _, _ in string.Formatter().parse(message) if name}


def english_in(texts, results):
    """Returns the texts that have a Latin word which is no unit, symbol or name of the study's."""
    titles = [x.title for x in results._data.pollutants]
    titles += [each.summary["title"] for each in (results, *results.scenarios.values())]
    # The example's measures and seasons; and the citation of a standard, which stays as it is.
    titles += ["Buffer strips", "Crops to woodland", "summer", "winter"]
    totals = results.summary["pollutants"].values()
    titles += [x["source"] for each in totals for x in each.get("criteria", ()) if x["source"]]
    own = [x for x in [*titles, *users_names(results)] if re.search("[A-Za-z]{3}", x)]
    known = "|".join([r"tables/\S+\.csv", *map(re.escape, own), _UNITS, _SYMBOLS])
    return sorted(x for x in texts if re.search("[A-Za-z]{3}", re.sub(known, " ", x)))


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.stem)
def test_a_catalogue_has_every_message_with_its_blanks(path):
    with path.open("rb") as file:
        catalogue = [message for message in read_po(file) if message.id]
    wanted = {message.id for message in update_catalogues.messages() if message.id}
    assert {message.id for message in catalogue} == wanted, "run tools.update_catalogues"
    for message in catalogue:
        english = message.id[0] if message.pluralizable else message.id
        for text in message.string if message.pluralizable else [message.string]:
            assert text and not message.fuzzy and blanks(text) == blanks(english), english


STUDIES = {
    "river": lambda: geomodel.Study.read(FOLDER / "river/study.toml").replace(CHINESE),
    "tmdl": lambda: geomodel.Study.read(FOLDER / "tmdl/study.toml").replace(CHINESE),
    "media": lambda: asking("fugacity", "draws in a scenario") | CHINESE,
    "bay": lambda: asking("bay-oxygen", "siting") | CHINESE,
    "months": lambda: asking("river-chain", "months") | CHINESE,
}


@pytest.mark.parametrize("name", STUDIES)
def test_no_english_is_left_on_a_page(name, read, tmp_path):
    with without_pictures():
        results = geomodel.run(STUDIES[name](), out=tmp_path)
    reader = read(folder=tmp_path, width=360)
    assert reader.page.get_attribute("html", "lang") == "zh"
    assert "机器" in reader.page.inner_text("#translated")
    left = english_in(read_everything(reader, tmp_path), results)
    assert not left, "\n".join(left)


def test_pictures_and_headings_are_translated_but_no_file_that_programs_read(tmp_path):
    outfalls = table(id=["water", "May"], reach=[1, 1], load=[3.0, 1.0])  # words of the catalogue
    keys = study(chain([2.0, 8.0]), outfalls, None, {"title": "氨氮"}, title="小河")
    with without_pictures():
        english = geomodel.run(keys, out=tmp_path / "en")
        chinese = geomodel.run(keys | CHINESE, out=tmp_path / "zh")
    for path in (tmp_path / "en/tables").iterdir():
        assert path.read_bytes() == (tmp_path / "zh/tables" / path.name).read_bytes()
    assert str(chinese) == str(english) and dict(chinese.variables) == dict(english.variables)
    sheet = pd.read_excel(tmp_path / "zh/tables.xlsx", "排污口")
    assert sheet["名称"].tolist() == ["water", "May"]
    assert sheet["氨氮：负荷，t/yr"].tolist() == pytest.approx([3 * 31.536, 31.536])
    assert "water" in chinese._repr_html_() and "超标" in chinese._repr_html_()
    for name in geomodel.open_results(tmp_path / "zh").plots:
        texts = {text.get_text() for text in chinese.plot(name).findobj(Text)}
        assert english_in(texts, chinese) == [], name


def test_a_stored_phrase_is_translated_whole_or_not_at_all():
    with speaking(update_catalogues.FOLDER / "zh.po"):
        assert retold("each year's May-to-October median") == "每年的5月至10月中位数"
        assert retold("the Bridge in May") == "the Bridge in May"


def test_an_unknown_language_is_refused():
    assert "The languages are en, zh" in error_of(study(chain([1]), report={"language": "cn"}))
