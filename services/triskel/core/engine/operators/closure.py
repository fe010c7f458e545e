"""Evaluates the property paths that repeat: `?`, `*` and `+`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.joins import by_boundness, collect, distinct, join, join_each
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.reachability import FROM, INSIDE, PAIR_SECONDS, TO, Search
from triskel.core.engine.table import UNIT, Table
from triskel.core.kernels import KeyTable
from triskel.core.sparql import algebra
from triskel.core.sparql.algebra import Bgp, Node, Pattern, Repeat, Triple, Union, Var
from triskel.core.sparql.rewrite.paths import one_step
from triskel.core.sparql.writing import write_path

_ORIGIN = Var(".origin")
_ANY_NODE = Union(
    (Bgp((Triple(FROM, Var(".by"), Var(".other")),)), Bgp((Triple(Var(".other"), Var(".by"), FROM),))),
)


@dataclass(eq=False)
class Closure(Operator):
    """Matches a repeated path by breadth-first search, from whichever end is bound, or from all nodes."""

    start: Node | int
    path: Repeat
    end: Node | int
    graph: Var | None
    nodes: frozenset[Var]
    """The variables that are known to be bound to subjects or objects of the graph."""
    edge_count: float
    plan: Callable[[Context, Pattern, frozenset[Var]], Operator]
    """Plans a pattern over `FROM` and `TO`. The seed binds the variables that it is given."""
    may_stop_early: bool
    _plans: dict[tuple[Pattern, frozenset[Var]], Operator] = field(default_factory=dict)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        intern = context.scope.dictionary.intern_one
        start, end = (it if isinstance(it, Var | int) else intern(it) for it in (self.start, self.end))
        for _, part in by_boundness(seed, (it for it in (start, end, self.graph) if isinstance(it, Var))):
            starts, ends = self._origins(start, part), self._origins(end, part)
            backward = ends is not None and (starts is None or isinstance(end, int) or ends.size < starts.size)
            near, far = (end, start) if backward else (start, end)
            pairs = self._pairs(context, near, ends if backward else starts, backward)
            solutions = (self._as_solutions(batch, near, far) for batch in pairs)
            yield from join_each(part, solutions, context.scope.budget, self.may_stop_early)

    def _origins(self, node: Var | int, table: Table) -> Table | None:
        if isinstance(node, Var) and node not in table.columns:
            return None
        columns = {FROM: np.full(table.size, node) if isinstance(node, int) else table.columns[node]}
        if self.graph is not None and self.graph in table.columns:
            columns[INSIDE] = table.columns[self.graph]
        return distinct(Table(columns, table.size))

    def _as_solutions(self, pairs: Table, near: Var | int, far: Var | int) -> Table:
        if isinstance(far, int) or far == near:
            pairs = pairs.where(pairs[TO] == (far if isinstance(far, int) else pairs[FROM]))
        sides = ((near, FROM), (far, TO), (self.graph, INSIDE))
        return Table({node: pairs[side] for node, side in sides if isinstance(node, Var)}, pairs.size)

    def _pairs(self, context: Context, near: Var | int, origins: Table | None, backward: bool) -> Iterator[Table]:
        step = one_step(TO, self.path.path, FROM) if backward else one_step(FROM, self.path.path, TO)
        # A constant reaches itself in no steps. A variable does so only where it is a node of the graph.
        if origins is not None and matches_zero_length(self.path):
            is_node = near in self.nodes and (self.graph is None or INSIDE in origins.columns)
            if isinstance(self.start, Var) and isinstance(self.end, Var) and not is_node:
                origins = collect(self._nodes(context, origins), context.scope.budget)
            if not origins.size:
                return
        if not self.path.least:
            for nodes in self._nodes(context, UNIT) if origins is None else [origins]:
                yield nodes.with_column(TO, nodes[FROM])
        if self.path.most == 1:
            pairs = streaming_distinct(self._solve(context, step, origins or UNIT), context.scope)
        elif self.path.most is not None:
            pairs = self._within(context, step, origins, self.path.most)
        else:
            budget = context.scope.budget
            search = Search(
                lambda nodes: collect(self._solve(context, step, nodes), budget),
                lambda: collect(self._solve(context, step, UNIT), budget),
                self.edge_count,
                budget,
            )
            pairs = search.pairs(origins, self.may_stop_early)
        for batch in pairs:
            yield batch if self.path.least else batch.where(batch[FROM] != batch[TO])

    def _within(self, context: Context, step: Pattern, origins: Table | None, most: int) -> Iterator[Table]:
        """Yields the pairs that are at most some steps apart, as Virtuoso's `t_max` asks, a step at a time."""
        budget, seen = context.scope.budget, KeyTable(2)
        pairs = collect(self._solve(context, step, origins or UNIT), budget)
        for steps in range(1, most + 1):
            if not (pairs := pairs.take(seen.add([pairs[FROM], pairs[TO]])[1])).size:
                return
            budget.reserve(seen.nbytes)
            yield pairs
            if steps < most:
                edges = collect(self._solve(context, step, distinct(Table({FROM: pairs[TO]}, pairs.size))), budget)
                longer = join(Table({_ORIGIN: pairs[FROM], FROM: pairs[TO]}, pairs.size), edges, budget)
                pairs = collect((Table({FROM: it[_ORIGIN], TO: it[TO]}, it.size) for it in longer), budget)

    def _nodes(self, context: Context, seed: Table) -> Iterator[Table]:
        return streaming_distinct((it.without(TO) for it in self._solve(context, _ANY_NODE, seed)), context.scope)

    def _solve(self, context: Context, pattern: Pattern, seed: Table) -> Iterator[Table]:
        key = (pattern, frozenset(seed.columns))
        if key not in self._plans:
            self._plans[key] = self.plan(context, *key)
        batches, anytime = self._plans[key].run(context, seed), context.scope.budget.anytime
        if anytime:
            batches = anytime.paced(batches, self._plans[key].estimate, PAIR_SECONDS)
        return (batch.select((FROM, TO, INSIDE)) for batch in batches)

    def details(self) -> dict[str, Any]:
        return {"path": write_path(self.path)}

    def inputs(self) -> Sequence[Operator]:
        return list(self._plans.values())


def matches_zero_length(path: algebra.Path) -> bool:
    """Whether the path can match with zero length."""
    match path:
        case Repeat(inner, least):
            return not least or matches_zero_length(inner)
        case algebra.Inverse(inner):
            return matches_zero_length(inner)
        case algebra.Chain(steps):
            return all(map(matches_zero_length, steps))
        case algebra.Alternative(options):
            return any(map(matches_zero_length, options))
    return False
