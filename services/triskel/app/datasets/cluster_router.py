"""A cluster's router for all datasets. It also decides which idle datasets need background work.

The other services work on a dataset while some router has it open. So the router with the lowest id *visits* each
closed dataset that has unfinished work, a log to trim, or partitions to move since the shards changed: it opens the
dataset until `/status` is settled. That is noted in the shared log, so a restart of the cluster visits none.
"""

import time
from contextlib import ExitStack, suppress
from typing import Any

from triskel.app.datasets.directory import LogDirectory
from triskel.app.datasets.member import connect_dataset, open_in_routers, with_datasets
from triskel.app.datasets.routing import DatasetRouter, DatasetRouting
from triskel.app.datasets.shard_set import ShardSet
from triskel.app.wiring import make_router
from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.pool import OpenDataset, Pool
from triskel.cluster.datasets.shared_log.cleaner import Cleaner
from triskel.cluster.datasets.shared_log.entries import DatasetState, Settle
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.membership.members import HEARTBEAT_SECONDS
from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.store.view import View
from triskel.errors import TriskelError, Unavailable
from triskel.ingest.log_retention import FENCING_SECONDS, has_records_to_trim
from triskel.router.plugin import RouterPlugin
from triskel.router.routes import RouterApp
from triskel.router.service import Router

_MOST_VISITS = 4
_UNSETTLED_SECONDS = 120
"""An idle dataset that does not settle within this time is closed, unless partitions are moving, and visited later."""
_CLEANING_SECONDS = 2


