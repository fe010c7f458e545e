"""The ingest service answers the routers' requests to stage and commit writes."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import ALL_BUCKETS, Commit, WriteBatch
from triskel.cluster.log.tail import Position, Tail
from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.rpc import messages as m
from triskel.cluster.rpc.client import unknown_request
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.parallel import parallel_map
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.readers import read
from triskel.core.storage.backup import read_backup
from triskel.core.storage.graphs import GraphSet
from triskel.errors import DiskFull, Trimmed, TriskelError, VersionGone, WriteConflict
from triskel.ingest.acknowledging import acknowledge
from triskel.ingest.balancer import Balancer
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.contexts import find_context
from triskel.ingest.destinations import directed
from triskel.ingest.log_limit import LimitedLog
from triskel.ingest.log_retention import Trimmer
from triskel.ingest.pre_split import routing_for
from triskel.ingest.repartition import Repartitioner, abort_prepared
from triskel.ingest.staging import Stager
from triskel.settings import Settings
from triskel.web.lazy_fetcher import LazyFetcher

_TRIM_SECONDS = 10
_MOST_PREPARES = 3
_WORTH_PREPARING_AGAIN = 10_000


class Ingest:
    """One ingest. It keeps no state of a transaction between requests, so any ingest can finish what another began."""

    def __init__(self, member: Member, log: Log, shards: Shards, settings: Settings) -> None:
        self._member = member
        self._log = LimitedLog(log, shards, settings.log_limit)
        self._tail = Tail(self._log)
        self._shards = shards
        self._settings = settings
        self._fetcher = LazyFetcher(settings.allow_hosts, settings.max_body_size)
        self._repartitioner = Repartitioner(self._tail, shards)
        self._conditional = ConditionalCommits(self._tail, shards)
        trimmer = Trimmer(self._tail, shards, settings.keep_changes, lambda: self._log.needs_trimming)
        self.balancer = Balancer(member.id, self._tail, shards, settings, self._repartitioner.commit, trimmer)

    def describe(self) -> Member:
        return replace(self._member, reading=self._repartitioner.reading, writing_for=self._repartitioner.writing_for)

    def start(self) -> None:
        self._log.measuring.start()
        self.balancer.start()

    def stop(self) -> None:
        self.balancer.stop()
        self._log.measuring.stop(wait=0)

    def unready(self) -> str | None:
        return None

    def handle(self, request: Any, budget: Budget, body: BinaryIO | None = None) -> Any:
        match request:
            case m.Write():
                return self._write(request, budget)
            case m.Stage(changes):
                return tuple(_stage_all(self._stager(), changes))
            case m.StageDocument(document, destination) if body is not None:
                return self._stage_document(document, destination, body, budget)
            case m.Drain(shard):
                return self.balancer.drain(shard)
            case m.PauseForRepartition(layout):
                return self._repartitioner.pause(layout)
            case m.PauseCommits(transaction):
                return self._conditional.pause(transaction)
            case m.Trim():
                return self._trim()
            case m.GetLogUsage():
                return self._log.usage()
        raise unknown_request(self._member.id, request)

    def _stager(self) -> Stager:
        return Stager(self._tail.log, self._tail.latest().catalog)

    def _stage_document(
        self, document: Document | None, destination: m.Destination | None, body: BinaryIO, budget: Budget
    ) -> m.Staged:
        stager, reading = self._stager(), ReadReport()
        if document is None:
            metadata, chunks = read_backup(body)
        else:
            contexts = partial(find_context, self._tail, self._fetcher, budget)
            metadata, chunks = {}, read(body, document, reading, self._settings.max_body_size, contexts)
        if destination is not None:
            chunks = directed(chunks, destination, document.name if document else "The backup", reading)
        batches: list[WriteBatch] = []
        for staged in parallel_map(lambda quads: list(stager.stage_quads("insert", quads)), chunks):
            budget.check()
            batches += staged
        return m.Staged(stager.limit_inline(batches), reading, metadata)

    def _write(self, write: m.Write, budget: Budget) -> m.Written:
        catalog = self._tail.latest().catalog
        self._tail.refuse_if_conflicting(write.transaction, write.read_set, write.read_version)
        stager = Stager(self._tail.log, catalog)
        batches = stager.limit_inline([*write.staged, *_stage_all(stager, write.changes)])
        self._log.admit(sum(len(batch.inline or b"") for batch in batches))
        commit = Commit(
            write.transaction,
            write.after,
            batches,
            write.read_set,
            write.read_version,
            write.metadata,
            derived=write.derived,
            expects=write.expects,
        )
        # A repartition does not check graphs, so a conditional write includes one only if nothing at all was written.
        strict = commit if write.unchanged is None else replace(commit, read_set=ALL_BUCKETS)
        try:
            version = self._commit_with_regions(strict, catalog.routing, budget)
            version = version or self._commit(commit, write.unchanged, budget)
        except TriskelError:
            abort_prepared(self._shards, catalog.routing, batches)
            raise
        return acknowledge(commit, version, self._shards, self._position().catalog.routing)

    def _commit_with_regions(self, commit: Commit, routing: Routing, budget: Budget) -> int | None:
        """Commit together with the new regions that the write needs, and return the version.

        Returns None if it needs none, or if the repartition fails: the balancer will then see to them.
        """
        wanted = routing_for(commit.batches, routing, self._tail.log, self._shards.client)
        with suppress(WriteConflict, Trimmed, VersionGone, DiskFull):
            if wanted is not routing:
                return self._repartitioner.commit(wanted, commit, budget)
        return None

    def _commit(self, commit: Commit, unchanged: GraphSet | None, budget: Budget) -> int:
        # Rows that were sorted for other regions would be sorted again at the commit, while reads wait.
        for _ in range(_MOST_PREPARES):
            position = self._position()
            self._shards.broadcast(position.catalog.routing, m.Prepare(position.version, commit.batches), budget)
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

    def _trim(self) -> None:
        give_up = time.monotonic() + _TRIM_SECONDS
        while self.balancer.trimmer.step(urgent=True) and time.monotonic() < give_up:
            time.sleep(0.1)


def _stage_all(stager: Stager, changes: Iterable[m.Change]) -> list[WriteBatch]:
    return [batch for change in changes for batch in stager.stage(change)]
