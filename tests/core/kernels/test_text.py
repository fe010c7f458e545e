"""Compressed text: both kernels write the same bytes, and read back what was written."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, checked, garbled, joined, kernel, plain, random_strings, strings_in
from triskel.core.storage.symbols import PLAIN, choose_symbols
from triskel.errors import Damaged

AFFIXES = [b"", b"", b"<", b">", b'"', b'"^^<' + b"long" * 20 + b">"]


def some_symbols(rng, strings):
    return [[], PLAIN, choose_symbols(*strings_in(strings[:20]))][rng.integers(3)]


def reader_of(kind, strings, forms, symbols, content_of=lambda content: content, resealed=False):
    """The second half of the strings has the second table of symbols."""
    module, split = kernel(kind, "blocks", "packing", "text"), len(strings) // 2
    data, starts, stops = strings_in(strings)
    shared = module.shared_prefixes(data, starts, stops)
    (first, before), (second, after) = (
        module.encode_text(data, (starts + shared)[rows], stops[rows], table)
        for rows, table in zip((slice(split), slice(split, None)), symbols, strict=True)
    )
    columns = np.append(before[:-1], after + len(first)), shared, stops - starts, forms
    content, (text, *places) = joined(np.append(first, second), *map(module.pack, columns))
    file = checked(module, content_of(content), None if resealed else content)
    packed = tuple(module.Packed(file, place, len(it)) for place, it in zip(places, columns, strict=True))
    return module.TextReader(file, text, packed, symbols, split, AFFIXES)


@pytest.mark.parametrize("seed", range(12))
def test_both_write_the_same(seed):
    rng = np.random.default_rng(seed)
    strings = sorted(random_strings(rng, rng.choice([1, 17, 300])))
    given, symbols = strings_in(strings), some_symbols(rng, strings)
    reference, compiled = (kernel(kind, "text") for kind in KINDS)
    assert plain(compiled.shared_prefixes(*given)) == plain(reference.shared_prefixes(*given))
    assert plain(compiled.encode_text(*given, symbols)) == plain(reference.encode_text(*given, symbols))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_any_terms_are_read_back(kind, seed):
    rng = np.random.default_rng(seed)
    strings = sorted(random_strings(rng, rng.choice([2, 17, 300])))
    forms = rng.integers(3, size=len(strings))
    reader = reader_of(kind, strings, forms, [some_symbols(rng, strings) for _ in range(2)])
    whole = [AFFIXES[2 * form] + it + AFFIXES[2 * form + 1] for it, form in zip(strings, forms, strict=True)]
    for numbers in (np.arange(len(strings)), rng.integers(len(strings), size=50), np.arange(0)):
        for is_whole, expected in ((False, strings), (True, whole)):
            offsets, text = reader.read(numbers, is_whole)
            assert [text[start:stop].tobytes() for start, stop in pairwise(offsets)] == [expected[it] for it in numbers]
            assert plain(reader.sizes(numbers, is_whole)) == plain(offsets)
            assert plain(reader.read(numbers, is_whole, len(text) - 1)) == (plain(offsets), None)
    with pytest.raises(IndexError):
        reader.read(np.array([len(strings)]), True)


@pytest.mark.parametrize("kind", KINDS)
def test_garbage_is_refused(kind):
    rng = np.random.default_rng(0)
    strings = sorted(random_strings(rng, 40))
    for _ in range(10):
        reader = reader_of(kind, strings, np.arange(40) % 3, [PLAIN, []], lambda it: garbled(rng, it))
        with pytest.raises(Damaged):
            reader.read(np.arange(40), True)


def test_garbage_with_right_checksums_does_the_compiled_one_no_harm():
    rng = np.random.default_rng(0)
    strings = sorted(random_strings(rng, 40))
    symbols = [choose_symbols(*strings_in(strings)), []]
    for _ in range(400):
        reader = reader_of("compiled", strings, np.arange(40) % 3, symbols, lambda it: garbled(rng, it), resealed=True)
        with suppress(Damaged):
            offsets, text = reader.read(rng.permutation(40), bool(rng.integers(2)), 1 << 20)
            assert text is None or len(text) == offsets[-1]
