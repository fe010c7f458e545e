"""Bit-packs columns of unsigned 32-bit integers, and reads and searches them without unpacking the rest."""

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    bytes_of,
    integers_of,
    leading_zeros,
    length_of,
    new_bytes,
    new_integers,
    release,
)
from cython.cimports.triskel.core.kernels.compiled.blocks import CheckedBytes, readable, word_at
from cython.cimports.triskel.core.kernels.compiled.packing import Column, data_of, header_of, value_at, value_in

cnp.import_array()

BLOCK = cython.declare(cython.const[int64_t], 128)
MOST_LOOKUPS = cython.declare(cython.const[int64_t], 256)
TOO_LARGE = cython.declare(cython.const[int64_t], 0x100000000)
STEPS_A_SEARCH = cython.declare(cython.const[int64_t], 40)
STEPS_A_GALLOP = cython.declare(cython.const[int64_t], 16)
"""A binary search, and one that goes on from the last, take as long as reading this many values in turn."""


def pack(values, shift: cython.int = 0, bits: cython.int = 32):
    given = as_integers(values)
    source = integers_of(given)
    count: int64_t = length_of(given)
    blocks: int64_t = (count + BLOCK - 1) // BLOCK
    packed = new_bytes(8 * blocks + 4 * count + 8)
    target = bytes_of(packed)
    mask: uint64_t = (cython.cast(uint64_t, 1) << min(bits, 32)) - 1
    fields = cython.declare(uint32_t[128])
    end: int64_t = 8 * blocks
    block: int64_t
    at: int64_t
    state = release(count)
    for block in range(blocks):
        size: int64_t = min(BLOCK, count - block * BLOCK)
        least: uint32_t = 0xFFFFFFFF
        most: uint32_t = 0
        for at in range(size):
            fields[at] = source[block * BLOCK + at] >> shift & mask
            least, most = min(least, fields[at]), max(most, fields[at])
        width: uint64_t = 64 - leading_zeros(most - least) if most > least else 0
        header: uint64_t = cython.cast(uint64_t, least) << 32 | (end - 8 * blocks) >> 4 << 6 | width
        memcpy(target + 8 * block, cython.address(header), 8)
        word: uint64_t = 0
        filled: uint64_t = 0
        for at in range(size if width else 0):
            word |= cython.cast(uint64_t, fields[at] - least) << filled
            filled += width
            memcpy(target + end, cython.address(word), 8)
            end += filled >> 3
            word >>= filled & 56
            filled &= 7
        end += filled > 0
    acquire(state)
    return packed[:end].copy()


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _unpack(
    column: cython.pointer[Column], start: int64_t, stop: int64_t, target: cython.pointer[int64_t]
) -> cython.void:
    at: int64_t
    while start < stop:
        header: uint64_t = header_of(column, start)
        width: uint64_t = header & 63
        base: int64_t = header >> 32
        mask: uint64_t = (cython.cast(uint64_t, 1) << width) - 1
        size: int64_t = min(BLOCK - (start & 127), stop - start)
        bit: uint64_t = (start & 127) * width
        offset: uint64_t = data_of(column, header)
        if width and readable(column.file, offset + (bit >> 3), offset + ((bit + (size - 1) * width) >> 3)):
            data = column.file.data + offset
            for at in range(size):
                target[at] = base + (word_at(data + (bit >> 3)) >> (bit & 7) & mask)
                bit += width
        else:
            for at in range(size):
                target[at] = base
        start, target = start + size, target + size


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _bound(column: cython.pointer[Column], start: int64_t, stop: int64_t, value: int64_t) -> int64_t:
    """Returns the first row with at least this value. The headers of the inner blocks narrow it to two blocks."""
    block: int64_t = (start >> 7) + 1
    size: int64_t = (stop >> 7) - block
    if size > 0:
        last: int64_t = block + size
        while size:
            half: int64_t = size >> 1
            below: int64_t = cython.cast(int64_t, header_of(column, (block + half) << 7) >> 32) < value
            block += (size - half) & -below
            size = half
        start, stop = max(start, (block - 1) << 7), stop if block == last else block << 7
    size = stop - start
    header: uint64_t = header_of(column, start) if size > 0 else 0
    in_one: cython.bint = start >> 7 == (stop - 1) >> 7
    while size > 0:
        half = size >> 1
        below = (value_in(column, header, start + half) if in_one else value_at(column, start + half)) < value
        start += (size - half) & -below
        size = half
    return start


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _gallop(column: cython.pointer[Column], start: int64_t, stop: int64_t, value: int64_t) -> int64_t:
    """Like `_bound`, for a row that is probably near the start. It skips ever more blocks by their headers."""
    step: int64_t = 1
    while True:
        ahead: int64_t = ((start >> 7) + step) << 7
        if ahead + BLOCK > stop:
            return _bound(column, start, stop, value)
        if cython.cast(int64_t, header_of(column, ahead) >> 32) >= value:
            return _bound(column, start, ahead, value)
        start, step = ahead, 2 * step


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _count(column: cython.pointer[Column], start: int64_t, stop: int64_t, value: int64_t) -> int64_t:
    """Counts the rows from `start` on that have this value. Runs are mostly short, so the first few are just read."""
    row: int64_t = start
    while row < stop and value_at(column, row) == value:
        row += 1
        if row - start == 4:
            return _gallop(column, row, stop, value + 1) - start
    return row - start


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bounds_in_lockstep(
    column: cython.pointer[Column],
    start: int64_t,
    stop: int64_t,
    values: cython.pointer[int64_t],
    count: int64_t,
    rows: cython.pointer[int64_t],
) -> cython.void:
    """Like `_bound` for each value. Many searches take each step together, so that none waits for its last read."""
    own: Column = column[0]
    first: int64_t = 0
    at: int64_t
    while first < count:
        last: int64_t = min(first + 32, count)
        size: int64_t = stop - start
        for at in range(first, last):
            rows[at] = start
        while size > 1:
            half: int64_t = size >> 1
            for at in range(first, last):
                rows[at] += half & -cython.cast(
                    int64_t, value_at(cython.address(own), rows[at] + half - 1) < values[at]
                )
            size -= half
        for at in range(first, last):
            rows[at] += value_at(cython.address(own), rows[at]) < values[at]
        first = last


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _search_by_table(
    column: cython.pointer[Column],
    start: int64_t,
    stop: int64_t,
    least: int64_t,
    span: uint64_t,
    values: cython.pointer[int64_t],
    count: int64_t,
    starts: cython.pointer[int64_t],
    counts: cython.pointer[int64_t],
) -> cython.bint:
    """Reads the rows once, into a table of where each of `span` values ends. False if there is no memory for it."""
    ends = cython.cast(cython.pointer[uint32_t], calloc(span + 2, 4))
    if ends == cython.NULL:
        return False
    block = cython.declare(int64_t[128])
    row: int64_t = start
    at: int64_t
    while row < stop:
        size: int64_t = min(BLOCK - (row & 127), stop - row)
        _unpack(column, row, row + size, block)
        for at in range(size):
            ends[min(cython.cast(uint64_t, block[at] - least), span) + 1] = row + at + 1 - start
        row += size
    end: uint32_t = 0
    for at in range(1, cython.cast(int64_t, span) + 1):
        end = max(end, ends[at])
        ends[at] = end
    ends[span + 1] = end
    for at in range(count):
        place: uint64_t = min(cython.cast(uint64_t, values[at]) - least, span)
        found: int64_t = ends[place + 1] - ends[place]
        starts[at], counts[at] = (start + ends[place]) & -cython.cast(int64_t, found > 0), found
    free(ends)
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _search(
    column: cython.pointer[Column],
    start: int64_t,
    stop: int64_t,
    values: cython.pointer[int64_t],
    count: int64_t,
    starts: cython.pointer[int64_t],
    counts: cython.pointer[int64_t],
) -> cython.void:
    least: int64_t = 0
    most: int64_t = TOO_LARGE
    at: int64_t
    falls: int64_t = count
    if count > 8 and start < stop:
        least, most, falls = values[0], values[0], 0
        for at in range(1, count):
            least, most = min(least, values[at]), max(most, values[at])
            falls += values[at] < values[at - 1]
        start = _bound(column, start, stop, least)
        stop = _bound(column, start, stop, min(most, TOO_LARGE) + 1)
        if start < stop:
            least, most = value_at(column, start), value_at(column, stop - 1)
            if (
                least <= most
                and stop - start + (most - least) // 2 < (STEPS_A_SEARCH if falls else STEPS_A_GALLOP) * count
                and _search_by_table(column, start, stop, least, most - least + 1, values, count, starts, counts)
            ):
                return
    if falls and count > 8 and start < stop:
        _bounds_in_lockstep(column, start, stop, values, count, starts)
    row: int64_t = start
    for at in range(count):
        value: int64_t = values[at]
        if at and value == values[at - 1]:
            starts[at], counts[at] = starts[at - 1], counts[at - 1]
        elif least <= value <= most:
            if count <= 8 or start == stop:
                row = _bound(column, start, stop, value)
            else:
                row = starts[at] if falls else _gallop(column, row, stop, value)
            counts[at] = _count(column, row, stop, value)
            starts[at] = row if counts[at] else 0
        else:
            starts[at] = counts[at] = 0


