"""Finds the numbers of terms from their ids, in a segment's id index."""

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    integers_of,
    length_of,
    new_integers,
    prefetch,
    release,
)
from cython.cimports.triskel.core.kernels.compiled.blocks import CheckedBytes, load
from cython.cimports.triskel.core.kernels.compiled.packing import Column, Packed, data_of, header_of, value_at

cnp.import_array()

AT_ONCE = cython.declare(cython.const[int64_t], 64)


@cython.final
@cython.cclass
class IdLookup:
    _owner: CheckedBytes
    _ids: uint64_t
    _buckets: Column
    _entries: Column
    _count: int64_t
    _bits: cython.int

    def __init__(self, file: CheckedBytes, ids: uint64_t, buckets: Packed, entries: Packed, bits: cython.int):
        if not (0 < bits < 32 and buckets.owner is file and entries.owner is file):
            raise ValueError("These are not the columns of an id index.")
        self._owner, self._ids, self._bits = file, ids, bits
        self._buckets, self._entries, self._count = buckets.column, entries.column, entries.count

    def find(self, ids):
        asked = as_integers(ids)
        count: int64_t = length_of(asked)
        found = new_integers(count)
        source, target = integers_of(asked), integers_of(found)
        at: int64_t = 0
        state = release(8 * count)
        while at < count:
            self._find(source + at, min(AT_ONCE, count - at), target + at)
            at += AT_ONCE
        acquire(state)
        self._owner.refuse_damage()
        return found

    def find_one(self, term_id: int64_t):
        number: int64_t = 0
        self._find(cython.address(term_id), 1, cython.address(number))
        self._owner.refuse_damage()
        return number

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _find(self, ids: cython.pointer[int64_t], count: int64_t, numbers: cython.pointer[int64_t]) -> cython.void:
        """Takes each step for all ids before the next, so that their cache misses overlap."""
        places, stops, keys = cython.declare(int64_t[64]), cython.declare(int64_t[64]), cython.declare(int64_t[64])
        buckets: Column = self._buckets
        entries: Column = self._entries
        file = entries.file
        at: int64_t
        for at in range(count):
            keys[at] = (ids[at] >> (58 - self._bits)) + (cython.cast(int64_t, 32) << self._bits)
            places[at] = value_at(cython.address(buckets), keys[at] >> 6)
            stops[at] = min(value_at(cython.address(buckets), (keys[at] >> 6) + 1), self._count)
            header: uint64_t = header_of(cython.address(entries), min(places[at], self._count - 1))
            prefetch(file.data + data_of(cython.address(entries), header) + ((places[at] & 127) * (header & 63) >> 3))
        for at in range(count):
            numbers[at] = 0
            while places[at] < stops[at]:
                entry: int64_t = value_at(cython.address(entries), places[at])
                places[at] += 1
                if entry & 63 >= keys[at] & 63:
                    numbers[at] = entry >> 6 if entry & 63 == keys[at] & 63 else 0
                    prefetch(file.data + self._ids + 8 * numbers[at])
                    break
        for at in range(count):
            while numbers[at] and cython.cast(int64_t, load(file, self._ids + 8 * numbers[at])) != ids[at]:
                entry = value_at(cython.address(entries), places[at]) if places[at] < stops[at] else 0
                numbers[at] = entry >> 6 if entry & 63 == keys[at] & 63 else 0
                places[at] += 1
