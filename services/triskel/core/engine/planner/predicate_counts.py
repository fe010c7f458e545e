"""Recognises a GROUP BY that only counts the distinct subjects or objects of each predicate, which has a fast path."""

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.variables import certain, mentioned
from triskel.core.storage.rows import SUBJECT


def as_predicate_counts(group: a.Group, position: int) -> tuple[tuple[Var, Var, Var], Pattern] | None:
    """Returns the triple pattern whose terms at `position` are counted and the pattern that selects them, or None."""
    counted = {(call.name, call.distinct, call.argument) for _, call in group.aggregates}
    match group.keys, list(counted):
        case (predicate,), [("COUNT", True, Var() as term)]:
            if found := _take_out(group.pattern, position, term, predicate):
                other, rest = found
                narrows = rest == a.Bgp(()) or term in certain(rest)
                own = {predicate, other} - {term}
                if narrows and len(own) == 2 and own.isdisjoint(mentioned(rest)):
                    return (term, predicate, other) if position == SUBJECT else (other, predicate, term), rest
    return None


def _take_out(pattern: Pattern, position: int, term: Var, predicate: Var) -> tuple[Var, Pattern] | None:
    """Removes a triple pattern with this term and predicate. Returns its other end and the remaining pattern."""
    match pattern:
        case a.Bgp(triples):
            for at, triple in enumerate(triples):
                own, other = (triple.subject, triple.object) if position == SUBJECT else (triple.object, triple.subject)
                if (own, triple.predicate) == (term, predicate) and isinstance(other, Var):
                    return other, a.Bgp((*triples[:at], *triples[at + 1 :]))
        case a.Join(parts):
            for at, part in enumerate(parts):
                if isinstance(part, a.Bgp) and (found := _take_out(part, position, term, predicate)):
                    others = (*parts[:at], *([found[1]] if len(part.triples) > 1 else ()), *parts[at + 1 :])
                    return found[0], others[0] if len(others) == 1 else a.Join(others)
        case a.Filter(inner, condition):
            if found := _take_out(inner, position, term, predicate):
                return found[0], a.Filter(found[1], condition)
    return None
