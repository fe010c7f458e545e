"""Compresses sorted strings so that each can be read on its own."""

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy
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
from cython.cimports.triskel.core.kernels.compiled.blocks import CheckedBytes, readable, word_at
from cython.cimports.triskel.core.kernels.compiled.packing import Column, Packed, value_at
from cython.cimports.triskel.core.kernels.compiled.sorting import check_strings, word_of

cnp.import_array()

ESCAPE = cython.declare(cython.const[int64_t], 255)
MOST_SHARED = cython.declare(cython.const[int64_t], 255)
SLACK = cython.declare(cython.const[int64_t], 32)
"""Copies go by whole words, and may write this far past their end."""


def shared_prefixes(data, starts, stops):
    content, given_starts, given_stops = as_bytes(data), as_integers(starts), as_integers(stops)
    count: int64_t = check_strings(content, given_starts, given_stops)
    found = new_integers(count)
    text, begins, ends, shared = (
        bytes_of(content),
        integers_of(given_starts),
        integers_of(given_stops),
        integers_of(found),
    )
    at: int64_t
    state = release(count)
    for at in range(count):
        head: int64_t = at & ~15
        most: int64_t = min(ends[at] - begins[at], ends[head] - begins[head], MOST_SHARED) if at != head else 0
        size: int64_t = 0
        while size + 8 <= most and word_at(text + begins[at] + size) == word_at(text + begins[head] + size):
            size += 8
        while size < most and text[begins[at] + size] == text[begins[head] + size]:
            size += 1
        shared[at] = size
    acquire(state)
    return found


def encode_text(data, starts, stops, symbols):
    content, given_starts, given_stops = as_bytes(data), as_integers(starts), as_integers(stops)
    count: int64_t = check_strings(content, given_starts, given_stops)
    text, begins, ends = bytes_of(content), integers_of(given_starts), integers_of(given_stops)
    total: int64_t = 0
    at: int64_t
    for at in range(count):
        total += ends[at] - begins[at]
    # The symbols that begin alike form a chain, longest first. It starts in `firsts`, by a hash of two bytes.
    words, lengths, following = (
        cython.declare(uint64_t[256]),
        cython.declare(uint8_t[256]),
        cython.declare(uint8_t[256]),
    )
    singles, firsts = cython.declare(uint8_t[256]), cython.declare(uint8_t[4096])
    for at in range(4096):
        firsts[at] = singles[at & 255] = ESCAPE
    _tabulate(symbols, words, lengths)
    code: int64_t
    for at in range(1, 9):
        for code in range(ESCAPE):
            if lengths[code] == at == 1:
                singles[words[code]] = code
            elif lengths[code] == at:
                following[code], firsts[_slot(words[code])] = firsts[_slot(words[code])], code
    coded, found = new_bytes(2 * total + 1), new_integers(count + 1)
    target, offsets = bytes_of(coded), integers_of(found)
    limit: int64_t = length_of(content)
    size: int64_t = 0
    state = release(total)
    for at in range(count):
        offsets[at] = size
        place: int64_t = begins[at]
        while place < ends[at]:
            word: uint64_t = word_of(text, place, limit)
            code = firsts[_slot(word)]
            while code != ESCAPE and (
                (word ^ words[code]) << (64 - 8 * lengths[code]) or place + lengths[code] > ends[at]
            ):
                code = following[code]
            if code == ESCAPE:
                code = singles[word & 255]
            target[size], target[size + 1] = code, word & 255
            size += 1 + (code == ESCAPE)
            place += max(lengths[code], 1)
    offsets[count] = size
    acquire(state)
    return coded[:size].copy(), found


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _slot(word: uint64_t) -> uint64_t:
    return (word & 0xFFFF) * 40503 >> 4 & 4095


@cython.cfunc
def _tabulate(symbols, words: cython.pointer[uint64_t], lengths: cython.pointer[uint8_t]):
    code: cython.int
    for code in range(256):
        words[code] = lengths[code] = 0
    if len(symbols) > ESCAPE:
        raise ValueError("There are too many symbols.")
    symbol: bytes
    for code, symbol in enumerate(symbols):
        if not 0 < len(symbol) <= 8:
            raise ValueError("A symbol has 1 to 8 bytes.")
        lengths[code] = len(symbol)
        memcpy(words + code, cython.cast(cython.p_char, symbol), len(symbol))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _copy(target: cython.pointer[uint8_t], source: cython.pointer[uint8_t], size: int64_t) -> cython.pointer[uint8_t]:
    """Copies in steps of 32 bytes, so both sides need that much slack."""
    at: int64_t = 32
    memcpy(target, source, 32)
    while at < size:
        memcpy(target + at, source + at, 32)
        at += 32
    return target + size


