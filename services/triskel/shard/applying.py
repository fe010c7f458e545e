"""Applies a transaction's write batches to a shard's state, which gives the next state.

The slow step is sorting rows into segments, which does not depend on what the shard holds. So it is done before the
commit, and reads never wait for it.
"""

import threading
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Commit, WriteBatch, are_few
from triskel.cluster.partitioning.routing import Partitions, Region, Routing, as_mask
from triskel.core.storage.buffer import FewRows, Quad
from triskel.core.storage.building import MAX_SEGMENT_QUADS, build_segments
from triskel.core.storage.collisions import refuse_colliding_ids, refuse_colliding_terms
from triskel.core.storage.compaction import install, merge
from triskel.core.storage.folder import Folder
from triskel.core.storage.rows import Rows, concat_rows
from triskel.core.storage.segment import Segment
from triskel.core.storage.snapshot import Snapshot
from triskel.shard.placed_rows import rows_leaving
from triskel.shard.state import History, State

_KEPT_SECONDS = 600
_SMALL_ROWS = 10_000
_MAX_SMALL_SEGMENTS = 8
"""An update of many operations makes as many small segments. Past this number they are combined."""


@dataclass(slots=True)
class _Prepared:
    """The segments built from a run of write batches. They are valid only for these partitions and regions."""

    held: Partitions
    regions: tuple[Region, ...]
    segments: list[Segment] | None = None
    few: FewRows | None = None
    """The rows of a small write, which need no segment."""
    since: float = field(default_factory=time.monotonic)
    building: threading.Lock = field(default_factory=threading.Lock)


