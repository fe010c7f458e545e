"""Defines `Rule`, and parses the rows of the table in `profiles` into rules."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from triskel.core.datalog.equality import SAME_AS
from triskel.core.rdf.terms import OWL, RDF, RDFS, XSD, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Node, Var
from triskel.core.sparql.parser import parse_query
from triskel.core.sparql.rewrite.walking import conjuncts
from triskel.core.sparql.variables import mentioned

Atom: TypeAlias = tuple[Node, Node, Node]

LIST = Var("list")
PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
PROLOGUE = "".join(f"PREFIX {prefix}: <{address}> " for prefix, address in PREFIXES.items())


@dataclass(frozen=True, slots=True)
class Guard:
    """A FILTER or, with a target, a BIND."""

    expression: Expression
    inputs: frozenset[Var]
    target: Var | None = None

    @classmethod
    def of(cls, expression: Expression, target: Var | None = None) -> Guard:
        return cls(expression, mentioned(expression), target)


@dataclass(frozen=True, slots=True)
class Rule:
    """Wherever the schema and the body match and the guards hold, the head holds. No head means a contradiction.

    The schema is matched once, when the rule is compiled. Its solutions are the rule's *parameters*.
    """

    name: str
    head: tuple[Atom, ...]
    body: tuple[Atom, ...] = ()
    guards: tuple[Guard, ...] = ()
    schema: tuple[Atom, ...] = ()
    variables: tuple[Var, ...] = ()
    values: tuple[tuple[Term, ...], ...] = ((),)
    """Rows for `variables`, with which the schema is joined."""
    equates: Var | None = None
    """Set if the body's second half repeats its first with a twin of this variable, and the head equates the two."""
    by_user: bool = False
    same_values: tuple[tuple[Var, Var], ...] = ()
    """Pairs of variables that match the same term, or two literals with the same value."""

    @property
    def terms(self) -> Iterator[Term]:
        yield from (node for atom in (*self.head, *self.body, *self.schema) for node in atom if type(node) is str)
        yield from (term for row in self.values for term in row)

    @property
    def makes_terms(self) -> bool:
        return any(guard.target is not None for guard in self.guards)


class Row(NamedTuple):
    """A rule as it is written in `profiles`. The three parts are SPARQL."""

    name: str
    schema: str
    body: str
    head: str
    members: Literal["each", "two", "twice", "all"] | None = None
    """How the list at `?list` is read.

    each   `?m` is each member
    two    `?m` and `?n` are the members at two different positions
    twice  `?m` is a member that occurs more than once
    all    `?m1`, `?m2` and so on are all the members. A body pattern with `{i}` is repeated for each member,
           `{h}` is `{i}` minus one, and `{n}` in the head is the number of members
    """
    equates: str | None = None
    """Instead of a head: all terms that this variable takes, for the same values of the others, are owl:sameAs."""
    by_value: bool = False
    """With `equates`, which has to be a subject: the variables in object position compare literals by value."""


@lru_cache(maxsize=4096)
def rules_of(row: Row, length: int = 0) -> tuple[Rule, ...]:
    """Parses a row into its rules, for lists of this length."""
    patterns = [
        pattern.format(i=i, h=i - 1)
        for pattern in row.body.split(" . ")
        for i in (range(1, length + 1) if "{i}" in pattern else (0,))
    ]
    schema, schema_guards = _parse(row.schema)
    body, guards = _parse(" . ".join(patterns))
    rule = Rule(row.name, _parse(row.head.format(n=length))[0], body, schema_guards + guards, schema)
    if row.equates is None:
        return (rule,)
    return (_keyed(rule, Var(row.equates)),) if row.by_value else _equating(rule, Var(row.equates))


def _keyed(rule: Rule, one: Var) -> Rule:
    """Returns the rule that equates two subjects whose objects have the same values."""
    other, fixed = Var(f"{one}2"), {node for atom in rule.schema for node in atom}
    keys = {key: Var(f"{key}_2") for _, _, key in rule.body if isinstance(key, Var) and key not in fixed}
    twins = tuple(
        (other, verb, keys[key] if isinstance(key, Var) and key in keys else key) for _, verb, key in rule.body
    )
    head = ((one, SAME_AS, other),)
    return replace(rule, body=(*rule.body, *twins), head=head, equates=one, same_values=tuple(keys.items()))


def _equating(rule: Rule, one: Var) -> tuple[Rule, Rule]:
    """Returns the equating rule, and a contradiction rule for two literals with different values."""
    other = Var(f"{one}2")
    twins = tuple((*(other if node == one else node for node in atom),) for atom in rule.body if one in atom)
    body: tuple[Atom, ...] = (*rule.body, *twins)  # type: ignore[arg-type]
    clash = _parse(f"FILTER (isLiteral(?{one}) && isLiteral(?{other}) && triskel:differ(?{one}, ?{other}))")[1]
    return (
        replace(rule, body=body, head=((one, SAME_AS, other),), equates=one),
        replace(rule, body=body, name=f"{rule.name} dt-diff", guards=rule.guards + clash),
    )


def _parse(text: str) -> tuple[tuple[Atom, ...], tuple[Guard, ...]]:
    atoms: list[Atom] = []
    guards: list[Guard] = []
    pattern = parse_query(f"{PROLOGUE} ASK {{ {text} }}").pattern
    while not isinstance(pattern, a.Bgp):
        match pattern:
            case a.Filter(inner, condition):
                guards += map(Guard.of, conjuncts(condition))
            case a.Extend(inner, variable, expression):
                guards.append(Guard.of(expression, variable))
            case _:
                raise ValueError(f"A built-in rule has more than triples, FILTER and BIND: {text}")
        pattern = inner
    atoms += ((triple.subject, triple.predicate, triple.object) for triple in pattern.triples)
    return tuple(atoms), tuple(guards)
