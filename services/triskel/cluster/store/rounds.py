"""Chooses the shards for each round of a read, and fails over between replicas."""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.log.tail import Position
from triskel.cluster.rpc.messages import (
    Chunk,
    Exchange,
    ExecutePhase,
    SnapshotRef,
)
from triskel.cluster.store.shards import TIMEOUT_SECONDS, ReplicaSelection, Shards, unreachable
from triskel.cluster.store.streams import Chunks, Streams
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Phase
from triskel.core.engine.source import Probe, Size, Traffic
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.ranges import unique
from triskel.errors import ExchangeFailed, Lagging, LogLost, TriskelError, Unavailable

Calls: TypeAlias = dict[int, Any]
"""Requests, or their replies, by the index of their shard in the replica selection."""

_EXCHANGE_ATTEMPTS = 3
"""How often an exchange is tried while all its shards answer the router, but not each other."""


class Rounds:
    """Sends requests about one version to one replica of each partition, and turns to others when they fail."""

    def __init__(self, shards: Shards, position: Position, budget: Budget, rotation: int, caller: str) -> None:
        self.version = position.version
        self.routing = position.catalog.routing
        self.budget = budget
        self.traffic = Traffic()
        self.visits: Counter[str] = Counter()
        self._shards = shards
        self._rotation, self._caller = rotation, caller
        self._pending: tuple[WriteBatch, ...] = ()
        self._failures: dict[str, TriskelError] = {
            shard: LogLost.because(f"{shard} is down or lacks version {self.version}") for shard in position.excluded
        }
        self._selection = self._select(position.excluded)
        self._streams: Streams | None = None

    @property
    def pending(self) -> tuple[WriteBatch, ...]:
        return self._pending

    def close(self) -> None:
        """Let the shards drop the results that were not read to their end."""
        if self._streams is not None:
            self._streams.close()

    def at(self, selection: ReplicaSelection, place: int) -> SnapshotRef:
        return SnapshotRef(self.version, selection.partitions[place], self._pending, bool(self._caller))

    def owners(self, selection: ReplicaSelection, partitions: slice | Positions = slice(None)) -> list[int]:
        """Return the indexes of the selected shards for these partitions.

        If a partition has none, this raises `Unavailable` or, in an anytime query, marks the answer as partial.
        """
        if selection.complete and len(selection.shards) == 1:
            return [0]
        places = sorted(set(selection.owners[partitions].tolist()))
        if places[-1] == len(selection.shards):
            lacking = np.zeros(self.routing.count, np.bool_)
            lacking[partitions] = True
            lacking &= selection.owners == places.pop()
            if self.budget.anytime is None:
                raise unreachable(self.routing, lacking, self._failures)
            self.budget.anytime.unreachable.update(lacking.nonzero()[0].tolist())
            self.budget.anytime.cut()
        return places

    def split(self, selection: ReplicaSelection, ids: Ids, home: int) -> dict[int, Positions]:
        """For each shard, which of these terms have quads with it in this home."""
        homes, widths = self.routing.homes(ids), self.routing.widths(home, ids)
        owners = selection.owners[homes]
        if not selection.complete:
            self.owners(selection, homes)
        if widths is None:
            return {
                at: rows for at, rows in by_owner(owners, len(selection.shards)).items() if at < len(selection.shards)
            }
        chosen = (owners == np.arange(len(selection.shards))[:, None]) & (widths == 1)
        for term in unique(ids[widths > 1]).tolist():
            chosen[self.owners(selection, self.routing.block(home, term))] |= ids == term
        return {place: row.nonzero()[0] for place, row in enumerate(chosen) if row.any()}

    def ask(self, calls_for: Callable[[ReplicaSelection], Calls]) -> Calls:
        """Send the requests in one round trip. If a shard fails, repeat the round with other replicas."""
        give_up = None
        while True:
            replies = self._round(self._selection, calls_for(self._selection))
            if not any(isinstance(reply, Unavailable) for reply in replies.values()):
                return replies
            self._select_again(give_up := give_up or time.monotonic() + TIMEOUT_SECONDS)

    def _round(self, selection: ReplicaSelection, calls: Calls) -> Calls:
        """Send requests, and note the shards that fail. Each of those has its `Unavailable` in place of a reply."""
        named = [(selection.shards[place], request) for place, request in calls.items()]
        replies = self._shards.client.scatter(named, self.budget)
        self.traffic.round_trips += 1
        for (shard, _), reply in zip(named, replies, strict=True):
            self.traffic.shards.add(shard)
            self.visits[shard] += 1
            if isinstance(reply, TriskelError):
                if not isinstance(reply, Unavailable):
                    raise reply
                if not isinstance(reply, ExchangeFailed):
                    self._failures[shard] = reply
                    self._shards.membership.suspect(shard)
        return dict(zip(calls, replies, strict=True))

    def _select_again(self, give_up: float) -> None:
        """Select replicas without the shards that failed. Until `give_up`, one that lags is better than none."""
        self.budget.check()
        self._selection = self._select(frozenset(self._failures))
        if not self._selection.complete and time.monotonic() < give_up:
            down = frozenset(shard for shard, error in self._failures.items() if not isinstance(error, Lagging))
            self._selection = self._select(down)

    def _select(self, failed: frozenset[str]) -> ReplicaSelection:
        return self._shards.selection(self.routing, self._rotation, failed, self._caller)

    def _give_up_on(self, shard: str, error: Unavailable) -> None:
        self._failures[shard] = error
        self._shards.membership.suspect(shard)
        self._selection = self._select(frozenset(self._failures))

    def _read(self, calls_for: Callable[[ReplicaSelection], Calls]) -> Iterator[tuple[str, Any]]:
        def begin() -> Chunks:
            replies = self.ask(calls_for)
            return [(self._selection.shards[place], chunk) for place, chunk in replies.items()]

        return self._opened.read(begin, self._give_up_on, lambda: self.traffic)

    @property
    def _opened(self) -> Streams:
        if self._streams is None:
            self._streams = Streams(self._shards.client, self.budget, len(self.routing.replicas[0]) > 1)
        return self._streams

    def _read_phases(
        self, phases: Sequence[Phase], sizes: Mapping[Probe, Size], now: float
    ) -> Iterator[tuple[str, Any]]:
        """Like `_read`, for an exchange, which takes a round for each phase."""

        def run_phases() -> Chunks:
            selection, chunks = self._selection, []
            places, failed = self.owners(selection), frozenset(self._failures).difference(selection.shards)
            exchange = Exchange(
                secrets.token_hex(8),
                selection.shards,
                selection.partitions,
                tuple(sizes.items()),
                now,
                self._rotation,
                failed,
            )
            self._opened.close_later(selection.shards if len(phases) > 1 else (), exchange.name)
            for number, phase in enumerate(phases):
                calls = {at: ExecutePhase(self.at(selection, at), exchange, at, number, phase) for at in places}
                replies = self._round(selection, calls)
                chunks += [(selection.shards[at], it) for at, it in replies.items() if isinstance(it, Chunk)]
                if error := next((it for it in replies.values() if isinstance(it, Unavailable)), None):
                    self._opened.discard(chunks)
                    raise error
            return chunks

        def begin() -> Chunks:
            """A phase's rows are on the shards that ran it, so after any failure all phases are run again."""
            give_up, attempts = time.monotonic() + TIMEOUT_SECONDS, _EXCHANGE_ATTEMPTS
            while True:
                self.owners(self._selection)
                try:
                    return run_phases()
                except Unavailable as error:
                    if isinstance(error, ExchangeFailed) and not (attempts := attempts - 1):
                        raise
                self._select_again(give_up)

        return self._opened.read(begin, self._give_up_on, lambda: self.traffic)


def by_owner(owners: Positions, shards: int) -> dict[int, Positions]:
    if len(owners) <= shards:
        return {place: (owners == place).nonzero()[0] for place in sorted(set(owners.tolist()))}
    order = owners.astype(np.uint16).argsort(kind="stable")
    ends = np.bincount(owners, minlength=shards).cumsum().tolist()
    return {
        place: order[start:end] for place, (start, end) in enumerate(zip([0, *ends], ends, strict=False)) if start < end
    }
