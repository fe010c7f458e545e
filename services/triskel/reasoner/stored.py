"""The stored triples of some graphs, as the rule engine looks them up and scans them on the shards."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.cluster.rpc.messages import SnapshotRef
from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection
from triskel.cluster.store.view import View
from triskel.core.datalog.facts import NOTHING_FOUND, Found, Lookups, Triples, joined
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import BATCH_ROWS
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.reasoner.messages import Scan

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
