"""Answers the requests that read one version of a shard: fragments, term lookups and exports."""

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.cluster.rpc.messages import ExecuteFragment, FragmentResult
from triskel.core.engine.anytime import Anytime
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragment_executor import FragmentExecutor, Ownership
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.quads import Quads
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.partitions import quads_in
from triskel.core.storage.rows import Rows
from triskel.shard.placed_rows import rows_in_partitions
from triskel.shard.state import State


def run(state: State, request: ExecuteFragment, budget: Budget) -> FragmentResult:
    dictionary = TermDictionary(state.hasher, lambda ids: state.snapshot.texts(ids, budget.reserve))
    share = request.fragment.share
    anytime = None if share is None else Anytime(share * (budget.remaining - request.overtime))
    executor = FragmentExecutor(
        state.snapshot, Scope(dictionary, budget, request.now), _ownership(state, request), anytime
    )
    table = executor.run(request.fragment, request.seed)
    made = None if request.fragment.pushdown.grouping is None else dictionary.made()
    return FragmentResult(table, executor.rows_read, made, anytime.share % 1 if anytime and anytime.cuts else None)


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
    asked = as_mask(request.at.partitions)
    return lambda home, terms, subjects: asked[routing.partitions(home, terms, subjects)]


def export_quads(state: State, partitions: Partitions, graphs: GraphSet) -> list[Rows]:
    if graphs.inverted:  # A backup or a dump. Reading one graph is a query like any other.
        state.snapshot.recheck()
    return [
        layer.rows({Order.SPO: rows})
        for layer in state.snapshot.layers_in(graphs)
        for rows in quads_in(layer, graphs, as_mask(partitions))
        if len(rows)
    ]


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
