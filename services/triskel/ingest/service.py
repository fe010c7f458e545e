"""The ingest service answers the routers' requests to stage and commit writes."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

from triskel.cluster.log.interface import Log
from triskel.cluster.log.read_sets import buckets_of
from triskel.cluster.log.records import Commit, WriteBatch
from triskel.cluster.log.tail import Tail
from triskel.cluster.membership.registry import Member
from triskel.cluster.rpc import messages as m
from triskel.cluster.rpc.client import unknown_request
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.parallel import parallel_map
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers import read
from triskel.core.storage.backup import read_backup
from triskel.ingest.balancer import Balancer
from triskel.ingest.committing import Committer
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.contexts import find_context
from triskel.ingest.destinations import directed
from triskel.ingest.group_commit import GroupCommits
from triskel.ingest.grouping import GroupLearner
from triskel.ingest.log_limit import LimitedLog
from triskel.ingest.log_retention import Trimmer
from triskel.ingest.repartition import Repartitioner
from triskel.ingest.staging import Stager, in_few_batches
from triskel.settings import Settings
from triskel.web.lazy_fetcher import LazyFetcher

_TRIM_SECONDS = 10


class Ingest:
    """One ingest. It keeps no state of a transaction between requests, so any ingest can finish what another began."""

    def __init__(self, member: Member, log: Log, shards: Shards, settings: Settings) -> None:
        self._member = member
        self._log = LimitedLog(log, shards, settings.log_limit)
        self._tail = Tail(self._log, keeps_writes=True)
        self._shards = shards
        self._settings = settings
        self._fetcher = LazyFetcher(settings.allow_hosts, settings.max_body_size)
        self._repartitioner = Repartitioner(self._tail, shards)
        self._conditional = ConditionalCommits(self._tail, shards)
        self._committer = Committer(self._tail, shards, self._repartitioner, self._conditional)
        self._groups = GroupCommits(self._tail, self._log, shards, self._committer, self._conditional)
        self._learner = GroupLearner(self._tail, shards, self._conditional)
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
            case m.Submit(write, actions):
                return self._groups.submit(write, actions, budget)
            case m.Write():
                return self._groups.write(request, budget) or self._write(request, budget)
            case m.Stage(changes, to_read):
                batches = tuple(self._stage(changes, budget))
                return self._committer.checked(batches, budget) if to_read else batches
            case m.Rehash(staged):
                return self._stager().rehashed(staged)
            case m.StageDocument(document, destination) if body is not None:
                return self._stage_document(document, destination, body, budget)
            case m.Drain(shard):
                return self.balancer.drain(shard)
            case m.PauseForRepartition(layout):
                return self._repartitioner.pause(layout)
            case m.PauseCommits(transaction):
                return self._conditional.pause(transaction)
            case m.Turn():
                return self._conditional.grant(request)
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
        for staged in parallel_map(partial(self._stage_quads, stager, "insert", budget=budget), in_few_batches(chunks)):
            budget.check()
            batches += staged
        self._learner.learn_from(batches, budget)
        return m.Staged(self._stager().rehashed(stager.limit_inline(batches)), reading, metadata)

    def _write(self, write: m.Write, budget: Budget) -> m.Written:
        stager = self._stager()
        self._tail.check_reads(write.transaction, write.reads, write.read_version)  # This spares staging in vain.
        batches = stager.limit_inline([*write.staged, *self._stage(write.changes, budget)])
        self._log.admit(sum(len(batch.inline or b"") for batch in batches))
        commit = Commit(
            write.transaction,
            write.after,
            batches,
            buckets_of(write.reads),
            write.read_version,
            write.metadata,
            derived=write.derived,
            expects=write.expects,
        )
        return self._committer.commit(commit, write, budget)

    def _stage(self, changes: Iterable[m.Change], budget: Budget) -> list[WriteBatch]:
        stager, batches = self._stager(), []
        for change in changes:
            if change.quads is None:
                batches.append(stager.stage_clear(change))
            else:
                batches += self._stage_quads(stager, change.action, [change.quads], budget)
        return batches

    def _stage_quads(self, stager: Stager, action: Any, chunks: list[Quads], budget: Budget) -> list[WriteBatch]:
        stager, rows = self._committer.id_exceptions.encode(stager, chunks, budget)
        return list(stager.stage_rows(action, rows))

    def _trim(self) -> None:
        give_up = time.monotonic() + _TRIM_SECONDS
        while self.balancer.trimmer.step(urgent=True) and time.monotonic() < give_up:
            time.sleep(0.1)
