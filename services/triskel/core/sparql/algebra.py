"""The SPARQL algebra (SPARQL 1.1 Query, section 18) and the forms of query and update.

Terms are canonical strings (see `rdf.terms`). Joins, unions, `&&` and `||` take any number of operands, so that a long
flat query makes a shallow tree.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from triskel.core.rdf.terms import Term


class Var(str):
    """A variable's name, without `?`. It is a string, so a `match` has to test for it before `Term`.

    A name that starts with a dot is hidden: it stands for a blank node of a pattern or for an intermediate value. No
    query can contain such a name, and `*` leaves it out.
    """

    __slots__ = ()

    @property
    def hidden(self) -> bool:
        return self[0] == "."

    def __repr__(self) -> str:
        return f"?{self!s}"


Node: TypeAlias = Var | Term

# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a function.

    `name` is one of `|| && ! = != < > <= >= + - * /` (`+` and `-` with one argument are the signs), `IN` or `NOT IN`
    (the first argument against the rest), a built-in's keyword in upper case (`IRI` for `URI` too, `ISIRI` for
    `ISURI`), or an IRI in angle brackets. `IRI` has the query's base, if there is one, as an IRI in second place.
    """

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Exists:
    """EXISTS. `NOT EXISTS` is a call of `!` on this."""

    pattern: Pattern


Expression: TypeAlias = Var | Term | Call | Exists


@dataclass(frozen=True, slots=True)
class Aggregate:
    name: str
    """COUNT, SUM, AVG, MIN, MAX, SAMPLE, GROUP_CONCAT, a statistic such as VAR_POP, or an IRI in angle brackets."""
    argument: Expression | None
    """None for `COUNT(*)`."""
    distinct: bool = False
    separator: str = " "


# Property paths


@dataclass(frozen=True, slots=True)
class Inverse:
    path: Path


@dataclass(frozen=True, slots=True)
class Chain:
    """A sequence path, `a/b`."""

    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Alternative:
    options: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Repeat:
    """A repeated path. As (`least`, `most`), `?` is (0, 1), `*` is (0, None) and `+` is (1, None)."""

    path: Path
    least: int
    most: int | None


@dataclass(frozen=True, slots=True)
class AnyBut:
    """A negated property set: one step forward by any other predicate. `!(a|^b)` is an `Alternative` of two."""

    predicates: tuple[Term, ...]


Path: TypeAlias = Term | Inverse | Chain | Alternative | Repeat | AnyBut

# Graph patterns


@dataclass(frozen=True, slots=True)
class Triple:
    subject: Node
    predicate: Node
    object: Node


@dataclass(frozen=True, slots=True)
class Bgp:
    """A basic graph pattern. With no triples it has one solution, which binds nothing."""

    triples: tuple[Triple, ...]


@dataclass(frozen=True, slots=True)
class PathPattern:
    subject: Node
    path: Path
    object: Node


@dataclass(frozen=True, slots=True)
class Join:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    """OPTIONAL, with the filters of its group as `condition`."""

    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Lateral:
    """LATERAL: `right` is solved for each solution of `left`, with that solution's values in its variables."""

    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Union:
    branches: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend:
    """BIND, or `(expression AS ?variable)` in SELECT or GROUP BY."""

    pattern: Pattern
    variable: Var
    expression: Expression


