"""Counts the quads that each recent commit changed on this shard, for the ingest that acknowledges it."""

import numpy as np

from triskel.cluster.partitioning.routing import Partitions
from triskel.cluster.rpc.messages import ChangeCounts
from triskel.core.rdf.ids import Positions
from triskel.core.storage.buffer import Quad
from triskel.core.storage.changes import count_changes
from triskel.shard.state import State

_KEPT_COMMITS = 1024
_NO_COUNTS = np.empty((3, 0), np.int64)


class RecentChanges:
    def __init__(self) -> None:
        self._counts: dict[int, tuple[Partitions, Positions, tuple[Quad, ...]]] = {}

    def record(self, version: int, before: State, after: State) -> None:
        inserted, deleted = count_changes(before.snapshot, after.snapshot, len(after.held))
        changed = (inserted | deleted).nonzero()[0]
        self._keep(version, after.held, np.array([changed, inserted[changed], deleted[changed]]), ())

    def record_few(self, version: int, held: Partitions, changed: dict[Quad, int]) -> None:
        self._keep(version, held, _NO_COUNTS, tuple([(*quad, sign) for quad, sign in changed.items()]))

    def of(self, version: int, held: Partitions) -> ChangeCounts:
        return ChangeCounts(held, *self._counts.get(version) or (bytes(len(held)), _NO_COUNTS, ()))

    def _keep(self, version: int, held: Partitions, counts: Positions, quads: tuple[Quad, ...]) -> None:
        self._counts[version] = held, counts, quads
        if len(self._counts) > _KEPT_COMMITS:
            del self._counts[next(iter(self._counts))]
