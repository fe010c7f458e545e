"""Appends a commit on the condition that nothing which its transaction read has been written since.

The log's readers validate only by predicate buckets, which is coarse. So ingest first compares the read set with the
rows of the commits since, and then dates the commit's reads from the last of those. Only a commit of another ingest
that comes in between can make the readers reject it, and it is then checked and appended again.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from triskel.cluster.log.read_sets import BatchContents, ReadPattern, buckets_of
from triskel.cluster.log.records import Commit
from triskel.cluster.log.tail import Tail
from triskel.cluster.rpc.messages import PauseCommits, Turn
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.errors import WriteConflict

_PAUSE_SECONDS = 0.1
_ATTEMPTS_BEFORE_PAUSE = 2
_POLL_SECONDS = 0.005


class ConditionalCommits:
    def __init__(self, tail: Tail, shards: Shards) -> None:
        self._tail = tail
        self._shards = shards
        self._paused_for = ("", 0.0)
        self._appending = threading.Lock()
        self._turns: dict[str, tuple[tuple[ReadPattern, ...], float]] = {}
        """The patterns of each turn, and when it ends."""

    def checked(self, commit: Commit, reads: Sequence[ReadPattern]) -> Commit:
        """Return the commit with its reads dated as late as can be, or raise `WriteConflict`."""
        if not reads:
            return commit
        version = self._tail.check_reads(commit.transaction, reads, commit.read_version)
        return replace(commit, read_set=buckets_of(reads), read_version=version)

    def commit(self, commit: Commit, reads: Sequence[ReadPattern], turn: str, budget: Budget) -> int:
        """Raises `WriteConflict` if one of the patterns was written after the commit's `read_version`."""
        commit = self._after_earlier_turns(commit, turn, budget)
        attempts = 0
        while True:
            self.wait_if_paused(commit.transaction)
            budget.check()
            commit = self.checked(self._tail.renewed(commit), reads)  # This may fetch rows, so it holds nobody up.
            with self.appending():
                commit = self.checked(commit, reads)
                try:
                    return self._tail.commit(commit)
                except WriteConflict:
                    if not self._tail.has_written(commit.read_set, commit.read_version):
                        raise  # It was rejected for another reason.
            if (attempts := attempts + 1) >= _ATTEMPTS_BEFORE_PAUSE:
                self.ask_to_pause(commit.transaction)

    @contextmanager
    def appending(self) -> Iterator[None]:
        """Keep this ingest's other commits from coming between a check and its append, unless the log is slow."""
        is_held = self._appending.acquire(timeout=_PAUSE_SECONDS)
        try:
            yield
        finally:
            if is_held:
                self._appending.release()

    def grant(self, turn: Turn) -> None:
        self._turns[turn.name] = (turn.reads, time.monotonic() + turn.seconds)

    def reserved(self, own_turn: str = "") -> list[ReadPattern]:
        """Return the patterns that a writer with this turn, or with none, has to leave alone for now."""
        patterns: list[ReadPattern] = []
        for name, (reads, until) in self._turns.copy().items():
            if until <= time.monotonic():
                self._turns.pop(name, None)
            elif not own_turn or name < own_turn:
                patterns += reads
        return patterns

    def _after_earlier_turns(self, commit: Commit, turn: str, budget: Budget) -> Commit:
        batches = [BatchContents(batch, self._tail.log) for batch in commit.batches] if self._turns else []
        while (reserved := self.reserved(turn)) and any(batch.touches(reserved) for batch in batches):
            while self.reserved(turn) == reserved:
                budget.check()
                time.sleep(_POLL_SECONDS)
                commit = self._tail.renewed(commit)
        return commit

    def pause(self, transaction: str) -> None:
        self._paused_for = (transaction, time.monotonic() + _PAUSE_SECONDS)

    def wait_if_paused(self, own_transaction: str) -> None:
        """Hold back a commit while another ingest's has asked for a pause, lest steady writes keep coming between."""
        transaction, until = self._paused_for
        while time.monotonic() < until and transaction != own_transaction and not self._tail.has_accepted(transaction):
            time.sleep(0.002)
            self._tail.latest()

    def ask_to_pause(self, transaction: str) -> None:
        ingests = self._shards.membership.in_role("ingest")
        self._shards.client.scatter([(it.id, PauseCommits(transaction)) for it in ingests], Budget(_PAUSE_SECONDS))
