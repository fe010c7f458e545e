"""Packed columns, compiled and reference, against NumPy on the values themselves."""

from contextlib import suppress

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, checked, garbled, joined, kernel, plain
from triskel.errors import Damaged

SIZES = [1, 2, 127, 128, 129, 700, 20_000]


def random_values(rng):
    bits = int(rng.integers(33))
    return rng.integers(1 << bits, size=rng.choice(SIZES)) + rng.integers((1 << 32) - (1 << bits) + 1)


def column_of(kind, values, content_of=lambda content: content, resealed=False):
    module = kernel(kind, "blocks", "packing")
    content, (start,) = joined(module.pack(values))
    return module.Packed(checked(module, content_of(content), None if resealed else content), start, len(values))


def found_in(values, start, stop, wanted):
    first = np.searchsorted(values[start:stop], wanted)
    count = np.searchsorted(values[start:stop], wanted, "right") - first
    return (first + start) * (count > 0), count


@pytest.mark.parametrize("seed", range(20))
def test_both_pack_the_same_bytes(seed):
    rng = np.random.default_rng(seed)
    keys = rng.integers(1 << 62, size=rng.choice([0, *SIZES]))
    for arguments in ((random_values(rng),), (keys, int(rng.integers(31)), int(rng.integers(33)))):
        reference, compiled = (kernel(kind, "packing").pack(*arguments) for kind in KINDS)
        assert compiled.tobytes() == reference.tobytes()


@pytest.mark.parametrize("kind", KINDS)
def test_any_rows_are_read_back(kind):
    rng = np.random.default_rng(0)
    for _ in range(40):
        values = random_values(rng).repeat(rng.choice([1, 1, 300]))[:30_000]
        column, rows = column_of(kind, values), rng.integers(len(values), size=200)
        start, stop = sorted(rng.integers(len(values) + 1, size=2).tolist())
        assert np.array_equal(column.take(rows), values[rows])
        assert np.array_equal(column.slice(start, stop), values[start:stop])
        distinct, lengths = column.runs(start, stop)
        assert np.array_equal(distinct.repeat(lengths), values[start:stop]) and np.diff(distinct).all()
        for outside in (-1, len(values)):
            with pytest.raises(IndexError):
                column.take(np.array([0, outside]))


@pytest.mark.parametrize("kind", KINDS)
def test_searches_keep_to_their_range(kind):
    rng = np.random.default_rng(1)
    for _ in range(60):
        parts = [np.sort(random_values(rng)) for _ in range(3)]
        values, bounds = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        column, (start, stop) = column_of(kind, values), bounds[1:3].tolist()
        count = rng.choice([0, 1, 9, 3000])
        wanted = rng.choice(parts[1], count) + rng.integers(-1, 2, count)
        wanted[: count // 4] = rng.choice([-1, 0, (1 << 32) - 1, 1 << 32, *values[:5]], count // 4)
        assert plain(column.search(start, stop, wanted)) == plain(found_in(values, start, stop, wanted))

        low, high = sorted(rng.choice(parts[1], 2).tolist())
        assert column.between(start, stop, low, high) == tuple(start + parts[1].searchsorted([low, high]))

        chosen = rng.integers(3, size=8).repeat(rng.integers(1, 15, 8))
        starts, counts = bounds[chosen], np.diff(bounds)[chosen] * (rng.random(len(chosen)) < 0.9)
        wanted = np.array([rng.choice(parts[part]) + rng.integers(2) for part in chosen])
        expected = np.array([found_in(values, *it) for it in zip(starts, starts + counts, wanted, strict=True)])
        assert np.array_equal(column.narrow(starts, counts, wanted), expected.T)


@pytest.mark.parametrize("kind", KINDS)
def test_garbage_is_refused_and_does_no_harm_even_with_right_checksums(kind):
    rng = np.random.default_rng(2)
    for _ in range(100):
        values, count = np.sort(rng.integers(1 << 20, size=1000)), 1000
        reads = (
            ("take", (np.arange(count),)),
            ("slice", (3, count)),
            ("runs", (3, count)),
            ("between", (0, count, 5, 1 << 19)),
            ("search", (0, count, values)),
            ("narrow", (np.zeros(count, np.int64), np.full(count, count), values)),
        )
        method, arguments = reads[rng.integers(len(reads))]
        with pytest.raises(Damaged):
            getattr(column_of(kind, values, lambda it: garbled(rng, it)), method)(*arguments)
        with suppress(Damaged):
            getattr(column_of(kind, values, lambda it: garbled(rng, it), resealed=True), method)(*arguments)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_both_find_the_rows_that_begin_with_some_keys(kind, seed):
    rng, module = np.random.default_rng(seed), kernel(kind, "blocks", "packing")
    table = np.unique(rng.integers(12, size=(600, 3)), axis=0)
    content, starts = joined(*(module.pack(column) for column in table.T))
    columns = [module.Packed(checked(module, content), start, len(table)) for start in starts]
    count = int(rng.integers(1, 9))
    keys = [rng.integers(-1, 13, count) if rng.random() < 0.6 else int(rng.integers(12)) for _ in range(seed % 3 + 1)]
    wanted = np.array([np.broadcast_to(key, count) for key in keys]).T
    expected = (table[None, :, : len(keys)] == wanted[:, None]).all(axis=2).nonzero()
    assert plain(module.find_rows(columns, keys, count, 10_000)) == plain(expected)
    assert module.find_rows(columns, keys, count, len(expected[0]) - 1) is None
