"""Listing the positions in ranges, compiled and reference, against a loop."""

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, kernel, plain


@pytest.mark.parametrize("seed", range(20))
def test_both_list_every_position_once_in_the_same_batches(seed):
    rng = np.random.default_rng(seed)
    counts = rng.choice([0, 0, 1, 2, 3, 70], rng.choice([1, 3, 60]))
    starts, found, first, skip = rng.integers(1000, size=len(counts)), [], 0, 0
    while first < len(counts):
        most = int(rng.choice([1, 2, 7, 100]))
        reference, compiled = (plain(kernel(it, "ranges").expand(starts, counts, first, skip, most)) for it in KINDS)
        assert compiled == reference
        ranges, positions, first, skip = compiled
        assert len(ranges) == most or first == len(counts)
        found += zip(ranges, positions, strict=True)
    assert found == [(at, starts[at] + step) for at, count in enumerate(counts) for step in range(count)]


@pytest.mark.parametrize(("counts", "first", "skip"), [([1], 0, 0), ([1, -1], 0, 0), ([1, 1], 3, 0), ([1, 1], 0, 2)])
def test_the_compiled_one_refuses_what_would_take_it_outside_its_arrays(counts, first, skip):
    with pytest.raises(ValueError):
        kernel("compiled", "ranges").expand(np.array([0, 0]), np.array(counts), first, skip, 10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("values", "expected"), [([], True), ([0, 4], True), ([0, 5], False), ([-1, 2], False)])
def test_both_tell_whether_values_are_below_a_limit(kind, values, expected):
    assert kernel(kind, "ranges").all_below(np.array(values, np.int64), 5) is expected
