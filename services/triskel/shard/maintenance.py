"""Background maintenance of a shard: compacts segments, writes checkpoints, and drops MVCC versions no longer read."""

import math
import threading
import time
from dataclasses import replace

from triskel.cluster.membership.members import Membership
from triskel.core.storage.compaction import Effort, choose_merge, install, merge
from triskel.core.storage.folder import Folder
from triskel.shard.follower import Follower

_IDLE_SECONDS = 0.2
_CHECKPOINT_SECONDS = 5
"""The time between checkpoints while writes keep coming. Later commits are replayed from the log after a crash."""
_GRACE_SECONDS = 3
"""A query that has begun is visible in the registry within this time."""


class Maintenance:
    def __init__(self, follower: Follower, folder: Folder, membership: Membership, longest_query: float) -> None:
        self._follower = follower
        self._folder = folder
        self._membership = membership
        self._longest_query = longest_query
        self._last_checkpoint = time.monotonic()
        self._merging = threading.Lock()

    def step(self) -> bool:
        follower = self._follower
        if follower.log_state is None:
            return False
        self._prune()
        now = time.monotonic()
        idle = now - follower.last_change > _IDLE_SECONDS
        if self._is_behind() and (idle or now - self._last_checkpoint > _CHECKPOINT_SECONDS):
            self._last_checkpoint = now
            follower.checkpoint()
        return self._merge(Effort.IDLE if idle else Effort.BUSY)

    def compact(self) -> None:
        # Bounded, since under steady writes there is always another layer.
        for _ in range(2 * len(self._follower.history.latest.snapshot.layers)):
            if not self._merge(Effort.FULL):
                break
        self._follower.checkpoint()

    def _is_behind(self) -> bool:
        durable, history = self._follower.durable, self._follower.history
        return durable is None or durable[0] != history.version or durable[1] is not history.latest

    def _merge(self, effort: Effort) -> bool:
        history = self._follower.history
        with self._merging:
            if effort is not Effort.BUSY and history.latest.snapshot.buffer.quads:
                with self._follower.changing:
                    history.replace_latest(replace(history.latest, snapshot=history.latest.snapshot.flushed()))
            layers = choose_merge(history.latest.snapshot, effort)
            if not layers:
                return False
            segments = list(map(self._folder.spill, merge(layers)))
            with self._follower.changing:
                history.replace_latest(
                    replace(history.latest, snapshot=install(history.latest.snapshot, layers, segments))
                )
            return True

    def _prune(self) -> None:
        readers = [member.reading for member in self._membership.members.values() if member.reading is not None]
        grace = _GRACE_SECONDS if self._membership.complete else self._longest_query
        self._follower.history.prune(min(readers, default=math.inf), grace)
        self._follower.applier.discard_abandoned()
