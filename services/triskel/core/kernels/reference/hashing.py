"""A hash table that numbers rows of integers. Joins, grouping and DISTINCT are built on it."""

from collections.abc import Sequence

import numpy as np

from triskel.core.kernels.reference import Integers

_MIXER = 0x2545F4914F6CDD1D


class KeyTable:
    """Numbers the distinct rows of `width` columns from 0, in the order in which they are first added.

    Several threads may `find` at once, but none while another adds. The `span` values from `low` on are a hint: rows of
    one column that lie there are looked up in a plain array.
    """

    def __init__(self, width: int, low: int = 0, span: int = 0) -> None:
        self.count = 0
        self._keys = np.empty((width, 0), np.int64)
        self._slots = np.full(16, -1)

    @property
    def nbytes(self) -> int:
        return self._keys.nbytes + self._slots.nbytes

    def keys(self) -> list[Integers]:
        """Returns the distinct rows, by number, as columns."""
        return list(self._keys)

    def find(self, columns: Sequence[Integers]) -> Integers:
        """Returns each row's number, or -1."""
        rows = np.array(columns, np.int64)
        numbers, places, open_ = np.full(rows.shape[1], -1), self._homes(rows), np.arange(rows.shape[1])
        while len(open_ := open_[self._slots[places[open_]] >= 0]):
            there = self._slots[places[open_]]
            same = (self._keys[:, there] == rows[:, open_]).all(axis=0)
            numbers[open_[same]], open_ = there[same], open_[~same]
            places[open_] = (places[open_] + 1) % len(self._slots)
        return numbers

    def add(self, columns: Sequence[Integers]) -> tuple[Integers, Integers]:
        """Returns each row's number, and the rows that were given a new one."""
        numbers = self.find(columns)
        absent = (numbers < 0).nonzero()[0]
        rows = np.array(columns, np.int64)[:, absent]
        order = np.lexsort(rows)
        heads = np.ones(len(order), np.bool_)
        heads[1:] = (rows[:, order[1:]] != rows[:, order[:-1]]).any(axis=0)
        firsts = np.sort(order[heads])
        numbers[absent[order]] = self.count + firsts.searchsorted(order[heads])[heads.cumsum() - 1]
        self._keys = np.concatenate([self._keys, rows[:, firsts]], axis=1)
        unplaced, self.count = np.arange(self.count, self.count + len(firsts)), self.count + len(firsts)
        if 2 * self.count > len(self._slots):
            self._slots, unplaced = np.full(2 << self.count.bit_length(), -1), np.arange(self.count)
        places = self._homes(self._keys[:, unplaced])
        while len(unplaced):
            free = self._slots[places] < 0
            self._slots[places[free]] = unplaced[free]
            lost = self._slots[places] != unplaced
            unplaced, places = unplaced[lost], (places[lost] + 1) % len(self._slots)
        return numbers, absent[firsts]

    def _homes(self, rows: Integers) -> Integers:
        mixed = np.zeros(rows.shape[1], np.int64)
        for column in rows:
            mixed = (mixed ^ mixed >> 32 ^ column) * _MIXER
        return (mixed >> 32) % len(self._slots)
