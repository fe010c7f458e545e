"""The ways for features to extend SPARQL: rewrite rules, functions, graph names, and patterns that plan themselves."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, Protocol

from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.store_call import StoreFunction
from triskel.core.engine.operators.top_k_prefilter import SortFunction
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput
from triskel.core.engine.planner.statistics import Statistics
from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Expression, Extension, Pattern, Var
from triskel.core.sparql.rewrite import Rule
from triskel.core.storage.graphs import GraphSet


class GraphNames:
    """Resolves a graph name to stored graphs. None means just the graph of that name, which is the default."""

    def in_dataset(self, name: Term) -> GraphSet | None:
        """Resolves a name that follows FROM or USING."""
        return None

    def in_pattern(self, name: Term) -> GraphSet | None:
        """Resolves a name that follows GRAPH."""
        return None

    def merge(self, names: Iterable[Term], hasher: Hasher) -> GraphSet:
        """Returns the union of the graphs that these names in a dataset stand for."""
        meanings = {name: self.in_dataset(name) for name in names}
        plain = GraphSet(tuple(hasher.id(name) for name, graphs in meanings.items() if graphs is None))
        return reduce(or_, filter(None, meanings.values()), plain)


@dataclass(slots=True)
class Dialect:
    """The extensions that features have added to the language for a query."""

    rules: list[Rule] = field(default_factory=list)
    """Rewrite rules. Each runs in its own pass over a pattern, after path expansion and before optimisation."""
    functions: dict[str, StoreFunction] = field(default_factory=dict)
    """Functions that read the store, by IRI in angle brackets."""
    sort_functions: dict[str, SortFunction] = field(default_factory=dict)
    """Faster forms of some of those functions, for use as sort keys."""
    graph_names: GraphNames = field(default_factory=GraphNames)
    indexes: dict[str, Any] = field(default_factory=dict)
    """What procedures read beside the quads, under names that their features choose."""
    special_terms: set[Term] = field(default_factory=set)
    """The subjects and objects for which a rule does what it does for no parameter."""
    exchange_rows: int = 0
    """From this many rows on, the shards join and group among themselves."""


class Planning(Protocol):
    """The planner's interface, as seen by code that plans one kind of pattern."""

    context: Context
    named_graphs: GraphSet
    dialect: Dialect
    optimise: bool
    statistics: Statistics

    def plan(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        """Rewrite a pattern, and plan it."""

    def plan_part(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        """Plan a pattern that has been rewritten already."""

    def with_rules(self, rules: list[Rule]) -> "Planning":
        """Return a planner for the same query that has these rewrite rules instead."""

    def with_lookups(
        self, child: Operator, expression: Expression, inputs: InputBindings, may_stop_early: bool
    ) -> tuple[Operator, Expression]:
        """Put an operator above `child` for each part of the expression that reads the store."""


@dataclass(frozen=True)
class Procedure(Extension, ABC):
    """A pattern that plans itself. Its operator has to join with whatever seed it is given."""

    @property
    def is_basic(self) -> bool:
        """Whether it takes each solution from triples, and binds `InputBindings.graph` to their graph."""
        return False

    @property
    def is_portable(self) -> bool:
        """Whether a shard that holds everything can plan it too, with the dialect that its plugins extend."""
        return False

    @property
    def inputs(self) -> frozenset[Var]:
        """The variables that the seed must bind. A join first solves the parts that bind them."""
        return frozenset()

    @abstractmethod
    def estimate_rows(self, planner: Planning) -> float:
        """Estimates its cardinality when it is solved first. A join begins with its smallest part."""

    @abstractmethod
    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        """Returns its operator. For inner patterns, pass `planner.plan_part` `required.also(...)`, never `required`."""
