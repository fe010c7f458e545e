"""The triples that a write inserts and deletes. Some may change nothing, as when a triple is inserted again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Flag
from typing import Self

import numpy as np

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.core.rdf.ids import Hasher, Ids
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import AnyBut
from triskel.core.storage.ranges import among, unique
from triskel.core.storage.rows import GRAPH, PREDICATE, Rows
from triskel.ingest.staging import rows_of

MOST_QUADS = 500_000
"""Past this size, a write is checked by validating everything."""


class Action(Flag):
    INSERTED = 1
    DELETED = 2
    EITHER = 3


@dataclass(frozen=True, slots=True)
class WrittenRows:
    """The rows of a write, with those of the graphs that it clears."""

    parts: Sequence[tuple[Action, Rows]]
    only_inserts: bool
    """Clearing an empty graph gives no part, but may undo an earlier insert."""

    @classmethod
    def read(cls, view: View, batches: Sequence[WriteBatch], log: Log) -> Self | None:
        """Returns None if there are too many."""
        view.overlay(())
        if sum(batch.count if batch.graphs is None else view.count(batch.graphs) for batch in batches) > MOST_QUADS:
            return None
        parts = [part for batch in batches for part in _parts(view, batch, log)]
        return cls(parts, all(batch.action == "insert" for batch in batches))


def _parts(view: View, batch: WriteBatch, log: Log) -> Iterator[tuple[Action, Rows]]:
    action = Action.INSERTED if batch.action == "insert" else Action.DELETED
    return ((action, rows) for rows in ([rows_of(batch, log)] if batch.graphs is None else view.export(batch.graphs)))


class Changes:
    """The written triples of some graphs or, with none, of all."""

    def __init__(self, written: WrittenRows, graphs: Sequence[Term], hasher: Hasher) -> None:
        self._hasher = hasher
        self.predicates: set[Term] = set()
        parts, actions = [np.empty((4, 0), np.int64)], [np.empty(0, np.int8)]
        for action, rows in written.parts:
            if graphs:
                rows = rows.where(among(rows.column(GRAPH), np.array([hasher.id(it) for it in graphs])))
            self.predicates.update(rows.texts.take(np.bincount(rows.codes[PREDICATE]).nonzero()[0]).to_pylist())
            parts.append(rows.ids[rows.codes])
            actions.append(np.full(len(rows), action.value, np.int8))
        self.all: Ids = np.concatenate(parts, axis=1)
        """The quads, of shape (4, n)."""
        self._actions = np.concatenate(actions)
        self.only_inserts = written.only_inserts

    def nodes(self, position: int) -> Ids:
        return unique(self.all[position])

    def may_have(self, step: Term | AnyBut) -> bool:
        return step in self.predicates if isinstance(step, str) else not self.predicates.issubset(step.predicates)

    def quads(self, step: Term | AnyBut, action: Action) -> Ids:
        """Return the quads that match one step of a path, of shape (4, n)."""
        predicates = self.all[PREDICATE]
        if isinstance(step, str):
            matches = predicates == self._hasher.id(step)
        else:
            matches = ~among(predicates, np.array([self._hasher.id(it) for it in step.predicates], np.int64))
        return self.all[:, matches & (self._actions & action.value != 0)]
