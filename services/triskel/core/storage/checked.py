"""Writes and reads files that carry a format version and a checksum. Reading fails unless both are right.

bytes 0-7  "triskel\\0"   8-15  format version   16...  payload   last 8  XXH3 of all that comes before

Numbers are little-endian.
"""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import xxhash

from triskel.core.storage.files import replacing, reporting_disk_errors
from triskel.errors import Damaged, LaterFormat

FORMAT = 2
MAGIC = b"triskel\0"
HEADER = struct.Struct("<8sQ")
_TRAILER = struct.Struct("<Q")


class Sink:
    """A minimal file object for Arrow to write to, which computes the checksum of what is written."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.checksum = xxhash.xxh3_64()

    def write(self, data: bytes) -> int:
        self.checksum.update(data)
        return self._file.write(data)


@contextmanager
def writing_checked(path: Path) -> Iterator[Sink]:
    with replacing(path) as file:
        sink = Sink(file)
        sink.write(HEADER.pack(MAGIC, FORMAT))
        yield sink
        file.write(_TRAILER.pack(sink.checksum.intdigest()))


def map_file(path: Path) -> memoryview:
    """Maps a whole file, without verifying it."""
    if not path.exists():
        raise Damaged(f"{path} is missing.")
    with reporting_disk_errors(path), path.open("rb") as file:
        if path.stat().st_size < HEADER.size + _TRAILER.size:
            raise Damaged(f"{path} is damaged: it is cut short.")
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def format_of(path: Path) -> int:
    return int(HEADER.unpack(map_file(path)[: HEADER.size])[1])


def map_checked(path: Path) -> pa.Buffer:
    """Verifies a file's checksum and format version, and returns its payload, memory-mapped."""
    content = map_file(path)
    magic, version = HEADER.unpack(content[: HEADER.size])
    (checksum,) = _TRAILER.unpack(content[-_TRAILER.size :])
    if magic != MAGIC or xxhash.xxh3_64_intdigest(content[: -_TRAILER.size]) != checksum:
        raise Damaged(f"{path} is damaged: its checksum does not match.")
    if version > FORMAT:
        raise LaterFormat.of(path, version, FORMAT)
    return pa.py_buffer(content[HEADER.size : -_TRAILER.size])
