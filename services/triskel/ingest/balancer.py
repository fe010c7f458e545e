"""The balancer creates the store, changes its regions, moves partitions, and trims the log.

It runs in the one ingest that holds its lease.
"""

import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from triskel.cluster.log import records
from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Catalog, Commit, Genesis, LeaderChange
from triskel.cluster.log.tail import Tail
from triskel.cluster.membership.registry import CATALOG_KEY, Member
from triskel.cluster.partitioning.hot_partitions import spread_hot_partitions
from triskel.cluster.partitioning.placement import first_routing
from triskel.cluster.partitioning.planning import next_routing
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc.messages import ShardStatus
from triskel.cluster.store.load_reports import collect_load, sites_of
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.errors import Conflict, DiskFull, NotFound, Unavailable, WriteConflict
from triskel.ingest.log_retention import Trimmer
from triskel.settings import Settings

logger = logging.getLogger("triskel")

_LEASE = "balancer"
_LEASE_SECONDS = 5
_REPORT_SECONDS = 2
_COOLDOWN_SECONDS = 1
"""The pause between two rounds of moves that are not urgent."""
_HEAT_SETTLES_SECONDS = 8
"""After a move, the shards' heat takes this long to reflect the new routing."""
_SHARDS_START_SECONDS = 10
"""For this long after its start, an ingest does not take the lead unless every shard answers."""
_NO_ROOM_SECONDS = 600
"""How long the regions stay as they are once the log had no room for the rows that a change would move."""

Repartition: TypeAlias = Callable[[Routing, Commit, Budget], int]
"""A function that makes a commit which also installs the regions of the given routing."""


