"""A million reaches with decay, beside pyflwdir's accuflux without it and scipy's solver."""

import numpy as np
import pyflwdir
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from benchmarks import networks
from benchmarks.measuring import median_seconds, random_tree
from catchments.topology import Links, inverse

SIZE, BATCH = 1_000_000, 32


def trees(rng):
    """The row below each; an outlet names itself."""
    tree, order = random_tree(SIZE), rng.permutation(SIZE)
    yield "tree", tree
    yield "tree with shuffled rows", order[tree][inverse(order)]
    yield "chain", np.maximum(np.arange(SIZE) - 1, 0)
    if networks.EBRO.exists():
        tiled = networks.ebro(SIZE).set_index("id")
        below = tiled.index.get_indexer(tiled["to"])
        yield "ebro", np.where(below < 0, np.arange(len(below)), below)


def compare(below, rng):
    rows = np.arange(len(below))
    loads, survival, upper = (
        rng.random(len(rows)),
        np.exp(-rng.random(len(rows)) / 100),
        rows[below != rows],
    )
    links, peer = Links(upper, below[upper], rows), pyflwdir.Flwdir(below.astype("int32"))
    ordered, cascade = loads[links.order], links.cascade(survival[upper])
    balances = sparse.csc_array(sparse.eye_array(len(rows)) - cascade.matrix())
    np.testing.assert_allclose(links.cascade().solve(ordered)[links.place], peer.accuflux(loads))
    np.testing.assert_allclose(cascade.solve(ordered), spsolve_triangular(balances, ordered))
    ours = median_seconds(lambda: cascade.solve(ordered))
    accuflux = median_seconds(lambda: peer.accuflux(loads))
    solver = median_seconds(lambda: spsolve_triangular(balances, ordered, unit_diagonal=True))
    batch = rng.random((BATCH, len(rows)))
    together, copy = median_seconds(lambda: cascade.solve(batch), 5), median_seconds(batch.copy, 5)
    return (
        f"{ours * 1e3:.1f} ms, {ours / accuflux:.2f} × accuflux, {ours / solver:.3f} × scipy; "
        f"{BATCH} at once {together * 1e3:.0f} ms, {together / copy:.1f} × a copy"
    )


def main():
    rng = np.random.default_rng(0)
    for name, below in trees(rng):
        print(f"  {name}: {compare(below, rng)}", flush=True)
