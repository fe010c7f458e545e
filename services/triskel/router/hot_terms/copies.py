"""A copy of one term's quads as of one version: reading it from the shards, and its form in the registry."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from triskel.cluster.partitioning.regions import shortened
from triskel.cluster.store.view import View
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.source import Probe
from triskel.core.engine.table import Table
from triskel.core.engine.templates import QUAD
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import UNBOUND
from triskel.core.rdf.terms import Term
from triskel.core.storage.building import build_segments
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.index import ORDER_OF_HOME
from triskel.core.storage.rows import GRAPH, HOMES, Rows
from triskel.core.storage.snapshot import Snapshot
from triskel.core.storage.term_order import order_terms
from triskel.errors import OutOfMemory
from triskel.router.hot_terms.heat import Key

MOST_QUADS = 1000
"""A term with more quads is not copied. If it is hot, its partition gets more replicas."""
_BYTES_OF_OBJECTS = 8 << 10
"""The memory that a copy takes beside its columns."""
_VERSION = struct.Struct("<q")


@dataclass(frozen=True, slots=True)
class Copy:
    version: int
    snapshot: Snapshot
    term: Term | None
    """The term's text, or None if it has no quads."""
    nbytes: int
    in_order: bool
    """Whether the shards returned the quads in the same order as this copy does, as they do from a single segment."""

    @classmethod
    def of(cls, key: Key, version: int, rows: Rows) -> Self:
        snapshot = Snapshot()
        for segment in build_segments(rows):
            snapshot = snapshot.inserting(segment)
        term = shortened(rows.texts[rows.codes[key[0], 0]].as_py()) if len(rows) else None
        nbytes = _BYTES_OF_OBJECTS + sum(it.segment.nbytes for it in snapshot.layers)
        numbers = order_terms(rows.texts).order.argsort()[rows.codes] if len(rows) else rows.codes
        ranks = np.lexsort(numbers[[GRAPH, *reversed(ORDER_OF_HOME[key[0]].positions)]])
        return cls(version, snapshot, term, nbytes, np.array_equal(ranks, np.arange(len(rows))))


def registry_key(store: str, key: Key) -> str:
    return f"hot-term:1:{store}:{key[0]}:{key[1]}"


def pack(version: int, rows: Rows) -> bytes:
    return _VERSION.pack(version) + rows.pack(compress=False)


def version_of(packed: bytes) -> int:
    return int(_VERSION.unpack_from(packed)[0])


def rows_in(packed: bytes) -> Rows:
    return Rows.unpack(packed[_VERSION.size :])


def read_small(view: View, keys: Sequence[Key]) -> dict[Key, Rows]:
    """The quads of those terms that have few enough, in a few round trips for them all."""
    sizes = view.sizes([_probe(*key) for key in keys])
    small = [key for key, size in zip(keys, sizes, strict=True) if size[0] <= MOST_QUADS]
    found: dict[Key, Rows] = {}
    for home in HOMES:
        found |= _read(view, home, [term for position, term in small if position == home])
    return found


def _probe(position: int, term_id: int) -> Probe:
    subject, predicate, object_ = (term_id if home == position else UNBOUND for home in HOMES)
    return subject, predicate, object_, None


def _read(view: View, home: int, terms: list[int]) -> dict[Key, Rows]:
    if not terms:
        return {}
    step = Step(QUAD[:GRAPH], ALL_GRAPHS, QUAD[GRAPH], home, frozenset(QUAD))
    seed = Table({QUAD[home]: np.array(terms, np.int64)}, len(terms))
    try:
        quads = view.run(Fragment((step,)), seed, Scope(TermDictionary(view.hasher, view.texts), view.budget, 0))
        ids, codes = np.unique(np.concatenate([quads[variable] for variable in QUAD]), return_inverse=True)
        texts = view.texts(ids)
    except OutOfMemory:
        # One of them has very long literals.
        half = len(terms) // 2
        return _read(view, home, terms[:half]) | _read(view, home, terms[half:]) if half else {}
    rows = Rows(ids, texts, codes.astype(np.int32).reshape(4, -1), np.full(quads.size, 1 << home, np.uint8))
    return {(home, term): rows.where(quads[QUAD[home]] == term) for term in terms}
