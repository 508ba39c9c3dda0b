"""Array idioms give what a plain sort, a hashed index or scipy gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from catchments.components import components
from catchments.topology import pairs_from_nodes
from layers.arrays import first_by
from layers.ids import match_ids

SEEDS = range(6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_of_each_group_is_the_first_of_a_sort(seed):
    random = np.random.default_rng(seed)
    group = random.integers(-(seed % 2), 15, 60) * 1000 ** (seed % 3 == 0)
    keys = random.choice([np.nan, -np.inf, 0, 1, np.inf], (seed // 2, 60))
    order = np.lexsort([*keys[::-1], group])
    expected = order[np.unique(group[order], return_index=True)[1]]
    assert first_by(group, *keys).tolist() == expected.tolist()


@pytest.mark.parametrize(
    "ids", [[4, 5, 6], [6, 4, 5], [-2, 0, 3], [7, 2**62], [2**63 - 2, 2**63 - 1], []], ids=str
)
def test_whole_numbers_match_however_they_are_spread(ids):
    references = [-(2**63) + 1, -2, 0, 3, 4, 6, 7, 2**62, 2**63 - 1, None]
    expected = [ids.index(x) if x in ids else -1 for x in references]
    found = match_ids(pd.Index(ids, "int64"), pd.Series(references, dtype="Int64"))
    assert found.tolist() == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_components_are_those_of_scipy(seed):
    ends = np.random.default_rng(seed).integers(0, 200, (2, 40 * seed))
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (200, 200))
    expected = pd.factorize(connected_components(graph, directed=False)[1])[0]
    assert components(*ends, 200).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reach_flows_into_all_that_start_where_it_ends(seed):
    top, bottom = np.random.default_rng(seed).integers(-1, 9, (2, 5 * seed))
    expected = np.nonzero((bottom[:, None] == top) & (top >= 0))
    assert np.array_equal(pairs_from_nodes(top, bottom), expected)
