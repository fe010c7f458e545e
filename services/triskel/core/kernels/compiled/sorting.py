"""Sorts strings by their bytes."""

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_bytes,
    as_integers,
    bytes_of,
    integers_of,
    leading_zeros,
    length_of,
    new_integers,
    prefetch,
    release,
    swap_bytes,
)
from cython.cimports.triskel.core.kernels.compiled.sorting import word_of

cnp.import_array()

Item = cython.struct(key=uint64_t, row=int64_t)


@cython.cfunc
@cython.exceptval(-1, check=False)
def check_strings(data: cnp.ndarray, starts: cnp.ndarray, stops: cnp.ndarray) -> int64_t:
    """Returns the number of strings, once it is sure that all lie within the data."""
    begins, ends = integers_of(starts), integers_of(stops)
    at: int64_t
    if length_of(starts) != length_of(stops):
        raise ValueError("The arrays differ in length.")
    for at in range(length_of(starts)):
        if not 0 <= begins[at] <= ends[at] <= length_of(data):
            raise IndexError("A string is outside the data.")
    return length_of(starts)


def sort_strings(data, starts, stops):
    """Sorts by 7 bytes at a time, and goes on to the next 7 only within the runs that are still equal."""
    content, given_starts, given_stops = as_bytes(data), as_integers(starts), as_integers(stops)
    count: int64_t = check_strings(content, given_starts, given_stops)
    found, room, waiting = new_integers(count), np.empty(4 * count, np.int64), new_integers(3 * (count // 2 + 1))
    items = cython.cast(cython.pointer[Item], integers_of(room))
    text, begins, ends = bytes_of(content), integers_of(given_starts), integers_of(given_stops)
    order, stack = integers_of(found), integers_of(waiting)
    limit: int64_t = length_of(content)
    top: int64_t = 3
    at: int64_t
    state = release(16 * count)
    for at in range(count):
        items[at].row = at
    stack[0], stack[1], stack[2] = 0, count, 0
    while top:
        top -= 3
        first: int64_t = stack[top]
        stop: int64_t = stack[top + 1]
        depth: int64_t = stack[top + 2]
        for at in range(first, stop):
            if at + 8 < stop:
                prefetch(text + begins[items[at + 8].row] + depth)
            items[at].key = _key(text, begins[items[at].row] + depth, ends[items[at].row], limit)
        _sort(items + first, items + count, stop - first)
        for at in range(first + 1, stop + 1):
            if at == stop or items[at].key != items[first].key:
                if at - first > 1 and items[first].key & 255 == 8:
                    stack[top], stack[top + 1], stack[top + 2] = first, at, depth + 7
                    top += 3
                first = at
    for at in range(count):
        order[at] = items[at].row
    acquire(state)
    return found


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _key(text: cython.pointer[uint8_t], at: int64_t, end: int64_t, limit: int64_t) -> uint64_t:
    """Up to 7 bytes, most significant first, and in the last byte how many are left, up to 8."""
    left: uint64_t = min(end - at, 8)
    kept: uint64_t = (cython.cast(uint64_t, 1) << 8 * (left - (left >> 3))) - 1
    return swap_bytes(word_of(text, at, limit) & kept) | left


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _sort(items: cython.pointer[Item], spare: cython.pointer[Item], count: int64_t) -> cython.void:
    """A stable radix sort, from the first 8 bits in which the keys differ."""
    at: int64_t
    if count <= 32:
        for at in range(1, count):
            item: Item = items[at]
            place: int64_t = at
            while place and items[place - 1].key > item.key:
                items[place] = items[place - 1]
                place -= 1
            items[place] = item
        return
    differing: uint64_t = 0
    for at in range(count):
        differing |= items[at].key ^ items[0].key
    if not differing:
        return
    shift: cython.int = max(56 - leading_zeros(differing), 0)
    ends = cython.declare(int64_t[257])
    memset(ends, 0, cython.sizeof(ends))
    for at in range(count):
        ends[(items[at].key >> shift & 255) + 1] += 1
    for at in range(256):
        ends[at + 1] += ends[at]
    for at in range(count):
        spare[ends[items[at].key >> shift & 255]] = items[at]
        ends[items[at].key >> shift & 255] += 1
    memcpy(items, spare, count * cython.sizeof(Item))
    place = 0
    for at in range(256):
        if ends[at] - place > 1:
            _sort(items + place, spare, ends[at] - place)
        place = ends[at]
