"""Rewrites a SHACL-SPARQL query so that one run of it answers for all focus nodes.

SHACL runs the query once for each node, with `$this` pre-bound. Here a table of all the nodes is joined in wherever
`$this` could be seen, and becomes a key of every projection, group and limit.

before: SELECT $this { $this :p ?x  OPTIONAL { ?x :q ?y FILTER (?y = $this) } }
after:  SELECT $this { { TABLE ($this) $this :p ?x } OPTIONAL { ?x :q ?y FILTER (?y = $this) } }
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from triskel.core.engine.joins import by_boundness, join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, RequiredOutput
from triskel.core.engine.planner.dialect import Planning, Procedure
from triskel.core.engine.table import Table
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.variables import in_scope
from triskel.features.shacl.node_sets import occurrences
from triskel.features.shacl.trees import everything_in, with_parts


@dataclass(eq=False)
class _JoinGiven(Operator):
    table: Table
    explained_as = "Given"

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        return join(seed, self.table, context.scope.budget)


@dataclass(frozen=True)
class Given(Procedure):
    """Like VALUES, but of a table of ids."""

    table: Table = field(compare=False)

    @classmethod
    def of(cls, table: Table) -> Self:
        return cls(tuple(table.columns), table)

    def estimate_rows(self, planner: Planning) -> float:
        return self.table.size

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        is_product = inputs.maybe.isdisjoint(self.variables)
        return _JoinGiven(self.table, estimate=inputs.rows * (self.table.size if is_product else 1))


class Prebinder:
    """Binds the variables of a table to each of its rows, which have to be distinct."""

    def __init__(self, rows: Table, solve: Callable[[Pattern, Collection[Var]], Table]) -> None:
        self._given = Given.of(rows)
        self._keys = self._given.variables
        self._solve = solve

    def bind(self, pattern: Pattern) -> Pattern:
        """Return a pattern that has, for each row, the solutions of the pattern with that row pre-bound."""
        match pattern:
            case _ if self._is_plain(pattern):
                return a.Join((self._given, pattern))
            case a.Join(parts):
                return a.Join((self._given, *map(self._beside_keys, parts)))
            case a.Union(branches):
                return a.Union(tuple(map(self.bind, branches)))
            case a.LeftJoin(left, right, condition):
                return a.LeftJoin(self.bind(left), self._beside_keys(right), self._in_subqueries(condition))
            case a.Lateral(left, right):
                return a.Lateral(self.bind(left), right)
            case a.Filter(inner, condition):
                return a.Filter(self.bind(inner), self._in_subqueries(condition))
            case a.Extend(inner, variable, expression):
                return a.Extend(self.bind(inner), variable, self._in_subqueries(expression))
            case a.Graph(_, inner) | a.Project(inner) | a.Distinct(inner):
                return replace(pattern, pattern=self.bind(inner))
            case a.OrderBy(inner, keys):
                return a.OrderBy(self.bind(inner), self._in_subqueries(keys))
            case a.Group(inner, keys, aggregates):
                all_keys = tuple(dict.fromkeys((*keys, *self._keys)))
                return a.Group(self.bind(inner), all_keys, self._in_subqueries(aggregates))
            case a.Slice():
                return self._sliced(pattern)
        return a.Join((self._given, pattern))

    def _is_plain(self, pattern: Pattern) -> bool:
        """Whether joining the rows with the pattern's solutions is the same as pre-binding them."""
        if isinstance(pattern, a.Join):
            return all(map(self._is_plain, pattern.parts))
        if isinstance(pattern, a.Bgp | a.PathPattern | a.Values):
            return True
        return not any(isinstance(part, Var) and part in self._keys for part in everything_in(pattern))

    def _beside_keys(self, pattern: Pattern) -> Pattern:
        """Rewrite a pattern that will be joined with solutions which have the keys."""
        return pattern if self._is_plain(pattern) else self.bind(pattern)

    def _in_subqueries(self, tree: Any) -> Any:
        """EXISTS itself gives its pattern the values of the solution, but not the subqueries in that pattern."""
        if isinstance(tree, a.Slice | a.Distinct | a.Project):
            return self.bind(tree)
        return with_parts(tree, self._in_subqueries)

    def _sliced(self, pattern: a.Slice) -> Pattern:
        """SPARQL has no limit for each group, so solve the subquery now and cut the solutions of each row."""
        variables = in_scope(inner := self.bind(pattern.pattern))
        table = self._solve(inner, variables).select(variables)
        if table.size:
            places = occurrences(table, self._keys) - pattern.offset
            table = table.where((places >= 0) & (places < (table.size if pattern.limit is None else pattern.limit)))
        if not table.size:
            return a.Values(variables, ())
        return a.Union(tuple(Given.of(part) for _, part in by_boundness(table, variables)))
