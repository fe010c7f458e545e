"""Defines `StoredGeometries`, through which one query asks the spatial indexes of all shards."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from triskel.cluster.rpc.messages import SnapshotRef
from triskel.cluster.store.view import View
from triskel.core.engine.keys import first_rows
from triskel.core.engine.planner.statistics import Statistics
from triskel.core.rdf.ids import NO_IDS, Texts
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Pattern, Triple, Var
from triskel.core.storage.ranges import unique
from triskel.features.geo.messages import CountCandidates, FindMatches, FindRadius, Matches, Radius, SpatialTest
from triskel.features.geo.patterns import required_triples

_ANY = Var(".any")
_LEAST_SHARE = 0.05
"""A query that has to test fewer pairs than this share of a predicate's objects is not worth the index."""


class StoredGeometries:
    def __init__(self, view: View) -> None:
        self.view = view
        self._candidates: dict[tuple[SpatialTest, Term], int] = {}

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self.view, lambda _: 1)

    def rows(self, pattern: Pattern) -> float:
        """Estimates a pattern's solutions. A triple that no quad matches is passed over, since it may be entailed."""
        self._statistics.prefetch(pattern)
        counts = [count for triple in required_triples(pattern) if (count := self._statistics.size(triple)[0])]
        return min(counts) if counts else self._statistics.estimate_rows(pattern)

    def are_worth_searching(self, triple: Triple, pairs: float) -> bool:
        """Whether the index pays in place of so many tests on the objects of this triple pattern."""
        return pairs > max(1, _LEAST_SHARE * self._statistics.size(Triple(_ANY, triple.predicate, Var(".object")))[0])

    def candidates(self, test: SpatialTest, probe: Term) -> int:
        if (test, probe) not in self._candidates:
            self._candidates[test, probe] = sum(self._ask(lambda at: CountCandidates(at, test, probe)))
        return self._candidates[test, probe]

    def matches(self, test: SpatialTest, probes: Texts) -> Matches:
        """Returns each pair once."""
        replies = list(self._ask(lambda at: FindMatches(at, test, probes)))
        rows = np.concatenate([NO_IDS, *(reply.probes for reply in replies)])
        ids = np.concatenate([NO_IDS, *(reply.ids for reply in replies)])
        self.view.traffic.bytes_shipped += len(replies) * probes.nbytes + 2 * ids.nbytes
        kept = first_rows([rows, ids]) if len(ids) else NO_IDS
        return Matches(rows[kept], ids[kept])

    def radius(self, probe: Term, count: int, predicate: Term) -> Radius:
        replies = list(self._ask(lambda at: FindRadius(at, probe, count, self.view.hasher.id(predicate))))
        unmeasurable = unique(np.concatenate([NO_IDS, *(reply.unmeasurable for reply in replies)]))
        return Radius(min((reply.metres for reply in replies), default=math.inf), unmeasurable)

    def _ask(self, request: Callable[[SnapshotRef], object]) -> Iterable[Any]:
        view = self.view
        view.reads.add_graphs()
        return view.ask(lambda chosen: {it: request(view.at(chosen, it)) for it in view.owners(chosen)}).values()
