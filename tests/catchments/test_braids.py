"""Each way through a braid, against the dense inverse of its balances."""

import numpy as np
import pytest
from scipy import sparse

from catchments.braids import reaching, sections, tables
from catchments.cascade import RoutingMatrix
from geomodel.core.response import ResponseOperator


@pytest.fixture(params=["walks", "tables", "too wide"])
def method(request, monkeypatch):
    if request.param != "walks":
        monkeypatch.setattr(reaching, "_most_work", lambda *_: -1.0)
    if request.param == "too wide":
        monkeypatch.setattr(sections, "WIDEST", 2)


def routing(size, upper, lower, weight):
    order = np.argsort(upper, kind="stable")
    return RoutingMatrix(size, upper[order], lower[order], weight[order])


def tangle(rng, size=90):
    """Braids, islands, tributaries, distributaries, twin edges, dry edges and several basins."""
    edges_out = rng.choice(4, size - 1, p=rng.dirichlet([1, 12, 6, 1]))
    upper = np.arange(size - 1).repeat(edges_out)
    lower = np.minimum(upper + rng.integers(1, rng.integers(2, 12), len(upper)), size - 1)
    weight = rng.uniform(0.05, 1, len(upper)) / edges_out[upper] * (rng.random(len(upper)) > 0.03)
    return routing(size, upper, lower, weight)


def lanes(rows, crossing, kept, width=4):
    """Channels side by side, each of which gives a share to the next at every node."""
    upper = np.arange((rows - 1) * width).repeat(2)
    row, lane = np.divmod(upper, width)
    turn = np.arange(len(upper)) % 2
    weight = kept * np.where(turn, crossing, 1 - crossing)
    return routing(rows * width, upper, (row + 1) * width + (lane + turn) % width, weight)


def assert_exact(network, room):
    share = np.eye(network.size)
    for upper, lower, weight in zip(network.upper, network.lower, network.weight, strict=True):
        share[lower] += weight * share[upper]
    loads = np.divide(room[:, None], share, out=np.full(share.shape, np.inf), where=share > 0)
    limit, by = network.max_added_load(sparse.eye_array(network.size, format="csr"), room)
    np.testing.assert_allclose(limit, loads.min(axis=0), rtol=1e-10)
    at_limit = np.where(by < 0, np.inf, loads[by, np.arange(network.size)])
    np.testing.assert_allclose(at_limit, limit, rtol=1e-10)


def test_the_tightest_limit_in_a_tangle(method):
    for rng in map(np.random.default_rng, range(150)):
        network = tangle(rng)
        room = rng.lognormal(0, 1, network.size)
        room *= np.where(rng.random(network.size) < rng.choice([0, 0.03, 0.5, 1]), -1, 1)
        room[rng.random(network.size) < rng.choice([0, 0.02])] = 0.0
        room[rng.random(network.size) < rng.uniform(0, 0.9)] = np.inf
        assert_exact(network, room)


def test_each_node_above_counts_once(method):
    for rng in map(np.random.default_rng, range(100)):
        network = tangle(rng)
        reaches = np.eye(network.size, dtype=bool)
        for upper, lower in zip(network.upper, network.lower, strict=True):
            reaches[lower] |= reaches[upper]
        values = rng.normal(1, 1, network.size)
        np.testing.assert_allclose(network.total_above(values), reaches @ values, atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("crossing", "kept"), [(0.5, 1.0), (0.5, 0.99), (0.01, 1.0)])
def test_channels_that_never_all_meet(method, sign, crossing, kept):
    network = lanes(120, crossing, kept)
    noise = np.random.default_rng(0).uniform(1, 2, network.size)
    for room in (np.ones(network.size), np.linspace(1, 2, network.size), noise):
        assert_exact(network, sign * room)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_longer_braid_needs_no_more_rows(sign):
    """The work at each node is that of the rows, so it grows only as the length."""

    def rows_used(length):
        network = lanes(length, 0.5, 0.999)
        found = sections.cross_sections(network.upper, network.lower, network.size)
        table = tables.blank(found)
        table.value[:] = np.nan
        room = sign * np.random.default_rng(0).uniform(1, 2, network.size)
        tables.tightest_downstream(found, network.weight, room, np.arange(network.size), table)
        return np.isfinite(table.value).sum()

    assert rows_used(20_000) <= 2 * rows_used(200) < 200


def test_a_deficit_is_not_forgotten_where_almost_nothing_arrives():
    network = lanes(3000, 0.5, 0.5)  # 2 ** -3000 is no number
    room = np.ones(network.size)
    room[-1] = -1.0
    limit, by = network.max_added_load(sparse.eye_array(network.size, format="csr"), room)
    assert (limit[:-16] < 0).all() and (by[:-16] == network.size - 1).all()


def reacting(length):
    """A parent and its product down one river, with a state for each control after them all."""
    parent, product, control = np.arange(3 * length).reshape(3, -1)
    upper = np.concatenate([parent[:-1], parent[:-1], product[:-1], parent, product])
    lower = np.concatenate([parent[1:], product[1:], product[1:], control, control])
    weight = np.repeat([0.99, 0.01, 0.98, 0.005, 1.0], [length - 1] * 3 + [length] * 2)
    room = np.random.default_rng(0).uniform(1, 2, 3 * length)
    room[: 2 * length] = np.inf
    return routing(3 * length, upper, lower, weight), room


def test_species_that_run_side_by_side_need_no_endless_walk(monkeypatch):
    walk = reaching.walks.tightest_downstream

    def bounded(*arguments):
        assert arguments[-1] < np.inf
        return walk(*arguments)

    monkeypatch.setattr(reaching.walks, "tightest_downstream", bounded)
    assert_exact(*reacting(300))
    monkeypatch.setattr(reaching, "_WORK_OF_REACTIONS", 0)
    assert_exact(*reacting(300))


@pytest.mark.parametrize("least", [1e-9, 0.05, 0.3, 0.6, 5.0])
def test_which_sources_have_any_large_response(least):
    for rng in map(np.random.default_rng, range(20)):
        network = tangle(rng)
        inject = sparse.eye_array(network.size, format="csr")
        observe = inject[rng.choice(network.size, 9)] * 0.7
        direct = sparse.csr_array(observe.shape)
        response = ResponseOperator(network, inject, observe, direct, np.zeros(9))
        matrix = observe @ np.linalg.inv(np.eye(network.size) - network.matrix().toarray())
        assert (response.exceeds(least) == (matrix.max(axis=0) > least)).all()