@dataclass(frozen=True, slots=True)
class Graph:
    name: Node
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Values:
    variables: tuple[Var, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Service:
    endpoint: Node
    pattern: Pattern
    silent: bool
    query: str
    """A whole `SELECT *` query for the endpoint: the declarations in force, and the group as it was written."""


@dataclass(frozen=True, slots=True)
class Group:
    """GROUP BY. It binds the keys and the aggregates' hidden variables, and nothing else.

    A key that is an expression is bound by an `Extend` below.
    """

    pattern: Pattern
    keys: tuple[Var, ...]
    aggregates: tuple[tuple[Var, Aggregate], ...]


@dataclass(frozen=True, slots=True)
class SortKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class OrderBy:
    pattern: Pattern
    keys: tuple[SortKey, ...]


@dataclass(frozen=True, slots=True)
class Project:
    pattern: Pattern
    variables: tuple[Var, ...]


@dataclass(frozen=True, slots=True)
class Distinct:
    """DISTINCT, and REDUCED too."""

    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Slice:
    """OFFSET and LIMIT."""

    pattern: Pattern
    offset: int
    limit: int | None


@dataclass(frozen=True)
class Extension:
    """The base of the patterns that SPARQL 1.1 does not have. Rewrite rules do not look inside them."""

    variables: tuple[Var, ...]
    """Every solution binds all of these, and no others."""


@dataclass(frozen=True)
class Optioned(Extension):
    """Virtuoso's `?s p ?o OPTION (name, name value, name(value))`. A feature's rule has to give it a meaning."""

    pattern: Triple | PathPattern
    options: tuple[tuple[str, Node | None], ...]
    """The name of each option, in lower case, and its value."""


@dataclass(frozen=True)
class TripleTermPattern(Extension):
    """A triple term with variables in it. It is always joined with a triple pattern or a path that has `term`."""

    term: Var
    atoms: tuple[Node, ...]
    """As `rdf.terms.atoms_of` lists them."""


@dataclass(frozen=True)
class Received(Extension):
    """The solutions that an earlier phase of an exchange has sent to one shard."""

    bound: frozenset[Var]
    """Unlike other extensions, it is certain to bind only these of its variables."""
    phase: int
    rows: float
    has_partials: bool
    """Whether they are partial aggregates, for the grouping directly above."""


Pattern: TypeAlias = (
    Bgp
    | PathPattern
    | Join
    | LeftJoin
    | Minus
    | Lateral
    | Union
    | Filter
    | Extend
    | Graph
    | Values
    | Service
    | Group
    | OrderBy
    | Project
    | Distinct
    | Slice
    | Extension
)

# Queries


@dataclass(frozen=True, slots=True)
class Dataset:
    """FROM and FROM NAMED, or USING and USING NAMED."""

    default: tuple[Term, ...]
    named: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Select:
    variables: tuple[Var, ...]


@dataclass(frozen=True, slots=True)
class Ask:
    pass


@dataclass(frozen=True, slots=True)
class Construct:
    template: tuple[Triple, ...]
    """The triples to build. Blank nodes here are terms, not variables: each solution gets new ones.

    In this and every other template, a triple term may hold variables: see `sparql.triple_terms`.
    """
    may_be_invalid: bool = False
    """Whether the query has a constant that SPARQL's grammar allows and RDF may not, such as `<http://e.org/100%>`."""


@dataclass(frozen=True, slots=True)
class Describe:
    targets: tuple[Node, ...]


Form: TypeAlias = Select | Ask | Construct | Describe


@dataclass(frozen=True, slots=True)
class Query:
    form: Form
    pattern: Pattern
    """The WHERE clause with all solution modifiers applied. Only SELECT has a `Project`."""
    dataset: Dataset | None = None
    prefixes: tuple[tuple[str, str], ...] = ()
    """The declared prefixes, without the colon, and their IRIs, without brackets."""
    defines: tuple[tuple[str, str], ...] = ()
    """Virtuoso's `DEFINE input:inference "name"`: each name in lower case, and its value's text."""


# Updates


@dataclass(frozen=True, slots=True)
class Quad:
    subject: Node
    predicate: Node
    object: Node
    graph: Node
    """`DEFAULT_GRAPH` outside a GRAPH block."""


@dataclass(frozen=True, slots=True)
class InsertData:
    quads: tuple[Quad, ...]
    """Blank nodes are terms, with labels that mean nothing outside this request."""


@dataclass(frozen=True, slots=True)
class DeleteData:
    quads: tuple[Quad, ...]


@dataclass(frozen=True, slots=True)
class Modify:
    """DELETE and INSERT with WHERE, and DELETE WHERE. The templates already name the WITH graph."""

    delete: tuple[Quad, ...]
    insert: tuple[Quad, ...]
    pattern: Pattern
    using: Dataset | None = None
    with_graph: Term | None = None


@dataclass(frozen=True, slots=True)
class Load:
    source: Term
    graph: Term
    silent: bool


@dataclass(frozen=True, slots=True)
class Clear:
    """CLEAR and DROP, which are the same in a store that keeps no empty graphs."""

    target: Term
    """An IRI, `DEFAULT_GRAPH`, "named" or "all"."""
    silent: bool


@dataclass(frozen=True, slots=True)
class Create:
    graph: Term
    silent: bool


@dataclass(frozen=True, slots=True)
class Transfer:
    """ADD, COPY or MOVE from one graph to another."""

    verb: Literal["ADD", "COPY", "MOVE"]
    source: Term
    target: Term
    silent: bool


Operation: TypeAlias = InsertData | DeleteData | Modify | Load | Clear | Create | Transfer
