import numpy as np
import pytest

from triskel.core import kernels
from triskel.core.kernels.reference.reachability import reach


@pytest.mark.parametrize("seed", range(20))
def test_the_search_agrees_with_its_reference(seed):
    rng = np.random.default_rng(seed)
    nodes = rng.integers(1, 80)
    starts = np.append(0, rng.integers(0, 2 + seed % 4, nodes).cumsum())
    graph = starts, rng.integers(0, nodes, starts[-1]), rng.integers(0, nodes, 30), int(rng.choice([1, 40, 10_000]))
    assert [it.tolist() for it in kernels.reach(*graph)] == [it.tolist() for it in reach(*graph)]


def test_an_edge_to_no_node_is_refused():
    with pytest.raises(IndexError):
        kernels.reach(np.array([0, 1]), np.array([5]), np.array([0]), 10)
