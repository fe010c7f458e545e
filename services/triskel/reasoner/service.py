"""The reasoner service. The reasoner that holds the lease drives the jobs, and the others work on its rounds."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from triskel.cluster.log.interface import Log
from triskel.cluster.log.tail import Position, Tail
from triskel.cluster.membership.registry import Member
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc.client import unknown_request
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.datalog.facts import Facts
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.overlay import FactOverlay
from triskel.core.engine.budget import Budget
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.errors import OutOfMemory, Trimmed, Unavailable, Unreachable, WriteConflict
from triskel.reasoner.job import Job, JobCache
from triskel.reasoner.messages import BeginJob, Deliver, Derive, Derived, EndJob, FindDerived, Step, Wake
from triskel.reasoner.progress import RuleConfig
from triskel.reasoner.share import Share
from triskel.reasoner.stored import StoredTriples
from triskel.reasoner.workers import WorkerPool, derive
from triskel.settings import Settings

_LEASE = "reasoner"
_LEASE_SECONDS = 4
_PAUSE_SECONDS = 0.5
_RETRY_SECONDS = 600
_ABANDONED_SECONDS = 30


class Reasoner:
    """One reasoner. The lease only saves work: of two drivers' commits the log accepts the first and not the second."""

    def __init__(self, member: Member, log: Log, shards: Shards, settings: Settings) -> None:
        self._member = member
        self._shards = shards
        self._settings = settings
        self._tail = Tail(log)
        self._writer = WriteClient(shards, self._tail)
        self._cache: JobCache | None = None
        self._view: View | None = None
        self._shares: dict[str, Share] = {}
        """This worker's shares of jobs, by their drivers."""
        self._driving = False
        self._failed: tuple[int, float, str] | None = None
        """The version of a job that was too large, until when it is not tried again, and why."""
        self._leasing = PeriodicTask(f"{member.id} lease", self._renew, _PAUSE_SECONDS)
        self._working = PeriodicTask(member.id, self._step, _PAUSE_SECONDS)

    def describe(self) -> Member:
        view = self._view
        return replace(self._member, reading=view.version if view else None, writing_for=self._writer.writing_for)

    def start(self) -> None:
        self._leasing.start()
        self._working.start()

    def stop(self) -> None:
        self._leasing.stop()
        self._driving = False
        self._working.stop(wait=0)
        if view := self._view:
            view.budget.cancel()
            self._working.stop()
        with suppress(Unavailable):
            self._shards.membership.registry.release(_LEASE, self._member.id)

    def unready(self) -> str | None:
        return None

    def handle(self, request: Any, budget: Budget, body: BinaryIO | None = None) -> Any:
        match request:
            case Derive():
                return self._derive(request, budget)
            case BeginJob(workers=(driver, *_)):
                self._shares[driver] = Share(request, self._member.id, self._shards, self._writer, budget.memory)
                return None
            case Step(job) | Deliver(job) | FindDerived(job):
                if share := next((it for it in self._shares.copy().values() if it.job.id == job), None):
                    return share.handle(request, budget)
                raise Unreachable(f"{self._member.id} no longer has its share of the job.")
            case EndJob(job):
                return self._drop_shares(lambda share: share.job.id == job)
            case Wake():
                self._working.wake()
                problem = self._working.problem
                return None if problem is None or isinstance(problem, Unavailable) else str(problem)
        raise unknown_request(self._member.id, request)

    def _drop_shares(self, has_ended: Callable[[Share], bool]) -> None:
        for driver, share in self._shares.copy().items():
            if has_ended(share):
                self._shares.pop(driver, None)

    def _is_abandoned(self, share: Share) -> bool:
        """Whether the job's driver has died, or has gone on without this worker."""
        driver = self._shards.membership.members.get(share.job.workers[0])
        is_idle = time.monotonic() - share.last_asked > _ABANDONED_SECONDS
        return is_idle and (driver is None or driver.reading != share.job.version)

    def _renew(self) -> None:
        self._drop_shares(self._is_abandoned)
        was_driving = self._driving
        self._driving = self._shards.membership.lease(_LEASE, self._member.id, _LEASE_SECONDS)
        if self._driving and not was_driving:
            self._working.wake()

    def _step(self) -> bool:
        if not (self._driving and self._tail.log.end()):
            return False
        position = self._tail.latest()
        config = RuleConfig.of(self._settings, position.catalog)
        if config.is_met(position, position.version):
            if config.derives:
                with suppress(Trimmed):
                    self._tail.log.read(self._tail.seen + 1, wait=_PAUSE_SECONDS)
            return config.derives
        if self._failed and self._failed[0] == position.version and time.monotonic() < self._failed[1]:
            raise OutOfMemory(self._failed[2])
        budget = Budget(memory=self._settings.max_query_memory)
        self._view = View(self._shards, position, budget, self._shards.next_rotation())
        try:
            with suppress(WriteConflict):
                pool = WorkerPool(self._member.id, self._shards, self._view, self.handle)
                self._cache = Job(config, pool, self._tail.log, self._writer, self._cache).run()
        except OutOfMemory as error:
            self._failed = (position.version, time.monotonic() + _RETRY_SECONDS, str(error))
            raise
        finally:
            self._view = None
        return True

    def _derive(self, request: Derive, budget: Budget) -> Derived:
        view = View(self._shards, Position(request.version, request.catalog), budget, self._shards.next_rotation())
        scope = Scope(TermDictionary(view.hasher, view.texts), budget, time.time())
        scope.dictionary.learn(*request.terms)
        stored = StoredTriples(view, request.graphs, scope)
        overlay = FactOverlay(stored, request.equalities, Facts(request.hidden), (Facts(request.joinable),))
        derived = derive(Firing(overlay, scope, request.vocabulary), request.round, request.shares)
        return replace(derived, terms=scope.dictionary.made())
