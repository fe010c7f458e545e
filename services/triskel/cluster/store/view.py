"""A view is an MVCC snapshot of the whole store. It sends each of the engine's reads to the shards with the quads."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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
)
from triskel.cluster.store.read_set import ReadSet
from triskel.cluster.store.rounds import Calls, Rounds, by_owner
from triskel.cluster.store.shards import ReplicaSelection, Shards, is_steady
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment, Phase, Subplan
from triskel.core.engine.joins import collect
from triskel.core.engine.local.pattern_counts import home_of
from triskel.core.engine.source import Probe, Size
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, Positions, Texts, take_texts
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.rows import Rows
from triskel.errors import Damaged, Unavailable


class View(Rounds):
    """Reads one version across all shards, and records the read set."""

    def __init__(self, shards: Shards, position: Position, budget: Budget, rotation: int = 0, caller: str = "") -> None:
        """`caller` is given by a shard that runs a phase, and then reads from itself what it can."""
        super().__init__(shards, position, budget, rotation, caller)
        self.excluded = position.excluded
        self.catalog = position.catalog
        self.hasher = position.catalog.hasher
        self.whole = self.routing.whole
        if budget.anytime:
            budget.anytime.partitions = self.routing.count
        self.reads = ReadSet()
        """What it has read. An update is run again if any of that is written before its commit."""
        self.known_sizes: dict[Probe, Size] = {}
        """Cached pattern counts. They may be shared by the views of one version."""
        self.steady = is_steady(rotation)
        """Whether rows have to come in the same order as for earlier views with this rotation."""
        self._graph_counts: dict[GraphSet, tuple[Ids, Ids]] = {}
        self._sources: set[str] = set()
        """The shards that have run a fragment."""

    @property
    def shard_count(self) -> int:
        return max(len(self._selection.shards), 1)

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

        return self._items(self._read(calls), scope)

    def exchange(self, phases: Sequence[Phase], sizes: Mapping[Probe, Size], scope: Scope) -> Iterator[Any]:
        for phase in phases:
            self.reads.add_subplan(phase.plan, self.hasher)
        self._sources.update(self.routing.shards)
        return self._items(self._read_phases(phases, sizes, scope.now), scope)

    def _items(self, items: Iterator[tuple[str, Any]], scope: Scope) -> Iterator[Any]:
        for shard, item in items:
            if isinstance(item, FragmentResult):
                yield self._solutions(item, scope)
            else:
                yield item | {"shard": shard} if isinstance(item, dict) else item

    def _solutions(self, result: FragmentResult, scope: Scope) -> Table:
        if result.cut_at is not None and self.budget.anytime:
            self.budget.anytime.cut(result.cut_at)
        if result.made is not None:
            scope.dictionary.learn(*result.made)
        return result.table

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
            asked.update(by_owner(owners, len(selection.shards)))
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
