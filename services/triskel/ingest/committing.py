"""Takes a write from its staged batches to its acknowledgement: has the shards prepare it, and appends its commit."""

from contextlib import suppress
from dataclasses import replace

from triskel.cluster.log.records import ALL_BUCKETS, Commit, WriteBatch
from triskel.cluster.log.tail import Position, Tail
from triskel.cluster.rpc.messages import Prepare, Written
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.storage.graphs import GraphSet
from triskel.errors import DiskFull, IdCollision, Trimmed, TriskelError, VersionGone, WriteConflict
from triskel.ingest.acknowledging import acknowledge
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.differences import difference, starts_by_clearing
from triskel.ingest.id_exceptions import IdExceptions
from triskel.ingest.pre_split import routing_for
from triskel.ingest.repartition import Repartitioner, abort_prepared
from triskel.ingest.staging import Stager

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

    def commit(self, commit: Commit, unchanged: GraphSet | None, budget: Budget) -> Written:
        """Commit a write, unless one of the graphs `unchanged` was written after its `read_version`."""
        while True:
            stager = Stager(self._tail.log, self._position().catalog)
            commit = replace(commit, batches=stager.rehashed(commit.batches))
            try:
                return self._as_difference(commit, unchanged, budget) or self._attempt(commit, unchanged, budget)
            except IdCollision as collision:
                self.id_exceptions.settle(collision, commit.batches, stager.hasher, budget)
            except WriteConflict:
                if self._tail.latest().catalog.hasher == stager.hasher:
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

    def _as_difference(self, commit: Commit, unchanged: GraphSet | None, budget: Budget) -> Written | None:
        for _ in range(_MOST_DIFFERENCES if starts_by_clearing(commit.batches) else 0):
            position = self._tail.latest()
            self._tail.refuse_if_conflicting(commit.transaction, commit.read_set, commit.read_version)
            with suppress(WriteConflict, VersionGone):
                if (found := difference(commit.batches, View(self._shards, position, budget), self._tail.log)) is None:
                    break
                # What the write itself read is unchanged up to this version, or else it is rejected here.
                if unchanged is not None:
                    self._tail.last_commit_unless_written(commit.transaction, unchanged, commit.read_version)
                changed = replace(commit, batches=found.batches, read_version=position.version)
                return self._attempt(changed, found.graphs if unchanged is None else found.graphs | unchanged, budget)
        return None

    def _attempt(self, commit: Commit, unchanged: GraphSet | None, budget: Budget) -> Written:
        # A repartition does not check graphs, so a conditional write includes one only if nothing at all was written.
        strict = commit if unchanged is None else replace(commit, read_set=ALL_BUCKETS)
        try:
            version = self._commit_with_regions(strict, budget) or self._commit(commit, unchanged, budget)
        except TriskelError:
            abort_prepared(self._shards, self._position().catalog.routing, commit.batches)
            raise
        return acknowledge(commit, version, self._shards, self._position().catalog.routing)

    def _commit_with_regions(self, commit: Commit, budget: Budget) -> int | None:
        """Commit together with the new regions that the write needs, and return the version.

        Returns None if it needs none, or if the repartition fails: the balancer will then see to them.
        """
        routing = self._position().catalog.routing
        wanted = routing_for(commit.batches, routing, self._tail.log, self._shards.client)
        with suppress(WriteConflict, Trimmed, VersionGone, DiskFull):
            if wanted is not routing:
                return self._repartitioner.commit(wanted, commit, budget)
        return None

    def _commit(self, commit: Commit, unchanged: GraphSet | None, budget: Budget) -> int:
        # Rows that were sorted for other regions would be sorted again at the commit, while reads wait.
        for _ in range(_MOST_PREPARES):
            position = self._position()
            self._shards.broadcast(position.catalog.routing, Prepare(position.version, commit.batches), budget)
            self._repartitioner.wait_if_paused()
            small = sum(batch.count for batch in commit.batches) < _WORTH_PREPARING_AGAIN
            if small or self._tail.latest().catalog.routing.layout == position.catalog.routing.layout:
                break
        self._conditional.wait_if_paused(commit.transaction)
        budget.check()
        commit = commit if commit.after >= 0 else replace(commit, after=self._tail.seen)
        return self._tail.commit(commit) if unchanged is None else self._conditional.commit(commit, unchanged, budget)

    def _position(self) -> Position:
        """Return the log's position as it was last read."""
        return self._tail.position or self._tail.latest()
