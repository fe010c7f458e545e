"""Puts into a SHACL-SPARQL query what is known before any data is read: parameters, `$PATH` and the shapes graph."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from triskel.core.rdf.terms import TRUE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Path, Pattern, Var
from triskel.features.shacl.paths import inverted
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.trees import transformed

SHAPES_GRAPH = "<urn:triskel:shapes>"
"""The value of `$shapesGraph`."""
SHAPE_PATH = Var("PATH")


def substitute(pattern: Pattern, constants: Mapping[Var, Term], path: Path | None, graph: ShapesGraph) -> Pattern:
    def rule(part: Any) -> Any:
        match part:
            case Var():
                return constants.get(part, part)
            case a.Call("BOUND", (argument,)) if not isinstance(argument, Var):
                return TRUE
            case a.Project(_, variables):
                return replace(part, variables=_variables_among(variables))
            case a.Group(_, keys):
                return replace(part, keys=_variables_among(keys))
            case a.Bgp(triples) if path is not None and any(it.predicate == SHAPE_PATH for it in triples):
                return _with_path(triples, path)
            case a.Graph(name, inner) if name == SHAPES_GRAPH:
                return transformed(inner, lambda it: _answered(it, graph))
        return part

    return transformed(pattern, rule)


def _variables_among(nodes: tuple[Node, ...]) -> tuple[Var, ...]:
    return tuple(node for node in nodes if isinstance(node, Var))


def _with_path(triples: tuple[a.Triple, ...], path: Path) -> Pattern:
    paths = (a.PathPattern(it.subject, path, it.object) for it in triples if it.predicate == SHAPE_PATH)
    return a.Join((*paths, a.Bgp(tuple(it for it in triples if it.predicate != SHAPE_PATH))))


def _answered(part: Any, graph: ShapesGraph) -> Any:
    """Replace a pattern over the shapes graph, which no shard holds, by its solutions."""
    match part:
        case a.Bgp(triples) if triples:
            return a.Join(tuple(_matching((it.subject, it.predicate, it.object), graph.triples) for it in triples))
        case a.PathPattern(subject, path, object_):
            starts = {**graph.outgoing, **graph.incoming} if isinstance(subject, Var) else [subject]
            return _matching((subject, object_), [(it, end) for it in starts for end in _follow(graph, path, {it})])
    return part


def _matching(nodes: tuple[Node, ...], rows: list[Any]) -> a.Values:
    variables = tuple(dict.fromkeys(_variables_among(nodes)))
    for place, node in enumerate(nodes):
        first = nodes.index(node)
        rows = [row for row in rows if row[place] == (row[first] if isinstance(node, Var) else node)]
    return a.Values(variables, tuple(tuple(row[nodes.index(name)] for name in variables) for row in rows))


def _follow(graph: ShapesGraph, path: Path, nodes: set[Term]) -> set[Term]:
    match path:
        case a.Chain(steps):
            for step in steps:
                nodes = _follow(graph, step, nodes)
            return nodes
        case a.Alternative(options):
            return set[Term]().union(*(_follow(graph, option, nodes) for option in options))
        case a.Repeat(inner, least, most):
            found = frontier = _follow(graph, inner, nodes)
            while frontier and most is None:
                frontier = _follow(graph, inner, frontier) - found
                found = found | frontier
            return found if least else found | nodes
        case a.Inverse(inner) if not isinstance(inner, str | a.AnyBut):
            return _follow(graph, inverted(inner), nodes)
    index, step = (graph.incoming, path.path) if isinstance(path, a.Inverse) else (graph.outgoing, path)
    return {
        end
        for node in nodes
        for predicate, ends in index.get(node, {}).items()
        if (predicate not in step.predicates if isinstance(step, a.AnyBut) else predicate == step)
        for end in ends
    }