@cython.final
@cython.cclass
class Packed:
    def __init__(self, file: CheckedBytes, start: int64_t, count: int64_t):
        self.owner, self.count = file, count
        self.column = Column(cython.address(file.file), start, start + 8 * ((count + BLOCK - 1) // BLOCK))

    def take(self, rows):
        asked = as_integers(rows)
        count: int64_t = length_of(asked)
        found = new_integers(count)
        source, target = integers_of(asked), integers_of(found)
        column: Column = self.column
        size: uint64_t = self.count
        block: uint64_t = size
        header: uint64_t = 0
        at: int64_t = 0
        state = release(count)
        while at < count and cython.cast(uint64_t, source[at]) < size:
            row: uint64_t = source[at]
            if row >> 7 != block:
                block, header = row >> 7, header_of(cython.address(column), row)
            target[at] = value_in(cython.address(column), header, row)
            at += 1
        acquire(state)
        self.owner.refuse_damage()
        if at < count:
            raise IndexError("A row is outside the column.")
        return found

    def slice(self, start: int64_t, stop: int64_t):
        self.check_range(start, stop)
        found = new_integers(stop - start)
        state = release(stop - start)
        _unpack(cython.address(self.column), start, stop, integers_of(found))
        acquire(state)
        self.owner.refuse_damage()
        return found

    def between(self, start: int64_t, stop: int64_t, low: int64_t, high: int64_t):
        self.check_range(start, stop)
        start = _bound(cython.address(self.column), start, stop, low)
        stop = _bound(cython.address(self.column), start, stop, high)
        self.owner.refuse_damage()
        return start, stop

    def search(self, start: int64_t, stop: int64_t, values):
        self.check_range(start, stop)
        asked = as_integers(values)
        count: int64_t = length_of(asked)
        starts, counts = new_integers(count), new_integers(count)
        state = release(8 * count)
        _search(
            cython.address(self.column),
            start,
            stop,
            integers_of(asked),
            count,
            integers_of(starts),
            integers_of(counts),
        )
        acquire(state)
        self.owner.refuse_damage()
        return starts, counts

    def narrow(self, starts, counts, values):
        given_starts, given_counts, asked = as_integers(starts), as_integers(counts), as_integers(values)
        count: int64_t = length_of(asked)
        if not length_of(given_starts) == length_of(given_counts) == count:
            raise ValueError("The arrays differ in length.")
        new_starts, new_counts = new_integers(count), new_integers(count)
        firsts, sizes, source = integers_of(given_starts), integers_of(given_counts), integers_of(asked)
        found, lengths = integers_of(new_starts), integers_of(new_counts)
        column: Column = self.column
        at: int64_t = 0
        state = release(4 * count)
        while at < count:
            start: int64_t = firsts[at]
            stop: int64_t = start + sizes[at]
            same: int64_t = 1
            # Many values often share one long range, and are then searched for together.
            while sizes[at] > BLOCK and at + same < count and firsts[at + same] == start:
                if sizes[at + same] != sizes[at]:
                    break
                same += 1
            if same > 1:
                _search(cython.address(column), start, stop, source + at, same, found + at, lengths + at)
            else:
                if sizes[at] > 1:
                    start = _bound(cython.address(column), start, stop, source[at])
                lengths[at] = _count(cython.address(column), start, stop, source[at])
                found[at] = start if lengths[at] else 0
            at += same
        acquire(state)
        self.owner.refuse_damage()
        return new_starts, new_counts

    def runs(self, start: int64_t, stop: int64_t):
        self.check_range(start, stop)
        found, lengths = new_integers(stop - start + 1), new_integers(stop - start + 1)
        values, ends = integers_of(found), integers_of(lengths)
        block = cython.declare(int64_t[128])
        count: int64_t = 0
        last: int64_t = -1
        row: int64_t = start
        at: int64_t
        state = release(stop - start)
        while row < stop:
            size: int64_t = min(BLOCK - (row & 127), stop - row)
            read: int64_t = size if header_of(cython.address(self.column), row) & 63 else 1
            _unpack(cython.address(self.column), row, row + read, block)
            for at in range(read):
                values[count], ends[count] = block[at], row + at
                count += block[at] != last
                last = block[at]
            row += size
        ends[count] = stop
        for at in range(count):
            ends[at] = ends[at + 1] - ends[at]
        acquire(state)
        self.owner.refuse_damage()
        return found[:count], lengths[:count]

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def check_range(self, start: int64_t, stop: int64_t) -> cython.int:
        if not 0 <= start <= stop <= self.count:
            raise IndexError("A row is outside the column.")
        return 0


def find_rows(columns: list, keys: list, count: int64_t, most: int64_t):
    depth: int64_t = len(keys)
    if not (0 <= count <= MOST_LOOKUPS and depth <= len(columns)):
        raise ValueError("These are too many lookups or keys.")
    starts, stops = cython.declare(int64_t[256]), cython.declare(int64_t[256])
    column: Packed = columns[0]
    size: int64_t = column.count
    at: int64_t
    place: int64_t
    for at in range(count):
        starts[at], stops[at] = 0, size
    for place in range(depth):
        column, key = columns[place], keys[place]
        values: cython.pointer[int64_t] = cython.NULL
        value: int64_t = 0
        if isinstance(key, int):
            value = key
        else:
            given = as_integers(key)
            if length_of(given) != count:
                raise ValueError("The arrays differ in length.")
            values = integers_of(given)
        column.check_range(0, size)
        for at in range(count):
            value = value if values == cython.NULL else values[at]
            start: int64_t = _bound(cython.address(column.column), starts[at], stops[at], value)
            starts[at], stops[at] = start, start + _count(cython.address(column.column), start, stops[at], value)
        column.owner.refuse_damage()
    total: int64_t = 0
    for at in range(count):
        total += stops[at] - starts[at]
    if total > most:
        return None
    found_lookups, found_rows = new_integers(total), new_integers(total)
    lookups, rows = integers_of(found_lookups), integers_of(found_rows)
    for at in range(count):
        for place in range(starts[at], stops[at]):
            lookups[0], rows[0] = at, place
            lookups, rows = lookups + 1, rows + 1
    return found_lookups, found_rows
