"""Answers the requests that read one version of a shard: fragments, term lookups and exports."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.cluster.rpc.messages import ExecuteFragment, ExecutePlan, FragmentResult
from triskel.core.engine.anytime import Anytime
from triskel.core.engine.budget import Budget
from triskel.core.engine.local.fragment_executor import FragmentExecutor
from triskel.core.engine.local.lookups import Ownership
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.local.subplans import Subplans, home_read_by
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.engine.source import Traffic
from triskel.core.engine.table import EMPTY, Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.quads import Quads
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.partitions import quads_in
from triskel.core.storage.rows import OBJECT, SUBJECT, Rows
from triskel.shard.placed_rows import rows_in_partitions
from triskel.shard.plugin import ShardPlugin
from triskel.shard.state import State

_BYTES_A_QUAD = 160
"""What a quad of an export is taken to need once it is written out, beside its object."""
_COPIES_OF_TEXT = 8
"""About how often its object is in memory on the way to the client."""


def results(
    state: State,
    request: ExecuteFragment | ExecutePlan,
    budget: Budget,
    traffic: Traffic,
    subplans: Subplans,
    plugins: Sequence[ShardPlugin],
) -> Iterator[Any]:
    """Yield the items that answer a request, and count in `traffic` the rows that are read."""
    if isinstance(request, ExecuteFragment):
        return fragment_results(state, request, budget, traffic)
    return _plan_results(state, request, budget, traffic, subplans, plugins)


def fragment_results(
    state: State, request: ExecuteFragment, budget: Budget, traffic: Traffic
) -> Iterator[FragmentResult]:
    source = LocalSource(state.snapshot, state.hasher, budget, SUBJECT)
    dictionary = TermDictionary(state.hasher, source.texts, budget, source.local_ids)
    share, computes = request.fragment.share, request.fragment.pushdown.grouping is not None
    anytime = None if share is None else Anytime(share * (budget.remaining - request.overtime))
    executor = FragmentExecutor(
        state.snapshot, Scope(dictionary, budget, request.now), _ownership(state, request), anytime
    )
    for table in executor.run(request.fragment, request.seed):
        traffic.rows_read = executor.lookups.rows_read
        yield FragmentResult(table, dictionary.made_in(table) if computes else None)
    traffic.rows_read = executor.lookups.rows_read
    if anytime and anytime.cuts:
        yield FragmentResult(EMPTY, cut_at=anytime.share % 1)


def _plan_results(
    state: State,
    request: ExecutePlan,
    budget: Budget,
    traffic: Traffic,
    subplans: Subplans,
    plugins: Sequence[ShardPlugin],
) -> Iterator[Any]:
    is_all = request.plan.home or request.at.partitions == state.held
    owns = None if is_all else in_partitions(state, request.at.partitions)
    source = LocalSource(state.snapshot, state.hasher, budget, home_read_by(request.plan), owns)
    source.traffic = traffic
    dialect = Dialect()
    for plugin in plugins:
        plugin.extend(dialect, state.snapshot, budget)
    scope, items = subplans.run(request.plan, source, budget, request.now, dialect)
    return (FragmentResult(it, scope.dictionary.made_in(it)) if isinstance(it, Table) else it for it in items)


def _ownership(state: State, request: ExecuteFragment) -> Ownership | None:
    """Return a filter for the rows of the partitions asked for, or None if no filter is needed.

    A replica may hold more partitions than it is asked for, which matters only where one lookup spans several.
    """
    if request.at.partitions == state.held:
        return None
    step, routing = request.fragment.steps[0], state.routing
    key = step.nodes[step.home]
    if isinstance(key, int):
        if routing.width(step.home, key) == 1:
            return None
    elif key in request.seed.columns and routing.widths(step.home, request.seed.columns[key]) is None:
        return None
    return in_partitions(state, request.at.partitions)


def in_partitions(state: State, partitions: Partitions) -> Ownership:
    asked, routing = as_mask(partitions), state.routing
    return lambda home, terms, subjects: asked[routing.partitions(home, terms, subjects)]


def export_quads(state: State, partitions: Partitions, graphs: GraphSet, budget: Budget) -> Iterator[Rows]:
    if graphs.inverted:
        state.snapshot.recheck()  # This may be a backup.
    for layer in state.snapshot.layers_in(graphs):
        for rows in filter(len, quads_in(layer, graphs, as_mask(partitions))):
            text_bytes = layer.segment.dictionary.text_bytes(layer.segment.numbers(Order.SPO, rows, OBJECT))
            pieces = min(
                (_COPIES_OF_TEXT * text_bytes + _BYTES_A_QUAD * len(rows)) // budget.batch_bytes + 1, len(rows)
            )
            for some in np.array_split(rows, pieces):
                budget.reserve(_BYTES_A_QUAD * len(some))
                yield layer.rows({Order.SPO: some})


def find_triples(state: State, triples: Ids, graphs: GraphSet) -> list[Quads]:
    return [
        found.to_quads()
        for layer in state.snapshot.layers_in(graphs)
        for _, rows in layer.find(Order.SPO, list(triples), graphs)
        if len(found := layer.rows({Order.SPO: rows}))
    ]


def export_homes(state: State, partitions: Partitions) -> list[Rows]:
    state.snapshot.recheck()
    return [
        layer.rows(rows_in_partitions(layer, state.routing, as_mask(partitions))) for layer in state.snapshot.layers
    ]
