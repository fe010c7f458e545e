"""Follows the end of the log, for a service that needs the version and the catalog but not the quads."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

from triskel.cluster.log import records, validation
from triskel.cluster.log.interface import Log
from triskel.cluster.log.read_sets import ReadPattern, RecentWrites, buckets_of
from triskel.cluster.log.records import Catalog, Commit, LogState
from triskel.errors import LogLost, Trimmed, Unavailable, WriteConflict

CONFLICT = "The store changed under this write, and nothing was written. Try again."


@dataclass(frozen=True, slots=True)
class Position:
    """The version that a query would read, and the catalog at that version."""

    version: int
    """The version of the last accepted commit. The records after it changed nothing that a query can see."""
    catalog: Catalog
    asserted: int | None = None
    """As in `LogState`. Not known while the log is down."""
    excluded: frozenset[str] = frozenset()
    """Once the log has lost records, the shards that are not known to have this commit. They must not be read."""


class Tail:
    """Reads and validates new records on demand, and appends commits."""

    def __init__(self, log: Log, keeps_writes: bool = False) -> None:
        """Only one that `keeps_writes` can check read sets."""
        self.log = log
        self.position: Position | None = None
        """The position when the log was last read."""
        self._state: LogState | None = None
        self._writes = RecentWrites(log) if keeps_writes else None
        self._seen = -1
        self._reading = threading.Lock()

    def latest(self) -> Position:
        """Return a position that includes every write acknowledged before this call."""
        return self._reach(self.log.end() - 1)

    def log_state(self) -> LogState:
        self.latest()
        with self._reading:
            assert self._state is not None
            return validation.copy(self._state)

    @property
    def seen(self) -> int:
        """The offset of the last record read."""
        return self._seen

    @property
    def leader(self) -> str:
        return self._state.leader if self._state else ""

    def has_written(self, buckets: int, since: int) -> bool:
        """Whether a commit read so far has written one of these predicate buckets after version `since`."""
        return self._state is None or validation.has_written(self._state, buckets, since)

    def has_accepted(self, transaction: str) -> bool:
        """Whether the transaction is among the accepted commits read so far."""
        return self._state is not None and transaction in self._state.recent

    def was_grouped(self, version: int) -> bool:
        with self._reading:
            commits = self._writes.since(version - 1) if self._writes else []
        return any(commit.members for number, commit, _ in commits if number == version)

    def check_reads(self, transaction: str, reads: Sequence[ReadPattern], since: int) -> int:
        """Raise `WriteConflict` if a commit read so far has written these patterns after version `since`.

        Returns the version up to which they are known to be unchanged.
        """
        with self._reading:
            state, writes = self._state, self._writes
            if state is None or writes is None or transaction in state.recent:
                return since
            if not validation.has_written(state, buckets_of(reads), since):
                return max(since, state.version)
            if since < writes.known_after:
                raise WriteConflict(CONFLICT)
            version, commits = state.version, writes.since(since)
        if any(batch.touches(reads) for _, _, batches in commits for batch in batches):
            raise WriteConflict(CONFLICT)
        return version

    def renewed(self, commit: Commit) -> Commit:
        """Date a commit from now, if no attempt at it can have been accepted so far. It then cannot grow too old."""
        with self._reading:
            state = self._state
            is_new = state and (commit.after < 0 or validation.remembers(state, commit.after))
            if state and is_new and commit.transaction not in state.recent and commit.after < state.version:
                return replace(commit, after=state.version)
        return commit

    def commit(self, commit: Commit) -> int:
        """Append a commit and return its version. Raises `WriteConflict` if it was rejected, and so changed nothing."""
        self._reach(self._append(records.encode(commit)))
        with self._reading:
            assert self._state is not None
            version, is_sure = (
                self._state.recent.get(commit.transaction),
                validation.remembers(self._state, commit.after),
            )
        if version is not None:
            return version
        if not is_sure:
            raise Unavailable("The write took too long to reach the log, and may or may not have been made.")
        raise WriteConflict(CONFLICT)

    def _append(self, packed: bytes) -> int:
        try:
            return self.log.append(packed)
        except LogLost:
            raise
        except Unavailable as error:
            raise Unavailable(f"{error} The write may or may not have been made.") from error

    def _reach(self, offset: int) -> Position:
        if self._seen < offset or self.position is None:
            with self._reading:
                while self._state is None or self._state.version < offset:
                    self._read_on()
                self.position = Position(self._state.changed, self._state.catalog, self._state.asserted)
                self._seen = self._state.version
        return self.position

    def _read_on(self) -> None:
        if self._state is None:
            self._start_over()
            return
        try:
            entries = self.log.read(self._state.version + 1, wait=2)
        except Trimmed:
            self._start_over()
            return
        if not entries:
            raise Unavailable("The log does not hand over its latest records.")
        for offset, packed in entries:
            if (commit := validation.apply(self._state, offset, records.decode(packed))) and self._writes:
                self._writes.record(offset, commit)

    def _start_over(self) -> None:
        self._state = validation.earliest(self.log)
        if self._writes:
            self._writes.start_after(self._state.changed)
