"""Repartitioning changes the regions, in one commit that also migrates the rows concerned to their new homes.

The rows are read at one version while writes go on. What those writes did to them is then read from the log and
migrated too, and the commit is valid only if it directly follows the last of them. Until it is in the log nothing has
changed, so a crash at any step loses only the work.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from triskel.cluster.log import records, validation
from triskel.cluster.log.records import Commit, LogState, WriteBatch
from triskel.cluster.log.tail import Position, Tail
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.rpc.messages import AbortPrepared, ExportMovedRows, PauseForRepartition, Prepare, SnapshotRef
from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection, Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.ranges import distinct_sorted
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, Rows, concat_rows
from triskel.errors import TriskelError, WriteConflict
from triskel.ingest.staging import Stager, rows_of

_QUADS_AT_ONCE = 4_000_000
_ATTEMPTS = 8
_PAUSE_SECONDS = 0.5
_WORTH_PREPARING = 1000


class Repartitioner:
    """Runs region changes, and pauses commits while another ingest finishes one."""

    def __init__(self, tail: Tail, shards: Shards) -> None:
        self._tail = tail
        self._shards = shards
        self._running: dict[object, tuple[int, float]] = {}
        """For each repartition under way, the version that it reads and when it began."""
        self._pause = (-1, 0.0)

    @property
    def reading(self) -> int | None:
        return min((version for version, _ in self._running.copy().values()), default=None)

    @property
    def writing_for(self) -> float:
        return max((time.monotonic() - began for _, began in self._running.copy().values()), default=0)

    def pause(self, layout: int) -> None:
        self._pause = (layout, time.monotonic() + _PAUSE_SECONDS)

    def wait_if_paused(self) -> None:
        """Hold back a commit while a repartition has asked for a pause, lest steady writes starve the repartition."""
        layout, until = self._pause
        while time.monotonic() < until and self._tail.latest().catalog.routing.layout == layout:
            time.sleep(0.005)

    def commit(
        self, wanted: Routing, commit: Commit, budget: Budget, checked: Callable[[Commit], Commit] = lambda it: it
    ) -> int:
        """Commit, and install the regions of `wanted` with it. Raises `WriteConflict` if other commits prevent it.

        `checked` is given the commit before each attempt, to check what it has read.
        """
        migration = _RowMigration(self._tail, self._shards, wanted, budget)
        with self._announced(migration.log_state.changed):
            try:
                commit = replace(commit, batches=migration.stager.restaged(commit.batches))
                migration.prepare(commit.batches)
                migration.read_stored()
                for attempt in range(_ATTEMPTS):
                    if attempt:
                        self._ask_to_pause(wanted.layout - 1)
                    migration.catch_up()
                    commit = checked(commit)
                    budget.check()
                    with suppress(WriteConflict):
                        return self._tail.commit(migration.attached_to(commit))
                raise WriteConflict("The regions could not be changed between the writes.")
            except TriskelError:
                abort_prepared(self._shards, wanted, migration.batches + commit.batches)
                raise

    @contextmanager
    def _announced(self, version: int) -> Iterator[None]:
        self._running[token := object()] = (version, time.monotonic())
        try:
            yield
        finally:
            del self._running[token]

    def _ask_to_pause(self, layout: int) -> None:
        ingests = [it.id for it in self._shards.membership.in_role("ingest")]
        self._shards.client.scatter(
            [(ingest, PauseForRepartition(layout)) for ingest in ingests], Budget(_PAUSE_SECONDS)
        )


def abort_prepared(shards: Shards, routing: Routing, batches: tuple[WriteBatch, ...]) -> None:
    listed = [shard for shard in routing.shards if not shards.membership.is_suspect(shard)]
    shards.client.scatter([(shard, AbortPrepared(batches)) for shard in listed], Budget(10))


class _RowMigration:
    """The rows that one repartition has to move, as of `log_state`."""

    def __init__(self, tail: Tail, shards: Shards, wanted: Routing, budget: Budget) -> None:
        self.log_state: LogState = tail.log_state()
        self._log = tail.log
        self._shards = shards
        self._budget = budget
        self._old, self._new = self.log_state.catalog.routing, wanted
        self.stager = Stager(tail.log, replace(self.log_state.catalog, routing=wanted))
        self._groups: list[tuple[WriteBatch, ...]] = []
        self._check_layout()

    @property
    def batches(self) -> tuple[WriteBatch, ...]:
        return tuple(batch for group in self._groups for batch in group)

    def attached_to(self, commit: Commit) -> Commit:
        now = self.log_state.catalog.routing
        routing = replace(now, regions=self._new.regions, layout=self._new.layout, epoch=now.epoch + 1)
        # The first attempt may be long past, so take the current version. A resent commit keeps the sender's `after`.
        after = commit.after if commit.after >= 0 else self.log_state.version
        return replace(
            commit, after=after, routing=routing, carried=tuple(self._groups), follows=self.log_state.changed
        )

    def prepare(self, batches: tuple[WriteBatch, ...]) -> None:
        if batches:
            self._shards.broadcast(self._old, Prepare(self.log_state.changed, batches, self._new), self._budget)

    def read_stored(self) -> None:
        view = View(self._shards, Position(self.log_state.changed, self.log_state.catalog), self._budget)
        step = max(1, self._old.count * _QUADS_AT_ONCE // max(view.count(ALL_GRAPHS), 1))
        batches: list[WriteBatch] = []
        for start in range(0, self._old.count, step):
            replies = self._export_moved_rows(view, slice(start, start + step)).values()
            if chunks := [rows for reply in replies for rows in reply]:
                batches += self.stager.stage_rows("insert", concat_rows(chunks))
        self._add(batches)

    def catch_up(self) -> None:
        changes: list[tuple[bool, Rows]] = []
        end = self._log.end()
        while self.log_state.version + 1 < end:
            self._budget.check()
            for offset, packed in self._log.read(self.log_state.version + 1, wait=1):
                commit = validation.apply(self.log_state, offset, records.decode(packed))
                self._check_layout()
                for batch in commit.batches if commit else ():
                    if batch.graphs is not None:
                        changes += [(False, rows) for rows in self._cleared(batch.graphs, changes)]
                    else:
                        rows = rows_of(batch, self._log)
                        changes.append(
                            (batch.action == "insert", rows.in_homes(self._old.homes_moved(rows, self._new)))
                        )
        if changes := [change for change in changes if len(change[1])]:
            deleted, inserted = _net_effect(changes)
            self._add([*self.stager.stage_rows("delete", deleted), *self.stager.stage_rows("insert", inserted)])

    def _export_moved_rows(self, view: View, block: slice) -> Calls:
        inside = np.zeros(self._old.count, np.bool_)
        inside[block] = True

        def calls(selection: ReplicaSelection) -> Calls:
            asked = {place: inside & (selection.owners == place) for place in view.owners(selection, block)}
            return {
                place: ExportMovedRows(SnapshotRef(view.version, it.tobytes()), self._new.regions)
                for place, it in asked.items()
            }

        return view.ask(calls)

    def _cleared(self, graphs: GraphSet, changes: Sequence[tuple[bool, Rows]]) -> list[Rows]:
        """Return the migrated rows that a clear deletes. Repeating the clear itself would also delete later writes."""
        inserted = [rows_of(batch, self._log) for batch in self.batches if batch.action == "insert"]
        inserted += [rows for inserts, rows in changes if inserts]
        return [rows.where(graphs.among(rows.ids)[rows.codes[GRAPH]]) for rows in inserted]

    def _add(self, batches: list[WriteBatch]) -> None:
        if batches:
            self._groups.append(self.stager.limit_inline(batches, share=1 / (_ATTEMPTS + 1)))
            if sum(batch.count for batch in batches) >= _WORTH_PREPARING:
                self.prepare(self._groups[-1])

    def _check_layout(self) -> None:
        if self.log_state.catalog.routing.layout != self._new.layout - 1:
            raise WriteConflict("The regions were changed by another.")


def _net_effect(changes: Sequence[tuple[bool, Rows]]) -> tuple[Rows, Rows]:
    """Reduce ordered inserts (True) and deletes to the rows that were last deleted, and those last inserted."""
    rows = concat_rows([rows for _, rows in changes])
    inserts = np.repeat([inserts for inserts, _ in changes], [len(rows) for _, rows in changes])
    last = np.zeros(len(rows), np.uint8)
    for home in (PREDICATE, OBJECT):
        latest_first = (rows.homes & 1 << home).nonzero()[0][::-1]
        order = latest_first[np.lexsort(rows.codes[:, latest_first])]
        last[order[np.logical_or.reduce([distinct_sorted(codes[order]) for codes in rows.codes])]] |= 1 << home
    return rows.in_homes(last * ~inserts), rows.in_homes(last * inserts)
