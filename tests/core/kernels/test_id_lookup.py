"""The id index, compiled and reference, against a dictionary."""

from contextlib import suppress

import numpy as np
import pytest

from tests.core.kernels.both import KINDS, checked, garbled, joined, kernel
from triskel.core.kernels.reference.id_lookup import FINGERPRINT_BITS, leading_bits
from triskel.errors import Damaged

LEAST, MOST = -(1 << 63), (1 << 63) - 1


def lookup_of(kind, ids, bits, content_of=lambda content: content, resealed=False):
    """The number of an id is its place, counted from 1."""
    module, order = kernel(kind, "blocks", "packing", "id_lookup"), ids.argsort()
    leading = leading_bits(ids[order], bits + FINGERPRINT_BITS)
    entries = (order + 1) << FINGERPRINT_BITS | leading & 63
    buckets = np.bincount((leading >> FINGERPRINT_BITS) + 1, minlength=(1 << bits) + 1).cumsum()
    content, starts = joined(np.append(0, ids), module.pack(buckets), module.pack(entries))
    file = checked(module, content_of(content), None if resealed else content)
    columns = module.Packed(file, starts[1], len(buckets)), module.Packed(file, starts[2], len(entries))
    return module.IdLookup(file, starts[0], *columns, bits)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(12))
def test_each_id_is_found_and_no_other(kind, seed):
    rng = np.random.default_rng(seed)
    ids = rng.integers(LEAST, MOST, rng.choice([1, 5, 100, 3000]))
    # Neighbours have the same bucket and the same fingerprint.
    ids = rng.permutation(np.unique([*ids, *(ids[:40] ^ 1), *(ids[:20] ^ 2), *[LEAST, MOST][: seed % 3]]))
    lookup = lookup_of(kind, ids, int(rng.integers(4, 12)))
    numbers = {term_id: number for number, term_id in enumerate(ids.tolist(), 1)}
    asked = rng.permutation([*ids, *(ids ^ 4), *rng.integers(LEAST, MOST, 100), 0, LEAST, MOST])
    assert lookup.find(asked).tolist() == [numbers.get(it, 0) for it in asked.tolist()]
    assert [lookup.find_one(it) for it in asked[:20].tolist()] == [numbers.get(it, 0) for it in asked[:20].tolist()]
    assert not len(lookup.find(asked[:0]))


@pytest.mark.parametrize("kind", KINDS)
def test_garbage_is_refused_and_does_no_harm_even_with_right_checksums(kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        ids = rng.integers(LEAST, MOST, 300)
        with pytest.raises(Damaged):
            lookup_of(kind, ids, 7, lambda it: garbled(rng, it)).find(ids)
        with suppress(Damaged, IndexError):
            lookup_of(kind, ids, 7, lambda it: garbled(rng, it), resealed=True).find(ids)
