"""The page of every example, and of every other kind of result, on a narrow phone."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from support import pictures
from support.bays import at, bay
from support.golden import without_pictures
from support.models import MODELS, asking
from support.pages import code_words, read_everything
from support.studies import chain, study, table

import geomodel
from geomodel.cli.examples import copy_example, titles
from geomodel.outputs.report import data

COARSE = {"daya-bay-sea": "600 m", "daya-bay-tidal": "5000 m"}
SITING = {"siting": {"load": {"p": "1 g/s"}}}


def in_bay(**more):
    own = {"decay": "1 /day", "standard": "9 mg/L", "title": "Zinc"}
    sea = [[(3000, 0), (3000, 2000)]]
    return bay((0, 0, 3000, 2000), sea, [(1050, 550)], [(2000, 1500)], own, more, cell="250 m")


def long_river():
    outfalls = table(id=["Mill", "Town"], reach=[1, 40], load=[1.5, 30.0])
    return study(chain(np.arange(1.0, 61)), outfalls, pollutant={"title": "Zinc"})


OTHERS = {
    "uncertainty": lambda: asking("river-one", "permits"),
    "uncertainty in media": lambda: asking("fugacity", "draws in a scenario"),
    "sensitivity": lambda: asking("river-one", "sensitivity"),
    "oxygen": lambda: MODELS["river-oxygen"] | {"scenarios": {"more": {"growth": "50 %"}}},
    "siting in a bay": lambda: in_bay(**SITING),
    "given candidates": lambda: in_bay(
        **SITING, candidates=at((500, 1500), (2500, 500), id=["North", "South"]) | {"id": "id"}
    ),
    "lakes and zones": lambda: pictures.river(pictures.namer("Place "), **SITING),
    "thinned": long_river,
}


def assert_reads_well(read, study, folder):
    with without_pictures():
        results = geomodel.run(study, out=folder)
    reader = read(folder=folder, width=360)
    assert reader.serious_faults() == []
    assert reader.page.inner_text(".verdict")
    assert code_words(read_everything(reader, folder), results) == []
    return reader


@pytest.mark.parametrize("name", sorted(titles()))
def test_the_page_of_an_example(name, read, tmp_path):
    path = copy_example(name, tmp_path)
    if name in COARSE:
        text = re.sub(r'(?m)^cell = ".*?"', f'cell = "{COARSE[name]}"', path.read_text("utf-8"))
        text = re.sub(r"(?m)^tide\.(S2|K1|O1) .*\n", "", text)  # half as many flows to compute
        path.write_text(text.replace("depth_layers = 4", "depth_layers = 2"), "utf-8")
    assert_reads_well(read, path, tmp_path / "results")


@pytest.mark.parametrize("name", OTHERS)
def test_the_page_of_another_kind_of_result(name, read, tmp_path, monkeypatch):
    if name == "thinned":
        monkeypatch.setitem(data._MOST_FEATURES, "reaches", 24)
    reader = assert_reads_well(read, OTHERS[name](), tmp_path)
    assert reader.page.is_visible("#thinned") == (name == "thinned")


def test_a_code_word_would_be_found():
    results = geomodel.run(long_river(), maps=False)
    texts = ["by max_total", "against pnec", "load of p", "NaN mg/L", "Zinc at Mill"]
    assert code_words(texts, results) == texts[:4]


def test_the_default_example_in_firefox(river):
    webdriver = pytest.importorskip("selenium.webdriver")
    firefox, driver = map(shutil.which, ("firefox", "geckodriver"))
    if not (firefox and driver):
        pytest.skip("Firefox and geckodriver are not both on the PATH")
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    options.enable_bidi = True
    options.set_preference("network.proxy.type", 1)  # with no proxy named, nothing is reached
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as page:
        errors = []
        page.script.add_javascript_error_handler(errors.append)
        page.implicitly_wait(20)
        page.get((river / "report.html").as_uri())

        def part(selector):
            return page.find_element("css selector", selector)

        part("body[data-ready]")
        part("#wanted").send_keys("East weir", webdriver.Keys.ENTER)
        row = pd.read_csv(river / "tables/control_points.csv").set_index("id").loc["East weir"]
        shown = part("[data-column=nh3_conc_mg_l] data").get_attribute("value")
        assert float(shown) == pytest.approx(row["nh3_conc_mg_l"], rel=1e-6)
        box = part("[aria-label='Dairy: Ammonia nitrogen']")
        box.clear()
        box.send_keys("0")
        shares = pd.read_csv(river / "tables/shares.csv").query("control_point == 'East weir'")
        dairy = shares.query("source == 'Dairy' and pollutant == 'nh3'")["conc_mg_l"].sum()
        shown = part("[data-column='nh3_conc_mg_l:now'] data").get_attribute("value")
        assert float(shown) == pytest.approx(row["nh3_conc_mg_l"] - dairy, rel=1e-4)
        assert code_words(part("#answer").text.splitlines(), geomodel.open_results(river)) == []
        assert errors == []

        # Its window cannot be as narrow as a phone, but a frame can.
        framed = river.parent / "phone.html"
        framed.write_text('<iframe src="results/report.html" width="360" height="700"></iframe>')
        page.get(framed.as_uri())
        page.switch_to.frame(0)
        part("body[data-ready]")
        widths = "return [document.documentElement.scrollWidth, innerWidth]"
        assert max(page.execute_script(widths)) == 360
