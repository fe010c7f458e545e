"""Writes and reads backup files. A backup holds terms as text and no ids, so it can be restored into any store.

"triskel backup\\n\\0", the format's version, then frames: length, XXH3 and payload

Numbers are 8 bytes, little-endian. The first frame is JSON with the store's version and metadata entries. Each further
frame is a batch of quads as compressed Arrow IPC. The last frame is empty, and has the number of frames before it in
place of a checksum.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import orjson
from xxhash import xxh3_64_intdigest

from triskel.core.rdf.quads import Quads
from triskel.core.storage.columns import pack_columns, unpack_columns
from triskel.errors import BadRequest

FORMAT = 1
ACCESS_KEY_PREFIX = "token:"
"""Metadata entries with such a name grant access. A backup never holds one, and a restore never brings one."""
_MAGIC = b"triskel backup\n\0"
_HEADER = struct.Struct("<16sQ")
_FRAME = struct.Struct("<QQ")
_READ_BYTES = 1 << 22


def write_backup(version: int, metadata: dict[str, str], batches: Iterable[Quads]) -> Iterator[bytes]:
    yield _HEADER.pack(_MAGIC, FORMAT) + _frame(orjson.dumps({"version": version, "notes": _without_access(metadata)}))
    frames = 1
    for quads in batches:
        yield _frame(pack_columns({"terms": quads.terms, "codes": quads.codes.ravel()}, compression="zstd"))
        frames += 1
    yield _FRAME.pack(0, frames)


def read_backup(stream: BinaryIO) -> tuple[dict[str, str], Iterator[Quads]]:
    """Returns the metadata entries and the quads. Damage past the first frame is found only as the quads are read."""
    header = _read(stream, _HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(_MAGIC):
        raise BadRequest("This is not a Triskel backup. To add an RDF file, use `load`.")
    if (version := _HEADER.unpack(header)[1]) > FORMAT:
        raise BadRequest(f"The backup has format {version}, from a later Triskel; this one reads up to {FORMAT}.")
    frames = _frames(stream)
    return _without_access(orjson.loads(next(frames))["notes"]), map(_quads, frames)


def _without_access(metadata: dict[str, str]) -> dict[str, str]:
    return {key: entry for key, entry in metadata.items() if not key.startswith(ACCESS_KEY_PREFIX)}


def _frame(payload: bytes) -> bytes:
    return _FRAME.pack(len(payload), xxh3_64_intdigest(payload)) + payload


def _frames(stream: BinaryIO) -> Iterator[bytes]:
    count = 0
    while len(head := _read(stream, _FRAME.size)) == _FRAME.size:
        length, checksum = _FRAME.unpack(head)
        if not length and count and checksum == count:
            return
        if len(payload := _read(stream, length)) < length:
            break
        if xxh3_64_intdigest(payload) != checksum:
            raise BadRequest(f"The backup is damaged: the checksum of its part {count + 1} does not match.")
        yield payload
        count += 1
    raise BadRequest("The backup is cut short.")


def _quads(payload: bytes) -> Quads:
    columns, _ = unpack_columns(payload)
    return Quads(columns["terms"], columns["codes"].to_numpy().reshape(4, -1))


def _read(stream: BinaryIO, length: int) -> bytes:
    pieces = []
    while length and (piece := stream.read(min(length, _READ_BYTES))):
        pieces.append(piece)
        length -= len(piece)
    return b"".join(pieces)
