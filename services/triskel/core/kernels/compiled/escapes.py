"""Replaces the escapes in the bodies of canonical literals by the characters that they stand for."""

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t
from cython.cimports.libc.string import memchr, memcpy
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_bytes,
    as_integers,
    bytes_of,
    integers_of,
    length_of,
    new_bytes,
    new_integers,
    release,
)
from cython.cimports.triskel.core.kernels.compiled.sorting import check_strings

cnp.import_array()

BACKSLASH = cython.declare(cython.const[cython.int], 92)


def unescape(offsets, data):
    content, given = as_bytes(data), as_integers(offsets)
    if length_of(given) < 2:
        return offsets, data
    count: int64_t = check_strings(content, given[: length_of(given) - 1], given[1:])
    text, bounds = bytes_of(content), integers_of(given)
    state = release((bounds[count] - bounds[0]) >> 6)
    slash: int64_t = _next_slash(text, bounds[0], bounds[count])
    acquire(state)
    if slash == bounds[count]:
        return offsets, data
    plain, found = new_bytes(bounds[count] - bounds[0]), new_integers(count + 1)
    target, ends = bytes_of(plain), integers_of(found)
    at: int64_t = bounds[0]
    size: int64_t = 0
    row: int64_t = 0
    state = release(count + ((bounds[count] - at) >> 6))
    while True:
        while row <= count and bounds[row] <= slash:
            ends[row] = size + bounds[row] - at
            row += 1
        memcpy(target + size, text + at, slash - at)
        size += slash - at
        if row > count:
            break
        at = min(slash + (6 if slash + 1 < bounds[row] and text[slash + 1] == ord("u") else 2), bounds[row])
        target[size] = _digit(text[at - 2]) << 4 | _digit(text[at - 1]) if at - slash > 2 else _meaning(text[at - 1])
        size, slash = size + 1, _next_slash(text, at, bounds[count])
    acquire(state)
    return found, plain[:size]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _next_slash(text: cython.pointer[uint8_t], start: int64_t, stop: int64_t) -> int64_t:
    found = cython.cast(cython.pointer[uint8_t], memchr(text + start, BACKSLASH, stop - start))
    return stop if found == cython.NULL else found - text


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _digit(letter: uint8_t) -> uint8_t:
    return (letter & 15) + 9 * (letter >> 6)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _meaning(letter: uint8_t) -> uint8_t:
    letters: cython.p_char = b"btn?fr"
    at: cython.int
    for at in range(6):
        if letters[at] == letter:
            return 8 + at
    return letter
