"""The rewrite rule that gives Virtuoso's and Jena's text patterns their meaning."""

from collections.abc import Sequence

from triskel.core.rdf.terms import is_literal, split_literal
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Triple, Var
from triskel.core.sparql.rewrite.arguments import take_list
from triskel.core.sparql.rewrite.walking import conjuncts, filtered, is_movable
from triskel.core.sparql.variables import mentioned
from triskel.errors import BadRequest, NotBuilt
from triskel.features.search.hits import Contains
from triskel.features.search.text_query import text_query
from triskel.features.search.words import Words, parse

CONTAINS = "<bif:contains>"
TEXT_QUERY = "<http://jena.apache.org/text#query>"


def text_patterns(pattern: Pattern) -> Pattern:
    """Turns each text pattern into a `Contains` in a join, so that the planner can start from it or end with it.

    before: ?s ?p ?o FILTER (bif:contains(?o, "rome"))
    after:  { ?s ?p ?o } { Contains(?o, rome) }
    """
    match pattern:
        case a.Bgp(triples) if any(triple.predicate in (CONTAINS, TEXT_QUERY) for triple in triples):
            return _basic(triples)
        case a.Optioned(_, Triple() as triple, options) if triple.predicate == CONTAINS:
            return _virtuoso(triple, _score_among(options))
        case a.Filter(inner, condition):
            return _filter(inner, conjuncts(condition)) or pattern
        case a.Graph():
            return _outside_graph(pattern)
    return pattern


def _contains(variable: Var, score: Var | None, words: Words) -> Contains:
    variables = (variable,) if score is None else (variable, score)
    if variable == score:
        raise BadRequest(f"{variable!r} cannot be both a literal and its score.")
    return Contains(variables, words)


def _basic(triples: Sequence[Triple]) -> Pattern:
    rest = [triple for triple in triples if triple.predicate not in (CONTAINS, TEXT_QUERY)]
    parts: list[Pattern] = []
    for triple in triples:
        if triple.predicate == CONTAINS:
            parts.append(_virtuoso(triple, None))
        elif triple.predicate == TEXT_QUERY:
            results, arguments = take_list(triple.subject, rest), take_list(triple.object, rest)
            parts.append(text_query(results, arguments))
    return a.Join((a.Bgp(tuple(rest)), *parts) if rest else tuple(parts))


def _virtuoso(triple: Triple, score: Var | None) -> Pattern:
    if not (isinstance(triple.subject, Var) and _is_constant_text(triple.object)):
        raise BadRequest('bif:contains takes a variable and a string, as in: ?o bif:contains "words".')
    return _contains(triple.subject, score, parse(split_literal(triple.object).lexical))


def _filter(inner: Pattern, conditions: list[a.Expression]) -> Pattern | None:
    """Turn `bif:contains` conditions on triples' objects into searches. Any other stays a function call."""
    searches, rest = [], []
    for condition in conditions:
        match condition:
            case a.Call(name, (Var() as variable, str(words))) if (
                name == CONTAINS and _is_constant_text(words) and _is_object(variable, inner)
            ):
                searches.append(_contains(variable, None, parse(split_literal(words).lexical)))
            case _:
                rest.append(condition)
    return filtered(a.Join((inner, *searches)), rest) if searches else None


def _is_constant_text(node: Node) -> bool:
    return not isinstance(node, Var) and is_literal(node)


def _is_object(variable: Var, pattern: Pattern) -> bool:
    """Whether every solution binds the variable to the object of some quad."""
    match pattern:
        case a.Bgp(triples):
            return any(isinstance(triple.object, Var) and triple.object == variable for triple in triples)
        case a.Join(parts):
            return any(_is_object(variable, part) for part in parts)
        case a.Graph(_, inner) | a.LeftJoin(inner) | a.Minus(inner) | a.Filter(inner) | a.Extend(inner):
            return _is_object(variable, inner)
    return False


def _score_among(options: Sequence[tuple[str, Node | None]]) -> Var:
    match options:
        case [("score", Var() as score)]:
            return score
    raise NotBuilt("The only option of bif:contains is the score, as in: OPTION (score ?sc).")


def _outside_graph(pattern: a.Graph) -> Pattern:
    """Move searches out of a GRAPH pattern. Hits belong to no graph, and would force one evaluation for each graph."""
    inner = pattern.pattern
    conditions: list[a.Expression] = []
    if isinstance(inner, a.Filter) and is_movable(inner.condition) and pattern.name not in mentioned(inner.condition):
        conditions, inner = [inner.condition], inner.pattern
    parts = _joined(inner)
    searches = [part for part in parts if isinstance(part, Contains)]
    others = [part for part in parts if not isinstance(part, Contains)]
    if not (searches and others):
        return pattern
    return filtered(a.Join((a.Graph(pattern.name, a.Join(tuple(others))), *searches)), conditions)


def _joined(pattern: Pattern) -> list[Pattern]:
    return [leaf for part in pattern.parts for leaf in _joined(part)] if isinstance(pattern, a.Join) else [pattern]
