"""Grouping rows, against a dictionary."""

import numpy as np
import pytest

from triskel.core.engine import keys


@pytest.mark.parametrize(("rows", "values"), [(0, 1), (20, 3), (3000, 4), (3000, 40)])
@pytest.mark.parametrize("width", [1, 3])
def test_equal_rows_get_equal_numbers(rows, values, width):
    columns = np.random.default_rng(rows).integers(0, values, (width, rows))
    seen = {}
    expected = [seen.setdefault(tuple(row), len(seen)) for row in columns.T.tolist()]
    firsts, numbers = keys.group_rows(list(columns))
    assert numbers.tolist() == expected
    assert firsts.tolist() == [expected.index(number) for number in range(len(seen))]
