"""Stored shapes. Each is a metadata entry of the catalog, so that they change in the same log as the data."""

import lzma
import re
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import orjson
import xxhash

from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.documents import Document
from triskel.core.rdf.formats import TURTLE
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.terms import Term
from triskel.core.rdf.writers import write
from triskel.errors import BadRequest, LaterFormat, NotFound, TooLarge, WriteConflict
from triskel.features.shacl.compiler import compile_shapes
from triskel.features.shacl.dependencies import Dependencies
from triskel.features.shacl.enforceable import check_enforceable
from triskel.features.shacl.shapes import Shapes
from triskel.features.shacl.shapes_graph import ShapesDocument, ShapesGraph
from triskel.features.shacl.vocabulary import SH
from triskel.router.service import Router

ENFORCED_KEY = "enforced-shapes"
"""A digest of the enforced shapes, absent if there are none. Every write expects it to be as it was at its check."""
MOST_BYTES_IN_ALL = 256 << 10
"""A checkpoint holds every metadata entry, and has to fit in one record."""

_ENTRY_PREFIX = "shapes:"
_FORMAT = 1
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_ANY_SIZE = 1 << 62


@dataclass(frozen=True)
class StoredShapes:
    packed_turtle: str
    enforce: bool
    graphs: tuple[Term, ...]
    """The graphs that make up the data. Empty for all."""

    @property
    def turtle(self) -> bytes:
        return lzma.decompress(b64decode(self.packed_turtle))

    def graph(self) -> ShapesGraph:
        return _read(self.turtle)

    @cached_property
    def shapes(self) -> Shapes:
        return compile_shapes(self.graph(), Budget())

    @cached_property
    def dependencies(self) -> Dependencies:
        return Dependencies(self.shapes)


def pack(turtle: bytes, enforce: bool, graphs: Sequence[Term]) -> str:
    packed = b64encode(lzma.compress(turtle)).decode()
    return orjson.dumps({"format": _FORMAT, "turtle": packed, "enforce": enforce, "graphs": graphs}).decode()


def _unpack(entry: str) -> StoredShapes:
    content = orjson.loads(entry)
    if content["format"] > _FORMAT:
        raise LaterFormat.of("A stored shapes graph", content["format"], _FORMAT)
    return StoredShapes(content["turtle"], content["enforce"], tuple(content["graphs"]))


class ShapesCatalog:
    """Reads and changes a store's shapes. It keeps the current ones, so that each is compiled only once."""

    def __init__(self, router: Router) -> None:
        self.router = router
        self._by_entry: dict[str, StoredShapes] = {}

    def all_in(self, metadata: Mapping[str, str]) -> dict[str, StoredShapes]:
        entries, known = _entries(metadata), self._by_entry
        self._by_entry = known = {entry: known.get(entry) or _unpack(entry) for entry in entries.values()}
        return {name: known[entry] for name, entry in entries.items()}

    def get(self, name: str) -> StoredShapes:
        if (found := self.all_in(self.router.metadata()).get(name)) is None:
            raise _unknown(name)
        return found

    def listing(self) -> list[dict[str, object]]:
        return [
            {"name": name, "enforce": it.enforce, "graphs": [graph.strip("<>") for graph in it.graphs]}
            for name, it in self.all_in(self.router.metadata()).items()
        ]

    def put(
        self, name: str, sent: ShapesDocument, enforce: bool, graphs: Sequence[Term], budget: Budget
    ) -> tuple[int, Sequence[str]]:
        """Add or replace shapes. Returns the version that holds them, and their warnings."""
        if not _NAME.fullmatch(name):
            raise BadRequest("The name of stored shapes is up to 100 letters, digits, dots, dashes and underscores.")
        shapes = compile_shapes(graph := sent.read(self.router.settings.max_query_length), budget)
        if enforce:
            check_enforceable(self.router, shapes, graph, budget)
        return self._set(name, pack(_as_turtle(sent.content, graph), enforce, graphs), budget), shapes.warnings

    def delete(self, name: str, budget: Budget) -> int:
        if name not in _entries(self.router.metadata()):
            raise _unknown(name)
        return self._set(name, None, budget)

    def _set(self, name: str, entry: str | None, budget: Budget) -> int:
        while True:
            metadata = self.router.metadata()
            after = {it: text for it, text in (_entries(metadata) | {name: entry}).items() if text is not None}
            if entry and sum(len(it) + len(text) for it, text in after.items()) > MOST_BYTES_IN_ALL:
                raise TooLarge(
                    f"The stored shapes may take {MOST_BYTES_IN_ALL >> 10} KiB in all, once compressed. "
                    "Remove some, or send these with each validation."
                )
            enforced = sorted(it + text for it, text in after.items() if _unpack(text).enforce)
            digest = xxhash.xxh3_128_hexdigest("".join(enforced).encode()) if enforced else None
            changed = {_ENTRY_PREFIX + name: entry, ENFORCED_KEY: digest}
            with suppress(WriteConflict):
                expects = {ENFORCED_KEY: metadata.get(ENFORCED_KEY)}
                return self.router.writer.commit(budget, metadata=changed, expects=expects)
            budget.check()


def _entries(metadata: Mapping[str, str]) -> dict[str, str]:
    keys = sorted(key for key in metadata if key.startswith(_ENTRY_PREFIX))
    return {key.removeprefix(_ENTRY_PREFIX): metadata[key] for key in keys}


def _unknown(name: str) -> NotFound:
    return NotFound(f"There are no stored shapes named {name!r}. GET /shapes lists them.")


def statements_of(graph: ShapesGraph) -> Statements:
    columns = [as_texts(column) for column in zip(*graph.triples, strict=True)]
    return Statements(iter([Batch(len(graph.triples), columns)] if columns else []), prefixes={"sh": SH})


def _read(turtle: bytes) -> ShapesGraph:
    return ShapesDocument(turtle, Document("the stored shapes", TURTLE.name)).read(_ANY_SIZE)


def _as_turtle(content: bytes, graph: ShapesGraph) -> bytes:
    """Keep a document as it was written, with its comments, if it is Turtle that needs no base."""
    with suppress(BadRequest, UnicodeDecodeError):
        if "\0" not in content.decode() and _read(content).triples == graph.triples:
            return content
    return b"".join(write(statements_of(graph), TURTLE))
