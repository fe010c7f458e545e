"""Translates the users' own rules, which are monotonic SPARQL CONSTRUCT queries: adding a triple removes no answer."""

from dataclasses import replace
from functools import reduce
from itertools import product

from triskel.core.datalog.rules import Guard, Rule
from triskel.core.engine.expressions import check_supported, is_repeatable
from triskel.core.rdf.terms import is_blank, is_triple
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Var
from triskel.core.sparql.parser import parse_query
from triskel.core.sparql.rewrite import rewrite
from triskel.core.sparql.rewrite.walking import conjuncts
from triskel.core.sparql.triple_terms import nodes_in
from triskel.errors import BadRequest, TooLarge

_MOST_BRANCHES = 256
_MOST_ROWS = 100_000
_NOTHING = Rule("", (), by_user=True)

_TAKES_BACK = (
    "A rule cannot have {}: a new triple could then take back what the rule has derived, and it may never settle."
)
_REFUSALS: dict[type, str] = {
    a.LeftJoin: _TAKES_BACK.format("OPTIONAL"),
    a.Minus: _TAKES_BACK.format("MINUS"),
    a.Group: _TAKES_BACK.format("an aggregate"),
    a.Slice: _TAKES_BACK.format("LIMIT or OFFSET"),
    a.TripleTermPattern: "A rule cannot have a variable inside a triple term. Use SUBJECT, PREDICATE or OBJECT.",
    a.Graph: "A rule cannot have GRAPH: it matches the union of all graphs.",
    a.Service: "A rule cannot have SERVICE: the store is not told when another endpoint changes.",
    a.PathPattern: "A rule cannot have a path with *, +, ? or !. Write it as a rule that uses its own conclusion.",
}


def translate(name: str, text: str) -> tuple[Rule, ...]:
    """Translates a CONSTRUCT query into one rule for each combination of its UNION branches."""
    query = parse_query(text)
    if not isinstance(query.form, a.Construct):
        raise BadRequest("A rule has to be a CONSTRUCT query.")
    if query.dataset or query.defines:
        raise BadRequest("A rule cannot have FROM or DEFINE: it matches the union of all graphs.")
    head = tuple((triple.subject, triple.predicate, triple.object) for triple in query.form.template)
    inside = [inner for atom in head for node in atom if is_triple(node) for inner in nodes_in(node)]
    if any(isinstance(node, Var) or is_blank(node) for node in inside):
        raise BadRequest("A triple term in a rule's template has to be constant. Make any other with BIND and TRIPLE.")
    if any(not isinstance(node, Var) and is_blank(node) for atom in head for node in atom):
        raise BadRequest(
            "A rule with a blank node in its template may never end: each time it is applied it makes a new node, "
            "and so a new triple. Name the node instead, with BIND (IRI(CONCAT(...)) AS ?node)."
        )
    branches = _branches(rewrite(query.pattern, optimise=False))
    if unbound := {node for atom in head for node in atom if isinstance(node, Var)}.difference(*map(_bound, branches)):
        raise BadRequest(f"The rule's template has ?{min(unbound)}, which its pattern does not bind.")
    rules = []
    for branch in branches:
        bound = _bound(branch)
        if atoms := tuple(atom for atom in head if all(node in bound for node in atom if isinstance(node, Var))):
            rules.append(replace(branch, name=name, head=atoms))
    if not rules:
        raise BadRequest("The rule can never derive anything.")
    return tuple(rules)


def _branches(pattern: Pattern) -> list[Rule]:
    match pattern:
        case a.Bgp(triples):
            return [replace(_NOTHING, body=tuple((it.subject, it.predicate, it.object) for it in triples))]
        case a.Values(variables, rows):
            if any(None in row for row in rows):
                raise BadRequest("A rule cannot have UNDEF. Use UNION.")
            return [replace(_NOTHING, variables=variables, values=rows)] if rows else []  # type: ignore[arg-type]
        case a.Union(options):
            return _bounded([branch for option in options for branch in _branches(option)])
        case a.Join(parts):
            return reduce(lambda these, those: _bounded([*map(_both, product(these, those))]), map(_branches, parts))
        case a.Filter(inner, condition):
            return [reduce(_guarded, conjuncts(condition), branch) for branch in _branches(inner)]
        case a.Extend(inner, variable, expression):
            return [_guarded(branch, expression, variable) for branch in _branches(inner)]
        case a.OrderBy(inner):
            return _branches(inner)
    raise BadRequest(_REFUSALS.get(type(pattern), "A rule can only have triples, UNION, VALUES, FILTER and BIND."))


def _bounded(branches: list[Rule]) -> list[Rule]:
    if len(branches) > _MOST_BRANCHES:
        raise TooLarge(f"The rule's UNIONs can be taken in more than {_MOST_BRANCHES} ways.")
    return branches


def _bound(rule: Rule) -> set[Var]:
    matched = {node for atom in rule.body for node in atom if isinstance(node, Var)}
    return matched.union(rule.variables, (guard.target for guard in rule.guards if guard.target is not None))


def _both(pair: tuple[Rule, Rule]) -> Rule:
    one, other = pair
    if len(one.values) * len(other.values) > _MOST_ROWS:
        raise TooLarge(f"The rule's VALUES have more than {_MOST_ROWS:,} combinations.")
    names = (*one.variables, *other.variables)
    rows = (list(zip(names, this + that, strict=True)) for this, that in product(one.values, other.values))
    values = tuple(tuple(dict(row).values()) for row in rows if len(set(row)) == len(dict(row)))
    variables = tuple(dict.fromkeys(names))
    return replace(
        one, body=one.body + other.body, guards=one.guards + other.guards, variables=variables, values=values
    )


def _guarded(rule: Rule, expression: Expression, target: Var | None = None) -> Rule:
    pending = [expression]
    while pending:
        if isinstance(part := pending.pop(), a.Exists):
            raise BadRequest(_TAKES_BACK.format("NOT EXISTS") + " In the place of EXISTS, match the pattern itself.")
        if isinstance(part, a.Call):
            if part.name == "NOW" or not is_repeatable(a.Call(part.name, ())):
                raise BadRequest(f"A rule with {part.name}() may never end: it has a new value each time.")
            pending += part.arguments
    check_supported(expression)
    guard = Guard.of(expression, target)
    if unbound := guard.inputs - _bound(rule):
        raise BadRequest(f"An expression of the rule has ?{min(unbound)}, which is not bound where it stands.")
    return replace(rule, guards=(*rule.guards, guard))
