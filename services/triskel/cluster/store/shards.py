"""Replica selection, and requests that go to all shards."""

import random
import time
import zlib
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from triskel.cluster.membership.members import Membership
from triskel.cluster.partitioning.routing import Partitions, Routing, as_mask
from triskel.cluster.rpc.client import Client
from triskel.cluster.rpc.messages import GetStatus, ShardStatus
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Mask, Positions
from triskel.errors import Lagging, LogLost, TriskelError, Unavailable

TIMEOUT_SECONDS = 60
"""How long to wait for a shard that is catching up, when no other can stand in."""
_ROTATIONS = 48
_FEW_SHARDS = 8
_RECHECKS = 2
_REPORT_SECONDS = 5


@dataclass(frozen=True, slots=True)
class ReplicaSelection:
    """One replica for each partition, on as few shards as come easily."""

    shards: tuple[str, ...]
    partitions: tuple[Partitions, ...]
    """The partitions that each of those shards answers for."""
    owners: Positions
    """For each partition, the index of its shard in `shards`, or `len(shards)` if no replica is left."""
    complete: bool


def is_steady(rotation: int) -> bool:
    return rotation >= _ROTATIONS


class Shards:
    """The shards of a cluster as a caller sees them: selects replicas, and broadcasts requests."""

    def __init__(self, client: Client, membership: Membership) -> None:
        self.client = client
        self.membership = membership
        self.slow: frozenset[str] = frozenset()
        """The shards that answer much later than the others. They are asked only for partitions that no other has."""
        self._rotations = count()
        self._selections: dict[tuple[object, ...], ReplicaSelection] = {}

    def next_rotation(self) -> int:
        return next(self._rotations) % _ROTATIONS

    def rotation_of(self, text: str) -> int:
        """Return a steady rotation for a text: it is the same in every process, and does not avoid slow shards."""
        return _ROTATIONS + zlib.crc32(text.encode(errors="replace")) % _ROTATIONS

    def selection(
        self, routing: Routing, rotation: int, failed: frozenset[str] = frozenset(), first: str = ""
    ) -> ReplicaSelection:
        """Select one replica for each partition. Each rotation prefers the shards in another order, to spread reads."""
        suspects = tuple(filter(self.membership.is_suspect, routing.shards))
        rotation, slow = rotation % _ROTATIONS, frozenset() if is_steady(rotation) else self.slow
        key = (routing.epoch, rotation if len(routing.shards) > 1 else 0, suspects, slow, failed, first)
        selection = self._selections.get(key)
        if selection is None:
            order = [shard for shard in _order(routing.shards, rotation) if shard not in failed]
            order.sort(key=lambda shard: (shard != first, shard in suspects, shard in slow))
            if len(self._selections) > 16 * _ROTATIONS:
                self._selections = {}
            selection = self._selections[key] = _selection(routing, order)
        return selection

    def broadcast(self, routing: Routing, request: Any, budget: Budget, partitions: Mask | None = None) -> list[Any]:
        """Send a request to every shard that is up and wait for all, which holds a writer to the pace of the slowest.

        Each reply says which partitions its shard holds. Raises `Unavailable` unless together they hold all.
        Given `partitions`, only those count, and only their shards are asked.
        """
        missing = np.ones(routing.count, np.bool_) if partitions is None else partitions.copy()
        concerned = [it for it in routing.shards if partitions is None or routing.wanted_by(it)[partitions].any()]
        failures: dict[str, TriskelError] = {}
        asking = [shard for shard in concerned if not self.membership.is_suspect(shard)]
        untried = [shard for shard in concerned if shard not in asking]
        give_up, rechecks = time.monotonic() + TIMEOUT_SECONDS, _RECHECKS
        addresses: dict[str, str] = {}
        replies = []
        while True:
            addresses |= {shard: self.membership.address(shard) for shard in asking}
            for shard, reply in zip(asking, self.client.scatter([(it, request) for it in asking], budget), strict=True):
                if isinstance(reply, Unavailable) and not isinstance(reply, LogLost):
                    failures[shard] = reply
                    self.membership.suspect(shard)
                elif isinstance(reply, TriskelError):
                    raise reply
                else:
                    failures.pop(shard, None)
                    replies.append(reply)
                    missing &= ~as_mask(reply if isinstance(reply, bytes) else reply.held)
            if not missing.any():
                return replies
            lagging = [shard for shard, error in failures.items() if isinstance(error, Lagging)]
            asking, untried = untried + (lagging if time.monotonic() < give_up else []), []
            if not asking and rechecks:
                # A partition that moved between two replies was with neither, and may be on a shard that joined since.
                # And a shard that did not answer may have come back at another address.
                self.membership.reload()
                listed = {*routing.shards, *(member.id for member in self.membership.in_role("shard"))}
                silent = {shard for shard in failures if addresses[shard] == self.membership.address(shard)}
                asking, rechecks = sorted(listed - silent), rechecks - 1
            if not asking:
                raise unreachable(routing, missing, failures)

    def answering(self, routing: Routing) -> Mask:
        """Return a mask of the partitions with a replica that is not suspect."""
        selection = self.selection(routing, 0, frozenset(filter(self.membership.is_suspect, routing.shards)))
        return selection.owners < len(selection.shards)

    def statuses(self, shards: list[str]) -> dict[str, ShardStatus]:
        """Return status reports by shard id. Unreachable shards are left out."""
        replies = self.client.scatter([(shard, GetStatus()) for shard in shards], Budget(_REPORT_SECONDS))
        return {shard: it for shard, it in zip(shards, replies, strict=True) if isinstance(it, ShardStatus)}


def unreachable(routing: Routing, partitions: Mask, failures: dict[str, TriskelError]) -> Unavailable:
    numbers = partitions.nonzero()[0]
    shards = sorted({shard for number in numbers for shard in routing.replicas[number]})
    causes = " ".join(str(failures.get(shard, f"{shard} does not hold it yet.")) for shard in shards)
    others = f" and {len(numbers) - 1} more" if len(numbers) > 1 else ""
    return Unavailable(f"No replica of partition {numbers[0]}{others} is available. {causes}")


def _order(shards: tuple[str, ...], rotation: int) -> list[str]:
    """Order the shards for a rotation.

    Each odd rotation reverses the one before. Where shards are few, each also comes first equally often.
    """
    lap, first = divmod(rotation // 2, len(shards) if len(shards) <= _FEW_SHARDS else 1)
    order = random.Random(lap).sample(shards, len(shards))
    return (order[first:] + order[:first])[:: -1 if rotation % 2 else 1]


def _selection(routing: Routing, order: list[str]) -> ReplicaSelection:
    open_ = np.ones(routing.count, np.bool_)
    chosen: dict[str, Mask] = {}
    for shard in order:
        if (taken := routing.served[shard] & open_).any():
            chosen[shard] = taken
            open_ &= ~taken
    shards = tuple(sorted(chosen))
    owners = np.full(routing.count, len(shards))
    for place, shard in enumerate(shards):
        owners[chosen[shard]] = place
    return ReplicaSelection(shards, tuple(chosen[shard].tobytes() for shard in shards), owners, not open_.any())
