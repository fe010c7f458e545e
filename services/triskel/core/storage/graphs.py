"""Defines `GraphSet`, which says which graphs a pattern reads or a write clears."""

from dataclasses import dataclass

import numpy as np

from triskel.core.rdf.ids import Hasher, Ids, Mask
from triskel.core.rdf.terms import DEFAULT_GRAPH, INFERRED_GRAPH, Term
from triskel.core.storage.ranges import locate


@dataclass(frozen=True, slots=True)
class GraphSet:
    """The graphs with these ids or, if `inverted`, all others."""

    ids: tuple[int, ...]
    inverted: bool = False

    def __contains__(self, graph: int) -> bool:
        return (graph in self.ids) != self.inverted

    def __or__(self, other: "GraphSet") -> "GraphSet":
        inverted = self.inverted or other.inverted
        listed = dict.fromkeys(self.ids + other.ids)
        return GraphSet(tuple(graph for graph in listed if (graph in self or graph in other) != inverted), inverted)

    def overlaps(self, other: "GraphSet") -> bool:
        listed, rest = (other, self) if self.inverted else (self, other)
        return listed.inverted or any(graph in rest for graph in listed.ids)

    @property
    def is_single(self) -> bool:
        return len(self.ids) <= 1 and not self.inverted

    def among(self, graphs: Ids) -> Mask:
        """Returns a mask of the ids in `graphs` that are in this set. `graphs` must be sorted."""
        chosen = np.full(len(graphs), self.inverted)
        if len(graphs) and self.ids:
            places, found = locate(graphs, np.array(self.ids, np.int64))
            chosen[places[found]] = not self.inverted
        return chosen


ALL_GRAPHS = GraphSet((), inverted=True)


def graphs_named(target: Term, hasher: Hasher) -> GraphSet:
    """Return the graphs that an IRI, `DEFAULT_GRAPH`, "named" or "all" names. The last two omit the inferred graph."""
    others = {"all": (INFERRED_GRAPH,), "named": (INFERRED_GRAPH, DEFAULT_GRAPH)}.get(target)
    return GraphSet(tuple(map(hasher.id, others or (target,))), inverted=others is not None)
