"""A picture is the same whichever process draws it, and a failure leaves earlier results."""

import time

import matplotlib as mpl
import pytest
from support.studies import chain, study, table

import geomodel
from geomodel.outputs.plots import saving
from layers import figures

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture(scope="module")
def results():
    outfalls = table(id=["Mill", "排污口"], reach=[1, 2], load=[3.0, 1.0])
    return geomodel.run(study(chain([2.0, 8.0]), outfalls) | {"report": {"language": "zh"}})


def pictures_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.png")}


def test_a_helper_draws_in_the_same_language_and_style(results, tmp_path, monkeypatch):
    save, here = figures.save_figure, []

    def after_the_helper(draw, *paths, easel):
        deadline = time.monotonic() + 120
        while len(list(paths[0].parent.glob("*.png"))) < len(results.plots) - 1:
            assert time.monotonic() < deadline, "no helper came"
            time.sleep(0.05)
        here.append(paths)
        return save(draw, *paths, easel=easel)

    with mpl.rc_context({"axes.facecolor": "ivory"}):
        results.write(tmp_path / "alone")
        monkeypatch.setattr(saving, "helpers_for", lambda *_: 1)
        monkeypatch.setattr(figures, "save_figure", after_the_helper)
        results.write(tmp_path / "helped")
    alone = pictures_in(tmp_path / "alone")
    assert len(here) <= 1 < len(alone)
    assert pictures_in(tmp_path / "helped") == alone


def test_an_interruption_leaves_the_earlier_pictures(results, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    results.write(tmp_path)
    earlier = pictures_in(tmp_path)
    monkeypatch.setattr(saving, "helpers_for", lambda *_: 1)
    monkeypatch.setattr(figures, "save_figure", interrupt)
    with pytest.raises(KeyboardInterrupt):
        results.write(tmp_path)
    assert earlier and pictures_in(tmp_path) == earlier


def test_helpers_are_only_for_many_pictures_of_results_that_fit(results, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")
    monkeypatch.setattr(saving, "memory", lambda: float("inf"))
    assert [saving.helpers_for(results._data, n) for n in (20, 40, 400)] == [0, 1, 3]
    monkeypatch.setattr(saving, "memory", lambda: 2e9)
    assert saving.helpers_for(results._data, 400) == 0
