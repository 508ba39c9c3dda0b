"""The short cuts that a large run takes change none of its answers."""

import threading

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support.studies import METRES, column, save

import geomodel
from catchments import cascade
from geomodel.analyses.capacity import advice, search
from geomodel.analyses.profiles import results as profiles
from geomodel.outputs.files import feature as files

COUNT = 1500


def chain(**more):
    """Reach 1 is the top. Each is 100 m long, and the flow rises from 1 to 2 m³/s."""
    ids = 1 + np.arange(COUNT)
    top = np.column_stack([np.full(COUNT, 5e5), 5e6 - 100.0 * ids])
    shapes = shapely.linestrings(np.stack([top, top - [0, 100]], axis=1))
    columns = {"id": ids, "to": (ids + 1) * (ids < COUNT), "q": np.linspace(1, 2, COUNT)}
    reaches = gpd.GeoDataFrame(columns, geometry=shapes, crs=METRES)
    at = np.random.default_rng(0).choice(ids, 40, replace=False)
    outfalls = pd.DataFrame({"id": [f"O{x}" for x in at], "reach": at, "load": at % 7 / 10})
    return {
        "format": 2,
        "rivers": {"data": reaches, "id": "id", "to": "to", "flow": column("q", "m3/s")}
        | {"velocity": "0.1 m/s"},
        "outfalls": {"data": outfalls, "id": "id", "reach": "reach"},
        "pollutants": {
            "p": {"load": column("load", "g/s"), "decay": "0.5 /day", "standard": "1 mg/L"}
        },
    } | more


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return save(chain(), tmp_path_factory.mktemp("chain"))


def test_a_run_without_maps_makes_no_shapes_of_all_the_lines(study, tmp_path, monkeypatch):
    made = []
    from_wkb = shapely.from_wkb
    monkeypatch.setattr(shapely, "from_wkb", lambda x, **y: made.append(len(x)) or from_wkb(x, **y))
    monkeypatch.setattr("layers.geopackages.ROWS_IN_A_BATCH", 100)
    monkeypatch.setattr("geomodel.outputs.archive.feature._MOST_ROWS", 100)
    monkeypatch.setattr("geomodel.outputs.qgis_project.contents._MOST_MEASURED", 100)
    assert "1,500 reaches" in str(geomodel.run(study, out=tmp_path, maps=False))
    assert 0 < max(made) < COUNT
    written = gpd.read_file(tmp_path / "results.gpkg", layer="reaches")
    assert written.geometry.equals(chain()["rivers"]["data"].geometry)


def test_a_line_that_the_user_changes_in_the_results_is_written(study, tmp_path, monkeypatch):
    monkeypatch.setattr("layers.geopackages.ROWS_IN_A_BATCH", 100)
    results = geomodel.run(study, maps=False)
    moved = shapely.LineString([(5e5, 5e6), (6e5, 5e6)])
    results.reaches.loc[3, "geometry"] = moved
    results.write(tmp_path, maps=False)
    assert gpd.read_file(tmp_path / "results.gpkg", layer="reaches").geometry[3] == moved


PRODUCT = {"becomes": {"r": {"rate": "1 /day"}}}


@pytest.mark.parametrize("capacity", [{}, {"rule": "max_total", "margin": "10 %"}], ids=str)
@pytest.mark.parametrize("more", [{}, PRODUCT], ids=["alone", "product"])
def test_capacities_found_in_another_thread_are_the_same(capacity, more, monkeypatch):
    keys = chain(capacity=capacity)
    keys["pollutants"]["p"] |= more
    keys["pollutants"]["r"] = {"decay": "2 /day", "standard": "0.2 mg/L"}
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(cascade, "_LARGE", 100)
    alone = geomodel.run(keys, maps=False)
    threads = set()
    allocate = search.allocate
    monkeypatch.setattr(
        search, "allocate", lambda *x: threads.add(threading.current_thread()) or allocate(*x)
    )
    monkeypatch.setattr(advice, "_WORTH_A_THREAD", 0)
    beside = geomodel.run(keys, maps=False)
    assert threads - {threading.current_thread()}
    assert beside.summary == alone.summary
    for name in alone.layers | alone.tables:
        assert beside[name].equals(alone[name]), name


def test_a_very_long_profile_keeps_its_extremes_and_control_points(monkeypatch):
    points = pd.DataFrame({"id": ["Weir"], "reach": [777]})
    keys = chain(control_points={"data": points, "id": "id", "reach": "reach"})
    whole = geomodel.run(keys, maps=False)["profiles"]
    monkeypatch.setattr(profiles, "_MOST_SEGMENTS", 1000)
    for stretches, outfalls in ((50, 40), (10, None)):
        monkeypatch.setattr(profiles, "_STRETCHES", stretches)
        thin = geomodel.run(keys, maps=False)["profiles"]
        assert len(thin) < len(whole) / 8 and len(thin.merge(whole.drop_duplicates())) == len(thin)
        for name in ("conc", "distance_km"):
            assert thin[name].agg(["min", "max"]).equals(whole[name].agg(["min", "max"]))
        assert thin["control_point"].dropna().tolist() == ["Weir"]
        assert thin["outfall"].count() == outfalls or thin["outfall"].count() <= 2 * stretches < 40


def test_files_written_beside_a_helper_are_not_taken_for_edited(study, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(files, "_WORTH_A_HELPER", 0)
    first = geomodel.run(study, out=tmp_path, maps=False)
    sheet = pd.read_excel(tmp_path / "tables.xlsx", "outfalls")
    assert sheet["p_capacity_t_yr"].to_numpy() == pytest.approx(first.outfalls["p_capacity_t_yr"])
    assert geomodel.run(study, out=tmp_path, maps=False).warnings == first.warnings
    assert not (tmp_path / "edited").exists()