class Applier:
    """Builds segments from write batches ahead of their commit, and adds them to the state when it comes."""

    def __init__(self, shard: str, log: Log, folder: Folder) -> None:
        self._shard = shard
        self._log = log
        self._folder = folder
        self._built: dict[tuple[str, str, int], _Prepared] = {}

    def advance(self, state: State, commit: Commit) -> State:
        return self.apply(self.repartition(state, commit), commit.batches)

    def repartition(self, state: State, commit: Commit) -> State:
        """Apply the first half of a commit: its routing table and migrated rows. This changes no quad."""
        if commit.routing is not None:
            state = self._reroute(state, commit.routing)
        for group in commit.carried:
            state = self.apply(state, group)
        return state

    def apply(self, state: State, batches: Sequence[WriteBatch], overlay: bool = False) -> State:
        """Return the state after the write batches.

        An `overlay` never becomes the shard's state, so it may also merge layers that the maintenance task is merging.
        """
        if are_few(batches) and not overlay:
            return self.apply_few(state, batches)[0]
        snapshot = state.snapshot
        shared = set() if overlay else {layer.segment for layer in snapshot.layers}
        for run in _runs(batches, state):
            if run[0].graphs is not None:
                snapshot = snapshot.clearing(run[0].graphs)
                continue
            for segment in self._segments(run, state):
                snapshot = snapshot.inserting(segment) if run[0].action == "insert" else snapshot.deleting(segment)
            snapshot = self._with_few_layers(snapshot, shared)
        return state if snapshot is state.snapshot else replace(state, snapshot=snapshot)

    def apply_few(self, state: State, batches: Sequence[WriteBatch]) -> tuple[State, dict[Quad, int]]:
        """Apply a small write. Also return the quads that it changed at their subject's home: 1 if new, -1 if gone."""
        snapshot, changes = state.snapshot, dict[Quad, int]()
        for run in _runs(batches, state):
            sign, rows = 1 if run[0].action == "insert" else -1, self._few_rows(run, state)
            snapshot, changed = snapshot.inserting_few(rows) if sign > 0 else snapshot.deleting_few(rows)
            for quad in changed:
                if changes.pop(quad, None) is None:
                    changes[quad] = sign
        return state if snapshot is state.snapshot else replace(state, snapshot=snapshot), changes

    def prepare(self, history: History, batches: Sequence[WriteBatch], routing: Routing | None = None) -> Partitions:
        """Build the batches' segments, and check for id collisions with all terms that are stored or prepared."""
        state = history.latest if routing is None else replace(history.latest, routing=routing)
        if are_few(batches):
            self._prepare_few(history, [self._few_rows(run, state) for run in _runs(batches, state)])
            return state.held
        own = [
            segment for run in _runs(batches, state) if run[0].graphs is None for segment in self._segments(run, state)
        ]
        # Prepared segments are listed before stored ones: a concurrent commit turns the first into the second.
        prepared = list(self._built.values())
        others = [other for built in prepared for other in built.segments or ()]
        others += [layer.segment for layer in history.latest.snapshot.layers]
        refuse_colliding_ids(own, others)
        for built in prepared:
            if built.few is not None:
                refuse_colliding_terms(built.few, own, ())
        return state.held

    def _prepare_few(self, history: History, own: list[FewRows]) -> None:
        prepared, snapshot = list(self._built.values()), history.latest.snapshot
        segments = [it for built in prepared for it in built.segments or ()] + [it.segment for it in snapshot.settled]
        terms = [snapshot.buffer.terms, *(built.few.terms for built in prepared if built.few)]
        for rows in own:
            refuse_colliding_terms(rows, segments, terms)

    def discard(self, batches: Sequence[WriteBatch]) -> None:
        keys = {batch.key for batch in batches}
        for key in list(self._built):
            if key[0] in keys:
                self._built.pop(key, None)

    def discard_abandoned(self) -> None:
        for key, built in list(self._built.items()):
            if time.monotonic() - built.since > _KEPT_SECONDS:
                self._built.pop(key, None)

    def _with_few_layers(self, snapshot: Snapshot, shared: Collection[Segment]) -> Snapshot:
        if len(snapshot.layers) - len(shared) <= _MAX_SMALL_SEGMENTS:
            return snapshot
        small = [layer for layer in snapshot.layers if layer.segment not in shared and layer.live_rows < _SMALL_ROWS]
        return (
            install(snapshot.flushed(), small, list(map(self._folder.spill, merge(small))))
            if len(small) > _MAX_SMALL_SEGMENTS
            else snapshot
        )

    def _segments(self, run: list[WriteBatch], state: State) -> list[Segment]:
        built = self._prepared(run, state)
        with built.building:
            if built.segments is None:
                rows = concat_rows([self._own_rows(batch, state) for batch in run])
                built.segments = [self._folder.spill(segment) for segment in build_segments(rows)]
            return built.segments

    def _few_rows(self, run: list[WriteBatch], state: State) -> FewRows:
        if (built := self._prepared(run, state)).few is None:
            built.few = FewRows.of(concat_rows([self._own_rows(batch, state) for batch in run]))
        return built.few

    def _prepared(self, run: list[WriteBatch], state: State) -> _Prepared:
        fresh = _Prepared(state.held, state.routing.regions)
        built = self._built.setdefault(key := (run[0].key, run[-1].key, len(run)), fresh)
        if built.held != fresh.held:
            built = fresh
        elif built.regions != fresh.regions:
            built = self._built[key] = fresh
        return built

    def _own_rows(self, batch: WriteBatch, state: State) -> Rows:
        rows = Rows.unpack(batch.inline if batch.staged is None else self._log.fetch(batch.staged))  # type: ignore[arg-type]
        return rows.in_homes(state.routing.homes_within(rows, as_mask(state.held))) if 0 in state.held else rows

    def _reroute(self, state: State, routing: Routing) -> State:
        """Drop the rows that are no longer this shard's. New partitions come by copying, not here."""
        held = as_mask(state.held) & routing.wanted_by(self._shard)
        snapshot = state.snapshot
        if held.tobytes() != state.held or routing.layout != state.routing.layout:
            snapshot = snapshot.dropping(
                lambda layer: rows_leaving(layer, state.routing, routing, as_mask(state.held), held)
            )
        return State(snapshot, held.tobytes(), routing, state.hasher)


def _runs(batches: Sequence[WriteBatch], state: State) -> Iterator[list[WriteBatch]]:
    """Group the write batches that concern a shard into runs, each of which can become one segment."""
    run: list[WriteBatch] = []
    quads, held = 0, state.held
    for batch in batches:
        start, stop = (len(held) * it // batch.slice_count for it in (batch.slice_number, batch.slice_number + 1))
        if not any(held[start:stop] if batch.layout == state.routing.layout else held):
            continue
        if run and (
            batch.action != run[0].action or batch.action == "clear" or quads + batch.count > MAX_SEGMENT_QUADS
        ):
            yield run
            run, quads = [], 0
        run.append(batch)
        quads += batch.count
    if run:
        yield run
