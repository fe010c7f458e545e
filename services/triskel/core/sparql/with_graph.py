"""Puts a named graph in the place of the default graph, throughout an update."""

from collections.abc import Sequence
from dataclasses import replace

from triskel.core.rdf.terms import DEFAULT_GRAPH, Term
from triskel.core.sparql import algebra as a


def with_graph(operations: Sequence[a.Operation], graph: Term, has_dataset: bool) -> tuple[a.Operation, ...]:
    """Return the operations as if each had `WITH graph`. If the request has a dataset, WHERE goes on reading that.

    before: INSERT DATA { :a :b :c } ; CLEAR DEFAULT
    after:  INSERT DATA { GRAPH :g { :a :b :c } } ; CLEAR GRAPH :g
    """

    def named(name: a.Node) -> a.Node:
        return graph if name == DEFAULT_GRAPH and not isinstance(name, a.Var) else name

    def moved(quads: Sequence[a.Quad]) -> tuple[a.Quad, ...]:
        return tuple(replace(quad, graph=named(quad.graph)) for quad in quads)

    def rewritten(operation: a.Operation) -> a.Operation:
        match operation:
            case a.InsertData(quads) | a.DeleteData(quads):
                return replace(operation, quads=moved(quads))
            case a.Modify(delete, insert, with_graph=None):
                read = None if has_dataset else graph
                return replace(operation, delete=moved(delete), insert=moved(insert), with_graph=read)
            case a.Load():
                return replace(operation, graph=named(operation.graph))
            case a.Clear(target):
                return replace(operation, target=named(target))
            case a.Transfer(_, source, target):
                return replace(operation, source=named(source), target=named(target))
        return operation

    return tuple(map(rewritten, operations))
