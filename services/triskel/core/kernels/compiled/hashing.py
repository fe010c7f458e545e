"""A hash table that numbers rows of integers."""

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    integers_of,
    leading_zeros,
    length_of,
    new_integers,
    prefetch,
    release,
)

cnp.import_array()

MIXER = cython.declare(cython.const[uint64_t], 0x5851F42D4C957F2D)
AT_ONCE = cython.declare(cython.const[int64_t], 64)
LOW_HALF = cython.declare(cython.const[uint64_t], 0xFFFFFFFF)


@cython.final
@cython.cclass
class KeyTable:
    """Open addressing. A slot has the top half of a row's hash above its number plus one, or is 0."""

    count = cython.declare(int64_t, visibility="readonly")
    _width: int64_t
    _low: uint64_t
    _span: uint64_t
    _hashed: int64_t
    _bits: cython.int
    _direct: cnp.ndarray
    _slots: cnp.ndarray
    _keys: cnp.ndarray

    def __init__(self, width: int64_t, low: int64_t = 0, span: int64_t = 0):
        if width < 1 or span < 0:
            raise ValueError("A key has at least one column.")
        self._width, self._low, self._span, self._bits = width, low, span if width == 1 else 0, 6
        self._direct = np.zeros(self._span, np.uint32)
        self._slots, self._keys = np.zeros(1 << self._bits, np.int64), new_integers(0)

    @property
    def nbytes(self):
        return 4 * self._span + 8 * (length_of(self._slots) + length_of(self._keys))

    def keys(self):
        return list(self._keys[: self.count * self._width].reshape(-1, self._width).T.copy())

    def find(self, columns):
        arrays, addresses = self._columns(columns)
        size: int64_t = length_of(arrays[0])
        numbers = new_integers(size)
        state = release(2 * size)
        self._look_up(integers_of(addresses), 0, size, integers_of(numbers), cython.NULL)
        acquire(state)
        return numbers

    def add(self, columns):
        arrays, addresses = self._columns(columns)
        size: int64_t = length_of(arrays[0])
        before: int64_t = self.count
        if before + size >= 0xFFFFFFFF:
            raise MemoryError("A hash table has too many rows.")
        numbers, firsts = new_integers(size), new_integers(size)
        if (needed := (before + size) * self._width) > length_of(self._keys):
            keys = new_integers(max(needed, length_of(self._keys) * 3 // 2))
            keys[: before * self._width] = self._keys[: before * self._width]
            self._keys = keys
        row: int64_t = 0
        while row < size:
            if 2 * (self._hashed + min(AT_ONCE, size - row)) > length_of(self._slots):
                # If the rows so far were mostly new, so will the rest be.
                self._grow(self._hashed + (size - row) * (row > 4096 and 2 * (self.count - before) > row))
            state = release(2 * (size - row) if self._bits > 12 or self._span else 0)
            row = self._look_up(integers_of(addresses), row, size, integers_of(numbers), integers_of(firsts) - before)
            acquire(state)
        return numbers, firsts[: self.count - before]

    @cython.cfunc
    def _columns(self, columns) -> tuple:
        arrays = [as_integers(column) for column in columns]
        addresses = new_integers(self._width)
        at: int64_t
        if len(arrays) != self._width:
            raise ValueError("The rows have another number of columns than the table.")
        for at in range(self._width):
            if length_of(arrays[at]) != length_of(arrays[0]):
                raise ValueError("The arrays differ in length.")
            integers_of(addresses)[at] = cython.cast(cython.size_t, integers_of(arrays[at]))
        return arrays, addresses

    @cython.cfunc
    def _grow(self, expected: int64_t):
        old = self._slots
        bits: cython.int = min(
            max(self._bits + (3 if self._bits < 16 else 1), 65 - leading_zeros(expected + AT_ONCE)), 32
        )
        self._slots, self._bits = np.zeros(cython.cast(int64_t, 1) << bits, np.int64), bits
        source, target = integers_of(old), integers_of(self._slots)
        mask: uint64_t = length_of(self._slots) - 1
        at: int64_t
        state = release(length_of(old) >> 2)
        for at in range(length_of(old)):
            if source[at]:
                place: uint64_t = cython.cast(uint64_t, source[at]) >> (64 - bits)
                while target[place]:
                    place = (place + 1) & mask
                target[place] = source[at]
        acquire(state)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _look_up(
        self,
        addresses: cython.pointer[int64_t],
        row: int64_t,
        size: int64_t,
        numbers: cython.pointer[int64_t],
        firsts: cython.pointer[int64_t],
    ) -> int64_t:
        """Numbers the rows from `row` on, and adds new ones if given `firsts`. Stops if the table gets half full."""
        columns = cython.cast(cython.pointer[cython.pointer[int64_t]], addresses)
        slots = cython.cast(cython.pointer[uint64_t], self._slots.data)
        direct = cython.cast(cython.pointer[uint32_t], self._direct.data)
        keys = cython.cast(cython.pointer[int64_t], self._keys.data)
        hashes = cython.declare(uint64_t[64])
        width: int64_t = self._width
        low: uint64_t = self._low
        span: uint64_t = self._span
        count: int64_t = self.count
        shift: cython.int = 64 - self._bits
        mask: uint64_t = (cython.cast(uint64_t, 1) << self._bits) - 1
        at: int64_t
        column: int64_t
        while row < size:
            while row < size and cython.cast(uint64_t, columns[0][row]) - low < span:
                place: uint64_t = cython.cast(uint64_t, columns[0][row]) - low
                number: int64_t = direct[place]
                if firsts != cython.NULL:
                    keys[count], firsts[count] = columns[0][row], row
                    count += number == 0
                    number = number or count
                    direct[place] = number
                numbers[row] = number - 1
                row += 1
            some: int64_t = min(1 if span else AT_ONCE, size - row)
            if firsts != cython.NULL and 2 * cython.cast(uint64_t, self._hashed + some) > mask + 1:
                break
            for at in range(some):
                mixed: uint64_t = 0
                for column in range(width):
                    mixed = (mixed ^ mixed >> 32 ^ columns[column][row + at]) * MIXER
                hashes[at] = (mixed ^ mixed >> 29) * MIXER & ~LOW_HALF
                prefetch(slots + (hashes[at] >> shift))
            for at in range(some):
                place, number = hashes[at] >> shift, -1
                while slots[place]:
                    if slots[place] & ~LOW_HALF == hashes[at]:
                        number, column = (slots[place] & LOW_HALF) - 1, 0
                        while column < width and keys[number * width + column] == columns[column][row]:
                            column += 1
                        if column == width:
                            break
                    place, number = (place + 1) & mask, -1
                if number < 0 and firsts != cython.NULL:
                    for column in range(width):
                        keys[count * width + column] = columns[column][row]
                    number, firsts[count], slots[place] = count, row, hashes[at] | (count + 1)
                    count += 1
                    self._hashed += 1
                numbers[row] = number
                row += 1
        if firsts != cython.NULL:
            self.count = count
        return row
