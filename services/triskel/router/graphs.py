"""Whole-graph lookups for writes: the state of graphs, and which of them hold a triple."""

from collections.abc import Iterator

from triskel.cluster.rpc.messages import DigestGraphs, FindTriples
from triskel.cluster.store.view import View
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.quads import Quads
from triskel.core.storage.digests import add_digests
from triskel.core.storage.graphs import GraphSet, graphs_named
from triskel.core.storage.rows import SUBJECT
from triskel.router.api import GraphState


def state_of(view: View, graphs: GraphSet) -> GraphState:
    replies = view.ask(
        lambda selection: {it: DigestGraphs(view.at(selection, it), graphs) for it in view.owners(selection)}
    )
    quads, total = add_digests(replies.values())
    return GraphState(quads, f"{total:016x}")


def in_named_graphs(view: View, triples: Ids) -> Iterator[Quads]:
    """Find the quads of named graphs that have one of these triples, of shape (3, n). The read set is not updated."""
    named = graphs_named("named", view.hasher)
    replies = view.ask(
        lambda selection: {
            place: FindTriples(view.at(selection, place), triples[:, rows], named)
            for place, rows in view.split(selection, triples[SUBJECT], SUBJECT).items()
        }
    )
    return (quads for reply in replies.values() for quads in reply)
