"""A read set is the patterns that a transaction has read. It may commit only if no quad of theirs was written since."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import takewhile
from operator import or_

import numpy as np

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import ALL_BUCKETS, Commit, WriteBatch, bucket_of
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Ids
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.ranges import among
from triskel.core.storage.rows import GRAPH, PREDICATE, Rows
from triskel.errors import Trimmed

_MOST_BYTES = 16 << 20
_BYTES_A_BATCH = 500


@dataclass(frozen=True, slots=True)
class ReadPattern:
    """The quads of some graphs that have, in each position, one of some terms. No terms stands for any."""

    terms: tuple[tuple[int, ...], ...] = ((), (), ())
    graphs: GraphSet = ALL_GRAPHS
    buckets: int = ALL_BUCKETS
    """The buckets of its predicates. They may be all that is known of those."""

    @classmethod
    def of(cls, terms: tuple[tuple[int, ...], ...], graphs: GraphSet) -> "ReadPattern":
        return cls(terms, graphs, reduce(or_, map(bucket_of, terms[PREDICATE]), 0) or ALL_BUCKETS)

    def matches_any(self, quads: Ids) -> bool:
        """`quads` has the shape (4, n)."""
        for position, terms in enumerate(self.terms):
            if terms:
                column = quads[position]
                quads = quads.compress(column == terms[0] if len(terms) == 1 else among(column, np.array(terms)), 1)
                if not quads.size:
                    return False
        if self.buckets != ALL_BUCKETS and not self.terms[PREDICATE]:
            quads = quads[:, [bool(bucket_of(it) & self.buckets) for it in quads[PREDICATE].tolist()]]
        return bool((among(quads[GRAPH], np.array(self.graphs.ids, np.int64)) != self.graphs.inverted).any())


def buckets_of(reads: Iterable[ReadPattern]) -> int:
    return reduce(or_, (pattern.buckets for pattern in reads), 0)


class BatchContents:
    """A write batch, whose rows are read only if its buckets and graphs leave a doubt."""

    def __init__(self, batch: WriteBatch, log: Log) -> None:
        self.batch = batch
        self._log = log

    def touches(self, reads: Iterable[ReadPattern]) -> bool:
        batch = self.batch
        graphs = batch.graphs or (ALL_GRAPHS if batch.graph_ids is None else GraphSet(batch.graph_ids))
        if not (near := [it for it in reads if it.buckets & batch.buckets and it.graphs.overlaps(graphs)]):
            return False
        if batch.graphs is not None:
            return True
        try:
            quads = self._inline if batch.staged is None else _ids_in(self._log.fetch(batch.staged))
        except Trimmed:
            return True
        return any(pattern.matches_any(quads) for pattern in near)

    @lazy
    def _inline(self) -> Ids:
        return _ids_in(self.batch.inline or b"")


def _ids_in(packed: bytes) -> Ids:
    rows = Rows.unpack(packed)
    quads: Ids = rows.ids[rows.codes]
    return quads


class RecentWrites:
    """What the last commits wrote. Its owner has to keep threads apart."""

    def __init__(self, log: Log) -> None:
        self.known_after = 0
        """It has every commit after this version."""
        self._log = log
        self._commits: deque[tuple[int, Commit, Sequence[BatchContents]]] = deque()
        self._nbytes = 0

    def start_after(self, version: int) -> None:
        self.known_after, self._commits, self._nbytes = version, deque(), 0

    def record(self, version: int, commit: Commit) -> None:
        if commit.changes_ids:
            self.start_after(version)  # Earlier patterns may name a term by an id that it no longer has.
        elif commit.batches:
            self._commits.append((version, commit, [BatchContents(it, self._log) for it in commit.batches]))
            self._nbytes += _size(commit)
        while self._nbytes > _MOST_BYTES:
            self.known_after = self._commits[0][0]
            self._nbytes -= _size(self._commits.popleft()[1])

    def since(self, version: int) -> list[tuple[int, Commit, Sequence[BatchContents]]]:
        """Return the commits after a version, newest first."""
        return list(takewhile(lambda entry: entry[0] > version, reversed(self._commits)))


def _size(commit: Commit) -> int:
    return sum(_BYTES_A_BATCH + len(batch.inline or b"") for batch in commit.batches)
