"""Group commit: the small writes that are waiting share one record, one sync and one round of calls to the shards.

They take effect in the order in which they came, and each is validated and counted on its own. Whatever is unusual,
such as an id collision, a partition that is down or a write that was sent twice, is left to the path of single writes.
"""

import secrets
import threading
import time
from collections.abc import Collection, Sequence
from concurrent.futures import Future, wait
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from triskel.cluster.log.read_sets import ReadPattern, buckets_of
from triskel.cluster.log.records import FEW_QUADS, Catalog, Commit, WriteBatch, are_few
from triskel.cluster.log.tail import CONFLICT, Tail
from triskel.cluster.rpc.messages import Actions, Change, Write, Written
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.quads import Quads
from triskel.core.storage.buffer import Quad
from triskel.core.storage.rows import Rows
from triskel.errors import TriskelError, WriteConflict
from triskel.ingest.committing import Committer
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.log_limit import LimitedLog
from triskel.ingest.staging import Stager
from triskel.logs import REQUEST_ID

_MOST_TEXT = 16 << 10
"""Beside `FEW_QUADS`, this keeps the rows of a group inside its record."""
_CHECK_SECONDS = 0.25
_IDLE_SECONDS = 1
_LEAST_GAP, _MOST_GAP = 0.003, 0.02
"""The bounds on how many seconds a group waits for its next writer. Between them it is half of what a commit takes."""
_ACTIONS: tuple[Literal["delete", "insert"], ...] = ("delete", "insert")


@dataclass(slots=True, eq=False)
class _Member:
    write: Write
    budget: Budget
    actions: Actions
    text_size: int
    ids: list[Quad] = field(default_factory=list)
    outcome: Written | Exception | None = None
    """None sends it on the path of single writes."""
    future: Future[Written | None] = field(default_factory=Future)
    request_id: str = field(default_factory=REQUEST_ID.get)

    def finish(self) -> None:
        if isinstance(self.outcome, Exception):
            self.future.set_exception(copy(self.outcome) if isinstance(self.outcome, TriskelError) else self.outcome)
        else:
            self.future.set_result(self.outcome)


