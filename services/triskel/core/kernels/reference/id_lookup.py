"""Finds the numbers of terms from their ids, in a segment's id index."""

import numpy as np

from triskel.core.kernels.reference import Integers
from triskel.core.kernels.reference.blocks import CheckedBytes
from triskel.core.kernels.reference.packing import Packed

FINGERPRINT_BITS = 6


def leading_bits(ids: Integers, bits: int) -> Integers:
    """Returns the top bits of each id, counted from the most negative id."""
    return (ids >> (64 - bits)) + (1 << (bits - 1))


class IdLookup:
    """A hash index that keeps the order of ids.

    `entries` lists the terms by id. An entry is a term's number, above the 6 bits of its id that follow the first
    `bits`. `buckets` has the first entry for each value of those first bits. So nearly every absent id is ruled out
    without a look at the ids themselves, which begin at byte `ids` of the file, one word for each number.
    """

    def __init__(self, file: CheckedBytes, ids: int, buckets: Packed, entries: Packed, bits: int) -> None:
        self._file, self._ids, self._buckets, self._entries, self._bits = file, ids, buckets, entries, bits

    def find(self, ids: Integers) -> Integers:
        """Returns each id's number, or 0."""
        buckets = leading_bits(ids, self._bits)
        fingerprints = leading_bits(ids, self._bits + FINGERPRINT_BITS) & 63
        places, stops = self._buckets.take(buckets), self._buckets.take(buckets + 1)
        numbers = np.zeros(len(ids), np.int64)
        open_ = (places < stops).nonzero()[0]
        while len(open_):
            entries = self._entries.take(places[open_])
            alike = entries & 63 == fingerprints[open_]
            candidates, rows = entries[alike] >> FINGERPRINT_BITS, open_[alike]
            same = self._file.words(self._ids, candidates) == ids[rows]
            numbers[rows[same]] = candidates[same]
            places[open_] += 1
            open_ = open_[(places[open_] < stops[open_]) & (entries & 63 <= fingerprints[open_])]
        return numbers

    def find_one(self, term_id: int) -> int:
        return int(self.find(np.array([term_id], np.int64))[0])
