"""Recognises, in a query's algebra, the patterns and expressions that a spatial index can serve."""

from collections.abc import Iterator

from triskel.core.geometry import units
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Triple, Var
from triskel.core.sparql.rewrite.walking import all_parts
from triskel.core.sparql.vocabularies import GEOF

_DISTANCE, _METRIC_DISTANCE = f"<{GEOF}distance>", f"<{GEOF}metricDistance>"


def required_parts(pattern: Pattern) -> Iterator[Pattern]:
    """Yields the pattern, and those of its subpatterns that each of its solutions extends a solution of."""
    yield pattern
    match pattern:
        case a.Join(parts):
            for part in parts:
                yield from required_parts(part)
        case a.Graph(name, inner):
            yield from (a.Graph(name, part) for part in required_parts(inner))
        case a.LeftJoin(inner) | a.Minus(inner) | a.Filter(inner) | a.Extend(inner):
            yield from required_parts(inner)


def own_triples(pattern: Pattern) -> tuple[Triple, ...]:
    """Returns the triples of a basic graph pattern, also inside GRAPH. Any other pattern has none."""
    while isinstance(pattern, a.Graph):
        pattern = pattern.pattern
    return pattern.triples if isinstance(pattern, a.Bgp) else ()


def required_triples(pattern: Pattern) -> list[Triple]:
    return [triple for part in required_parts(pattern) for triple in own_triples(part)]


def triple_with_object(node: Expression, pattern: Pattern) -> Triple | None:
    """Returns a triple pattern by which every solution binds this variable to a stored object."""
    triples = required_triples(pattern) if isinstance(node, Var) else ()
    return next((it for it in triples if isinstance(it.object, Var) and it.object == node), None)


def as_distance(expression: Expression) -> tuple[Expression, Expression, float] | None:
    """Returns the two geometries of a distance on the ellipsoid, and the metres in its unit."""
    match expression:
        case a.Call(name, (first, second)) if name in (_DISTANCE, _METRIC_DISTANCE):
            return first, second, 1
        case a.Call(name, (first, second, str(unit))) if name == _DISTANCE and not isinstance(unit, Var):
            metres = units.METRES.get(units.address_in(unit))
            return None if metres is None else (first, second, metres)
    return None


def uses_geometry(pattern: Pattern) -> bool:
    return any(isinstance(part, a.Call) and part.name.startswith(f"<{GEOF}") for part in all_parts(pattern))
