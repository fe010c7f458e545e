"""Reads bytes whose blocks are checked against their checksums when they are first read."""

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    bytes_of,
    integers_of,
    length_of,
    new_integers,
    release,
)
from cython.cimports.triskel.core.kernels.compiled.blocks import BLOCK_BITS, File, load, readable, word_at

from triskel.errors import Damaged

cnp.import_array()

# The primes of XXH64, from its specification.
P1 = cython.declare(uint64_t, 0x9E3779B185EBCA87)
P2 = cython.declare(uint64_t, 0xC2B2AE3D27D4EB4F)
P3 = cython.declare(uint64_t, 0x165667B19E3779F9)
P4 = cython.declare(uint64_t, 0x85EBCA77C2B2AE63)
P5 = cython.declare(uint64_t, 0x27D4EB2F165667C5)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _rotated(value: uint64_t, bits: cython.int) -> uint64_t:
    return value << bits | value >> (64 - bits)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mixed(lane: uint64_t, word: uint64_t) -> uint64_t:
    return _rotated(lane + word * P2, 31) * P1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _xxh64(data: cython.pointer[cython.const[uint8_t]], size: uint64_t) -> uint64_t:
    """The library's function cannot be called without the GIL."""
    lanes = cython.declare(uint64_t[4], [P1 + P2, P2, 0, -P1])
    half = cython.declare(uint32_t)
    digest: uint64_t = P5
    at: uint64_t = 0
    lane: cython.int
    if size >= 32:
        while at + 32 <= size:
            for lane in range(4):
                lanes[lane] = _mixed(lanes[lane], word_at(data + at + 8 * lane))
            at += 32
        digest = _rotated(lanes[0], 1) + _rotated(lanes[1], 7) + _rotated(lanes[2], 12) + _rotated(lanes[3], 18)
        for lane in range(4):
            digest = (digest ^ _mixed(0, lanes[lane])) * P1 + P4
    digest += size
    while at + 8 <= size:
        digest = _rotated(digest ^ _mixed(0, word_at(data + at)), 27) * P1 + P4
        at += 8
    if at + 4 <= size:
        memcpy(cython.address(half), data + at, 4)
        digest = _rotated(digest ^ half * P1, 23) * P2 + P3
        at += 4
    while at < size:
        digest = _rotated(digest ^ data[at] * P5, 11) * P1
        at += 1
    digest = (digest ^ digest >> 33) * P2
    digest = (digest ^ digest >> 29) * P3
    return digest ^ digest >> 32


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def check_block(file: cython.pointer[File], block: uint64_t) -> cython.bint:
    start: uint64_t = block << BLOCK_BITS
    size: uint64_t = min(file.last - start, cython.cast(uint64_t, 1) << BLOCK_BITS) + 8
    if file.damaged or (file.sums != cython.NULL and _xxh64(file.data + start, size) != word_at(file.sums + 8 * block)):
        file.damaged = True
        return False
    file.checked[block] = True
    return True


@cython.cclass
class CheckedBytes:
    def __init__(self, content, sums: bytes | None, name):
        data = np.frombuffer(content, np.uint8)
        if len(data) < 8:
            raise ValueError("The content lacks its word of padding.")
        self.name = name
        self.blocks = ((len(data) - 8) >> BLOCK_BITS) + 1
        checked = np.zeros(self.blocks, np.uint8)
        self._held = (data, checked, sums)
        self.file = File(bytes_of(data), len(data) - 8, bytes_of(checked), cython.NULL, False)
        if sums is not None:
            self.file.sums = sums
            self.file.damaged = len(sums) != 8 * self.blocks
            self.refuse_damage()

    @property
    def damaged(self):
        return self.file.damaged

    def forget(self):
        self._held[1][:] = 0

    def verify(self, first: int64_t, stop: int64_t):
        block: int64_t
        state = release((stop - first) << BLOCK_BITS)
        for block in range(max(first, 0), min(stop, self.blocks)):
            check_block(cython.address(self.file), block)
        acquire(state)
        self.refuse_damage()

    def read(self, start: int64_t, stop: int64_t):
        if start < stop:
            readable(cython.address(self.file), start, stop - 1)
        self.refuse_damage()
        return self.file.data[start:stop] if start < stop else b""

    def words(self, start: int64_t, positions):
        asked = as_integers(positions)
        found = new_integers(length_of(asked))
        source, target = integers_of(asked), integers_of(found)
        count: int64_t = length_of(asked)
        at: int64_t
        state = release(count)
        for at in range(count):
            target[at] = load(cython.address(self.file), start + 8 * cython.cast(uint64_t, source[at]))
        acquire(state)
        self.refuse_damage()
        return found

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def refuse_damage(self) -> cython.int:
        if self.file.damaged:
            raise Damaged(f"{self.name} is damaged: the checksum of a block does not match.")
        return 0