class GroupCommits:
    """A thread makes one group after another, for as long as writes keep coming."""

    def __init__(
        self, tail: Tail, log: LimitedLog, shards: Shards, committer: Committer, conditional: ConditionalCommits
    ) -> None:
        self._tail = tail
        self._log = log
        self._shards = shards
        self._committer = committer
        self._conditional = conditional
        self._waiting: list[_Member] = []
        self._is_running = False
        self._writers = 0
        """How many writes were in the last group, or came while it was made."""
        self._commit_seconds = 0.0
        self._changed = threading.Condition(threading.Lock())

    def write(self, write: Write, budget: Budget) -> Written | None:
        """Commit a write with whichever others are waiting. Returns None if it has to be committed on its own."""
        if write.staged or write.metadata or write.derived or write.turn or write.after < 0:
            return None
        if not (actions := _actions_of(write.changes)):
            return None
        outcome = self.submit(write, actions, budget)
        while not wait([outcome], _CHECK_SECONDS).done:
            try:
                budget.check()
            except TriskelError:
                outcome.cancel()
                raise
        return outcome.result()

    def submit(self, write: Write, actions: Actions, budget: Budget) -> Future[Written | None]:
        """Like `write`, without waiting. The future can be cancelled until its group is taken up."""
        member = _Member(write, budget, actions, sum(len(term) for quad in actions for term in quad))
        if len(actions) > FEW_QUADS or member.text_size > _MOST_TEXT:
            member.future.set_result(None)
            return member.future
        with self._changed:
            self._waiting.append(member)
            if len(self._waiting) in (1, self._writers):
                self._changed.notify()
            if not self._is_running:
                threading.Thread(target=self._run, name="group commit", daemon=True).start()
                self._is_running = True
        return member.future

    def _run(self) -> None:
        later: list[_Member] = []
        while True:
            with self._changed:
                if not (later or self._waiting or self._changed.wait(_IDLE_SECONDS) or self._waiting):
                    self._is_running = False
                    return
                self._gather(len(later))
                taken = later + [it for it in self._waiting if it.future.set_running_or_notify_cancel()]
                later, self._waiting = [], []
            began = time.monotonic()
            try:
                catalog = (self._tail.position or self._tail.latest()).catalog
                if self._shards.answering(catalog.routing).all() and (group := self._choose(taken, later, catalog)):
                    self._commit(group, catalog)
            except Exception as error:
                later = []
                for member in taken:
                    member.outcome = error
            self._writers, self._commit_seconds = len(taken) + len(self._waiting), time.monotonic() - began
            for member in taken:
                if member not in later:
                    member.finish()

    def _gather(self, held: int) -> None:
        """Wait for as many writers as there have just been, but only while more keep coming."""
        count = -1
        while count < len(self._waiting) < self._writers - held:
            count = len(self._waiting)
            self._changed.wait(min(max(self._commit_seconds / 2, _LEAST_GAP), _MOST_GAP))

    def _choose(self, taken: list[_Member], later: list[_Member], catalog: Catalog) -> list[_Member]:
        """Return the writes that can commit together, and put in `later` those that have to wait for the next group."""
        group: list[_Member] = []
        written, text_size, reserved = set[Quad](), 0, self._conditional.reserved()
        for member in taken:
            write, member.ids = member.write, _ids_of(member, catalog.hasher)
            if self._tail.has_accepted(write.transaction) or _match(reserved, member.ids):
                continue
            if any(catalog.metadata.get(key) != text for key, text in write.expects.items()):
                continue
            is_full = len(written) + len(member.ids) > FEW_QUADS or text_size + member.text_size > _MOST_TEXT
            is_twice = any(write.transaction == other.write.transaction for other in group)
            if is_full or is_twice or not written.isdisjoint(member.ids) or _match(write.reads, written):
                later.append(member)
                continue
            try:
                if write.reads:
                    version = self._tail.check_reads(write.transaction, write.reads, write.read_version)
                    member.write = replace(write, read_version=version)
            except WriteConflict:
                member.outcome = WriteConflict(CONFLICT)
                continue
            group.append(member)
            written.update(member.ids)
            text_size += member.text_size
        return group

    def _commit(self, group: list[_Member], catalog: Catalog) -> None:
        batches: tuple[WriteBatch, ...] = ()
        REQUEST_ID.set(group[0].request_id)  # The shards log a group under its first write.
        budget = Budget(max(member.budget.remaining for member in group))
        try:
            stager, few = Stager(self._log, catalog), []
            for action in _ACTIONS:
                if quads := [quad for member in group for quad, done in member.actions.items() if done == action]:
                    few.append(Rows.from_quads(Quads.from_tuples(quads), catalog.hasher))
                    batches += tuple(stager.stage_rows(action, few[-1]))
            if not are_few(batches):
                return
            self._log.admit(sum(len(batch.inline or b"") for batch in batches))
            self._committer.prepare(batches, few, budget)
            self._conditional.wait_if_paused("")
        except TriskelError:
            self._committer.abort(batches)
            return
        try:
            with self._conditional.appending():
                version = self._tail.commit(_commit_of([member.write for member in group], batches))
            changes = self._committer.acknowledge(version, True, few)
        except WriteConflict:
            return
        except TriskelError as error:
            for member in group:
                member.outcome = error
            return
        for member in group:
            member.outcome = changes.written(member.ids)


def _actions_of(changes: Sequence[Change]) -> Actions | None:
    """Return None unless the changes are a few quads."""
    actions: Actions = {}
    for change in changes:
        if change.quads is None or len(actions) + len(change.quads) > FEW_QUADS:
            return None
        terms = change.quads.terms.to_pylist()
        for quad in change.quads.codes.T.tolist():
            actions[tuple([terms[code] for code in quad])] = change.action
    return actions


def _ids_of(member: _Member, hasher: Hasher) -> list[Quad]:
    return [tuple(map(hasher.id, quad)) for quad in member.actions]


def _match(reads: Sequence[ReadPattern], quads: Collection[Quad]) -> bool:
    if not (reads and quads):
        return False
    columns = np.array(list(quads), np.int64).T
    return any(pattern.matches_any(columns) for pattern in reads)


def _commit_of(writes: list[Write], batches: tuple[WriteBatch, ...]) -> Commit:
    return Commit(
        secrets.token_hex(8),
        min(write.after for write in writes),
        batches,
        buckets_of(pattern for write in writes for pattern in write.reads),
        min((write.read_version for write in writes if write.reads), default=0),
        expects={key: text for write in writes for key, text in write.expects.items()},
        members=tuple(write.transaction for write in writes),
    )
