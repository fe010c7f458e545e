"""Implements Virtuoso's `?s p ?o OPTION (transitive, …)`, as a rewrite rule and an operator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from triskel.core.datalog.facts import spread
from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.joins import collect, distinct
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.closure import Closure
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.reachability import FROM, TO
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.terms import is_literal, split_literal
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Var
from triskel.core.sparql.rewrite.paths import one_step
from triskel.core.sparql.variables import in_scope
from triskel.core.storage.ranges import search, unique
from triskel.errors import BadRequest, NotBuilt

_OPTIONS = ("transitive", "t_distinct", "t_no_cycles", "t_min", "t_max", "t_in", "t_out", "t_direction", "t_no_order")
_MOST_DIGITS = 18


def follow_transitively(pattern: Pattern) -> Pattern:
    """Rewrite `OPTION (transitive)` into a property path.

    With `t_distinct` a node is reached once, at its least distance. Without it, a node is reached once by every walk.

    before: ?a :p ?b OPTION (transitive, t_distinct, t_min(2), t_max(4))
    after:  ?a :p{1,4} ?b FILTER NOT EXISTS { ?a :p{0,1} ?b }
    """
    if not (isinstance(pattern, a.Optioned) and "transitive" in (options := dict(pattern.options))):
        return pattern
    inner = pattern.pattern
    start, step, end = inner.subject, inner.predicate if isinstance(inner, a.Triple) else inner.path, inner.object
    if isinstance(step, Var):
        raise BadRequest(f"OPTION (transitive) needs an IRI or a path as its predicate, not {step!r}.")
    _check(options, start, end)
    least, most = _steps(options, "t_min"), _steps(options, "t_max")
    least = 1 if least is None else least
    if most is not None and most < least:
        raise BadRequest(f"OPTION (transitive) has t_max({most}), which is less than t_min({least}).")

    def within(low: int, high: int | None) -> a.PathPattern:
        return a.PathPattern(start, a.Repeat(step, low, high), end)

    same = a.Call("SAMETERM", (start, end))
    if most == 0:
        return a.Filter(within(0, 1), same)
    if "t_distinct" not in options:
        path = a.Repeat(step, max(least, 1), most)
        walks = EveryWalk(in_scope(within(1, most)), start, path, end, "t_no_cycles" in options)
        return walks if least else a.Union((a.Filter(within(0, 1), same), walks))
    if not least:
        return within(0, most)
    return a.Filter(within(1, most), a.Call("!", (same if least == 1 else a.Exists(within(0, least - 1)),)))


def _check(options: dict[str, Node | None], start: Node, end: Node) -> None:
    for name, value in options.items():
        if name not in _OPTIONS:
            raise NotBuilt(f"OPTION (transitive) does not take {name}. It takes {', '.join(_OPTIONS[1:])}.")
        if name in ("t_in", "t_out") and value not in (start, end):
            raise BadRequest(f"In OPTION (transitive), {name} has to name the subject or the object.")


def _steps(options: dict[str, Node | None], name: str) -> int | None:
    if name not in options:
        return None
    value = options[name]
    digits = split_literal(value).lexical if value and is_literal(value) else ""
    if not (digits.isdecimal() and len(digits) <= _MOST_DIGITS):
        raise BadRequest(f"In OPTION (transitive), {name} takes a number of steps, as in {name}(2).")
    return int(digits)


def step_planner(planner: Planning, inputs: InputBindings) -> Callable[[Context, Pattern, frozenset[Var]], Operator]:
    """Return the function with which a `Closure` operator plans one step of its path."""

    def plan(_: Context, step: Pattern, bound: frozenset[Var]) -> Operator:
        inside = InputBindings(inputs.graphs, maybe=bound, nodes=bound, rows=10 if bound else 1)
        return planner.plan(step, inside, RequiredOutput(frozenset({FROM, TO}), Pushdown(distinct=True)))

    return plan


@dataclass(frozen=True)
class EveryWalk(Procedure):
    """A transitive pattern without `t_distinct`, as the planner sees it."""

    start: Node
    path: a.Repeat
    end: Node
    avoids_cycles: bool

    def estimate_rows(self, planner: Planning) -> float:
        return planner.statistics.estimate_rows(a.PathPattern(self.start, self.path, self.end))

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        intern = planner.context.scope.dictionary.intern_one
        start, end = (node if isinstance(node, Var) else intern(node) for node in (self.start, self.end))
        edges, plan_step = planner.statistics.edges(self.path), step_planner(planner, inputs)
        how = (start, self.path, end, None, inputs.nodes, edges, plan_step, required.may_stop_early)
        return Walks(*how, avoids_cycles=self.avoids_cycles, estimate=inputs.rows * self.estimate_rows(planner))


@dataclass(eq=False)
class Walks(Closure):
    """Yields one solution for each walk whose length is within the path's bounds."""

    avoids_cycles: bool = field(kw_only=True)

    def _pairs(self, context: Context, near: Var | int, origins: Table | None, backward: bool) -> Iterator[Table]:
        step = one_step(TO, self.path.path, FROM) if backward else one_step(FROM, self.path.path, TO)
        budget, most = context.scope.budget, self.path.most
        first = distinct(collect(self._solve(context, step, origins or UNIT), budget))
        # A row for each walk, with the nodes that it has visited: all of them, or else the first and the last.
        walks = np.stack([first[FROM], first[TO]], axis=1)
        tracks_cycles = self.avoids_cycles or most is None
        length = 1
        while len(walks := self._without_cycles(walks) if tracks_cycles else walks):
            if length >= self.path.least:
                yield Table({FROM: walks[:, 0].copy(), TO: walks[:, -1].copy()}, len(walks))
            if length == most:
                return
            ends = unique(walks[:, -1])
            edges = distinct(collect(self._solve(context, step, Table({FROM: ends}, len(ends))), budget))
            edges = edges.take(edges[FROM].argsort())
            starts, stops = search(edges[FROM], walks[:, -1], 1)
            walks = walks if tracks_cycles else walks[:, :1]
            budget.reserve(8 * (walks.shape[1] + 3) * int((stops - starts).sum()))
            rows, places = spread(starts, stops - starts)
            walks, length = np.column_stack([walks[rows], edges[TO][places]]), length + 1

    def _without_cycles(self, walks: Ids) -> Ids:
        returning = (walks[:, :-1] == walks[:, -1:]).any(axis=1)
        if returning.any() and not self.avoids_cycles:
            raise BadRequest("OPTION (transitive) met a cycle. Add t_distinct, t_no_cycles or t_max to end it.")
        return walks.compress(~returning, axis=0)
