"""A wrapper that takes the log out of use once it is found to have lost records.

A log that ends before a shard's version must not grow. New records would take the offsets of the lost ones, and
readers would take two histories for one. So every service that appends does it through this class.
"""

import logging
import math
import time

from triskel.cluster.log import validation
from triskel.cluster.log.interface import Log, Pointer
from triskel.cluster.store.shards import Shards
from triskel.errors import LogLost, TriskelError

logger = logging.getLogger("triskel")

_TRUSTED_SECONDS = 0.5
"""An append compares the log with the shards first, unless the last comparison is more recent than this."""


class GuardedLog:
    """Implements `Log`. Once `loss` is set, every call raises `LogLost` until the process ends."""

    def __init__(self, log: Log, shards: Shards) -> None:
        self.loss: str | None = None
        """What was found to be lost, and the remedy."""
        self.refusal: TriskelError | None = None
        """Set to end the requests that still use the log of a dataset that has to close. Every call then raises it."""
        self.unguarded = log
        self._shards = shards
        self._known_end = 0
        self._compared_at = -math.inf
        self._compared_after = -1
        """The value of `interruptions()` at the last full comparison. A higher one calls for a new comparison."""

    def compare_with_shards(self, ask_suspects: bool = True) -> None:
        """Raise `LogLost` if a running shard has applied records that the log does not have.

        A shard that is ahead refuses requests, which makes it suspect. So only a routine check may leave suspects out.
        """
        began, interruptions, membership = time.monotonic(), self.interruptions(), self._shards.membership
        running = [it.id for it in membership.in_role("shard") if ask_suspects or not membership.is_suspect(it.id)]
        reports = self._shards.statuses(running)
        if loss := next(filter(None, (report.log_loss for report in reports.values())), None):
            self._give_up(loss)
        # The end is asked for after the reports, so an intact log ends after every reported version.
        end = self._checked_end()
        if ahead := {shard: report for shard, report in reports.items() if report.version >= end}:
            # A shard that was started on the folder of another store says nothing about this one.
            store = validation.earliest(self.unguarded).catalog.store if end else None
            for shard, report in ahead.items():
                if store in (None, report.store):
                    self._give_up(str(LogLost.ends_before(end, shard, report.version)))
        self._compared_at = began
        if ask_suspects:
            self._compared_after = interruptions

    def stage(self, payload: bytes, partition: int) -> Pointer:
        return self._usable().stage(payload, partition)

    def fetch(self, pointer: Pointer) -> bytes:
        return self._usable().fetch(pointer)

    def append(self, record: bytes) -> int:
        if self.interruptions() != self._compared_after:
            self.compare_with_shards()
        elif time.monotonic() - self._compared_at > _TRUSTED_SECONDS:
            self.compare_with_shards(ask_suspects=False)  # A frozen shard must not hold up every write.
        offset = self._usable().append(record)
        self._known_end = max(self._known_end, offset + 1)
        return offset

    def read(self, start: int, wait: float = 0) -> list[tuple[int, bytes]]:
        if entries := self._usable().read(start, wait):
            self._known_end = max(self._known_end, entries[-1][0] + 1)
        return entries

    def start(self) -> int:
        return self._usable().start()

    def end(self) -> int:
        end = self._checked_end()
        if self.interruptions() != self._compared_after:
            self.compare_with_shards()
        return end

    def staging_ends(self) -> tuple[int, ...]:
        return self._usable().staging_ends()

    def interruptions(self) -> int:
        return self.unguarded.interruptions()

    def untrimmed_bytes(self) -> int:
        return self._usable().untrimmed_bytes()

    def trim(self, start: int, staging_starts: tuple[int, ...]) -> None:
        self._usable().trim(start, staging_starts)

    def close(self) -> None:
        self.unguarded.close()

    def _usable(self) -> Log:
        if self.refusal:
            raise type(self.refusal)(str(self.refusal))
        if self.loss:
            raise LogLost(self.loss)
        return self.unguarded

    def _checked_end(self) -> int:
        known_end = self._known_end
        end = self._usable().end()
        if end < known_end:
            self._give_up(str(LogLost.ends_before(end, "the store", known_end - 1)))
        self._known_end = max(self._known_end, end)
        return end

    def _give_up(self, loss: str) -> None:
        if not self.loss:
            self.loss = loss
            logger.error("%s", loss)
        raise LogLost(self.loss)
