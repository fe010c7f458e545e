"""Finds many ids in a sorted array of ids, faster than binary search.

Ids are hashes, so they are spread evenly, and an id's top bits give almost exactly its position.
"""

import numpy as np

from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.storage.ranges import locate

_WORTH_INDEXING = 256


class IdIndex:
    """A table from the top bits of an id to its position in a sorted array of ids. It is built on demand."""

    def __init__(self, ids: Ids) -> None:
        self._ids = ids
        self._shift = 63 - len(ids).bit_length()
        self._firsts: np.ndarray | None = None

    def locate(self, needles: Ids) -> tuple[Positions, Mask]:
        """Like `ranges.locate`, except that the position returned for an absent id is arbitrary."""
        ids = self._ids
        if len(needles) < _WORTH_INDEXING or (self._firsts is None and len(needles) * 512 < len(ids)):
            places = ids.searchsorted(needles)
            return places, ids.take(places, mode="clip") == needles
        if self._firsts is None:
            self._firsts = self._index()
        places = self._firsts[needles >> self._shift].astype(np.int64)
        there = ids.take(places, mode="clip")
        if len(further := (there < needles).nonzero()[0]):
            # These needles share their top bits with smaller ids, usually just one, so try the next position first.
            needles_further, next_ = needles[further], places[further] + 1
            there_further = ids.take(next_, mode="clip")
            if len(far := (there_further < needles_further).nonzero()[0]):
                next_[far] = locate(ids, needles_further[far])[0]
                there_further[far] = ids.take(next_[far], mode="clip")
            places[further], there[further] = next_, there_further
        return places, there == needles

    def _index(self) -> np.ndarray:
        """Counts, for each value of the top bits, the ids below it. Negative values index from the end."""
        half = 1 << (63 - self._shift)
        counts = np.bincount((self._ids >> self._shift) + half, minlength=2 * half)
        return np.asarray(np.roll(counts.cumsum() - counts, half), np.int32)