@cython.final
@cython.cclass
class TextReader:
    _owner: CheckedBytes
    _start: uint64_t
    _count: uint64_t
    _offsets: Column
    _shared: Column
    _lengths: Column
    _forms: Column
    _words: uint64_t[512]
    _sizes: uint8_t[512]
    _split: int64_t
    _held: tuple
    _affixes: cython.pointer[uint8_t]
    _bounds: cython.pointer[int64_t]
    _last_form: int64_t

    def __init__(self, file: CheckedBytes, start: uint64_t, columns, symbols, split: int64_t, affixes):
        offsets: Packed
        shared: Packed
        lengths: Packed
        forms: Packed
        offsets, shared, lengths, forms = columns
        if not (offsets.owner is shared.owner is lengths.owner is forms.owner is file and len(affixes) >= 2):
            raise ValueError("These are not the columns of a dictionary.")
        self._owner, self._start, self._count = file, start, lengths.count
        self._offsets, self._shared, self._lengths, self._forms = (
            offsets.column,
            shared.column,
            lengths.column,
            forms.column,
        )
        _tabulate(symbols[0], self._words, self._sizes)
        _tabulate(symbols[1], cython.address(self._words[256]), cython.address(self._sizes[256]))
        self._split = split
        joined, bounds = np.frombuffer(b"".join(affixes) + bytes(SLACK), np.uint8), new_integers(len(affixes) + 1)
        self._held, self._affixes, self._bounds = (joined, bounds), bytes_of(joined), integers_of(bounds)
        self._last_form, self._bounds[0] = len(affixes) // 2 - 1, 0
        at: int64_t
        for at in range(len(affixes)):
            self._bounds[at + 1] = self._bounds[at] + len(affixes[at])

    def sizes(self, numbers, whole: cython.bint):
        asked = as_integers(numbers)
        count: int64_t = length_of(asked)
        found = new_integers(count + 1)
        source, offsets = integers_of(asked), integers_of(found)
        at: int64_t = 0
        offsets[0] = 0
        state = release(count)
        while at < count and cython.cast(uint64_t, source[at]) < self._count:
            offsets[at + 1] = offsets[at] + value_at(cython.address(self._lengths), source[at])
            if whole:
                bounds = self._bounds_of(source[at])
                offsets[at + 1] += bounds[2] - bounds[0]
            at += 1
        acquire(state)
        self._owner.refuse_damage()
        if at < count:
            raise IndexError("A row is outside the column.")
        return found

    def read(self, numbers, whole: cython.bint, most: int64_t = 1 << 62):
        asked = as_integers(numbers)
        found = self.sizes(asked, whole)
        count: int64_t = length_of(asked)
        source, offsets = integers_of(asked), integers_of(found)
        if offsets[count] > most:
            return found, None
        text = new_bytes(offsets[count] + SLACK)
        target = bytes_of(text)
        head = cython.declare(uint8_t[320])
        head_number: int64_t = -1
        head_size: int64_t = 0
        at: int64_t
        state = release(4 * count + (offsets[count] >> 4))
        for at in range(count):
            number: int64_t = source[at]
            place, end = target + offsets[at], target + offsets[at + 1]
            bounds = self._bounds_of(number) if whole else self._bounds
            affixed: int64_t = bounds[2] - bounds[0] if whole else 0
            shared: int64_t = value_at(cython.address(self._shared), number)
            if shared > MOST_SHARED or shared + affixed > end - place:
                self._owner.file.damaged = True
                break
            if whole:
                place, end = (
                    _copy(place, self._affixes + bounds[0], bounds[1] - bounds[0]),
                    end - (bounds[2] - bounds[1]),
                )
            if shared and (number & ~15 != head_number or head_size < shared):
                head_number = number & ~15
                head_size = self._decode(head_number, head, head + min(shared + 8, MOST_SHARED)) - head
            if self._decode(number, _copy(place, head, shared), end) != end or head_size < shared:
                self._owner.file.damaged = True
            if whole:
                _copy(end, self._affixes + bounds[1], bounds[2] - bounds[1])
        acquire(state)
        self._owner.refuse_damage()
        return found, text[: offsets[count]]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _bounds_of(self, number: int64_t) -> cython.pointer[int64_t]:
        """Returns where the prefix of the term's form starts, where its suffix starts, and where that stops."""
        return self._bounds + 2 * min(value_at(cython.address(self._forms), number), self._last_form)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _decode(
        self, number: int64_t, target: cython.pointer[uint8_t], end: cython.pointer[uint8_t]
    ) -> cython.pointer[uint8_t]:
        """Decodes what a term does not share, until that or the room ends. Returns where it stopped."""
        at: uint64_t = self._start + value_at(cython.address(self._offsets), number)
        stop: uint64_t = self._start + value_at(cython.address(self._offsets), number + 1)
        if at == stop or not readable(self._offsets.file, at, stop - 1):
            return target
        codes = self._offsets.file.data
        table: int64_t = 256 * (number >= self._split)
        words, sizes = cython.address(self._words[table]), cython.address(self._sizes[table])
        while at < stop and target < end:
            code: uint8_t = codes[at]
            if code == ESCAPE:
                target[0] = codes[at + 1]
                target, at = target + 1, at + 2
            else:
                memcpy(target, words + code, 8)
                target, at = target + sizes[code], at + 1
        return target
