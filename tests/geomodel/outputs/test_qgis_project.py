"""The QGIS project that a run writes. tests/integrations opens it in a real QGIS."""

from xml.etree import ElementTree

import pandas as pd
import pyogrio
import pytest
import rasterio
from support.qgis import daily_study
from support.studies import boxes, chain, lines, points, study, table

import geomodel

KEYS = study(chain([1, 2]), table(id=["Mill"], reach=[1], load=[2.0]))


def layers_of(folder):
    root = ElementTree.parse(folder / "results.qgs")
    return {layer.findtext("layername"): layer for layer in root.iter("maplayer")}


def test_it_is_the_same_wherever_it_is_written_and_names_only_what_is_there(tmp_path):
    keys = KEYS | {
        "title": "<a> & \x0b",
        "scenarios": {"dry": {"rivers": {"flow": {"factor": 0.5}}}},
    }
    for name in "ab":
        geomodel.run(keys, out=tmp_path / name, maps=False)
    assert (tmp_path / "a/results.qgs").read_bytes() == (tmp_path / "b/results.qgs").read_bytes()
    root = ElementTree.parse(tmp_path / "a/results.qgs")
    sources = {source.text for source in root.iter("datasource")}
    tables = set(pyogrio.list_layers(tmp_path / "a/results.gpkg")[:, 0]) - {"layer_styles"}
    assert sources == {f"./results.gpkg|layername={name}" for name in tables}
    assert "scenario_dry_reaches" in tables


@pytest.mark.parametrize(("language", "alias"), [("en", "Flow, m³/s"), ("zh", "流量，m³/s")])
def test_fields_are_named_in_the_language_of_the_report(tmp_path, language, alias):
    geomodel.run(KEYS | {"report": {"language": language}}, out=tmp_path, maps=False)
    root = ElementTree.parse(tmp_path / "results.qgs")
    assert root.find(".//alias[@field='flow_m3_s']").get("name") == alias


def test_there_is_none_without_a_geopackage(tmp_path):
    geomodel.run(KEYS, out=tmp_path, maps=False)
    geomodel.run(KEYS, out=tmp_path, maps=False, partitioned=True)
    assert not (tmp_path / "results.qgs").exists()


def test_each_reach_has_its_own_value_and_shape_at_each_step(tmp_path):
    keys = daily_study(tmp_path)
    del keys["lakes"]
    keys["rivers"]["data"] = keys["rivers"]["data"].iloc[[2, 0, 1]]
    geomodel.run(keys, out=tmp_path / "out", maps=False)
    rows = pyogrio.read_dataframe(tmp_path / "out/through_time.gpkg", layer="reaches")
    second = rows[rows["step_start"] == pd.Timestamp("2020-01-02")].set_index("id").sort_index()
    assert second["p_conc_mg_l"].tolist()[0] == pytest.approx(4 / 0.5)
    assert second.bounds["minx"].tolist() == [0, 8640, 17280]
    assert (second["step_end"] == pd.Timestamp("2020-01-03")).all() and len(rows) == 9


def test_a_long_run_keeps_the_steps_around_the_worst_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("geomodel.outputs.qgis_project.through_time.MOST_ROWS", 6)
    geomodel.run(daily_study(tmp_path), out=tmp_path / "out", maps=False)
    rows = pyogrio.read_dataframe(tmp_path / "out/through_time.gpkg", layer="reaches")
    assert len(rows) == 6 and rows["p_conc_mg_l"].max() == pytest.approx(4 / 0.5)
    assert any("only 2020-01-01 to 2020-01-02" in name for name in layers_of(tmp_path / "out"))


def test_a_layered_bay_shows_each_season_and_its_tide(tmp_path):
    seasons = [
        {"name": "warm", "temperature": "28 degC"},
        {"name": "cold", "temperature": "5 degC"},
    ]
    bay = {"data": boxes((0, 0, 2000, 1000)), "depth": "5 m", "cell": "500 m", "depth_layers": 2}
    bay |= {"open_boundary": {"data": lines([(2000, 0), (2000, 1000)])}, "dispersion": "5 m2/s"}
    bay |= {"tide": {"M2": {"amplitude": "0.3 m"}}, "seasons": seasons}
    pollutant = {"load": "5 g/s", "decay": "2 /day", "theta": 1.08, "standard": "1 mg/L"}
    keys = {"bay": bay, "outfalls": {"data": points((250, 750))}, "pollutants": {"p": pollutant}}
    results = geomodel.run(keys, out=tmp_path, maps=False)

    name, _ = [x for x in layers_of(tmp_path) if x.startswith("Bay · p: Concentration")]
    assert name.endswith("cold")  # where it decays least
    raster = layers_of(tmp_path)[name]
    with rasterio.open(tmp_path / raster.findtext("datasource")) as bands:
        assert bands.descriptions[int(raster.find(".//rasterrenderer").get("band")) - 1] == "cold"

    rows = pyogrio.read_dataframe(tmp_path / "through_time.gpkg", layer="tide")
    assert len(rows) == 8 * results.fields.sizes["hour"]
    worst = rows.loc[rows["p_conc_mg_l_2"].idxmax()]
    assert worst.geometry.contains(points((250, 750)).to_crs(rows.crs).geometry[0])
    tide = rows["step_end"].max() - rows["step_start"].min()
    assert tide / pd.Timedelta(hours=1) == pytest.approx(12.42, abs=0.01)
