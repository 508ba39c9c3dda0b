"""Reaches and catchments from rasters."""

import numpy as np
import pytest
import shapely
from pyproj import Geod
from pytest import approx
from support import ROOT
from support.studies import METRES, error_of, lines, raster, warning_with

import geomodel

ROWS, COLUMNS = np.mgrid[:21, :30]
VALLEY = (np.abs(ROWS - 10) * 5.0 + COLUMNS + 10).astype("float32")  # drains west along row 10


def keys(file, rivers=None, **terrain):
    """A reach's flow in m³/s is the area that it drains in km²."""
    return {
        "terrain": {"file": file, "threshold": "0.5 km2"} | terrain,
        "rivers": {"runoff": "1 m3/s/km2"} | (rivers or {}),
        "pollutants": {"p": {}},
    }


def test_the_example_has_the_basin_that_pyflwdir_finds():
    results = geomodel.run(ROOT / "examples/from-dem/study.toml")
    assert results.reaches["drained_area_km2"].max() == approx(302, abs=0.5)
    assert results.reaches["flow_m3_s"].max() == approx(302 * 0.012, rel=2e-3)
    assert results.catchments.is_valid.all()


def test_every_cell_is_in_one_catchment_and_the_coast_has_no_reach(tmp_path):
    study = keys(raster(tmp_path / "z.tif", VALLEY - 29.5), sea_level=0, threshold="0.2 km2")
    catchments = geomodel.Study(study).network().layers["catchments"]
    land = (VALLEY > 29.5).sum() * 1e4
    assert (catchments.area.sum(), catchments.union_all().area) == (approx(land), approx(land))
    assert catchments["reach"].isna().any()


D8 = np.array([[4, 4, 4, 4], [0, 16, 16, 16], [64, 64, 64, 64]], "uint8")


def test_the_catchment_of_a_point(tmp_path):
    outlet = {"x": 2500, "y": 1400, "crs": METRES}
    results = geomodel.run(
        keys(raster(tmp_path / "d.tif", D8, 1000), {"outlet": outlet}, kind="d8", threshold="2 km2")
    )
    assert results.catchments.union_all().equals(shapely.box(2000, 0, 4000, 3000))
    assert results.reaches["flow_m3_s"].tolist() == approx([6], rel=1e-5)


@pytest.mark.parametrize(("crs", "cell", "corner"), [(4326, 0.1, (10, 60)), (3857, 1e4, (0, 8e6))])
def test_cell_areas_are_true(tmp_path, crs, cell, corner):
    study = keys(raster(tmp_path / "d.tif", D8, cell, corner, f"EPSG:{crs}"), kind="d8")
    network = geomodel.Study(study).network()
    outline = network.layers["catchments"].dissolve().segmentize(cell / 50).to_crs(4326).iloc[0]
    expected = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 1e6
    assert network.layers["reaches"]["drained_km2"].max() == approx(expected, rel=1e-5)


def test_an_undeclared_hole_does_not_swallow_the_river(tmp_path):
    holed = VALLEY.copy()
    holed[9:12, 14:16] = -9999
    whole, patched = (
        geomodel.run(keys(raster(tmp_path / f"{i}.tif", z))) for i, z in enumerate([VALLEY, holed])
    )
    assert patched.reaches["flow_m3_s"].max() == approx(whole.reaches["flow_m3_s"].max())
    assert "-9999" in warning_with(patched, "does not declare")
    assert "6 missing cells" in warning_with(patched, "led across")


def test_burned_streams_are_followed(tmp_path):
    canal = lines([(2850, 1450), (0, 1450)])
    study = keys(raster(tmp_path / "z.tif", VALLEY), burn={"data": canal})
    results = geomodel.run(study)
    assert results.reaches.union_all().intersection(canal.geometry[0]).length > 1500


@pytest.mark.parametrize(
    ("values", "more", "words"),
    [
        (D8, {"kind": "d8"}, "Lower `threshold`"),
        (VALLEY, {"kind": "d8"}, "not d8 codes"),
        (np.array([[1, 16, 0]], "uint8"), {"kind": "d8"}, "loop"),
    ],
)
def test_unusable_rasters(tmp_path, values, more, words):
    assert words in error_of(keys(raster(tmp_path / "z.tif", values), **more))


def test_a_raster_without_a_crs_or_beyond_the_limit(tmp_path, monkeypatch):
    file = raster(tmp_path / "z.tif", VALLEY, crs=None)
    assert "no coordinate system" in error_of(keys(file))
    monkeypatch.setattr("layers.limits.MOST_TERRAIN_CELLS", 600)
    assert "630 cells to read; the limit is 600" in error_of(keys(file, crs=METRES))


def test_a_level_shore_does_not_join_the_rivers_that_reach_it(tmp_path):
    heights = (np.abs(ROWS % 10 - 5) * (COLUMNS > 2) + np.maximum(COLUMNS, 2)).astype("int16")
    heights[:, 0] = -1
    results = geomodel.run(keys(raster(tmp_path / "z.tif", heights, nodata=-1)))
    assert results.reaches["flow_m3_s"].max() == approx(2.9, rel=0.15)  # one valley of the two
