"""A view is an MVCC snapshot of the whole store. It sends each of the engine's reads to the shards with the quads."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.log.tail import Position
from triskel.cluster.rpc.messages import (
    CountByGraph,
    CountPatterns,
    CountQuads,
    DecodeTerms,
    ExecuteFragment,
    ExecutePlan,
    ExportRows,
    FragmentResult,
    SnapshotRef,
)
from triskel.cluster.store.read_set import ReadSet
from triskel.cluster.store.shards import TIMEOUT_SECONDS, ReplicaSelection, Shards, is_steady, unreachable
from triskel.cluster.store.streams import Chunks, Streams
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment, Subplan
from triskel.core.engine.joins import collect
from triskel.core.engine.local.pattern_counts import home_of
from triskel.core.engine.source import Probe, Size, Traffic
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, Positions, Texts, take_texts
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.ranges import unique
from triskel.core.storage.rows import Rows
from triskel.errors import Damaged, Lagging, LogLost, TriskelError, Unavailable

Calls: TypeAlias = dict[int, Any]
"""Requests, or their replies, by the index of their shard in the replica selection."""


class View:
    """Reads one version across all shards, fails over between replicas, and records the read set."""

    def __init__(self, shards: Shards, position: Position, budget: Budget, rotation: int = 0) -> None:
        self.version = position.version
        self.excluded = position.excluded
        self.catalog = position.catalog
        self.routing = position.catalog.routing
        self.hasher = position.catalog.hasher
        self.whole = self.routing.whole
        self.budget = budget
        if budget.anytime:
            budget.anytime.partitions = self.routing.count
        self.traffic = Traffic()
        self.visits: Counter[str] = Counter()
        self.reads = ReadSet()
        """What it has read. An update is run again if any of that is written before its commit."""
        self.known_sizes: dict[Probe, Size] = {}
        """Cached pattern counts. They may be shared by the views of one version."""
        self.steady = is_steady(rotation)
        """Whether rows have to come in the same order as for earlier views with this rotation."""
        self._shards = shards
        self._rotation = rotation
        self._pending: tuple[WriteBatch, ...] = ()
        self._failures: dict[str, TriskelError] = {
            shard: LogLost.because(f"{shard} is down or lacks version {self.version}") for shard in position.excluded
        }
        self._selection = shards.selection(self.routing, rotation, position.excluded)
        self._graph_counts: dict[GraphSet, tuple[Ids, Ids]] = {}
        self._streams: Streams | None = None
        self._sources: set[str] = set()
        """The shards that have run a fragment."""

    @property
    def pending(self) -> tuple[WriteBatch, ...]:
        return self._pending

    def with_subjects(self, position: int, term_id: int) -> bool:
        return self.routing.width(position, term_id) == self.routing.count

    def is_spread(self, position: int, term_id: int) -> bool:
        return self.routing.width(position, term_id) > 1

    def overlay(self, pending: tuple[WriteBatch, ...]) -> None:
        """From now on, read as if these write batches were committed."""
        if pending != self._pending:
            self._pending, self._graph_counts, self.known_sizes = pending, {}, {}

    def run(self, fragment: Fragment, seed: Table, scope: Scope) -> Table:
        return collect(self.stream(fragment, seed, scope), self.budget)

    def stream(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        home = fragment.steps[0].home
        key = fragment.steps[0].nodes[home]
        self.reads.add_fragment(fragment, seed)
        anytime = self.budget.anytime
        overtime = anytime.overtime if anytime else 0

        def calls(selection: ReplicaSelection) -> Calls:
            if isinstance(key, int):
                seeds = dict.fromkeys(self.owners(selection, self.routing.block(home, key)), seed)
            elif key in seed.columns and not (selection.complete and len(selection.shards) == 1):
                seeds = {
                    place: seed.take(rows) for place, rows in self.split(selection, seed.columns[key], home).items()
                }
            else:
                seeds = dict.fromkeys(self.owners(selection), seed)
            self.traffic.bytes_shipped += sum(part.nbytes for part in seeds.values())
            self._sources.update(selection.shards[place] for place in seeds)
            return {
                place: ExecuteFragment(self.at(selection, place), fragment, part, scope.now, overtime)
                for place, part in seeds.items()
            }

        return (self._solutions(result, scope) for _, result in self._read(calls))

    def execute(self, plan: Subplan, scope: Scope) -> Iterator[Any]:
        if plan.form is None:
            self.reads.add_subplan(plan, self.hasher)

        def calls(selection: ReplicaSelection) -> Calls:
            partitions = self.routing.block(*plan.home_id(self.hasher)) if plan.home else slice(None)
            places = self.owners(selection, partitions)
            if plan.whole and len(places) > 1:
                raise Unavailable("No shard that is up has all partitions.")
            self._sources.update(selection.shards[place] for place in places)
            return {place: ExecutePlan(self.at(selection, place), plan, scope.now) for place in places}

        return (
            self._solutions(item, scope)
            if isinstance(item, FragmentResult)
            else item | {"shard": shard}
            if isinstance(item, dict)
            else item
            for shard, item in self._read(calls)
        )

    def close(self) -> None:
        """Let the shards drop the results that were not read to their end."""
        if self._streams is not None:
            self._streams.close()

    def _solutions(self, result: FragmentResult, scope: Scope) -> Table:
        if result.cut_at is not None and self.budget.anytime:
            self.budget.anytime.cut(result.cut_at)
        if result.made is not None:
            scope.dictionary.learn(*result.made)
        return result.table

    def _read(self, calls_for: Callable[[ReplicaSelection], Calls]) -> Iterator[tuple[str, Any]]:
        def begin() -> Chunks:
            replies = self.ask(calls_for)
            return [(self._selection.shards[place], chunk) for place, chunk in replies.items()]

        if self._streams is None:
            self._streams = Streams(self._shards.client, self.budget, len(self.routing.replicas[0]) > 1)
        return self._streams.read(begin, self._give_up_on, lambda: self.traffic)

    def _give_up_on(self, shard: str, error: Unavailable) -> None:
        self._failures[shard] = error
        self._shards.membership.suspect(shard)
        self._selection = self._shards.selection(self.routing, self._rotation, frozenset(self._failures))

    def sizes(self, probes: Sequence[Probe]) -> list[Size]:
        unknown = [probe for probe in probes if probe not in self.known_sizes]
        asked: dict[int, list[Probe]] = {}

        def calls(selection: ReplicaSelection) -> Calls:
            asked.clear()
            for probe in unknown:
                term: Any = probe[home := home_of(probe)]
                # Sizes only guide the plan, so a partition that is down counts as empty.
                owners = selection.owners[self.routing.block(home, term) if term != UNBOUND else slice(None)]
                for place in set(owners.tolist()) - {len(selection.shards)}:
                    asked.setdefault(place, []).append(probe)
            return {place: CountPatterns(self.at(selection, place), some) for place, some in asked.items()}

        found = dict.fromkeys(unknown, (0, 0, 0))
        for place, sizes in (self.ask(calls) if unknown else {}).items():
            for probe, (count, subjects, objects) in zip(asked[place], sizes, strict=True):
                before = found[probe]
                found[probe] = (before[0] + count, before[1] + subjects, max(before[2], objects))
        if self._selection.complete:
            self.known_sizes.update(found)
        return [found.get(probe) or self.known_sizes[probe] for probe in probes]

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        if np.count_nonzero(ids) < len(ids):
            bound = ids != UNBOUND
            return self.texts(ids[bound], most).take(pa.array(bound.cumsum() - 1, mask=~bound))
        if not len(ids):
            return pa.nulls(0, pa.large_string())
        asked: dict[int, Positions] = {}

        def calls(selection: ReplicaSelection) -> Calls:
            if len(selection.shards) <= 1:
                return {
                    place: DecodeTerms(self.at(selection, place), ids, most) for place in range(len(selection.shards))
                }
            if len(self._sources) == 1 and (source := min(self._sources)) in selection.shards:
                # A shard has the text of all terms in its quads, so a lookup needs no other.
                return {(place := selection.shards.index(source)): DecodeTerms(self.at(selection, place), ids, most)}
            asked.clear()
            # A term whose home is down is looked for elsewhere, below.
            owners = selection.owners[self.routing.homes(ids)] % len(selection.shards)
            asked.update(_by_owner(owners, len(selection.shards)))
            return {place: DecodeTerms(self.at(selection, place), ids[rows], most) for place, rows in asked.items()}

        replies = self.ask(calls)
        if len(replies) == 1:
            (texts,) = replies.values()
        elif replies:
            places = np.empty(len(ids), np.int64)
            places[np.concatenate(list(asked.values()))] = np.arange(len(ids))
            texts = take_texts(pa.concat_arrays(list(replies.values())), places)
        else:
            texts = pa.nulls(len(ids), pa.large_string())
        self.traffic.bytes_shipped += ids.nbytes + texts.buffers()[2].size
        return self._fill_in(ids, texts) if texts.null_count else texts

    def _fill_in(self, ids: Ids, texts: Texts) -> Texts:
        """Ask all shards for the missing texts.

        A graph's name, or a term spread over a region, need not be in any quad at its home.
        """
        absent = texts.is_null().to_numpy(zero_copy_only=False)
        wanted, inverse = np.unique(ids[absent], return_inverse=True)
        replies = self.ask(
            lambda selection: {at: DecodeTerms(self.at(selection, at), wanted) for at in range(len(selection.shards))}
        )
        found = pa.nulls(len(wanted), pa.large_string())
        for reply in replies.values():
            found = found.fill_null(reply)
        if found.null_count:
            self.owners(self._selection)
            raise Damaged(f"No shard has the text of the term with id {wanted[found.is_null().index(True).as_py()]}.")
        places = np.arange(len(ids))
        places[absent] = len(ids) + inverse
        return pa.concat_arrays([texts, found]).take(places)

    def count_by_graph(self, graphs: GraphSet = ALL_GRAPHS) -> tuple[Ids, Ids]:
        if graphs not in self._graph_counts or not self._selection.complete:
            self.reads.add_graphs(graphs)
            replies = self.ask(
                lambda selection: {it: CountByGraph(self.at(selection, it), graphs) for it in self.owners(selection)}
            )
            ids, counts = map(np.concatenate, zip((NO_IDS, NO_IDS), *replies.values(), strict=True))
            ids, inverse = np.unique(ids, return_inverse=True)
            self._graph_counts[graphs] = ids, np.bincount(inverse, counts, len(ids)).astype(np.int64)
        return self._graph_counts[graphs]

    def count(self, graphs: GraphSet) -> int:
        if not graphs.inverted:
            return int(self.count_by_graph(graphs)[1].sum())
        self.reads.add_graphs(graphs)
        counts = self.ask(lambda chosen: {it: CountQuads(self.at(chosen, it), graphs) for it in self.owners(chosen)})
        return int(sum(counts.values()))

    def export(self, graphs: GraphSet) -> Iterator[Rows]:
        """Every quad of these graphs, in batches."""
        items = self._read(
            lambda selection: {it: ExportRows(self.at(selection, it), graphs) for it in self.owners(selection)}
        )
        yield from (rows for _, rows in items)

    def at(self, selection: ReplicaSelection, place: int) -> SnapshotRef:
        return SnapshotRef(self.version, selection.partitions[place], self._pending)

    def owners(self, selection: ReplicaSelection, partitions: slice | Positions = slice(None)) -> list[int]:
        """Return the indexes of the selected shards for these partitions.

        If a partition has none, this raises `Unavailable` or, in an anytime query, marks the answer as partial.
        """
        if selection.complete and len(selection.shards) == 1:
            return [0]
        places = sorted(set(selection.owners[partitions].tolist()))
        if places[-1] == len(selection.shards):
            lacking = np.zeros(self.routing.count, np.bool_)
            lacking[partitions] = True
            lacking &= selection.owners == places.pop()
            if self.budget.anytime is None:
                raise unreachable(self.routing, lacking, self._failures)
            self.budget.anytime.unreachable.update(lacking.nonzero()[0].tolist())
            self.budget.anytime.cut()
        return places

    def split(self, selection: ReplicaSelection, ids: Ids, home: int) -> dict[int, Positions]:
        """For each shard, which of these terms have quads with it in this home."""
        homes, widths = self.routing.homes(ids), self.routing.widths(home, ids)
        owners = selection.owners[homes]
        if not selection.complete:
            self.owners(selection, homes)
        if widths is None:
            return {
                at: rows for at, rows in _by_owner(owners, len(selection.shards)).items() if at < len(selection.shards)
            }
        chosen = (owners == np.arange(len(selection.shards))[:, None]) & (widths == 1)
        for term in unique(ids[widths > 1]).tolist():
            chosen[self.owners(selection, self.routing.block(home, term))] |= ids == term
        return {place: row.nonzero()[0] for place, row in enumerate(chosen) if row.any()}

    def ask(self, calls_for: Callable[[ReplicaSelection], Calls]) -> Calls:
        """Send the requests in one round trip. If a shard fails, repeat the round with other replicas."""
        give_up = None
        while True:
            selection = self._selection
            calls = calls_for(selection)
            named = [(selection.shards[place], request) for place, request in calls.items()]
            replies = self._shards.client.scatter(named, self.budget)
            self.traffic.round_trips += 1
            failed = False
            for (shard, _), reply in zip(named, replies, strict=True):
                self.traffic.shards.add(shard)
                self.visits[shard] += 1
                if isinstance(reply, TriskelError):
                    if not isinstance(reply, Unavailable):
                        raise reply
                    self._failures[shard], failed = reply, True
                    self._shards.membership.suspect(shard)
            if not failed:
                return dict(zip(calls, replies, strict=True))
            self.budget.check()
            give_up = give_up or time.monotonic() + TIMEOUT_SECONDS
            self._selection = self._shards.selection(self.routing, self._rotation, frozenset(self._failures))
            if not self._selection.complete and time.monotonic() < give_up:
                down = frozenset(shard for shard, error in self._failures.items() if not isinstance(error, Lagging))
                self._selection = self._shards.selection(self.routing, self._rotation, down)


def _by_owner(owners: Positions, shards: int) -> dict[int, Positions]:
    if len(owners) <= shards:
        return {place: (owners == place).nonzero()[0] for place in sorted(set(owners.tolist()))}
    order = owners.astype(np.uint16).argsort(kind="stable")
    ends = np.bincount(owners, minlength=shards).cumsum().tolist()
    return {
        place: order[start:end] for place, (start, end) in enumerate(zip([0, *ends], ends, strict=False)) if start < end
    }
