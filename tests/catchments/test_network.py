"""Queries, the networkx graph, and snapping."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.dense import random_river
from support.studies import boxes, chain, lines, points, run, study, table, warning_with

import geomodel


@pytest.mark.parametrize("seed", range(4))
def test_queries_agree_with_networkx(seed):
    river = random_river(seed)
    network, rows = geomodel.Study(river.keys()).network(), river.reaches
    pairs = rows.merge(rows, left_on="bottom", right_on="top")
    graph = nx.DiGraph(zip(pairs["id_x"], pairs["id_y"], strict=True))
    totals = network.accumulate("length")
    for reach in graph:
        above = nx.ancestors(graph, reach) | {reach}
        assert set(network.upstream(reach)) == above
        assert set(network.downstream(reach)) == nx.descendants(graph, reach) | {reach}
        assert totals[reach] == pytest.approx(rows["length"][list(above)].sum())


def test_an_unedited_graph_gives_the_same_results():
    one = geomodel.Study(random_river(3).keys())
    direct, through = geomodel.run(one), geomodel.run(one, graph=one.network().graph)
    for name, layer in direct.layers.items():
        pd.testing.assert_frame_equal(layer, through[name])


def test_an_edited_graph_runs():
    one = geomodel.Study(study(chain([1.0, 2.0, 4.0]), table(id=["a"], reach=[1], load=[1.0])))
    graph = one.network().graph
    graph.remove_edge(("reach", 1), ("reach", 2))
    graph.add_edge(("reach", 1), ("reach", 3))
    graph.nodes["reach", 3]["q"] = 8.0
    graph.add_node(("outfall", "new"), load=3.0)
    graph.add_edge(("outfall", "new"), ("reach", 2))
    assert_allclose(geomodel.run(one, graph=graph).reaches["p_conc_mg_l"], [1, 1.5, 0.5])
    graph.add_edge(("reach", 3), ("reach", 1))
    with pytest.raises(geomodel.InputError, match="loop: 1, 3"):
        geomodel.run(one, graph=graph)


SIDE_BY_SIDE = lines(
    [(0, 0), (900, 0)], [(0, 200), (900, 200)], id=["big", "ditch"], to=None, q=[50, 0.1]
)
WORKS = {"data": points((400, 120), id=["works"], load=[1.0]), "id": "id"}


def test_the_catchment_beats_the_nearest_line():
    catchments = boxes((0, -99, 900, 150), (0, 150, 900, 300), id=["big", "ditch"])
    outfalls = run(SIDE_BY_SIDE, WORKS, catchments={"data": catchments, "reach": "id"}).outfalls
    assert (outfalls["reach_id"][0], round(outfalls["snap_m"][0])) == ("big", 120)


def test_a_much_larger_river_nearly_as_close_is_reported():
    results = run(SIDE_BY_SIDE, WORKS)
    assert "on ditch at 80 m; big is at 120 m" in warning_with(results, "larger")


@pytest.mark.parametrize("crs", [4326, 3857, 2263])
def test_distances_and_lengths_are_true_in_any_crs(crs):
    reaches = chain([1.0]).to_crs(crs)
    results = run(reaches, WORKS, {"length": None}, {"decay": "1 /day"})
    assert results.outfalls["snap_m"][0] == pytest.approx(120, rel=0.02)
    assert results.reaches["p_conc_out_mg_l"][0] == pytest.approx(np.exp(-8240 / 8640), rel=1e-3)


def test_a_line_drawn_upstream_is_still_entered_at_the_right_place():
    reaches = chain([1.0, 1.0])
    results = run(reaches.set_geometry(reaches.reverse()), WORKS, pollutant={"decay": "1 /day"})
    assert results.reaches["p_conc_out_mg_l"][0] == pytest.approx(np.exp(-8240 / 8640), rel=1e-5)
