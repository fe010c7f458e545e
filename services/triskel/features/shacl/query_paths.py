"""Finds which triples a SPARQL constraint can read, as paths from its focus node.

query: SELECT $this { $this :email ?e . ?other :email ?e  FILTER (?other != $this) }
paths: :email, and :email/^:email
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Path, Pattern, Var
from triskel.core.sparql.rewrite.walking import subexpressions
from triskel.core.sparql.variables import certain
from triskel.features.shacl.paths import ANY_PREDICATE, chained, inverted, may_be_empty
from triskel.features.shacl.shapes import THIS, VALUE, Shape, Sparql

_Anchors: TypeAlias = dict[Node, tuple[Path, ...]]
"""Variables, each with steps that lead from the focus node to its value in any solution that matters."""
_Edge: TypeAlias = tuple[Node, Path, Node]


@dataclass(slots=True)
class QueryPaths:
    anchored: list[Path] = field(default_factory=list)
    """A changed triple on one of these paths affects only the focus nodes that the path starts from."""
    loose: list[Path] = field(default_factory=list)
    """The patterns that no path links to the focus node. A change to their predicates may affect any focus node."""


def paths_of(shape: Shape, constraint: Sparql) -> QueryPaths:
    prebound: _Anchors = {THIS: ()}
    if constraint.is_ask:
        prebound[VALUE] = () if shape.path is None else (shape.path,)
    finder = _Finder(prebound)
    finder.visit(constraint.pattern, prebound)
    return finder.paths


class _Finder:
    def __init__(self, prebound: _Anchors) -> None:
        self.paths = QueryPaths()
        self._prebound = prebound

    def visit(self, pattern: Pattern, known: _Anchors) -> _Anchors:
        """Note what a pattern reads, and return the anchors that hold after it."""
        match pattern:
            case a.Bgp() | a.PathPattern():
                return self._join((pattern,), known)
            case a.Join(parts):
                return self._join(parts, known)
            case a.Union(branches):
                for branch in branches:
                    self.visit(branch, known)
            case a.Filter(inner, expression) | a.Extend(inner, _, expression):
                self._visit_exists([expression], found := self._visit_scope(inner, known))
                return known | found
            case a.LeftJoin(left, right, condition):
                self._visit_exists([condition], self.visit(right, found := self._visit_scope(left, known)))
                return known | found
            case a.Lateral(left, right):
                self.visit(right, found := self._visit_scope(left, known))
                return known | found
            case a.Graph(_, inner):
                if not (isinstance(inner, a.Bgp) and inner.triples):  # It may match just because a graph exists.
                    self.paths.loose.append(ANY_PREDICATE)
                return self.visit(inner, known)
            case a.Project(inner) | a.Distinct(inner) | a.Slice(inner):
                self.visit(inner, self._prebound)
            case a.OrderBy(inner, keys):
                self._visit_exists([key.expression for key in keys], self.visit(inner, self._prebound))
            case a.Group(inner, _, aggregates):
                self._visit_exists([it.argument for _, it in aggregates], self.visit(inner, self._prebound))
            case a.Values() | a.TripleTermPattern():
                pass
            case _:
                self.paths.loose.append(ANY_PREDICATE)
        return known

    def _visit_scope(self, pattern: Pattern, known: _Anchors) -> _Anchors:
        """What is tested above a pattern sees an outer variable only if the pattern binds it too."""
        bound = certain(pattern)
        return self.visit(pattern, {it: steps for it, steps in known.items() if it in bound or it in self._prebound})

    def _visit_exists(self, expressions: Sequence[Any], known: _Anchors) -> None:
        for expression in filter(None, expressions):
            for part in subexpressions(expression):
                if isinstance(part, a.Exists):
                    self.visit(part.pattern, known)

    def _join(self, parts: Sequence[Pattern], known: _Anchors) -> _Anchors:
        known, edges = dict(known), [edge for part in parts for edge in _edges(part)]
        edges = self._attach(edges, known)
        for part in parts:
            if not isinstance(part, a.Bgp | a.PathPattern):
                edges = self._attach(edges, known := dict(self.visit(part, known)))
        self.paths.loose += [ANY_PREDICATE if may_be_empty(path) else path for _, path, _ in edges]
        return known

    def _attach(self, edges: list[_Edge], known: _Anchors) -> list[_Edge]:
        """Anchor the edges that can be reached from the known variables, and return the others."""
        edges = list(edges)
        while edge := next((it for it in edges if it[0] in known or it[2] in known), None):
            edges.remove(edge)
            near, path, far = edge if edge[0] in known else (edge[2], inverted(edge[1]), edge[0])
            steps = (*known[near], path)
            self.paths.anchored.append(chained(steps))
            if may_be_empty(chained(steps)):  # It matches in no steps only while the node is in some triple.
                self.paths.anchored += [ANY_PREDICATE, inverted(ANY_PREDICATE)]
            if isinstance(far, Var):
                known.setdefault(far, steps)
        return edges


def _edges(pattern: Pattern) -> list[_Edge]:
    match pattern:
        case a.Bgp(triples):
            return [
                (it.subject, ANY_PREDICATE if isinstance(it.predicate, Var) else it.predicate, it.object)
                for it in triples
            ]
        case a.PathPattern(subject, path, object_):
            return [(subject, path, object_)]
    return []
