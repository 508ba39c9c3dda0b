"""Topology from geometry alone."""

from math import exp

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from support.studies import (
    METRES,
    boxes,
    column,
    error_of,
    lines,
    points,
    raster,
    table,
    warning_with,
)

import geomodel


def keys(reaches, pollutant=None, **rivers):
    rivers = {"data": reaches, "id": "id", "flow": "1 m3/s", "velocity": "0.1 m/s"} | rivers
    return {"rivers": rivers, "pollutants": {"p": pollutant or {}}}


def edges(study):
    return {(a[1], b[1]) for a, b in geomodel.Study(study).network().graph.edges}


def with_tributary(gap=0.0):
    return lines([(0, 0), (8640, 0)], [(2160, 900), (2160, gap)], id=[10, 20])


def test_a_line_is_cut_where_a_tributary_ends_on_it():
    study = keys(with_tributary(), {"load": column("load", "g/s"), "decay": "1 /day"})
    study["outfalls"] = table(id=["a", "b"], reach=[10, 20], load=[1.0, 2.0])
    study["control_points"] = table(id=["end"], reach=[10])
    results = geomodel.run(study)
    assert results.reaches[["id", "part"]].to_numpy().tolist() == [[10, 1], [10, 2], [20, 1]]
    expected = exp(-1) + 2 * exp(-0.75 - 900 / 8640)
    assert results.control_points["p_conc_mg_l"][0] == pytest.approx(expected, rel=1e-5)
    one = geomodel.Study(study)
    pd.testing.assert_frame_equal(
        geomodel.run(one, graph=one.network().graph).reaches, results.reaches, check_dtype=False
    )


def test_a_cut_line_shares_out_its_length_and_its_catchment():
    study = keys(with_tributary(), {"diffuse": "4 g/s", "decay": "1 /day"}, length="17280 m")
    study["catchments"] = {"data": boxes((0, -9, 8640, 9), reach=[10]), "reach": "reach"}
    found = geomodel.run(study).reaches["p_conc_out_mg_l"]
    assert_allclose(found[:2], [2 * (1 - exp(-0.5)), 2 * (1 - exp(-2))], rtol=1e-5)


def test_a_gap_is_closed_only_within_the_tolerance_and_never_silently():
    study = keys(with_tributary(gap=4))
    assert edges(study) == set()
    assert '20: "4 m"' in warning_with(geomodel.run(study), "a gap between")
    study["rivers"]["tolerance"] = "5 m"
    assert ("20", "10 part 2") in edges(study)
    assert '"4 m"' in warning_with(geomodel.run(study), "closed")


def random_tree(seed, size=60):
    rng = np.random.default_rng(seed)
    below = [int(rng.integers(max(i - 4, 0), i)) if i > 1 else 0 for i in range(1, size + 1)]
    xy = rng.uniform(0, 50_000, (size + 1, 2))
    expected = {(i, j) for i, j in enumerate(below, 1) if j}
    return np.stack([xy[1:], xy[below]], axis=1), expected, rng


@pytest.mark.parametrize("seed", range(4))
def test_jittered_shuffled_and_reversed_lines_find_their_tree(seed):
    ends, expected, rng = random_tree(seed)
    outlet = {"x": ends[0, 1, 0], "y": ends[0, 1, 1], "crs": METRES}
    ends = ends + rng.uniform(-0.3, 0.3, ends.shape)
    ends[::2] = ends[::2, ::-1]
    reaches = (
        lines(*ends, id=range(1, len(ends) + 1)).sample(frac=1, random_state=seed).to_crs(4326)
    )
    assert "direction of flow that is unknown" in error_of(keys(reaches))
    assert edges(keys(reaches, outlet=outlet)) == expected


def test_lines_all_drawn_upstream_need_saying_so():
    ends, expected, _ = random_tree(0)
    reaches = lines(*ends[:, ::-1], id=range(1, len(ends) + 1))
    assert "look drawn upstream" in error_of(keys(reaches))
    assert edges(keys(reaches, direction="upstream")) == expected


def test_terrain_orients_lines_despite_a_bump(tmp_path):
    reaches = lines(
        [(150, 50), (50, 50)], [(150, 50), (250, 50)], [(350, 50), (250, 50)], id=[1, 2, 3]
    )
    study = keys(reaches) | {
        "terrain": {"file": raster(tmp_path / "z.tif", [[9.0, 5.0, 6.0, 1.0]])}
    }
    assert edges(study) == {(1, 2), (2, 3)}


def test_a_braid_drawn_both_ways_is_oriented_and_reported():
    reaches = lines(
        [(0, 0), (100, 0)],
        [(200, 0), (100, 0)],
        [(100, 0), (120, 900)],
        [(200, 0), (120, 900)],
        [(200, 0), (300, 0)],
        id=range(1, 6),
    )
    study = keys(reaches, outlet={"data": points((300, 0))})
    assert edges(study) == {(1, 2), (1, 3), (3, 4), (2, 5), (4, 5)}
    assert ": 2, 3, 4" in warning_with(geomodel.run(study), "braid")


def test_a_line_shorter_than_the_tolerance_survives():
    reaches = lines([(0, 0), (99, 0)], [(99.2, 0), (101, 0)], [(101.2, 0), (200, 0)], id=[1, 2, 3])
    assert edges(keys(reaches, tolerance="10 m")) == {(1, 2), (2, 3)}


def test_multipart_and_3d_lines():
    reaches = lines([(0, 0), (1, 0)], [(200, 0, 5), (300, 0, 4)], id=[1, 2])
    reaches.loc[0, "geometry"] = shapely.MultiLineString([[(100, 0), (200, 0)], [(0, 0), (100, 0)]])
    assert edges(keys(reaches)) == {(1, 2)}


def test_loops_and_pieces_left_over_are_named():
    ring = lines([(0, 0), (90, 0)], [(90, 0), (90, 90)], [(90, 90), (0, 0)], id=list("abc"))
    assert "loop: a, b, c" in error_of(keys(ring))
    apart = lines([(0, 0), (900, 0)], [(0, 500), (90, 500)], id=["main", "stray"])
    assert ": stray" in warning_with(geomodel.run(keys(apart)), "2 separate pieces")
