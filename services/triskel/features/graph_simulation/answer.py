"""Writes the result of a simulation as the JSON that `/match` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pyarrow.compute as pc

from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.rdf.ids import NO_IDS, Ids
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.writing import write_expression, write_triple
from triskel.core.storage.ranges import distinct_sorted, unique
from triskel.features.graph_simulation.evaluator import SimulationResult
from triskel.features.graph_simulation.pattern import NODE, Pattern


@dataclass
class Answer:
    """Decodes, sorts and pages the result of one simulation."""

    found: SimulationResult
    variables: Sequence[Var]
    page: slice
    dictionary: TermDictionary

    def as_json(self, strong: bool, with_edges: bool) -> dict[str, Any]:
        """Return the reply's content. Each list is sorted, and then cut to the page."""
        found = self.found
        subgraphs = found.subgraphs[self.page]
        self._look_up([*found.matches, *(pairs.ravel() for pairs in found.arcs)])
        counts = {str(name): len(found.matches[found.pattern.roles[name]]) for name in self.variables}
        answer: dict[str, Any] = {"matches": self._matches(found.matches, self.page), "counts": counts}
        answer["matched"] = all(len(nodes) for nodes in found.matches)
        if with_edges:
            edges = self._edges(found.arcs)
            answer |= {"edges": self._decoded(edges[:, self.page]), "edge_count": edges.shape[1]}
        if strong:
            answer["subgraph_count"] = len(found.subgraphs)
            answer["subgraphs"] = [
                {"matches": self._matches(matches, slice(None)), "edges": self._decoded(self._edges(arcs))}
                for matches, arcs in subgraphs
            ]
        return answer

    def _look_up(self, columns: list[Ids]) -> None:
        """Decode all nodes once. From here on, a node is identified by its rank in the sorted order of the texts."""
        self._ids = unique(np.concatenate([NO_IDS, *columns]))
        texts = pc.replace_substring_regex(self.dictionary.texts(self._ids), "^<(.*)>$", r"\1")
        order = pc.sort_indices(texts).to_numpy()
        self._texts, self._ranks = texts.take(order), order.argsort()
        self._predicates = sorted({edge.predicate for edge in self.found.pattern.edges})

    def _ranked(self, ids: Ids) -> Ids:
        ranks: Ids = self._ranks[self._ids.searchsorted(ids)]
        return ranks

    def _matches(self, matches: list[Ids], page: slice) -> dict[str, list[str]]:
        roles = self.found.pattern.roles
        return {
            str(it): self._texts.take(np.sort(self._ranked(matches[roles[it]]))[page]).to_pylist()
            for it in self.variables
        }

    def _edges(self, arcs: list[Ids]) -> Ids:
        """Return the distinct arcs, sorted, as an array of shape (3, n): sources, predicates and targets."""
        labelled = [
            np.insert(self._ranked(pairs), 1, self._predicates.index(edge.predicate), axis=0)
            for edge, pairs in zip(self.found.pattern.edges, arcs, strict=True)
        ]
        edges = np.concatenate([np.empty((3, 0), np.int64), *labelled], axis=1)
        edges = edges[:, np.lexsort(edges[::-1])]
        return edges[:, np.logical_or.reduce([distinct_sorted(row) for row in edges])]

    def _decoded(self, edges: Ids) -> list[tuple[str, str, str]]:
        sources, targets = (self._texts.take(ranks).to_pylist() for ranks in edges[::2])
        return list(zip(sources, (_bare(self._predicates[it]) for it in edges[1]), targets, strict=True))


def describe(pattern: Pattern) -> dict[str, Any]:
    """Return the parsed pattern as JSON, from which the web interface draws it.

    A node with no variable, such as `[]`, is named as a blank node.
    """
    unnamed = (f"_:b{number}" for number in count(1))
    names = [next(unnamed) if variable.hidden else str(variable) for variable in pattern.roles]
    nodes = []
    for name, conditions in zip(names, pattern.conditions, strict=True):
        written = sorted(map(write_triple, conditions.triples)) + sorted(map(write_expression, conditions.filters))
        node = name if name.startswith("_:") else f"?{name}"
        nodes.append({"variable": name, "conditions": [it.replace(repr(NODE), node) for it in written]})
    return {
        "nodes": nodes,
        "edges": [[names[it.source], _bare(it.predicate), names[it.target]] for it in pattern.edges],
    }


def _bare(iri: Term) -> str:
    return iri[1:-1]
