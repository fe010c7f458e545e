import numpy as np
import pytest

from triskel.core import kernels
from triskel.core.kernels.reference.hashing import KeyTable


@pytest.mark.parametrize("seed", range(24))
def test_rows_get_the_numbers_that_the_reference_and_a_dict_give(seed):
    rng = np.random.default_rng(seed)
    width, values, hint = rng.integers(1, 4), rng.choice([3, 200, 1 << 62]), [(0, 0), (-5, 100)][seed % 2]
    tables, seen = [kernels.KeyTable(width, *hint), KeyTable(width, *hint)], {}
    for size in rng.choice([0, 1, 70, 6000], 4):
        columns = rng.integers(-values, values, (width, size))
        rows = list(map(tuple, columns.T.tolist()))
        found, firsts = [seen.get(row, -1) for row in rows], []
        for at, row in enumerate(rows):
            if row not in seen:
                seen[row] = len(seen)
                firsts.append(at)
        for table in tables:
            assert table.find(list(columns)).tolist() == found
            assert [it.tolist() for it in table.add(list(columns))] == [[seen[row] for row in rows], firsts]
            assert list(zip(*(it.tolist() for it in table.keys()), strict=True)) == list(seen)  # noqa: SIM118
