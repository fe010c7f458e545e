"""Local ids let a shard run a plan in the numbers of its largest segment, which are dense and sorted as its keys are.

A term of that segment has its number as its local id, and any other term keeps its id. A term whose id happens to be
such a number takes the id that this number's term no longer needs, so the mapping is its own inverse.
"""

import numpy as np

from triskel.core.kernels import all_below
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.dictionary import Dictionary, OrderedDictionary
from triskel.core.storage.snapshot import Snapshot

_LEAST_SHARE = 0.3
"""If the largest segment has less of the rows than this, translating the others' terms costs more than it saves."""


class LocalIds:
    def __init__(self, dictionary: OrderedDictionary | None = None) -> None:
        """With no dictionary, local ids are the stored ones."""
        self.dictionary = dictionary
        self.dense = dictionary.count + 1 if dictionary else 0
        """The local ids below this are numbers."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> "LocalIds":
        layers = snapshot.layers
        if layers and isinstance(dictionary := layers[0].segment.dictionary, OrderedDictionary):
            return cls(dictionary if len(layers) == 1 or layers[0].live_rows >= _LEAST_SHARE * snapshot.rows else None)
        return cls()

    def are_numbers(self, ids: Ids) -> bool:
        """Whether all of these are numbers of the segment, or `UNBOUND`."""
        return bool(self.dense) and all_below(ids, self.dense)

    def local(self, ids: Ids) -> Ids:
        if self.dictionary is None:
            return ids
        numbers = self.dictionary.find(ids)
        if len(others := (numbers == 0).nonzero()[0]):
            numbers[others] = self._swapped(ids[others])
        return numbers

    def local_one(self, term_id: int) -> int:
        if self.dictionary is None:
            return term_id
        if number := self.dictionary.find_one(term_id):
            return number
        return int(self.dictionary.ids(np.array([term_id]))[0]) if 0 < term_id < self.dense else term_id

    def stored(self, ids: Ids) -> Ids:
        if self.dictionary is None:
            return ids
        return self.dictionary.ids(ids) if self.are_numbers(ids) else self._mixed_to_stored(ids)

    def _mixed_to_stored(self, ids: Ids) -> Ids:
        assert self.dictionary is not None
        is_number = ids.view(np.uint64) < self.dense
        stored, others = self._swapped(ids), (~is_number).nonzero()[0]
        numbers = self.dictionary.find(ids[others])
        stored[others] = np.where(numbers, numbers, ids[others])
        return stored

    def numbers_in(self, dictionary: Dictionary, ids: Ids) -> Positions:
        """Returns the terms' numbers in a segment. An absent term gets one that no quad has."""
        return ids if dictionary is self.dictionary else dictionary.find(self.stored(ids))

    def of_numbers(self, dictionary: Dictionary, numbers: Positions) -> Ids:
        return numbers if dictionary is self.dictionary else self.local(dictionary.ids(numbers))

    def _swapped(self, ids: Ids) -> Ids:
        """Replaces the values that are numbers by the ids of those numbers' terms."""
        assert self.dictionary is not None
        swapped, rows = ids.copy(), (ids.view(np.uint64) < self.dense).nonzero()[0]
        swapped[rows] = self.dictionary.ids(ids[rows])
        return swapped


STORED_IDS = LocalIds()