class Balancer:
    def __init__(
        self, member: str, tail: Tail, shards: Shards, settings: Settings, repartition: Repartition, trimmer: Trimmer
    ) -> None:
        self.trimmer = trimmer
        self._balancing = PeriodicTask("balancer", self.step, 0.5)
        # Trimming waits for every broker, so it runs apart from the steps that renew the lease.
        self._trimming = PeriodicTask("trimming", self._trim, 0.5)
        self._may_trim = False
        self._member = member
        self._tail = tail
        self._shards = shards
        self._membership = shards.membership
        self._settings = settings
        self._repartition = repartition
        self._budget = Budget()
        self._last_heard: dict[str, float] = {}
        self._published: tuple[Catalog | None, bytes] = (None, b"")
        self._last_move = -math.inf
        self._started = time.monotonic()
        self._keep_regions_until = -math.inf
        self._nothing_to_do: tuple[object, float] = (None, 0)
        """The inputs for which planning last found nothing to do, and the time until which that is assumed to hold."""

    @property
    def last_routing(self) -> Routing | None:
        """The routing table as it was last read, which the holder of the lease does at every step."""
        position = self._tail.position
        return position.catalog.routing if position else None

    def start(self) -> None:
        self._balancing.start()
        self._trimming.start()

    def stop(self) -> None:
        self._budget.cancel()
        self._balancing.stop()
        self._trimming.stop()
        with suppress(Unavailable):
            self._membership.registry.release(_LEASE, self._member)

    def step(self) -> bool:
        if not self._membership.lease(_LEASE, self._member, _LEASE_SECONDS):
            self._last_heard = {}
            return False
        log = self._tail.log
        if not log.end():
            return self._make_store()
        log_state = self._tail.log_state()
        if log_state.leader != self._member:
            if self._awaits_shards(log_state.catalog.routing):
                return False
            # Fencing: a lease cannot stop a former holder that was paused, but its commits fail after this record.
            log.append(records.encode(LeaderChange(self._member)))
            return True
        routing = log_state.catalog.routing
        self._publish(log_state.catalog)
        better = self._improve(routing, log_state.changed)
        if better != routing and (better.layout == routing.layout or time.monotonic() > self._keep_regions_until):
            with suppress(WriteConflict):
                if better.layout == routing.layout:
                    self._commit(better, self._member)
                else:
                    self._change_regions(better)
            return True
        self._may_trim = True
        self._trimming.wake()
        return False

    def drain(self, shard: str) -> None:
        while True:
            routing = self._tail.latest().catalog.routing
            if shard not in routing.shards and shard not in self._membership.members:
                raise NotFound(f"There is no shard {shard}. The shards are {', '.join(routing.shards)}.")
            draining = replace(routing, draining=tuple(sorted({*routing.draining, shard})))
            if not any(it.id not in draining.draining and not it.leaving for it in self._membership.in_role("shard")):
                raise Conflict(f"{shard} cannot be drained: no other shard is there to take its partitions.")
            with suppress(WriteConflict):
                self._commit(draining, None)
                return

    def _awaits_shards(self, routing: Routing) -> bool:
        """Whether to put off leading, since a shard that is still opening its folder may be ahead of the log."""
        starting = time.monotonic() - self._started < _SHARDS_START_SECONDS
        return starting and len(self._shards.statuses(list(routing.shards))) < len(routing.shards)

    def _trim(self) -> None:
        """Run the trimmer once for each step in which the holder of the lease had nothing else to do."""
        if self._may_trim:
            self._may_trim = False
            self.trimmer.step()

    def _publish(self, catalog: Catalog) -> None:
        """Publish the catalog. This is done at every step, since the registry may have lost it."""
        if self._published[0] is not catalog:
            self._published = (catalog, records.encode(Genesis(catalog)))
        self._membership.registry.publish(CATALOG_KEY, catalog.routing.epoch, self._published[1])

    def _make_store(self) -> bool:
        members = {member.id: member for member in self._membership.in_role("shard") if not member.leaving}
        if len(members) < self._settings.shards:
            return False
        # An empty log may be one that was wiped. Only the shards can say that they have no data.
        reports = self._shards.statuses(list(members))
        if len(reports) < len(members) or any(report.version >= 0 for report in reports.values()):
            return False
        make_store(self._tail.log, list(members), self._settings, members)
        return True

    def _improve(self, routing: Routing, version: int) -> Routing:
        listed = {member.id: member for member in self._membership.in_role("shard")}
        # The registry may have lost a shard's entry, so a shard counts as dead only if it does not answer requests.
        reports = self._shards.statuses(sorted({*routing.shards, *listed}))
        now = time.monotonic()
        self._last_heard = {shard: self._last_heard.get(shard, now) for shard in routing.shards}
        self._last_heard |= dict.fromkeys(reports, now)
        living = [shard for shard, heard in self._last_heard.items() if now - heard < self._settings.dead_after]
        living = [shard for shard in living if shard in reports or not self._membership.is_given_up(shard)]
        if routing.moving:
            self._last_move = now
        if (promoted := _promote(routing, reports)) != routing or reports.keys() - listed.keys():
            return promoted
        staying = [it for it in living if it not in routing.draining and not (it in listed and listed[it].leaving)]
        routing = self._plan(routing, version, staying, list(reports))
        if not self._membership.complete:
            return routing
        # A drained shard that has been stopped is forgotten, so its name can join again.
        return replace(routing, draining=tuple(it for it in routing.draining if it in reports or it in routing.shards))

    def _plan(self, routing: Routing, version: int, staying: list[str], answering: list[str]) -> Routing:
        now, replicas = time.monotonic(), self._settings.replicas
        inputs = (version, sorted(staying), answering)
        if not staying or (inputs == self._nothing_to_do[0] and now < self._nothing_to_do[1]):
            return routing
        everywhere = routing.whole and not routing.moving and {*routing.shards} == {*routing.targets[0]} == {*staying}
        if everywhere and len(staying) <= replicas and not (routing.regions or routing.spares):
            return routing
        load = collect_load(self._shards.client, routing, answering)
        sites = sites_of(staying, self._membership.known, load.shards)
        since_move = now - self._last_move
        better = next_routing(routing, sites, replicas, load, needed_only=since_move < _COOLDOWN_SECONDS)
        if better != routing or routing.moving or since_move < _COOLDOWN_SECONDS or not load.complete:
            return better
        self._nothing_to_do = (inputs, now + _REPORT_SECONDS)
        if since_move > _HEAT_SETTLES_SECONDS and load.shards.keys() >= set(staying):
            return spread_hot_partitions(routing, sites, replicas, load)
        return routing

    def _change_regions(self, routing: Routing) -> None:
        """Repartition.

        This may safely outlast the lease: the commit is valid only on the state that it was made for.
        """
        try:
            self._repartition(routing, Commit(secrets.token_hex(8), -1), self._budget)
        except DiskFull:
            # Retrying at every step would stage rows again and again, and keep the log from being trimmed.
            self._keep_regions_until = time.monotonic() + _NO_ROOM_SECONDS
            raise
        logger.info("Layout %d: %d popular terms have regions.", routing.layout, len(routing.regions))

    def _commit(self, routing: Routing, leader: str | None) -> None:
        routing = replace(routing, epoch=routing.epoch + 1)
        self._tail.commit(Commit(secrets.token_hex(8), self._tail.seen, routing=routing, leader=leader))
        moving = sum(now != next_ for now, next_ in zip(routing.replicas, routing.targets, strict=True))
        logger.info("Routing %d: %d partitions are moving.", routing.epoch, moving)


def make_store(log: Log, shards: list[str], settings: Settings, members: Mapping[str, Member] | None = None) -> None:
    """Append a new store's first record. Only the log's first counts, so it does no harm if two processes try."""
    log.append(records.encode(genesis(shards, settings, members or {})))


def genesis(shards: list[str], settings: Settings, members: Mapping[str, Member]) -> Genesis:
    routing = first_routing(sites_of(shards, members, {}), settings.partitions, settings.replicas)
    return Genesis(Catalog(secrets.token_hex(8), secrets.randbits(63), routing, placement=settings.placement))


def _promote(routing: Routing, reports: dict[str, ShardStatus]) -> Routing:
    """Make each partition's target shards its replicas, once all of them have it on disk."""

    def has(shard: str, partition: int) -> bool:
        report = reports.get(shard)
        return bool(
            report and report.epoch == routing.epoch and report.held[partition] and report.durably_held[partition]
        )

    replicas = tuple(
        targets if targets != now and all(has(shard, partition) for shard in targets) else now
        for partition, (now, targets) in enumerate(zip(routing.replicas, routing.targets, strict=True))
    )
    return replace(routing, replicas=replicas)
