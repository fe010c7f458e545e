"""Trims the write-ahead log up to a checkpoint that every shard has made durable.

Abandoned staged rows look the same as those of a writer that is about to commit. So a fence goes into the log first,
which makes any later commit of the rows below it fail. It is placed before the rows of all writes known to be under
way.

The log is also the source of `/changes` and of the reasoner's work, so a checkpoint waits a while before it is used. A
reasoner that has lost its place derives everything anew, so that wait saves time and is never needed for safety.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from triskel.cluster.log import records
from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Checkpoint, Fence, LogState
from triskel.cluster.log.tail import Tail
from triskel.cluster.membership.members import HEARTBEAT_SECONDS
from triskel.cluster.store.shards import Shards

_RECORDS_WORTH_TRIMMING = 256
_RECORDS_WORTH_TRIMMING_URGENTLY = 8
_PROPAGATION_SECONDS = 3 * HEARTBEAT_SECONDS
"""A write that has begun is visible to all members within this time."""
_REASONER_SECONDS = 600
"""The longest that the log is kept for a reasoner that is busy with an earlier version."""
FENCING_SECONDS = 4
"""A trimmer that has just started has fenced off the staged rows, and written a checkpoint, within this time."""


@dataclass(slots=True)
class TrimProgress:
    """How far a trimmer has got. A dataset that is closed while idle gives this to its next trimmer."""

    checkpoint: LogState | None = None
    """The checkpoint that is waiting to be trimmed to."""
    checkpointed_at: float = 0.0
    trimmed_to: tuple[int, ...] = ()

    def is_behind(self, log: Log) -> bool:
        """Whether the log has staged rows, or enough records, to be trimmed."""
        ends = log.staging_ends()
        return (any(ends) and ends != self.trimmed_to) or has_records_to_trim(log.end() - log.start())


def has_records_to_trim(kept: int) -> bool:
    """Whether a log that keeps this many records is sure to be trimmed, although not all of them are commits."""
    return kept >= 2 * _RECORDS_WORTH_TRIMMING


class Trimmer:
    """Fences, checkpoints and trims the log. It is safe to run in any number of processes at once."""

    def __init__(self, tail: Tail, shards: Shards, keep_seconds: float, needs_room: Callable[[], bool]) -> None:
        self.progress = TrimProgress()
        self._needs_room = needs_room
        self._tail = tail
        self._shards = shards
        self._keep_seconds = keep_seconds
        self._staging_ends: list[tuple[float, tuple[int, ...]]] = []
        self._working = threading.Lock()

    def step(self, urgent: bool = False) -> bool:
        """Trim what can be trimmed, and return whether more could be in a moment.

        If it is `urgent`, or the log is short of room, nothing is retained for `/changes`.
        """
        urgent = urgent or self._needs_room()
        records_to_leave = _RECORDS_WORTH_TRIMMING_URGENTLY if urgent else _RECORDS_WORTH_TRIMMING
        with self._working:
            log, log_state, progress = self._tail.log, self._tail.log_state(), self.progress
            if self._fence(log_state):
                log_state = self._tail.log_state()
            if progress.checkpoint is None and (
                log_state.fence != progress.trimmed_to or log_state.changed - log.start() >= records_to_leave
            ):
                log.append(records.encode(Checkpoint(log_state)))
                progress.checkpoint, progress.checkpointed_at = log_state, time.monotonic()
            keep_seconds = 0 if urgent else self._keep_seconds
            if (checkpoint := progress.checkpoint) is not None and not self._is_wanted(checkpoint, keep_seconds):
                shards = log_state.catalog.routing.shards
                reports = self._shards.statuses([shard for shard in shards if shard in self._shards.membership.members])
                if all(shard in reports and reports[shard].durable_version >= checkpoint.version for shard in shards):
                    log.trim(checkpoint.version + 1, checkpoint.fence)
                    progress.checkpoint, progress.trimmed_to = None, checkpoint.fence
                    if log_state.changed - checkpoint.version > records_to_leave:
                        return True
            return progress.checkpoint is not None or bool(self._staging_ends) or log_state.fence != progress.trimmed_to

    def _is_wanted(self, checkpoint: LogState, keep_seconds: float) -> bool:
        """Whether the records up to the checkpoint may yet be read."""
        age = time.monotonic() - self.progress.checkpointed_at
        jobs = [member.reading for member in self._shards.membership.in_role("reasoner") if member.reading is not None]
        return age < keep_seconds or (age < _REASONER_SECONDS and any(job < checkpoint.asserted for job in jobs))

    def _fence(self, log_state: LogState) -> bool:
        membership, ends = self._shards.membership, self._tail.log.staging_ends()
        now = time.monotonic()
        if any(ends) and ends != (self._staging_ends[-1][1] if self._staging_ends else log_state.fence):
            self._staging_ends.append((now, ends))
        # The writes' ages are as of the last heartbeat, which on a busy machine may be long ago.
        heard = membership.refreshed_at
        oldest_write = max((member.writing_for for member in membership.members.values()), default=0)
        before_all_writes = heard - oldest_write - _PROPAGATION_SECONDS
        safe = [positions for seen, positions in self._staging_ends if seen < before_all_writes]
        if not (safe and membership.complete):
            return False
        self._tail.log.append(records.encode(Fence(safe[-1])))
        del self._staging_ends[: len(safe)]
        return True
