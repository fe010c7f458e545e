"""Sorting strings, compiled and reference, against Python's sort."""

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, kernel, random_strings, strings_in


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [0, 1, 2, 32, 33, 300, 4000])
def test_the_order_is_that_of_the_bytes_and_stable(kind, count):
    strings = random_strings(np.random.default_rng(count), count)
    order = kernel(kind, "sorting").sort_strings(*strings_in(strings))
    assert order.tolist() == sorted(range(count), key=strings.__getitem__)


@pytest.mark.parametrize(("start", "stop"), [(-1, 1), (2, 1), (0, 4)])
def test_the_compiled_one_refuses_a_string_outside_the_data(start, stop):
    with pytest.raises(IndexError):
        kernel("compiled", "sorting").sort_strings(np.zeros(3, np.uint8), np.array([start]), np.array([stop]))
