"""The workers that derive a closure from scratch together. Each owns the subjects of one run of partitions."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from triskel.cluster.rpc.client import Client
from triskel.core.datalog.facts import NOTHING_FOUND, Found, Lookups, Triples
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.rows import PREDICATE, SUBJECT
from triskel.errors import TriskelError
from triskel.reasoner.messages import BeginJob, Deliver, FindDerived
from triskel.reasoner.own_triples import all_found, some_of
from triskel.reasoner.stored import StoredTriples

Handler: TypeAlias = Callable[[Any, Budget], Any]


@dataclass(frozen=True, slots=True)
class Team:
    """The workers of a job, as one of them calls them. Its own requests go straight to `handle`."""

    job: BeginJob
    own_id: str
    client: Client
    handle: Handler

    def partitions(self, worker: str) -> range:
        place, count, workers = self.job.workers.index(worker), self.job.catalog.routing.count, len(self.job.workers)
        return range(place * count // workers, (place + 1) * count // workers)

    def ask_all(self, request: Any, budget: Budget) -> list[Any]:
        return self.ask([(worker, request) for worker in self.job.workers], budget)

    def ask(self, calls: Sequence[tuple[str, Any]], budget: Budget) -> list[Any]:
        """Has some workers answer one request each, at the same time. Raises the first error."""
        remote = [call for call in calls if call[0] != self.own_id]
        if not remote:
            return [self.handle(request, budget) for _, request in calls]
        with ThreadPoolExecutor(1) as pool:
            asking = pool.submit(self.client.scatter, remote, budget)
            replies = {worker: self.handle(request, budget) for worker, request in calls if worker == self.own_id}
        for (worker, _), reply in zip(remote, asking.result(), strict=True):
            if isinstance(reply, TriskelError):
                raise reply
            replies[worker] = reply
        return [replies[worker] for worker, _ in calls]

    def by_owner(self, subjects: Ids) -> list[tuple[str, Positions]]:
        """Returns the rows that each worker owns, if any, in the order of their partitions."""
        homes = self.job.catalog.routing.homes(subjects).astype(np.uint16)
        order = homes.argsort(kind="stable")
        starts = homes[order].searchsorted([self.partitions(worker).start for worker in self.job.workers])
        spans = zip(self.job.workers, pairwise([*starts.tolist(), len(order)]), strict=True)
        return [(worker, order[start:stop]) for worker, (start, stop) in spans if start < stop]

    def deliver(self, triples: Triples, budget: Budget, again: bool = False) -> None:
        owned = self.by_owner(triples[SUBJECT])
        self.ask([(it, Deliver(self.job.id, triples.take(rows, axis=1), again)) for it, rows in owned], budget)


@dataclass(frozen=True, slots=True)
class TeamTriples:
    """The asserted triples, and those that the workers have admitted."""

    asserted: StoredTriples
    team: Team
    predicates: frozenset[int]
    """The predicates of the admitted triples. No worker is asked for another."""

    def find(self, lookups: Lookups, size: int, most: float = math.inf) -> Found:
        if not size:
            return NOTHING_FOUND
        found, predicate, subjects = self.asserted.find(lookups, size), lookups[PREDICATE], lookups[SUBJECT]
        if not self.predicates or (isinstance(predicate, int) and predicate not in self.predicates):
            return found
        if isinstance(predicate, np.ndarray) and self.predicates.isdisjoint(np.unique(predicate).tolist()):
            return found
        team, job, budget = self.team, self.team.job, self.asserted.view.budget
        if len(job.workers) == 1 or not isinstance(subjects, np.ndarray):
            return all_found([found, *team.ask_all(FindDerived(job.id, list(lookups), size, most), budget)])
        owned = team.by_owner(subjects)
        calls = [(it, FindDerived(job.id, some_of(lookups, rows), len(rows), most)) for it, rows in owned]
        replies = zip(owned, team.ask(calls, budget), strict=True)
        return all_found([found, *((rows[asked], triples) for (_, rows), (asked, triples) in replies)])
