"""The stored triples of some graphs, as the rule engine looks them up, scans them and changes them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.cluster.rpc.messages import Change, SnapshotRef
from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection
from triskel.cluster.store.view import View
from triskel.core.datalog.facts import NOTHING_FOUND, Facts, Found, Lookups, Triples, joined
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Ids, as_texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import BATCH_ROWS
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT
from triskel.reasoner.messages import Scan

TRIPLES_IN_A_CHANGE = 1 << 20

_LOOKUP = Var("lookup")
_GRAPH = Var("graph")
"""Binding it spares the shards the dropping of duplicates, which do no harm here."""
_POSITIONS = Var("s"), Var("p"), Var("o")


@dataclass(frozen=True, slots=True)
class StoredTriples:
    """The triples of some graphs, on the shards."""

    view: View
    graphs: GraphSet
    scope: Scope

    @classmethod
    def asserted(cls, view: View, scope: Scope) -> StoredTriples:
        return cls(view, GraphSet((view.hasher.id(INFERRED_GRAPH),), inverted=True), scope)

    @classmethod
    def inferred(cls, view: View, scope: Scope) -> StoredTriples:
        return cls(view, GraphSet((view.hasher.id(INFERRED_GRAPH),)), scope)

    def find(self, lookups: Lookups, size: int, most: float = math.inf) -> Found:
        """Look up triples by a bind join. `most` is ignored, since the view's budget bounds the matches."""
        if not size:
            return NOTHING_FOUND
        terms = list(zip(_POSITIONS, lookups, strict=True))
        nodes = tuple(term if isinstance(term, int) else name for name, term in terms)
        home = next((position for position in (SUBJECT, OBJECT, PREDICATE) if lookups[position] is not None), SUBJECT)
        keep = frozenset({_LOOKUP, *(name for name, term in terms if term is None)})
        fragment = Fragment((Step(nodes, self.graphs, _GRAPH, home, keep),))
        columns = {name: term for name, term in terms if isinstance(term, np.ndarray)}
        seed = Table(columns | {_LOOKUP: np.arange(size)}, size)
        parts = [self.view.run(fragment, batch, self.scope) for batch in seed.batches(BATCH_ROWS)]
        asked = np.concatenate([part[_LOOKUP] for part in parts])
        triples = np.empty((3, len(asked)), np.int64)
        for position, (name, term) in enumerate(terms):
            if term is None:
                np.concatenate([part[name] for part in parts], out=triples[position])
            else:
                triples[position] = term if isinstance(term, int) else term[asked]
        return asked, triples

    def scan(self, partitions: Partitions, predicates: Ids | None) -> Triples:
        """Return the triples whose subject is in these partitions. One that is in several graphs may come as often."""
        view, wanted = self.view, as_mask(partitions)

        def calls(selection: ReplicaSelection) -> Calls:
            return {
                place: Scan(
                    SnapshotRef(view.version, (wanted & (selection.owners == place)).tobytes()), self.graphs, predicates
                )
                for place in view.owners(selection, wanted.nonzero()[0])
            }

        return joined(view.ask(calls).values())


def as_changes(inserts: Facts, deletes: Facts, dictionary: TermDictionary) -> Iterator[Change]:
    """Turn triples into changes to the inferred graph."""
    yield from _decoded("delete", deletes, dictionary)
    yield from _decoded("insert", inserts, dictionary)


def _decoded(action: Literal["insert", "delete"], facts: Facts, dictionary: TermDictionary) -> Iterator[Change]:
    """Each write batch carries its terms' text, so a subject's triples go together."""
    order = (facts.triples[SUBJECT] >> 48).astype(np.int16).argsort(kind="stable")
    for start in range(0, len(facts), TRIPLES_IN_A_CHANGE):
        triples = facts.triples.take(order[start : start + TRIPLES_IN_A_CHANGE], axis=1)
        encoded = pa.array(triples.ravel()).dictionary_encode()
        terms = dictionary.texts(encoded.dictionary.to_numpy())
        codes = np.full((4, len(encoded) // 3), len(terms), np.int32)
        codes[:GRAPH] = encoded.indices.to_numpy().reshape(3, -1)
        yield Change(action, Quads(pa.concat_arrays([terms, as_texts([INFERRED_GRAPH])]), codes))
