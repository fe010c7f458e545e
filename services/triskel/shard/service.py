"""The shard service starts a shard's background tasks and answers the requests of the other services."""

import gc
import logging
import os
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Catalog
from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc import messages as m
from triskel.cluster.rpc.client import unknown_request
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.engine.local.access import ANY_HOME
from triskel.core.engine.local.pattern_counts import count_pattern
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.local.subplans import Subplans
from triskel.core.engine.source import Traffic
from triskel.core.storage.digests import digest_of
from triskel.core.storage.folder import Folder
from triskel.core.storage.graph_sizes import count_by_graph, count_quads
from triskel.errors import Damaged, Lagging, LaterFormat, LogLost, StorageError, Unavailable, VersionGone
from triskel.settings import Settings
from triskel.shard import reading
from triskel.shard.copier import Copier
from triskel.shard.cursors import Cursors
from triskel.shard.follower import Follower
from triskel.shard.load_monitor import LoadMonitor
from triskel.shard.maintenance import Maintenance
from triskel.shard.phases import Phases
from triskel.shard.plugin import ShardPlugin
from triskel.shard.scrubber import STEP_SECONDS, Scrubber
from triskel.shard.size_estimates import moved_rows
from triskel.shard.state import State
from triskel.web.metrics import Gauges

logger = logging.getLogger("triskel")

_FAILOVER_SECONDS = 30
"""How long callers are asked to wait for a log that is down. A write waits as long for a broker to be replaced."""


