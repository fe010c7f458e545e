import numpy as np
import pytest

from triskel.features.graph_simulation.id_index import IdIndex


@pytest.mark.parametrize("bits", [64, 56])
def test_the_index_finds_ids_even_when_they_crowd_into_one_partition(bits):
    rng = np.random.default_rng(bits)
    known, unknown = rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1, (2, 3000))
    ids, needles = np.sort(known), rng.permutation(np.concatenate([known, unknown, [-(2**63), 2**63 - 1]]))
    places, found = IdIndex(ids).locate(needles)
    assert (found == np.isin(needles, ids)).all()
    assert (ids[places[found]] == needles[found]).all()
