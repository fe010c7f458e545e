"""Checks a shard's segments against their checksums in the background, and repairs the shard from its peers."""

import logging
import time

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.store.shards import Shards
from triskel.core.storage.folder import Folder
from triskel.errors import Damaged
from triskel.shard.follower import Follower

logger = logging.getLogger("triskel")

STEP_SECONDS = 0.25
_BLOCKS_A_STEP = 512
"""With `STEP_SECONDS`, at most 32 MiB a second."""


class Scrubber:
    def __init__(self, shard: str, follower: Follower, folder: Folder, shards: Shards, interval: float) -> None:
        self._shard = shard
        self._follower = follower
        self._folder = folder
        self._shards = shards
        self._interval = interval
        self._due = time.monotonic() + interval
        self._waiting: dict[str, int] = {}
        """The segments that this pass has not finished, by name, with the next block of each."""

    @property
    def damage(self) -> str | None:
        """What is damaged, whether the scrub found it or a read."""
        newest = self._follower.history.newest()
        try:
            for layer in newest[2].snapshot.settled if newest else ():
                if layer.segment.file.bytes.damaged:
                    layer.segment.file.bytes.verify(0, 1)
        except Damaged as error:
            return str(error)
        return None

    def step(self) -> None:
        if self._follower.log_state is None:
            return
        if damage := self.damage:
            self._repair(damage)
            return
        segments = {layer.segment.name: layer.segment for layer in self._follower.history.latest.snapshot.settled}
        if not self._waiting and time.monotonic() >= self._due:
            self._waiting, self._due = dict.fromkeys(segments, 0), time.monotonic() + self._interval
        room = _BLOCKS_A_STEP
        while self._waiting and room > 0:
            name, first = self._waiting.popitem()
            if segment := segments.get(name):
                stop = min(first + room, segment.file.bytes.blocks)
                self._folder.scrub(segment, first, stop)
                room -= stop - first
                if stop < segment.file.bytes.blocks:
                    self._waiting[name] = stop

    def _repair(self, damage: str) -> None:
        """Start again with nothing, if sound peers have all that this shard holds.

        Two damaged replicas each report their problem before they ask for the other's, so they never both do this.
        """
        state = self._follower.history.latest
        elsewhere = np.zeros(state.routing.count, np.bool_)
        for report in self._shards.statuses([it for it in state.routing.shards if it != self._shard]).values():
            if report.held and report.problem is None:
                elsewhere |= as_mask(report.held)
        if (as_mask(state.held) > elsewhere).any() or self._follower.log_loss:
            raise Damaged(
                f"{damage} No sound replica has all its partitions. Restore a backup, or use `triskel salvage`."
            )
        logger.warning("%s %s will copy its partitions from its peers.", damage, self._shard)
        self._follower.hold_nothing()
