"""The file of a segment: named columns, a checksum for each block of them, and a directory.

    "triskel\\0", format version | columns | block checksums | directory | its length | checksum

The directory is JSON. The last checksum is the XXH3 of the header, the block checksums and the directory, so opening a
file reads only those. A segment that is not saved yet has the same bytes up to the block checksums, in memory.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
import orjson
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from triskel.core.kernels import CheckedBytes, Packed, pack
from triskel.core.kernels.reference.blocks import WORD_BYTES, checksums
from triskel.core.storage.checked import FORMAT, HEADER, MAGIC, map_file
from triskel.errors import Damaged

_TRAILER = struct.Struct("<QQ")


@dataclass(slots=True)
class Draft:
    """The columns of a segment that is being built, and the facts about it that go into the directory."""

    columns: dict[str, tuple[Any, int]] = field(default_factory=dict)
    """Each column's bytes, and its number of items."""
    facts: dict[str, Any] = field(default_factory=dict)

    def add_packed(self, name: str, values: NDArray[Any], shift: int = 0, bits: int = 32) -> None:
        self.columns[name] = pack(values, shift, bits), len(values)

    def add_plain(self, name: str, values: NDArray[Any]) -> None:
        self.columns[name] = np.ascontiguousarray(values), len(values)

    def finish(self, name: str) -> "SegmentFile":
        pieces, places, end = [HEADER.pack(MAGIC, FORMAT)], {}, HEADER.size
        for column, (content, count) in self.columns.items():
            pieces.append(content)
            places[column], end = (end, count), end + content.nbytes
        return SegmentFile(b"".join([*pieces, bytes(WORD_BYTES)]), None, {"columns": places, **self.facts}, name)


class SegmentFile:
    def __init__(self, content: bytes | memoryview, sums: bytes | None, facts: dict[str, Any], name: str) -> None:
        self.facts = facts
        self.is_mapped = sums is not None
        self.nbytes = len(content)
        self.bytes = CheckedBytes(content, sums, name)
        self.places: dict[str, tuple[int, int]] = facts["columns"]
        """Each column's offset, and its number of items."""
        self._content = content

    @classmethod
    def open(cls, path: Path) -> Self:
        content = map_file(path)
        length, checksum = _TRAILER.unpack(content[-_TRAILER.size :])
        directory = content[max(len(content) - _TRAILER.size - length, 0) : -_TRAILER.size]
        try:
            facts = orjson.loads(directory)
            sums = bytes(content[facts["size"] : len(content) - _TRAILER.size - length])
        except (orjson.JSONDecodeError, LookupError, TypeError):
            raise Damaged(f"{path} is damaged: it is cut short, or its directory cannot be read.") from None
        if xxh3_64_intdigest(b"".join([content[: HEADER.size], sums, directory])) != checksum:
            raise Damaged(f"{path} is damaged: its checksum does not match.")
        return cls(content[: facts["size"]], sums, facts, str(path))

    def write(self, file: BinaryIO) -> None:
        self.bytes.verify(0, self.bytes.blocks)
        sums, directory = checksums(self._content), orjson.dumps(self.facts | {"size": self.nbytes})
        checksum = xxh3_64_intdigest(b"".join([self._content[: HEADER.size], sums, directory]))
        file.writelines([self._content, sums, directory, _TRAILER.pack(len(directory), checksum)])

    def packed(self, name: str) -> Packed:
        return Packed(self.bytes, *self.places[name])

    def plain(self, name: str, dtype: type[np.generic]) -> NDArray[Any]:
        """Returns a copy of a whole column that is not packed."""
        start, count = self.places[name]
        return np.frombuffer(self.bytes.read(start, start + count * np.dtype(dtype).itemsize), dtype)
