"""Turns requests and replies into bytes and back: JSON for their structure, Arrow IPC for their arrays.

In the JSON, a plain value stands for itself and anything else is a list that starts with a tag. Only the classes that
were given a tag can be built, so a message cannot run code. Arrays that are read back share the message's memory and
are read-only.

Fields go by position. During a rolling upgrade, services of two releases talk to each other, so a message may change in
only two ways without raising `WIRE_VERSION`:

- A field with a default is added at the end, if it is safe to ignore. An older service skips it, and a newer one gives
  it its default.
- A new tag is added. An older service refuses the message with `Unreachable`, so the caller turns to another replica.
"""

import base64
import json
import math
import struct
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
import orjson
import polars as pl
import pyarrow as pa

from triskel.cluster.wire_version import WIRE_VERSION
from triskel.core.sparql.algebra import Var
from triskel.core.storage.columns import unpack_columns, write_columns
from triskel.errors import Unreachable

Tags: TypeAlias = Mapping[str, type]
"""Dataclasses, named tuples and enumerations, by the name that stands for each on the wire."""

_MAGIC = b"TK"
_HEADER = struct.Struct("<2sB?I")  # magic, version, whether the JSON needs the standard library, its length
_INLINE_ITEMS = 128
"""Integers up to this many are written in the JSON, which for so few is quicker than setting up Arrow."""
_INLINE_BYTES = 16 << 10
"""So are bytes and texts up to this size."""
_DTYPES = {
    dtype.str: dtype
    for dtype in map(np.dtype, ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"))
}
"""Truth values, integers and floats."""

_PLAIN = frozenset({type(None), bool, int, str})
_COLLECTIONS = (tuple, list, frozenset, set)
_MALFORMED = (
    ValueError,
    TypeError,
    LookupError,
    OverflowError,
    RecursionError,
    OSError,
    StopIteration,
    pa.ArrowException,
)

_Arrays = list[Any]
_Writer = Callable[[Any, _Arrays], Any]
_Reader = Callable[[list[Any], _Arrays], Any]


class Codec:
    def __init__(self, *tables: Tags) -> None:
        self._writers: dict[type, _Writer] = {
            float: lambda value, _: value if math.isfinite(value) else ["float", repr(value)],
            Var: lambda value, _: ["?", str(value)],
            bytes: _write_bytes,
            pa.LargeStringArray: _write_texts,
            dict: lambda value, arrays: self._write_all("dict", (*value, *value.values()), arrays),
            np.ndarray: _write_numpy,
            pl.Series: lambda value, arrays: ["series", value.name, _place(value.to_arrow(), arrays)],
        }
        self._readers: dict[str, _Reader] = {
            "float": lambda node, _: float(node[1]),
            "?": lambda node, _: Var(node[1]),
            "bytes": lambda node, arrays: arrays[node[1]].to_numpy().tobytes(),
            "few-bytes": lambda node, _: base64.b64decode(node[1], validate=True),
            "few-texts": lambda node, _: pa.array(node[1:], pa.large_string()),
            "dict": self._read_dict,
            "numpy": _read_numpy,
            "arrow": lambda node, arrays: arrays[node[1]],
            "series": lambda node, arrays: pl.Series(node[1], arrays[node[2]]),
        }
        for collection in _COLLECTIONS:
            self._allow(collection, collection.__name__, lambda value: value, collection)
        for table in tables:
            for tag, kind in table.items():
                if tag in self._readers or kind in self._writers:
                    raise ValueError(f"The tag {tag!r} or its class {kind.__name__} is listed twice.")
                self._allow_class(tag, kind)

    def encode(self, message: Any) -> bytes:
        arrays: _Arrays = []
        tree = self._write(message, arrays)
        try:
            text, unusual = orjson.dumps(tree), False
        except orjson.JSONEncodeError:
            # orjson refuses deep trees, integers past 64 bits and halves of surrogate pairs.
            text, unusual = json.dumps(tree).encode(), True
        # Arrow's buffers have to start at multiples of 8.
        text += b" " * (-len(text) % 8)
        head = _HEADER.pack(_MAGIC, WIRE_VERSION, unusual, len(text)) + text
        if not arrays:
            return head
        sink = pa.BufferOutputStream()
        sink.write(head)
        write_columns(sink, {str(index): array for index, array in enumerate(arrays)})
        return bytes(sink.getvalue().to_pybytes())

    def decode(self, packed: bytes) -> Any:
        """Decode a message. Raises `Unreachable` if it cannot: the user is not at fault, and another replica may do."""
        if len(packed) < _HEADER.size or not packed.startswith(_MAGIC):
            raise Unreachable("The message is not from a Triskel service.")
        _, version, unusual, length = _HEADER.unpack_from(packed)
        if version != WIRE_VERSION:
            raise Unreachable(
                f"One service speaks wire version {version} and another {WIRE_VERSION}, so they cannot work together. "
                "Stop all services, and start them from one release."
            )
        end = _HEADER.size + length
        try:
            tree = (json.loads if unusual else orjson.loads)(packed[_HEADER.size : end])
            arrays = _read_arrays(packed, end)
            return self._read_all([tree], arrays)[0]
        except _MALFORMED as error:
            raise Unreachable(
                f"A message between services cannot be read ({error!r}). They may be of different releases."
            ) from error

    def _allow_class(self, tag: str, kind: Any) -> None:
        names = field_names(kind)
        self._allow(
            kind,
            tag,
            lambda value: [getattr(value, name) for name in names],
            lambda values: kind(**dict(zip(names, values, strict=False))),
            1 + len(names),
        )

    def _allow(
        self,
        kind: type,
        tag: str,
        split: Callable[[Any], Any],
        build: Callable[[list[Any]], Any],
        end: int | None = None,
    ) -> None:
        """Register a type. What lies past `end` in a node is a field of a later release, and is skipped unread."""
        self._writers[kind] = lambda value, arrays: self._write_all(tag, split(value), arrays)
        self._readers[tag] = lambda node, arrays: build(self._read_all(node[1:end], arrays))

    def _write(self, value: Any, arrays: _Arrays) -> Any:
        if writer := self._writers.get(type(value)):
            return writer(value, arrays)
        if type(value) in _PLAIN:
            return value
        if isinstance(value, np.generic):
            return self._write(value.item(), arrays)
        if isinstance(value, pa.ChunkedArray):
            value = value.combine_chunks()
        if isinstance(value, pa.Array):
            return ["arrow", _place(value, arrays)]
        raise TypeError(f"{type(value).__module__}.{type(value).__name__} cannot be sent between services.")

    def _write_all(self, tag: str, values: Iterable[Any], arrays: _Arrays) -> list[Any]:
        return [tag, *[value if type(value) in _PLAIN else self._write(value, arrays) for value in values]]

    def _read_all(self, nodes: list[Any], arrays: _Arrays) -> list[Any]:
        readers = self._readers
        return [readers[node[0]](node, arrays) if type(node) is list else node for node in nodes]

    def _read_dict(self, node: list[Any], arrays: _Arrays) -> dict[Any, Any]:
        """The keys come first, and then the values."""
        parts = self._read_all(node[1:], arrays)
        return dict(zip(parts[: len(parts) // 2], parts[len(parts) // 2 :], strict=True))


def field_names(kind: Any) -> list[str]:
    """The fields of a class that travel, in their order on the wire."""
    if issubclass(kind, Enum):
        return ["value"]
    if issubclass(kind, tuple):
        return list(kind._fields)
    return [field.name for field in fields(kind) if field.init]


def _place(array: Any, arrays: _Arrays) -> int:
    arrays.append(array)
    return len(arrays) - 1


def _write_bytes(value: bytes, arrays: _Arrays) -> list[Any]:
    if len(value) <= _INLINE_BYTES:
        return ["few-bytes", base64.b64encode(value).decode()]
    return ["bytes", _place(np.frombuffer(value, np.uint8), arrays)]


def _write_texts(texts: pa.LargeStringArray, arrays: _Arrays) -> list[Any]:
    if len(texts) <= _INLINE_ITEMS and texts.get_total_buffer_size() <= _INLINE_BYTES:
        return ["few-texts", *texts.to_pylist()]
    return ["arrow", _place(texts, arrays)]


def _write_numpy(array: Any, arrays: _Arrays) -> list[Any]:
    if array.dtype.str not in _DTYPES:
        raise TypeError(f"A NumPy array of {array.dtype} cannot be sent between services.")
    inline = array.size <= _INLINE_ITEMS and array.dtype.kind != "f"
    items = array.ravel().tolist() if inline else _place(array.ravel(), arrays)
    return ["numpy", array.dtype.str, array.shape, items]


def _read_arrays(packed: bytes, start: int) -> _Arrays:
    return list(unpack_columns(pa.py_buffer(packed)[start:], validate=True)[0].values()) if len(packed) > start else []


def _read_numpy(node: list[Any], arrays: _Arrays) -> Any:
    _, name, shape, items = node
    dtype = _DTYPES[name]
    if type(items) is list:
        flat = np.array(items, dtype)
    elif arrays[items].type == pa.from_numpy_dtype(dtype):
        flat = arrays[items].to_numpy(zero_copy_only=False)
    else:
        raise TypeError(f"An array of {dtype} came as {arrays[items].type}.")
    flat.flags.writeable = False
    return flat.reshape(shape)
