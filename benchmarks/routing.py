"""A million reaches with decay, beside pyflwdir's accuflux without it."""

import numpy as np
import pyflwdir

from benchmarks.measuring import median_seconds, random_tree
from catchments.topology import Links, inverse

SIZE = 1_000_000


def main():
    rng, tree = np.random.default_rng(0), random_tree(SIZE)
    for rows, order in (("sorted", np.arange(SIZE)), ("shuffled", rng.permutation(SIZE))):
        print(f"  rows {rows}: {compare(order[tree][inverse(order)], rng)}")


def compare(below, rng):
    loads, survival = rng.random(SIZE), np.exp(-rng.random(SIZE) / 100)
    upper = np.flatnonzero(below != np.arange(SIZE))
    links, peer = (
        Links(upper, below[upper], np.arange(SIZE)),
        pyflwdir.Flwdir(below.astype("int32")),
    )
    ordered = loads[links.order]
    np.testing.assert_allclose(links.cascade().solve(ordered)[links.place], peer.accuflux(loads))
    cascade = links.cascade(survival[upper])
    ours = median_seconds(lambda: cascade.solve(ordered))
    theirs = median_seconds(lambda: peer.accuflux(loads))
    return f"{ours * 1e3:.1f} ms; accuflux {theirs * 1e3:.1f} ms; ratio {ours / theirs:.2f}"
