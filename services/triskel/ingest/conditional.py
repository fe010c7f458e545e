"""Conditional commits succeed only if certain graphs have not been written since a given version.

Commit validation knows nothing of graphs. So ingest reads the log to its end, checks that no commit wrote them, and
makes its own commit valid only if it directly follows the last one that it saw. If another came between, it retries.
"""

import time
from dataclasses import replace

from triskel.cluster.log.records import Commit
from triskel.cluster.log.tail import Tail
from triskel.cluster.rpc.messages import PauseCommits
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.storage.graphs import GraphSet
from triskel.errors import WriteConflict

_PAUSE_SECONDS = 0.1
_ATTEMPTS_BEFORE_PAUSE = 2


class ConditionalCommits:
    def __init__(self, tail: Tail, shards: Shards) -> None:
        self._tail = tail
        self._shards = shards
        self._paused_for = ("", 0.0)

    def commit(self, commit: Commit, unchanged: GraphSet, budget: Budget) -> int:
        """Raises `WriteConflict` if one of the graphs was written after the commit's `read_version`."""
        attempts = 0
        while True:
            last = self._tail.last_commit_unless_written(commit.transaction, unchanged, commit.read_version)
            try:
                return self._tail.commit(replace(commit, follows=last))
            except WriteConflict:
                if self._tail.latest().version == last:
                    raise  # It was rejected for another reason.
            budget.check()
            if (attempts := attempts + 1) >= _ATTEMPTS_BEFORE_PAUSE:
                self.ask_to_pause(commit.transaction)
                self.wait_if_paused(commit.transaction)

    def pause(self, transaction: str) -> None:
        self._paused_for = (transaction, time.monotonic() + _PAUSE_SECONDS)

    def wait_if_paused(self, own_transaction: str) -> None:
        """Hold back a commit while another has asked for a pause, lest steady writes starve the conditional one."""
        transaction, until = self._paused_for
        while time.monotonic() < until and transaction != own_transaction and not self._tail.has_accepted(transaction):
            time.sleep(0.002)
            self._tail.latest()

    def ask_to_pause(self, transaction: str) -> None:
        ingests = self._shards.membership.in_role("ingest")
        self._shards.client.scatter([(it.id, PauseCommits(transaction)) for it in ingests], Budget(_PAUSE_SECONDS))
