"""Flows, channels, land cover and standards that come from other layers."""

from math import exp

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support.studies import (
    boxes,
    chain,
    column,
    error_of,
    points,
    raster,
    run,
    study,
    table,
    warning_with,
)

import geomodel

CATCHMENTS = {
    "data": boxes((0, -500, 1000, 500), (1000, -500, 3000, 500), id=[1, 2]),
    "id": "id",
    "reach": "id",
}
CLASSES = {"data": pd.DataFrame({"code": [1, 2, 3], "k": [1.0, 10.0, None]}), "id": "code"}


def test_flow_from_a_runoff_raster(tmp_path):
    file = raster(tmp_path / "r.tif", [[10.0, 20.0, 40.0]], 1000, (0, -500))
    rivers = {"flow": None, "runoff": {"file": file, "unit": "L/s/km2"}}
    found = run(chain([0, 0]), rivers=rivers, catchments=CATCHMENTS).reaches
    assert_allclose(found[["flow_m3_s", "drained_area_km2"]], [[0.01, 1], [0.07, 3]], rtol=1e-5)


def test_flow_scaled_between_gauges():
    reaches = chain([0] * 5, a=[10, 10, 20, 20, 30])
    gauges = table(id=["up", "down"], reach=[2, 4], q=[2.0, 4.0]) | {"flow": column("q", "m3/s")}
    found = run(reaches, rivers={"flow": None, "area": column("a", "km2")}, gauges=gauges).reaches
    assert_allclose(found["flow_m3_s"], [1, 2, 3, 4, 4 + 30 * 4 / 60])


@pytest.mark.parametrize(
    ("rivers", "velocity"),
    [
        ({"width": "8 m", "depth": "2 m"}, 4 / 16),
        ({"hydraulic_geometry": {"velocity": [0.2, 0.5]}}, 0.4),
        (
            {"width": "20 m", "slope": 0.001, "roughness": 0.04},
            (4 / 20) ** 0.4 * (0.001**0.5 / 0.04) ** 0.6,
        ),
    ],
)
def test_velocity_from_the_channel(rivers, velocity):
    outfalls = table(id=[1], reach=[1], load=[4.0])
    results = run(chain([4.0]), outfalls, rivers | {"velocity": None}, {"decay": "1 /day"})
    assert results.reaches["p_conc_out_mg_l"][0] == approx(exp(-0.1 / velocity))
    assert not [warning for warning in results.warnings if "estimated" in warning]


def with_cover(tmp_path, values, **more):
    file = raster(tmp_path / "c.tif", np.array(values, "int16"), 500, (0, -500))
    return study(
        chain([1.0, 1.0]),
        pollutant={"diffuse": column("k", "kg/ha/yr"), "load_unit": "kg/yr"},
        catchments=CATCHMENTS | {"data": CATCHMENTS["data"].to_crs(4326)},
        land_cover={"file": file, "classes": CLASSES} | more,
    )


def test_land_cover_gives_diffuse_loads(tmp_path):
    results = geomodel.run(with_cover(tmp_path, [[1, 2, 2, 2, 1, 1], [1, 1, 2, 2, 2, 1]]))
    assert_allclose(results.catchments["p_fixed_load_kg_yr"], [75 + 250, 75 + 1250], rtol=1e-5)
    areas = results["land_cover"].groupby("class")["area_km2"].sum()
    assert areas.to_dict() == approx({1: 1.5, 2: 1.5}, rel=1e-5)


@pytest.mark.parametrize(
    ("row", "more", "words"),
    [
        ([1, 1, 1, 1, 7, 1], {}, "no row for these classes of"),
        ([1, 1, 1, 1, 0, 1], {}, "0 (0.5 km2)"),
        ([1, 1, 1, 1, 0, 1], {"nodata": 0}, '2: "25.0% missing"'),
        ([1, 1, 1, 1, -9999, 1], {}, '2: "25.0% missing"'),
        ([1, 1, 1, 1], {}, '2: "50.0% missing"'),
        ([1, 1, 1, 1, 3, 1], {}, 'code in column "k": 3'),
    ],
)
def test_nothing_missing_counts_as_zero(tmp_path, row, more, words):
    assert words in error_of(with_cover(tmp_path, [row, row], **more))


def test_the_strictest_zone_wins():
    zones = boxes((-9, -9, 17280, 9), (9000, -9, 9900, 9), (17280, -9, 3e4, 9), s=[2.0, 0.5, 3.0])
    results = run(
        chain([1.0, 1.0, 1.0]),
        pollutant={"standard": column("s", "mg/L")},
        zones={"data": zones},
        control_points={"data": points((9500, 0), (12000, 0))},
    )
    assert_allclose(results.reaches["p_standard_mg_l"], [2, 0.5, 3])
    assert_allclose(results.control_points["p_standard_mg_l"], [0.5, 2])


def test_districts_conserve_the_catchments_load():
    districts = boxes((-9, -600, 700, 600), (600, -600, 2500, 600))
    results = run(
        chain([1.0, 1.0]),
        pollutant={"diffuse": "1 t/km2/yr"},
        catchments=CATCHMENTS,
        districts={"data": districts},
    )
    assert results.districts["p_fixed_load_t_yr"].sum() == approx(2.5, rel=1e-5)
    assert '2: "25%"' in warning_with(results, "outside every district")
    assert warning_with(results, "counts once")


def test_a_joined_table_gives_columns_and_is_named_in_errors(tmp_path):
    path = tmp_path / "flows.csv"
    rivers = {"flow": column("Q2", "m3/s"), "join": {"file": str(path), "id": "reach"}}
    path.write_text("reach;q2\n2.0;4,5\n1;1,5\n9;1\n")
    results = run(chain([0, 0]), rivers=rivers)
    assert results.reaches["flow_m3_s"].tolist() == [1.5, 4.5]
    assert 'row 4: "9"' in warning_with(results, "left out")
    path.write_text("reach,q2\n1,dry\n")
    message = error_of(study(chain([0, 0]), rivers=rivers))
    assert 'flows.csv: 1 row with text in number column "Q2": 1 (row 2): "dry"' in message
    assert "or no row" in message


def test_a_diffuse_load_from_the_land_cover_may_be_uncertain(tmp_path):
    keys = with_cover(tmp_path, [[1, 2, 2, 2, 1, 1], [1, 1, 2, 2, 2, 1]])
    keys["pollutants"]["p"]["diffuse"] |= {"factor": {"uniform": [0, 2]}, "shared": True}
    reaches = geomodel.run(keys | {"uncertainty": {"draws": 256, "capacity_draws": 0}}).reaches
    assert_allclose(reaches["p_conc_p95_mg_l"], 1.9 * reaches["p_conc_mg_l"], rtol=0.01)
