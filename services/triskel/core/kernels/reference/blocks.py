"""Reads bytes whose blocks are checked against their checksums when they are first read."""

from typing import Any

import numpy as np
from xxhash import xxh64_intdigest

from triskel.core.kernels.reference import Bytes, Integers
from triskel.errors import Damaged

BLOCK_BYTES = 1 << 14
WORD_BYTES = 8
"""A checksum also covers this many bytes of the next block, so that reading a word needs one check."""


def checksums(content: Any) -> bytes:
    """Returns the XXH64 of each block. `content` ends in a word of padding."""
    view = memoryview(content)
    starts = range(0, len(view) - WORD_BYTES + 1, BLOCK_BYTES)
    return np.array([xxh64_intdigest(view[at : at + BLOCK_BYTES + WORD_BYTES]) for at in starts], "<u8").tobytes()


class CheckedBytes:
    """A buffer and its checksums. Once any read has found damage, every read raises `Damaged`."""

    def __init__(self, content: Any, sums: bytes | None, name: str) -> None:
        """With no `sums`, the content was made in memory and is trusted."""
        self.name = name
        self.damaged = False
        self._data = np.frombuffer(content, np.uint8)
        self._words: Integers = np.ndarray(len(self._data) - WORD_BYTES + 1, "<i8", self._data, strides=(1,))
        self.blocks = (len(self._words) - 1) // BLOCK_BYTES + 1
        self._sums = None if sums is None else np.frombuffer(sums, "<u8")
        self._checked = np.full(self.blocks, sums is None)
        if sums is not None and len(sums) != WORD_BYTES * self.blocks:
            self.fail()

    def forget(self) -> None:
        """Has every block checked again when it is next read."""
        self._checked[:] = self._sums is None

    def verify(self, first: int, stop: int) -> None:
        """Checks these blocks now, even if they were checked before."""
        for block in range(first, min(stop, self.blocks)):
            content = self._data[block * BLOCK_BYTES : (block + 1) * BLOCK_BYTES + WORD_BYTES]
            if self._sums is not None and xxh64_intdigest(content.data) != self._sums[block]:
                self.fail()
            self._checked[block] = True
        if self.damaged:
            self.fail()

    def read(self, start: int, stop: int) -> bytes:
        return self.gather(np.arange(start, stop)).tobytes()

    def words(self, start: int, positions: Integers) -> Integers:
        """Returns some items of the array of 8-byte words that begins at byte `start`."""
        return self.load(start + WORD_BYTES * np.asarray(positions, np.int64))

    def load(self, offsets: Integers) -> Integers:
        self._check(offsets)
        return self._words[offsets]

    def gather(self, offsets: Integers) -> Bytes:
        self._check(offsets)
        return self._data[offsets]

    def fail(self) -> None:
        self.damaged = True
        raise Damaged(f"{self.name} is damaged: the checksum of a block does not match.")

    def _check(self, offsets: Integers) -> None:
        if self.damaged or (len(offsets) and offsets.view(np.uint64).max() >= len(self._words)):
            self.fail()
        blocks = offsets // BLOCK_BYTES
        if not (checked := self._checked[blocks]).all():
            for block in np.bincount(blocks[~checked]).nonzero()[0].tolist():
                self.verify(block, block + 1)
