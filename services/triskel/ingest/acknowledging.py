"""Acknowledges a write: waits until the partitions of its rows have applied the commit, and adds up what it changed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from triskel.cluster.partitioning.routing import Routing, as_mask
from triskel.cluster.rpc.messages import AwaitVersion, ChangeCounts, CountChanges, Written
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Mask
from triskel.core.storage.buffer import Quad
from triskel.errors import Unavailable

_NOT_COUNTED = (
    "The write was made, but a service restarted or moved meanwhile, so the quads that changed are not counted."
)


@dataclass(frozen=True, slots=True)
class Changes:
    """What a commit changed."""

    version: int
    is_known: bool = True
    totals: tuple[int, int] = (0, 0)
    quads: dict[Quad, int] | None = None
    """For a small commit, in place of `totals`: 1 for each quad that is new, and -1 for each that is gone."""

    def written(self, own: Iterable[Quad] | None = None) -> Written:
        """Report on the whole commit or, of a small one, on some of its quads."""
        if not self.is_known:
            return Written(self.version, None, None, (_NOT_COUNTED,))
        if not self.quads:
            return Written(self.version, *self.totals)
        signs = list(self.quads.values() if own is None else map(self.quads.get, own))
        return Written(self.version, signs.count(1), signs.count(-1))


def acknowledge(version: int, is_counted: bool, shards: Shards, routing: Routing, partitions: Mask | None) -> Changes:
    """Wait for these partitions, or for None all, to apply a commit.

    While the log is down, routers take the latest version from the shards. So even a commit without rows waits for one.
    """
    if partitions is not None and not partitions.any():
        partitions = np.arange(routing.count) == shards.answering(routing).argmax()
    request = CountChanges(version) if is_counted else AwaitVersion(version)
    try:
        replies = shards.broadcast(routing, request, Budget(), partitions)
    except Unavailable as error:
        raise Unavailable(
            f"{error} The write is in the log as version {version}, but the shards have not confirmed it yet."
        ) from error
    if not is_counted:
        return Changes(version)
    return _added_up(replies, version, np.zeros(routing.count, np.bool_) if partitions is None else ~partitions)


def _added_up(replies: list[ChangeCounts], version: int, counted: Mask) -> Changes:
    """Sum the shards' counts. The replicas of a partition agree, so a later reply overwrites an earlier one."""
    totals = np.zeros((2, len(counted)), np.int64)
    for reply in replies:
        counted = counted | as_mask(reply.counted)
        totals[:, reply.counts[0]] = reply.counts[1:]
    inserted, deleted = totals.sum(axis=1).tolist()
    quads = {tuple(quad[:4]): quad[4] for reply in replies for quad in reply.quads}
    return Changes(version, bool(counted.all()), (inserted, deleted), quads)
