"""Takes a write from its staged batches to its acknowledgement: has the shards prepare it, and appends its commit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from triskel.cluster.log.read_sets import ReadPattern
from triskel.cluster.log.records import Commit, WriteBatch, are_few, are_hashed_under
from triskel.cluster.log.tail import CONFLICT, Position, Tail
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.rpc.messages import Prepare, Write, Written
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Mask
from triskel.core.storage.rows import Rows
from triskel.errors import DiskFull, IdCollision, Trimmed, TriskelError, VersionGone, WriteConflict
from triskel.ingest.acknowledging import Changes, acknowledge
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.differences import difference, starts_by_clearing
from triskel.ingest.id_exceptions import IdExceptions
from triskel.ingest.pre_split import routing_for
from triskel.ingest.repartition import Repartitioner, abort_prepared
from triskel.ingest.staging import Stager, rows_of

_MOST_PREPARES = 3
_WORTH_PREPARING_AGAIN = 10_000
_MOST_DIFFERENCES = 3
"""After losing this often to other writers of a graph, a replacement clears it, which cannot conflict."""


class Committer:
    def __init__(
        self, tail: Tail, shards: Shards, repartitioner: Repartitioner, conditional: ConditionalCommits
    ) -> None:
        self.id_exceptions = IdExceptions(tail, shards, conditional)
        self._tail = tail
        self._shards = shards
        self._repartitioner = repartitioner
        self._conditional = conditional

    def commit(self, commit: Commit, write: Write, budget: Budget) -> Written:
        """Commit a write on its own, unless a pattern that it read was written after its `read_version`."""
        while True:
            stager = Stager(self._tail.log, catalog := self._position().catalog)
            commit = replace(commit, batches=stager.rehashed(commit.batches))
            try:
                return self._as_difference(commit, write, budget) or self._attempt(
                    commit, write.reads, write.turn, budget
                )
            except IdCollision as collision:
                self.id_exceptions.settle(collision, commit.batches, stager.hasher, budget)
            except WriteConflict:
                if self._tail.latest().catalog.revision == catalog.revision:
                    raise
            budget.check()

    def checked(self, batches: tuple[WriteBatch, ...], budget: Budget) -> tuple[WriteBatch, ...]:
        """Return batches whose ids are sure to be their terms' own, or settle a collision and raise `WriteConflict`."""
        position = self._position()
        try:
            self._shards.broadcast(position.catalog.routing, Prepare(position.version, batches), budget)
        except IdCollision as collision:
            abort_prepared(self._shards, position.catalog.routing, batches)
            self.id_exceptions.settle(collision, batches, position.catalog.hasher, budget)
            raise WriteConflict(str(collision)) from None
        return batches

    def _as_difference(self, commit: Commit, write: Write, budget: Budget) -> Written | None:
        for _ in range(_MOST_DIFFERENCES if starts_by_clearing(commit.batches) else 0):
            position = self._tail.latest()
            if not are_hashed_under(position.catalog, commit.batches):
                raise WriteConflict(CONFLICT)
            self._conditional.checked(commit, write.reads)
            with suppress(WriteConflict, VersionGone):
                if (found := difference(commit.batches, View(self._shards, position, budget), self._tail.log)) is None:
                    break
                changed = replace(commit, batches=found.batches, read_version=position.version)
                reads = (*write.reads, ReadPattern(graphs=found.graphs))
                return self._attempt(changed, reads, write.turn, budget)
        return None

    def _attempt(self, commit: Commit, reads: Sequence[ReadPattern], turn: str, budget: Budget) -> Written:
        few = [rows_of(batch, self._tail.log) for batch in commit.batches] if are_few(commit.batches) else None
        try:
            if not (version := self._commit_with_regions(commit, reads, budget)):
                self.prepare(commit.batches, few, budget)
                version = self._conditional.commit(commit, reads, turn, budget)
        except TriskelError:
            self.abort(commit.batches)
            raise
        changes = self.acknowledge(version, bool(commit.batches) and not commit.derived, few)
        # An earlier attempt may have been made together with other writes, whose changes these include.
        return (replace(changes, is_known=False) if self._tail.was_grouped(version) else changes).written()

    def _commit_with_regions(self, commit: Commit, reads: Sequence[ReadPattern], budget: Budget) -> int | None:
        """Commit together with the new regions that the write needs, and return the version.

        Returns None if it needs none, or if the repartition fails: the balancer will then see to them.
        """
        routing = self._position().catalog.routing
        wanted = routing_for(commit.batches, routing, self._tail.log, self._shards.client)
        with suppress(WriteConflict, Trimmed, VersionGone, DiskFull):
            if wanted is not routing:
                return self._repartitioner.commit(
                    wanted, commit, budget, lambda it: self._conditional.checked(it, reads)
                )
        return None

    def prepare(self, batches: tuple[WriteBatch, ...], few: Sequence[Rows] | None, budget: Budget) -> None:
        """Have the shards prepare a write. Given the rows of a small one, only the shards that get any are called."""
        # Rows that were sorted for other regions would be sorted again at the commit, while reads wait.
        for _ in range(_MOST_PREPARES if batches else 0):
            position = self._position()
            routing = position.catalog.routing
            self._shards.broadcast(routing, Prepare(position.version, batches), budget, _partitions(routing, few))
            self._repartitioner.wait_if_paused()
            small = sum(batch.count for batch in batches) < _WORTH_PREPARING_AGAIN
            if small or self._tail.latest().catalog.routing.layout == routing.layout:
                break

    def abort(self, batches: tuple[WriteBatch, ...]) -> None:
        abort_prepared(self._shards, self._position().catalog.routing, batches)

    def acknowledge(self, version: int, is_counted: bool, few: Sequence[Rows] | None) -> Changes:
        routing = self._position().catalog.routing
        return acknowledge(version, is_counted, self._shards, routing, _partitions(routing, few))

    def _position(self) -> Position:
        """Return the log's position as it was last read."""
        return self._tail.position or self._tail.latest()


def _partitions(routing: Routing, few: Sequence[Rows] | None) -> Mask | None:
    """Return the partitions that get rows, or None for all."""
    return None if few is None or (few and len(routing.shards) == 1) else routing.partitions_with(few)