class Shard:
    def __init__(self, member: Member, path: Path, log: Log, shards: Shards, settings: Settings) -> None:
        self.id = member.id
        self.path = path
        self.shards = shards
        self.settings = settings
        self.plugins: list[ShardPlugin] = []
        self._member = member
        self._log = log
        self._folder = Folder(path)
        self._follower = Follower(self.id, log, self._folder)
        self.history = self._follower.history
        self._maintenance = Maintenance(self._follower, self._folder, shards.membership, settings.max_query_time)
        self._copier = Copier(self.id, self._follower, self._folder, shards)
        self._scrubber = Scrubber(self.id, self._follower, self._folder, shards, settings.scrub_interval)
        self._cursors = Cursors(self.id, settings.client_timeout + settings.max_query_time)
        self._phases = Phases(self.id, shards, settings.client_timeout + settings.max_query_time)
        self._load = LoadMonitor(self.id, path, self.history, shards.membership.registry, settings.disk_limit)
        self._subplans = Subplans()
        self._overlay: tuple[m.SnapshotRef, State] | None = None
        self._ready_at: int | None = None
        self._following = PeriodicTask(f"{self.id} follower", self._follow, 0.1)
        self._tasks = (
            self._following,
            PeriodicTask(f"{self.id} maintenance", self._maintain, 0.1),
            PeriodicTask(f"{self.id} copier", self._copier.step, 0.3),
            PeriodicTask(f"{self.id} scrubber", self._scrubber.step, STEP_SECONDS),
        )
        try:
            self._follower.open()
        except Damaged as error:
            if settings.replicas == 1 or isinstance(error, LaterFormat):
                raise
            logger.warning("%s %s will copy its partitions from its peers.", error, self.id)
            self._folder.set_aside()

    def describe(self) -> Member:
        return replace(self._member, reading=self._copier.reading)

    def start(self) -> None:
        for task in self._tasks:
            task.start()
        self._load.start()
        for plugin in self.plugins:
            plugin.start()

    def stop(self) -> None:
        for plugin in self.plugins:
            plugin.stop()
        self._load.stop()
        for task in reversed(self._tasks):
            task.stop(wait=0 if task is self._following else 30)
        with suppress(StorageError):  # The log still has whatever could not be saved.
            self._follower.checkpoint()
        self._folder.close()

    @property
    def has_data(self) -> bool:
        return self._follower.log_state is not None

    @property
    def log_loss(self) -> str | None:
        return self._follower.log_loss

    @property
    def problem(self) -> str | None:
        return next((str(task.problem) for task in self._tasks if task.problem), None) or self._scrubber.damage

    def unready(self) -> str | None:
        """Return why the shard is not ready, or None.

        A rolling restart stops the next replica once this one is ready, so it has to have caught up by then.
        """
        if isinstance(problem := self._following.problem, Damaged):
            return str(problem)
        if self._follower.log_loss:
            return None  # It has nothing to catch up with, and serves reads.
        if self._ready_at is None:
            try:
                self._ready_at = self._log.end() - 1
            except Unavailable as error:
                return str(error)
        if self.history.version < self._ready_at:
            return f"{self.id} is at version {self.history.version}, and still catching up to {self._ready_at}."
        return None

    def handle(self, request: Any, budget: Budget, body: BinaryIO | None = None) -> Any:
        try:
            return self._answer(request, budget)
        except Damaged as error:
            # This has the caller turn to another replica.
            if self._scrubber.damage and max(map(len, self.history.latest.routing.replicas)) > 1:
                raise Unavailable(f"{self.id} cannot answer. {error}") from error
            raise

    def _answer(self, request: Any, budget: Budget) -> Any:
        if isinstance(request, m.ExecuteFragment | m.DecodeTerms) and request.at.is_for_peer:
            budget.work_for_peer()
        match request:
            case m.AnswerAtOnce():
                return self._answer_at_once(request, budget)
            case m.ExecuteFragment() | m.ExecutePlan():
                for plugin in self.plugins:
                    plugin.observe_query()
                traffic = Traffic()
                items = reading.results(self.state(request.at), request, budget, traffic, self._subplans, self.plugins)
                chunk = self._cursors.open(items, budget, traffic)
                self._load.observe(request, chunk.rows_read)
                return chunk
            case m.ExecutePhase():
                traffic = Traffic()
                items = self._phases.run(self.state(request.at), request, budget, traffic)
                chunk = self._cursors.open(items, budget, traffic)
                self._load.add(None, chunk.rows_read)
                return chunk
            case m.FetchRows():
                return self._cursors.open(self._phases.rows_for(request), budget, Traffic())
            case m.FetchMore(cursor):
                return self._cursors.more(cursor, budget)
            case m.CloseCursor(cursor):
                self._phases.outboxes.drop(cursor)
                return self._cursors.close(cursor)
            case m.DecodeTerms(at, ids, most):
                return self.state(at).snapshot.texts(ids, lambda nbytes: budget.limit_text(nbytes, most))
            case m.CountPatterns(at, probes):
                snapshot = self.state(at).snapshot
                return [count_pattern(snapshot, probe) for probe in probes]
            case m.CountByGraph(at, graphs):
                return count_by_graph(self.state(at).snapshot, graphs, as_mask(at.partitions))
            case m.CountQuads(at, graphs):
                return count_quads(self.state(at).snapshot, graphs, as_mask(at.partitions))
            case m.ExportRows(at, None):
                self._refuse_if_log_is_lost()
                return reading.export_homes(self.state(at), at.partitions)
            case m.ExportRows(at, graphs) if graphs is not None:
                return self._cursors.open(
                    reading.export_quads(self.state(at), at.partitions, graphs, budget), budget, Traffic()
                )
            case m.DigestGraphs(at, graphs):
                return digest_of(self.state(at).snapshot, graphs, as_mask(at.partitions))
            case m.FindTriples(at, triples, graphs):
                return reading.find_triples(self.state(at), triples, graphs)
            case m.Prepare(version, batches, routing):
                self._await_version(version)
                return self._follower.applier.prepare(self.history, batches, routing)
            case m.AbortPrepared(batches):
                return self._follower.applier.discard(batches)
            case m.AwaitVersion(version):
                return self._await_version(version)
            case m.CountChanges(version):
                return self._follower.changes.of(version, self._await_version(version))
            case m.Compact(version):
                held = self._await_version(version)
                self._overlay = None  # It holds the segments of the version that the last update read.
                self._maintenance.compact()
                gc.collect()  # A query that failed may be in a reference cycle, with the segments that it read.
                return held
            case m.ExportMovedRows(at, regions):
                return moved_rows(self.state(at), at.partitions, regions)
            case m.GetLoadReport():
                return self._load.report()
            case m.GetStatus():
                return self._report()
            case m.GetCatalog(version):
                return self._catalog(version)
        for plugin in self.plugins:
            if isinstance(request, plugin.requests):
                return plugin.handle(request, budget)
        raise unknown_request(self.id, request)

    def _answer_at_once(self, request: m.AnswerAtOnce, budget: Budget) -> list[Any]:
        if self.history.version < request.version or self._following.problem is not None:
            raise Lagging(f"{self.id} cannot read version {request.version} yet.")
        if 0 in (state := self.history.at(request.version)).held:
            raise Unavailable(f"{self.id} has not yet copied all its partitions.")
        for plugin in self.plugins:
            plugin.observe_query()
        source = LocalSource(state.snapshot, state.hasher, budget, ANY_HOME)
        items = self._subplans.answer_at_once(request.plan, request.values, source, budget)
        self._load.add(None, source.traffic.rows_read)
        return items

    def _maintain(self) -> bool:
        self._cursors.expire()
        self._phases.outboxes.expire()
        return self._maintenance.step()

    def _follow(self) -> bool:
        if self._ready_at is None:
            with suppress(Unavailable):  # The follower reports it.
                self._ready_at = self._log.end() - 1
        return self._follower.step()

    def _await_version(self, version: int) -> bytes:
        self._refuse_if_log_is_lost()
        self._catch_up(version)
        return self.history.latest.held

    def _refuse_if_log_is_lost(self) -> None:
        if loss := self._follower.log_loss:
            raise LogLost(loss)

    def _catalog(self, version: int) -> Catalog:
        with self._follower.changing:
            log_state = self._follower.log_state
            if log_state is None or log_state.changed != version:
                raise VersionGone(f"{self.id} is no longer at version {version}.")
            return log_state.catalog

    def _catch_up(self, version: int) -> None:
        problem = self._following.problem
        if isinstance(problem, Damaged) or (isinstance(problem, StorageError) and self.history.version < version):
            raise Unavailable(f"{self.id} cannot follow the log. {problem}")
        if self.history.version < version:
            try:
                self._log.end()  # Wakes the follower, where the broker does not.
            except Unavailable as error:
                self._wait_without_log(version, error)
            else:
                self.history.wait_for(version)

    def _wait_without_log(self, version: int, outage: Unavailable) -> None:
        """Raise `Lagging` while a new leader may be on its way, so that the caller asks again if no replica will do."""
        try:
            self.history.wait_for(version, seconds=0.2)
        except Lagging as lag:
            down_since = self._follower.log_down_since
            if down_since is not None and time.monotonic() - down_since > _FAILOVER_SECONDS:
                raise outage from None
            raise Lagging(f"{lag} {outage}") from None

    def state(self, at: m.SnapshotRef) -> State:
        if self._follower.log_loss and (newest := self.history.newest()) and at.version != newest[1]:
            # The caller has its version from the shortened log, so the answer would be stale.
            self._refuse_if_log_is_lost()
        if self.history.version < at.version or self._following.problem is not None:
            self._catch_up(at.version)
        state = self.history.at(at.version)
        if at.partitions != state.held and (as_mask(at.partitions) > as_mask(state.held)).any():
            raise Unavailable(f"{self.id} has not yet copied all its partitions.")
        return self._overlaid(state, at) if at.pending else state

    def _overlaid(self, state: State, at: m.SnapshotRef) -> State:
        """Apply an update's uncommitted batches to a state.

        An update reads again after each of its operations, so this continues from the last overlay where it can.
        """
        done = 0
        if (last := self._overlay) and last[0].version == at.version and last[1].held == state.held:
            count = len(last[0].pending)
            if count <= len(at.pending) and at.pending[count - 1].key == last[0].pending[-1].key:
                state, done = last[1], count
        state = self._follower.applier.apply(state, at.pending[done:], overlay=True)
        self._overlay = (at, state)
        return state

    def measure(self) -> Gauges:
        report, lag = self._report(), None
        with suppress(Unavailable):
            lag = max(self._log.end() - 1 - report.version, 0)
        return {
            "shard_rows": ("Stored rows, in all three homes.", report.rows),
            "shard_segments": ("Segments that a lookup has to search.", report.segments),
            "shard_lag_versions": ("Records of the log that are not applied yet.", lag),
            "shard_problem": ("1 while background work fails, as for a full disk.", report.problem is not None),
        }

    def _report(self) -> m.ShardStatus:
        problem = self.problem
        durable, newest = self._follower.durable, self.history.newest()
        if newest is None or (log_state := self._follower.log_state) is None:
            return m.ShardStatus(-1, -1, -1, -1, b"", b"", 0, 0, os.getpid(), problem, caught_up=False)
        version, changed, state = newest
        return m.ShardStatus(
            version=version,
            changed=changed,
            epoch=state.routing.epoch,
            durable_version=durable[0] if durable else -1,
            held=state.held,
            durably_held=durable[1].held if durable else bytes(len(state.held)),
            rows=state.snapshot.rows,
            segments=len(state.snapshot.layers),
            pid=os.getpid(),
            problem=problem,
            caught_up=self._ready_at is not None and version >= self._ready_at,
            store=log_state.catalog.store,
            transaction=self._follower.last_transaction,
            log_loss=self._follower.log_loss,
        )
