"""Defines fragments, subplans and phases, the pieces of a query plan that are sent to the shards."""

from dataclasses import dataclass
from typing import TypeAlias

from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Aggregate, Expression, Form, Pattern, SortKey, Var
from triskel.core.sparql.parameters import by_parameter
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.graphs import GraphSet

Nodes: TypeAlias = tuple[Var | int, ...]
"""A triple pattern: subject, predicate and object, each a variable or a term's id."""


@dataclass(frozen=True, slots=True)
class Step:
    """Extends each solution by the quads that match one triple pattern."""

    nodes: Nodes
    graphs: GraphSet
    graph: Var | None
    """The variable to bind to each quad's graph. With None, a triple that is in several of the graphs matches once."""
    home: int
    """The position whose home is read."""
    keep: frozenset[Var]
    """The variables that are still needed after this step and its conditions."""
    conditions: tuple[Expression, ...] = ()
    between: ValueRange | None = None
    """If set, only objects in this range are read. The conditions are still applied."""


@dataclass(frozen=True, slots=True)
class Grouping:
    """The keys of a GROUP BY, and its aggregates with the variables that they bind."""

    keys: tuple[Var, ...]
    aggregates: tuple[tuple[Var, Aggregate], ...]


@dataclass(frozen=True, slots=True)
class Pushdown:
    """DISTINCT, LIMIT, top-k or aggregation, applied early to a subset of the solutions.

    The operator that gathers the subsets applies it again to the whole.
    """

    distinct: bool = False
    limit: int | None = None
    order: tuple[SortKey, ...] = ()
    """The sort keys that decide which rows the limit keeps."""
    grouping: Grouping | None = None
    """Yields partial aggregates, and excludes the other fields. Only `PredicateCounts` may count distinct terms."""


NO_PUSHDOWN = Pushdown()


@dataclass(frozen=True, slots=True)
class Fragment:
    """Steps that run together on a shard. The first decides which shards; the rest find their quads on the same one."""

    steps: tuple[Step, ...]
    pushdown: Pushdown = NO_PUSHDOWN
    share: float | None = None
    """In an anytime query, the fraction of the remaining time after which a shard returns what it has."""


@dataclass(frozen=True, slots=True)
class Subplan:
    """A rewritten pattern, or a whole query, that a shard plans and runs itself."""

    pattern: Pattern
    graphs: GraphSet
    named_graphs: GraphSet
    whole: bool
    """Whether one shard that holds everything runs it. Otherwise it has a `home`, or is part of a `Phase`."""
    form: Form | None = None
    """If set, the result is the query's answer, as text. Otherwise the next three say what is required of it."""
    variables: frozenset[Var] = frozenset()
    pushdown: Pushdown = NO_PUSHDOWN
    may_stop_early: bool = False
    explain: str = ""
    """With "analyze" the tree of operators follows the result, and with "plan" it replaces it."""
    home: tuple[int, Term] | None = None
    """If set, a position and the term that all its quads have there. The one shard with that home runs it."""
    name: str = ""
    """If set, the shard keeps the operators under this name, for the next time that it gets the plan."""
    values: tuple[Term, ...] = ()
    """The values of its parameters."""

    def home_id(self, hasher: Hasher) -> tuple[int, int]:
        """Returns the position of its home, and the id of the term."""
        assert self.home is not None
        position, term = self.home
        return position, hasher.id(by_parameter(self.values).get(term, term))


@dataclass(frozen=True, slots=True)
class Phase:
    """A plan that all shards run at once. Each begins with its own quads of the first pattern, or with `Received`."""

    plan: Subplan
    own: Var | None
    """A variable that this beginning binds only to subjects of the shard."""
    keys: tuple[Var, ...] = ()
    """The variables by which its solutions are sent to the shards. Those of the last phase go to the router."""
    spreads_heavy_keys: bool = False
    """Whether rows with a frequent key stay where they are. That will do for a join, and not for a grouping."""
