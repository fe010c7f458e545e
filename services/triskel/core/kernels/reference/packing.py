"""Bit-packs columns of unsigned 32-bit integers, and reads and searches them without unpacking the rest.

A block of 128 values stores each as its difference from the block's least, in as few bits as the greatest needs. The
column begins with a word for each block: from the top, its least value (32 bits), where its bits begin in units of 16
bytes (26 bits), and their width (6 bits). So any one value takes two reads.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triskel.core.kernels.reference import Bytes, Integers
from triskel.core.kernels.reference.blocks import WORD_BYTES, CheckedBytes
from triskel.core.kernels.reference.ranges import expand

BLOCK = 128
_UNIT_BYTES = BLOCK // 8
_FAN_OUT = 256


def pack(values: NDArray[Any], shift: int = 0, bits: int = 32) -> Bytes:
    """Packs the field of each value that has `bits` bits and begins at bit `shift`."""
    if not (count := len(values)):
        return np.empty(0, np.uint8)
    fields = (values.astype(np.int64) >> shift) & ((1 << bits) - 1)
    blocks = np.append(fields, np.full(-count % BLOCK, fields[count - 1 - (count - 1) % BLOCK :].min()))
    blocks = blocks.reshape(-1, BLOCK)
    bases = blocks.min(axis=1)
    blocks -= bases[:, None]
    widths = np.frexp(blocks.max(axis=1))[1].astype(np.int64)
    places = widths.cumsum() - widths
    units = np.zeros((int(widths.sum()), _UNIT_BYTES), np.uint8)
    for width in set(widths.tolist()) - {0}:
        chosen = (widths == width).nonzero()[0]
        digits = np.unpackbits(blocks[chosen].astype("<u4").view(np.uint8).reshape(-1, 4), 1, width, "little")
        rows = (places[chosen, None] + np.arange(width)).ravel()
        units[rows] = np.packbits(digits.ravel(), bitorder="little").reshape(-1, _UNIT_BYTES)
    unused = (-count % BLOCK) * int(widths[-1]) // 8
    headers = (bases << 32 | places << 6 | widths).astype("<i8")
    return np.concatenate([headers.view(np.uint8), units.ravel()[: units.size - unused]])


class Searchable(ABC):
    """A column of integers. The searches need its values to ascend within the rows that they are given."""

    count: int

    @abstractmethod
    def take(self, rows: Integers) -> Integers: ...

    def slice(self, start: int, stop: int) -> Integers:
        return self.take(np.arange(start, stop))

    def between(self, start: int, stop: int, low: int, high: int) -> tuple[int, int]:
        """Narrows a range of rows to those with `low <= value < high`."""
        start = self._bound(start, stop, low)
        return start, self._bound(start, stop, high)

    def search(self, start: int, stop: int, values: Integers) -> tuple[Integers, Integers]:
        """Returns, for each value, the first of its rows within one range, and their number.

        Where that is 0, the first row is 0 too.
        """
        if stop - start > 32 * len(values) + 4096:
            return self.narrow(np.full(len(values), start), np.full(len(values), stop - start), values)
        column = self.slice(start, stop)
        starts = column.searchsorted(values)
        counts = column.searchsorted(values, "right") - starts
        return (starts + start) * (counts > 0), counts

    def narrow(self, starts: Integers, counts: Integers, values: Integers) -> tuple[Integers, Integers]:
        """Like `search`, but each value has a range of its own."""
        values, stops = np.clip(values, -1, 1 << 32), starts + counts
        firsts = self._bounds(starts, stops, values)
        counts = self._bounds(firsts, stops, values + 1) - firsts
        return firsts * (counts > 0), counts

    def runs(self, start: int, stop: int) -> tuple[Integers, Integers]:
        """Returns the value and the length of each run of equal values. They need not ascend."""
        column = self.slice(start, stop)
        firsts = np.diff(column, prepend=-1).nonzero()[0]
        return column[firsts], np.diff(firsts, append=len(column))

    def _bound(self, start: int, stop: int, value: int) -> int:
        while start < stop:
            step = (stop - start - 1) // _FAN_OUT + 1
            below = int(np.count_nonzero(self.take(np.arange(start, stop, step)) < value))
            if not below:
                break
            start, stop = start + (below - 1) * step + 1, min(start + below * step, stop)
        return start

    def _bounds(self, starts: Integers, stops: Integers, values: Integers) -> Integers:
        starts, stops = starts.copy(), stops.copy()
        while len(open_ := (starts < stops).nonzero()[0]):
            middle = (starts[open_] + stops[open_]) >> 1
            below = self.take(middle) < values[open_]
            starts[open_[below]] = middle[below] + 1
            stops[open_[~below]] = middle[~below]
        return starts


class Packed(Searchable):
    """The column of `count` values that `pack` made, at byte `start` of a file."""

    def __init__(self, file: CheckedBytes, start: int, count: int) -> None:
        self.count = count
        self._file = file
        self._headers = start
        self._data = start + WORD_BYTES * -(-count // BLOCK)

    def take(self, rows: Integers) -> Integers:
        rows = np.asarray(rows, np.int64)
        if len(rows) and rows.view(np.uint64).max() >= self.count:
            raise IndexError("A row is outside the column.")
        headers = self._file.words(self._headers, rows >> 7)
        widths = headers & 63
        bits = (rows & (BLOCK - 1)) * widths
        words = self._file.load(self._data + (headers >> 6 & 0x3FFFFFF) * _UNIT_BYTES + (bits >> 3))
        values: Integers = (headers >> 32 & 0xFFFFFFFF) + (words >> (bits & 7) & (1 << widths) - 1)
        return values


def find_rows(
    columns: Sequence[Searchable], keys: Sequence[int | Integers], count: int, most: int
) -> tuple[Integers, Integers] | None:
    """Makes up to 256 lookups in rows that are sorted by these columns. A key has a value for all, or one for each.

    Returns the lookup and the row of each match, or None if there are more than `most`.
    """
    starts, counts = np.zeros(count, np.int64), np.full(count, columns[0].count)
    for column, key in zip(columns, keys, strict=False):
        starts, counts = column.narrow(starts, counts, np.full(count, key))
    return None if counts.sum() > most else expand(starts, counts, 0, 0, most)[:2]
