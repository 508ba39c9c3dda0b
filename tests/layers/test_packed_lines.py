"""Lines that stay as bytes give what shapely gives for the same bytes."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from geopandas.array import GeometryArray
from pyproj import CRS, Geod

from layers import geodesy, packed_lines
from layers.layer import Layer
from layers.packed_column import PackedColumn, packed_lines_of, with_shapes
from layers.packed_lines import PackedLines, from_wkb
from layers.problems import InputError, ProblemLog


def lines(count=23):
    random = np.random.default_rng(0)
    line = np.arange(count).repeat(random.integers(2, 7, count))
    return shapely.linestrings(random.uniform(10, 11, (len(line), 2)), indices=line)


def as_read(shapes, **options):
    """In uneven chunks, of which one is empty, and none starts at its buffer's start."""
    wkb = pa.array([b"spare", *shapely.to_wkb(shapes, **options)], pa.binary())
    return from_wkb(pa.chunked_array([wkb[1:2], wkb[2:2], wkb[2:9], wkb[9:]]))


@pytest.mark.parametrize("wrapped", [False, True])
def test_points_ends_and_lengths_are_those_of_the_shapes(wrapped, monkeypatch):
    monkeypatch.setattr(packed_lines, "_LINES_AT_ONCE", 5)
    monkeypatch.setattr(geodesy, "_LINES_AT_ONCE", 4)
    shapes = lines()
    packed = as_read(shapely.multilinestrings(shapes[:, None]) if wrapped else shapes)
    expected = shapely.get_coordinates(shapes, return_index=True)
    assert all(map(np.array_equal, packed.coordinates(), expected))
    ends = [shapely.get_coordinates(shapely.get_point(shapes, end)) for end in (0, -1)]
    assert np.array_equal(packed.ends(), ends)
    metres = [Geod(ellps="WGS84").geometry_length(shape) for shape in shapes]
    assert geodesy.lengths(packed, CRS(4326)) == pytest.approx(metres, rel=1e-8)
    assert "shapes" not in vars(packed) and (packed.shapes == shapes).all()


@pytest.mark.parametrize(
    "rows",
    [np.s_[3:12], np.s_[::4], np.s_[::-1], [22, 0, 8, 8, -1, 7], np.arange(23) % 3 == 0, []],
    ids=str,
)
def test_some_rows_are_those_that_numpy_takes(rows):
    rows = np.array(rows, int) if isinstance(rows, list) else rows
    shapes = lines()
    assert as_read(shapes).shapes_at(rows).tolist() == shapes[rows].tolist()


@pytest.mark.parametrize(
    "odd",
    [
        None,
        "LINESTRING EMPTY",
        "POINT (1 2)",
        "LINESTRING Z (0 0 5, 1 1 5)",
        "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3))",
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
    ],
)
@pytest.mark.parametrize("row", [0, 11])
def test_one_shape_of_another_kind_unpacks_all(odd, row):
    shapes = lines()
    shapes[row] = shapely.from_wkt(odd)
    found = as_read(shapes, flavor="iso")
    assert isinstance(found, np.ndarray) and found.tolist() == shapely.force_2d(shapes).tolist()


def test_big_endian_lines_are_not_taken_for_others():
    assert as_read(lines(), byte_order=0).tolist() == lines().tolist()


def test_lengths_that_were_begun_serve_only_the_same_coordinate_system(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(geodesy, "_LINES_AT_ONCE", 2)
    layer = Layer(pd.DataFrame(index=range(23)), "", ProblemLog(), as_read(lines()), CRS(4326))
    for crs in (CRS(4326), CRS(32632)):
        geodesy.begin_lengths(layer)
        assert np.array_equal(geodesy.lengths(layer.geometry, crs), geodesy.lengths(lines(), crs))


def test_metres_that_are_called_degrees_are_refused():
    packed = as_read(shapely.transform(lines(), lambda xy: xy * 1000))
    layer = Layer(pd.DataFrame(index=range(23)), "rivers", ProblemLog(), packed)
    with pytest.raises(InputError, match="cannot be degrees"):
        geodesy.with_crs(layer, "EPSG:4326")


def test_a_packed_column_behaves_as_any_other():
    shapes = lines()
    packed = as_read(shapes)
    frame = gpd.GeoDataFrame({"n": range(23)}, geometry=PackedColumn(packed, CRS(4326)))
    plain = gpd.GeoDataFrame({"n": range(23)}, geometry=shapes, crs=4326)
    for use in (lambda x: x.iloc[::5], lambda x: x.iloc[[4, 2]], lambda x: x.copy()[3:6]):
        assert use(frame).to_crs(3035).equals(use(plain).to_crs(3035))
    assert isinstance(packed_lines_of(pickle.loads(pickle.dumps(frame))), PackedLines)
    assert "shapes" not in vars(packed)
    assert frame.bounds.equals(plain.bounds) and frame.sindex.size == 23
    assert frame.reindex([1, 99]).geometry.tolist() == [shapes[1], None]
    assert type(with_shapes(frame).geometry.array) is GeometryArray
    assert with_shapes(frame).equals(plain)
