"""Flattens nested joins, so that the planner can order all their parts at once."""

from triskel.core.sparql.algebra import Bgp, Join, Node, Pattern, Triple, Var


def merge_joins(pattern: Pattern) -> Pattern:
    """Gathers all triple patterns of a join, and splits them only into groups that share no variable or subject.

    before: { ?a :p ?b . ?x :r ?y } { { ?b :q ?c } VALUES ?c { 1 } }
    after:  { ?a :p ?b . ?b :q ?c } { ?x :r ?y } VALUES ?c { 1 }
    """
    if not isinstance(pattern, Join | Bgp):
        return pattern
    triples: list[Triple] = []
    others: list[Pattern] = []
    for part in _parts(pattern):
        if isinstance(part, Bgp):
            triples.extend(part.triples)
        else:
            others.append(part)
    groups = _connected(triples)
    if isinstance(pattern, Bgp) and len(groups) <= 1:
        return pattern
    parts = (*(Bgp(tuple(group)) for group in groups), *others)
    return Join(parts) if len(parts) > 1 else next(iter(parts), Bgp(()))


def _parts(pattern: Pattern) -> list[Pattern]:
    return [leaf for part in pattern.parts for leaf in _parts(part)] if isinstance(pattern, Join) else [pattern]


def _connected(triples: list[Triple]) -> list[list[Triple]]:
    groups: list[tuple[set[Node], list[Triple]]] = []
    for triple in triples:
        nodes = {triple.subject, *(node for node in (triple.predicate, triple.object) if isinstance(node, Var))}
        members, apart = [], []
        for group in groups:
            if nodes.isdisjoint(group[0]):
                apart.append(group)
            else:
                nodes |= group[0]
                members += group[1]
        groups = [*apart, (nodes, [*members, triple])]
    return [members for _, members in groups]
