"""Settles id collisions, by committing an exception for each new term whose hash is taken.

A stored term never changes its id. So the exception is valid only if no other commit came since the shards were asked
what they store, and from then on validation rejects the batches that were hashed without it.
"""

import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from triskel.cluster.log.records import Commit, WriteBatch
from triskel.cluster.log.tail import Tail
from triskel.cluster.rpc.messages import DecodeTerms
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Hasher, Texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import Term
from triskel.core.storage.rows import Rows, concat_rows
from triskel.errors import IdCollision, WriteConflict
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.staging import Stager, rows_of


class IdExceptions:
    def __init__(self, tail: Tail, shards: Shards, conditional: ConditionalCommits) -> None:
        self._tail = tail
        self._shards = shards
        self._conditional = conditional

    def encode(self, stager: Stager, chunks: Sequence[Quads], budget: Budget) -> tuple[Stager, Rows]:
        """Give quads their ids. If two of their terms collide, the stager that is returned knows the new exception."""
        while True:
            try:
                return stager, concat_rows([Rows.from_quads(quads, stager.hasher) for quads in chunks])
            except IdCollision as collision:
                terms = pa.concat_arrays([quads.terms for quads in chunks]).unique()
                self._settle(collision, _sharing_ids(terms, stager.hasher), stager.hasher, budget)
                stager = Stager(self._tail.log, self._tail.latest().catalog)

    def settle(self, collision: IdCollision, batches: Iterable[WriteBatch], hasher: Hasher, budget: Budget) -> None:
        """Settle a collision that a shard found in these batches. They then have to be rehashed."""
        terms: set[Term] = set()
        for rows in (rows_of(batch, self._tail.log) for batch in batches if batch.graphs is None):
            terms.update(rows.texts.filter(rows.ids == collision.term_id).to_pylist())
        self._settle(collision, sorted(terms), hasher, budget)

    def _settle(self, collision: IdCollision, terms: list[Term], hasher: Hasher, budget: Budget) -> None:
        transaction = secrets.token_hex(8)
        while (position := self._tail.latest()).catalog.hasher == hasher:
            stored = _stored(View(self._shards, position, budget), terms)
            if not (
                exceptions := {hasher.exception_key(it): hasher.another_id(it) for it in terms if it not in stored}
            ):
                raise collision
            with suppress(WriteConflict):
                self._tail.commit(
                    Commit(transaction, self._tail.seen, follows=position.version, id_exceptions=exceptions)
                )
                return
            budget.check()
            self._conditional.ask_to_pause(transaction)


def _sharing_ids(terms: Texts, hasher: Hasher) -> list[Term]:
    _, inverse, counts = np.unique(hasher.ids(terms), return_inverse=True, return_counts=True)
    shared: list[Term] = terms.filter(counts[inverse] > 1).to_pylist()
    return shared


def _stored(view: View, terms: list[Term]) -> set[Term]:
    """Return the terms that any shard has under the ids of these."""
    ids = np.array(list(map(view.hasher.id, terms)), np.int64)
    replies = view.ask(
        lambda selection: {it: DecodeTerms(view.at(selection, it), ids) for it in view.owners(selection)}
    )
    return {term for texts in replies.values() for term in texts.to_pylist()}
