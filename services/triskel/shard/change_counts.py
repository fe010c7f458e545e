"""Counts the quads that each recent commit changed on this shard, for the ingest that acknowledges it."""

import numpy as np

from triskel.cluster.log.validation import REMEMBERED_VERSIONS
from triskel.cluster.partitioning.routing import Partitions
from triskel.cluster.rpc.messages import ChangeCounts
from triskel.core.rdf.ids import Positions
from triskel.core.storage.changes import count_changes
from triskel.shard.state import State


class RecentChanges:
    def __init__(self) -> None:
        self._counts: dict[int, tuple[Partitions, Positions]] = {}

    def record(self, version: int, before: State, after: State) -> None:
        inserted, deleted = count_changes(before.snapshot, after.snapshot, len(after.held))
        changed = (inserted | deleted).nonzero()[0]
        self._counts[version] = after.held, np.array([changed, inserted[changed], deleted[changed]])
        if len(self._counts) > REMEMBERED_VERSIONS:
            del self._counts[next(iter(self._counts))]

    def of(self, version: int, held: Partitions) -> ChangeCounts:
        return ChangeCounts(held, *self._counts.get(version) or (bytes(len(held)), np.empty((3, 0), np.int64)))