class ClusterDatasets(RouterPlugin):
    """A plugin of the router of the dataset `default`, which serves the others under its app."""

    def __init__(self, default: Router, root: RouterApp, shared: SharedLog) -> None:
        self._default = default
        self._root = root
        self._shared = shared
        self._settings = settings = default.settings
        self._membership = default.shards.membership
        self._pool = Pool(shared.by_id, self._open, settings.dataset_idle)
        self._routing = DatasetRouting(LogDirectory(shared, self._shard_set, settings), self._pool, root, settings)
        self._cleaner = Cleaner(shared, self._writing_for)
        self._is_short_of_room = False
        self._visits: dict[str, float] = {}
        """The datasets that are being visited, and until when at least."""
        self._visited_at: dict[str, float] = {}
        self._trim_at: dict[str, float] = {}
        self._tasks = (
            PeriodicTask("datasets' log", shared.follow, 0.1),
            PeriodicTask("datasets", self._step, 0.25),
            PeriodicTask("datasets' upkeep", self._upkeep, 0.5),
            PeriodicTask("datasets' cleaner", self._clean, _CLEANING_SECONDS),
        )
        if settings.datasets:
            default.starting = "The datasets in the settings are being made."

    def describe(self) -> Member:
        members = {it.definition.id: it.services.router.describe() for it in self._pool.listing()}
        return with_datasets(self._default.describe(), members)

    def start(self) -> None:
        for task in self._tasks:
            task.start()

    def stop(self) -> None:
        for task in self._tasks:
            task.stop(wait=0)
        self._pool.close()

    def report(self, view: View, status: dict[str, Any]) -> None:
        """The store is not settled, and a shard is not drained, while another dataset has yet to follow the shards."""
        drained = [shard for shard in status["shards"] if shard["state"] == "drained"]
        with suppress(Unavailable):
            if drained:
                self._shared.find()
            fingerprint = ShardSet.of(view.routing, self._membership, self._settings.replicas).fingerprint
            with self._shared.state() as state:
                if all(dataset.placed_for == fingerprint for dataset in state.datasets.values()):
                    return
        status["settled"] = False
        for shard in drained:
            shard["state"] = "draining"

    def _open(self, definition: Definition) -> DatasetRouter:
        default = self._default
        with ExitStack() as stack:
            log, shards = connect_dataset(stack, definition, self._shared, default.shards, self._default_routing)
            router = make_router(default.member, log, shards, definition.applied_to(self._settings))
            router.start()
            stack.callback(router.stop)
            return DatasetRouter(router, self._root, stack)

    def _default_routing(self) -> Routing | None:
        position = self._default.tail.position
        return position.catalog.routing if position else None

    def _shard_set(self) -> ShardSet:
        return ShardSet.of(self._default.versions.latest().catalog.routing, self._membership, self._settings.replicas)

    def _step(self) -> None:
        """Make the declared datasets, and close the outdated ones. This waits for no shard, so a drop acts at once."""
        if self._default.log.loss:
            self._default.starting = None
        elif self._default.starting and self._default_routing():
            self._routing.define_declared()
            self._default.starting = None
        for found in self._pool.listing():
            self._pool.close_if_outdated(found.definition.id)

    def _upkeep(self) -> None:
        shared = self._shared
        # An outage is reported by the task that follows the log. What is closed now could not be read until it is over.
        with suppress(Unavailable):
            if not shared.find():
                return
            shards = self._shard_set()
            for found in self._pool.listing() if shards.is_whole else ():
                if (state := self._state_of(found.definition.id)) and state.placed_for != shards.fingerprint:
                    self._has_work(found, shards)
            self._pool.close_idle(lambda found: self._is_needed(found, shards))
            if shards.is_whole and self._is_first_router() and not shared.loss:
                self._begin_visits(shards)

    def _is_needed(self, found: OpenDataset[DatasetRouter], shards: ShardSet) -> bool:
        is_visited = time.monotonic() < self._visits.get(found.definition.id, 0)
        return is_visited or (shards.is_whole and self._has_work(found, shards))

    def _has_work(self, found: OpenDataset[DatasetRouter], shards: ShardSet) -> bool:
        """Whether a dataset should stay open for background work. What it has finished is noted in the shared log."""
        dataset = found.definition.id
        if self._shared.loss or (state := self._state_of(dataset)) is None or _is_settled(state, shards):
            return False
        end, is_moving = state.end, False
        with suppress(TriskelError):
            status = found.services.router.status()
            if shards.has_in_place(status) and self._shard_set().fingerprint == shards.fingerprint:
                if status["settled"] or state.placed_for != shards.fingerprint:
                    self._shared.submit(Settle(dataset, shards.fingerprint, end if status["settled"] else 0))
                if status["settled"]:
                    return False
            is_moving = bool(status["moves"])
        return is_moving or time.monotonic() - max(found.last_use, found.opened_at) < _UNSETTLED_SECONDS

    def _begin_visits(self, shards: ShardSet) -> None:
        now, own = time.monotonic(), {it.definition.id for it in self._pool.listing()}
        self._visits = {dataset: until for dataset, until in self._visits.items() if dataset in own}
        elsewhere = open_in_routers(self._membership) | own
        with self._shared.state() as state:
            closed = {dataset: it for dataset, it in state.datasets.items() if dataset not in elsewhere}
            unsettled = [dataset for dataset, it in closed.items() if not _is_settled(it, shards)]
            untrimmed = [dataset for dataset, it in closed.items() if _is_untrimmed(it)]
            self._visited_at = {dataset: at for dataset, at in self._visited_at.items() if dataset in state.datasets}
        self._trim_at = {it: self._trim_at.get(it, now + self._settings.keep_changes) for it in untrimmed}
        trimming = {dataset for dataset, moment in self._trim_at.items() if moment <= now or self._is_short_of_room}
        due = sorted({*unsettled, *trimming}, key=lambda dataset: self._visited_at.get(dataset, 0))
        for dataset in due[: _MOST_VISITS - len(self._visits)]:
            self._visited_at[dataset], self._visits[dataset] = now, now + FENCING_SECONDS * (dataset in trimming)
            self._pool.open_unused(dataset)

    def _state_of(self, dataset: str) -> DatasetState | None:
        with self._shared.state() as state:
            return state.datasets.get(dataset)

    def _is_first_router(self) -> bool:
        return min((it.id for it in self._membership.in_role("router")), default="") == self._default.member.id

    def _clean(self) -> None:
        with suppress(Unavailable):
            if self._shared.is_found and self._membership.complete and self._is_first_router():
                self._cleaner.step()
                limit = self._settings.log_limit
                self._is_short_of_room = limit is not None and 2 * self._shared.log.untrimmed_bytes() > limit

    def _writing_for(self) -> float:
        ages = [entry[1] for member in self._membership.members.values() for entry in member.datasets.values()]
        return max(ages, default=0) + 3 * HEARTBEAT_SECONDS


def _is_settled(state: DatasetState, shards: ShardSet) -> bool:
    return (state.placed_for, state.settled_end) == (shards.fingerprint, state.end)


def _is_untrimmed(state: DatasetState) -> bool:
    return state.keeps_rows or has_records_to_trim(state.end - state.start)
