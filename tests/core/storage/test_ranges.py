"""The vectorised searches against loops."""

import numpy as np
import pytest

from triskel.core.storage.ranges import search, stable_order, walk


@pytest.mark.parametrize("may_stop_early", [False, True])
@pytest.mark.parametrize("longest", [1, 5, 3000])
def test_a_walk_visits_every_position_of_every_range_in_order(may_stop_early, longest):
    rng = np.random.default_rng(longest)
    starts, counts = rng.integers(0, 1000, 40 + 4000 // longest), rng.integers(0, longest + 1, 40 + 4000 // longest)
    walked = [pair for batch in walk(starts, counts, may_stop_early) for pair in zip(*batch, strict=True)]
    assert walked == [(at, starts[at] + step) for at in range(len(starts)) for step in range(counts[at])]


@pytest.mark.parametrize("spread", [3, 1 << 40, (1 << 63) - 1])
def test_stable_order_is_that_of_a_stable_argsort(spread):
    rng = np.random.default_rng(spread)
    values = rng.integers(-spread, spread, 2000)
    values = rng.permutation(np.concatenate([values, values ^ 1, values, [-spread - 1, spread]]))
    assert (stable_order(values) == values.argsort(kind="stable")).all()


@pytest.mark.parametrize(("size", "sought"), [(3000, 5000), (1 << 20, 5000), ((1 << 20) + 77, 5000), (1 << 20, 98_300)])
@pytest.mark.parametrize("width", [0, 1, 6, 500])
def test_a_search_finds_what_searchsorted_does(size, sought, width):
    rng = np.random.default_rng(size)
    haystack = np.sort(rng.integers(0, size, size))
    needles = np.concatenate([rng.integers(0, size + size // 4, sought), np.arange(-9, 9), size + np.arange(-9, 9)])
    starts, stops = search(haystack, needles, width)
    assert (starts == haystack.searchsorted(needles)).all()
    assert (stops == haystack.searchsorted(needles + width)).all()
