"""Serves a query's reads from the router's copies where they have the answer, and otherwise from the shards."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from triskel.cluster.store.view import View
from triskel.core.engine.fragments import Fragment, Phase, Subplan
from triskel.core.engine.joins import collect
from triskel.core.engine.local.fragment_executor import FragmentExecutor
from triskel.core.engine.local.pattern_counts import count_pattern, home_of
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.source import Probe, Size, Source, Traffic
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, Texts
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.layer import Layer
from triskel.core.storage.snapshot import Snapshot
from triskel.router.hot_terms.cache import HotTerms
from triskel.router.hot_terms.heat import Key

_MOST_LAYERS_FOR_TEXT = 8


class HotSource:
    """A `Source` for one query that counts lookups, and tries the copies of hot terms before the shards."""

    def __init__(self, hot: HotTerms, view: View, shards: Source) -> None:
        self.hasher = shards.hasher
        self._hot = hot
        self._view = view
        self._shards = shards
        self._read: dict[Layer, None] = {}

    @property
    def traffic(self) -> Traffic:
        return self._shards.traffic

    @traffic.setter
    def traffic(self, traffic: Traffic) -> None:
        self._shards.traffic = traffic

    @property
    def whole(self) -> bool:
        return self._shards.whole

    @property
    def shard_count(self) -> int:
        return self._shards.shard_count

    def with_subjects(self, position: int, term_id: int) -> bool:
        return self._shards.with_subjects(position, term_id)

    def is_spread(self, position: int, term_id: int) -> bool:
        return self._shards.is_spread(position, term_id)

    def count_by_graph(self, graphs: GraphSet = ALL_GRAPHS) -> tuple[Ids, Ids]:
        return self._shards.count_by_graph(graphs)

    def execute(self, plan: Subplan, scope: Scope) -> Iterator[Any]:
        if plan.home:
            self._hot.heat.count(key := plan.home_id(self.hasher))
            if (snapshot := self._copy(key)) is not None:
                source = LocalSource(snapshot, self.hasher, scope.budget, key[0])
                source.traffic = self.traffic
                return self._hot.subplans.run(plan, source, scope.budget, scope.now)[1]
        return self._shards.execute(plan, scope)

    def exchange(self, phases: Sequence[Phase], sizes: Mapping[Probe, Size], scope: Scope) -> Iterator[Any]:
        return self._shards.exchange(phases, sizes, scope)

    def run(self, fragment: Fragment, seed: Table, scope: Scope) -> Table:
        return collect(self.stream(fragment, seed, scope), scope.budget)

    def stream(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        if (key := _only_key(fragment, seed)) is not None:
            self._hot.heat.count(key)
        if key is None or (snapshot := self._copy(key)) is None:
            return self._shards.stream(fragment, seed, scope)
        self._view.reads.add_fragment(fragment, seed)
        if len(self._read) < _MOST_LAYERS_FOR_TEXT:
            self._read.update(dict.fromkeys(snapshot.layers))
        executor = FragmentExecutor(snapshot, scope)
        tables = list(executor.run(fragment, seed))
        self.traffic.rows_read += executor.lookups.rows_read
        return iter(tables)

    def sizes(self, probes: Sequence[Probe]) -> list[Size]:
        known = self._view.known_sizes
        for probe in probes:
            if probe not in known:
                home = home_of(probe)
                if (snapshot := self._copy((home, probe[:3][home]))) is not None:
                    known[probe] = count_pattern(snapshot, probe)
        return self._shards.sizes(probes)

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        if not (self._read and len(ids)):
            return self._shards.texts(ids, most)
        texts = Snapshot(tuple(self._read)).texts(ids, self._view.budget.reserve)
        if not texts.null_count:
            return texts
        absent = texts.is_null().to_numpy(zero_copy_only=False) & (ids != UNBOUND)
        places = np.arange(len(ids))
        places[absent] = len(ids) + np.arange(np.count_nonzero(absent))
        return pa.concat_arrays([texts, self._shards.texts(ids[absent], most)]).take(places)

    def _copy(self, key: Key) -> Snapshot | None:
        """Return a copy that this query can use.

        Copies lack an update's uncommitted changes, and cannot stop early for an anytime query.
        """
        view = self._view
        copy = None if view.pending or view.budget.anytime else self._hot.copy_at(key, view.version)
        if copy is None:
            return None
        # The query's previous page may have come from the shards, so the copy must give the same order.
        reorders = view.steady and not (copy.in_order and view.routing.width(*key) == 1)
        return None if reorders else copy.snapshot


def _only_key(fragment: Fragment, seed: Table) -> Key | None:
    """The term whose quads are all that the fragment reads, if there is one."""
    home = fragment.steps[0].home
    node = fragment.steps[0].nodes[home]
    if any(step.home != home or step.nodes[home] != node for step in fragment.steps[1:]):
        return None
    if isinstance(node, int):
        return home, node
    return (home, int(seed.columns[node][0])) if seed.size == 1 and node in seed.columns else None
