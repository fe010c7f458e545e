"""Translates algebra into a tree of operators, with one case for each kind of node."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from operator import itemgetter

from triskel.core.engine.expressions import check_supported
from triskel.core.engine.fragments import Pushdown, Subplan
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.bgp import Bgp
from triskel.core.engine.operators.closure import Closure, matches_zero_length
from triskel.core.engine.operators.each_graph import EachGraph
from triskel.core.engine.operators.exchange import Exchange, Receive
from triskel.core.engine.operators.exists import AntiJoin, Exists
from triskel.core.engine.operators.extend import Extend
from triskel.core.engine.operators.filter import Filter
from triskel.core.engine.operators.hash_join import HashJoin
from triskel.core.engine.operators.index_join import IndexJoin
from triskel.core.engine.operators.minus import Minus
from triskel.core.engine.operators.on_shards import OnShards
from triskel.core.engine.operators.optional import Optional
from triskel.core.engine.operators.pipeline import Pipeline
from triskel.core.engine.operators.service import Service
from triskel.core.engine.operators.store_call import StoreCall
from triskel.core.engine.operators.union import Union
from triskel.core.engine.operators.values import Values
from triskel.core.engine.planner.dialect import Dialect, Procedure
from triskel.core.engine.planner.graphs import has_graph_column, reads_its_graph, with_graph
from triskel.core.engine.planner.inputs import required_inputs
from triskel.core.engine.planner.join_order import order_lookups
from triskel.core.engine.planner.lateral import plan_lateral
from triskel.core.engine.planner.modifiers import plan_modifier
from triskel.core.engine.planner.requirements import NONE, InputBindings, RequiredOutput, is_subquery, must_not_see
from triskel.core.engine.planner.shares import plan_with_peers
from triskel.core.engine.planner.shipping import is_portable
from triskel.core.engine.planner.spreading import plan_phases
from triskel.core.engine.planner.statistics import Statistics
from triskel.core.engine.reachability import FROM, INSIDE, TO
from triskel.core.engine.table import WEIGHT
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Var
from triskel.core.sparql.rewrite import Rule, rewrite
from triskel.core.sparql.rewrite.existence import unlimited
from triskel.core.sparql.rewrite.walking import conjunction, conjuncts, descendants, fresh, is_movable
from triskel.core.sparql.variables import certain, in_scope, mentioned
from triskel.core.storage.graphs import GraphSet
from triskel.errors import NotBuilt

_WORTH_SHIPPING = 2000
"""From this many rows on, having a shard plan a pattern costs less than bringing its rows to the router."""
_FEW_SOLUTIONS = 16
_SEEDED_MINUS = 1000
"""The right side of a MINUS is solved on its own only if the left has over this many times its rows."""


@dataclass
class Planner:
    """Plans the patterns of one query. It implements `Planning`."""

    context: Context
    named_graphs: GraphSet
    dialect: Dialect
    optimise: bool = True
    """If false, patterns are joined as written and nothing is pushed down. That serves as a check on the optimiser."""
    statistics: Statistics = field(init=False)

    def __post_init__(self) -> None:
        # A reference cycle would keep the query's memory until the garbage collector runs.
        planner = weakref.proxy(self)
        self.statistics = Statistics(
            self.context.source,
            lambda pattern: planner._estimate_extension(pattern),
            self.context.scope.dictionary.parameters,
        )

    def later(self) -> Callable[[Context], "Planner"]:
        """Returns what gives an operator a planner while it runs. A cached plan must not hold on to this context."""
        own, settings = weakref.ref(self), (self.named_graphs, self.dialect, self.optimise)
        return lambda context: it if (it := own()) and it.context is context else Planner(context, *settings)

    def rewrite(self, pattern: Pattern) -> Pattern:
        return rewrite(pattern, self.dialect.rules, self.optimise)

    def plan(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        return self.plan_rewritten(self.rewrite(pattern), inputs, required)

    def plan_rewritten(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        if self.context.source.whole and not inputs.maybe and inputs.graph is None and self.can_ship(pattern):
            return OnShards(Subplan(pattern, inputs.graphs, self.named_graphs, True, None, *required), self.context)
        self.statistics.prefetch(pattern)
        return self.plan_part(pattern, inputs, required)

    def can_ship(self, pattern: Pattern) -> bool:
        """Whether a shard could plan this pattern. An anytime query stays here, where its cuts are counted."""
        context = self.context
        return (
            self.optimise and not (context.local or context.scope.budget.anytime) and is_portable(pattern, self.dialect)
        )

    def _on_shards(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator | None:
        """Returns an operator that has the shards solve a part of a query, if they can and that pays."""
        if not self.context.source.whole:
            phased = self.optimise and plan_phases(self, pattern, inputs, required)
            return Exchange(phased[0], self.statistics.known, self.context, estimate=phased[1]) if phased else None
        joins_procedure = any(isinstance(it, Procedure) for it in descendants(pattern) if it is not pattern)
        if not (joins_procedure and self.can_ship(pattern)):
            return None
        plan = Subplan(pattern, inputs.graphs, self.named_graphs, True, None, *required)
        rows = self.statistics.estimate_rows(pattern)
        return OnShards(plan, self.context, estimate=rows) if rows >= _WORTH_SHIPPING else None

    def plan_part(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        """Plan a pattern that has been rewritten already."""
        self.context.scope.budget.check()
        if inputs.graph is not None:
            required = required._replace(variables=required.variables | {inputs.graph})
        if not self.optimise:
            required = RequiredOutput(required.variables)
        if self.context.scope.budget.anytime:
            required = required._replace(may_stop_early=True)
        elif not (self.context.local or inputs.maybe or inputs.graph) and (
            shipped := self._on_shards(pattern, inputs, required)
        ):
            return shipped
        seeded = inputs.maybe - inputs.fixed
        if (seeded or (inputs.maybe and is_subquery(pattern))) and self._is_solved_apart(pattern, inputs):
            fixed = NONE if is_subquery(pattern) else inputs.fixed & (mentioned(pattern) | {inputs.graph})
            joined = required.also(inputs.maybe.intersection(in_scope(pattern)) | fixed)
            joined = joined._replace(variables=joined.variables - {WEIGHT}, may_stop_early=False)
            if needed := seeded & required_inputs(pattern):
                needed &= certain(pattern)
                child = self._pattern(pattern, inputs.apart(fixed)._replace(maybe=fixed | needed), joined)
            else:
                child = self.plan_part(pattern, inputs.apart(fixed), joined)
            linked = not seeded.isdisjoint(in_scope(pattern))
            estimate = max(inputs.rows, child.estimate) if linked else inputs.rows * child.estimate
            return HashJoin(child, fixed | needed, required.may_stop_early, estimate=estimate)
        if is_subquery(pattern):
            planned = plan_modifier(self, pattern, inputs, required)
        else:
            planned = self._pattern(pattern, inputs, required)
        self.context.scope.budget.check()
        return planned

    def _estimate_extension(self, pattern: a.Extension) -> float:
        return pattern.estimate_rows(self) if isinstance(pattern, Procedure) else 1

    def _is_solved_apart(self, pattern: Pattern, inputs: InputBindings) -> bool:
        if isinstance(pattern, a.Service | a.Values | a.Join | a.Graph | a.Union):
            return False
        if not (self.optimise or required_inputs(pattern)):
            return True
        # Looking up a basic pattern again for each of a few solutions costs less than keeping its result.
        is_cheap = bool(self.context.local) and isinstance(pattern, a.Bgp) and inputs.rows <= _FEW_SOLUTIONS
        is_linked = not inputs.maybe.isdisjoint(mentioned(pattern))
        return must_not_see(pattern, inputs.maybe - inputs.fixed) or not (is_linked or is_cheap)

    def _pattern(self, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        may_stop_early = required.may_stop_early
        match pattern:
            case a.Bgp(triples):
                return self._bgp(triples, (), inputs, required)
            case a.Filter(inner, condition):
                return self._filter(inner, condition, inputs, required)
            case a.Join(parts):
                return self._join(parts, inputs, required)
            case a.Union(branches):
                each = required if required.pushdown.grouping is None else required.also(NONE)
                planned = [self.plan_part(branch, inputs, each) for branch in branches]
                return Union(planned, estimate=sum(branch.estimate for branch in planned))
            case a.LeftJoin():
                return self._optional(pattern, inputs, required)
            case a.Minus():
                return self._minus(pattern, inputs, required)
            case a.Lateral():
                return plan_lateral(self, pattern, inputs, required)
            case a.Extend(inner, variable, expression):
                needed = mentioned(expression) | {variable}
                below = required.also(needed) if variable in inputs.maybe else required.at_least(needed)
                child = self.plan_part(
                    inner, inputs, below if is_movable(expression) else RequiredOutput(below.variables)
                )
                child = child if is_movable(expression) else with_graph(child, inner, inputs)
                child, expression = self.with_lookups(
                    child, expression, inputs.after(inner, child.estimate), may_stop_early
                )
                return Extend(child, variable, expression, may_stop_early, estimate=child.estimate)
            case a.Values(variables, rows):
                return Values(
                    variables,
                    rows,
                    may_stop_early,
                    estimate=inputs.rows * (len(rows) if inputs.maybe.isdisjoint(variables) else 1),
                )
            case a.Graph(name, inner):
                return self._graph(name, inner, inputs, required)
            case a.PathPattern(start, a.Repeat() as path, end):
                return self._closure(start, path, end, inputs, may_stop_early)
            case a.Service():
                return Service(pattern, estimate=inputs.rows)
            case a.Received():
                return Receive(pattern.phase, pattern.has_partials, estimate=pattern.rows)
            case Procedure():
                return pattern.plan(self, inputs, required)
            case a.Optioned(options=options):
                raise NotBuilt(f"OPTION ({', '.join(name for name, _ in options)}) is not supported on this pattern.")
        raise AssertionError(pattern)

    def _bgp(
        self,
        triples: Sequence[a.Triple],
        conditions: Sequence[Expression],
        inputs: InputBindings,
        required: RequiredOutput,
    ) -> Operator:
        if not triples:
            return Pipeline((), estimate=inputs.rows)
        has_peers = self.context.local is not None and self.context.local.has_peers
        lookups = order_lookups(
            triples, conditions, inputs, required.variables, self.statistics, self.optimise, has_peers
        )
        pushdown = required.pushdown
        if has_peers:
            return plan_with_peers(lookups, inputs, required, self.context.source)
        if local := self.context.local:
            as_set, estimate = pushdown.distinct, lookups[-1].estimate
            return IndexJoin(
                lookups, inputs.graphs, inputs.graph, local.home, as_set, required.may_stop_early, estimate=estimate
            )
        if pushdown.distinct and not inputs.maybe and all(it.variables <= required.variables for it in lookups):
            pushdown = replace(pushdown, distinct=False)  # No variable is dropped, so the solutions are distinct.
        return Bgp(
            lookups, inputs.graphs, inputs.graph, pushdown, required.may_stop_early, estimate=lookups[-1].estimate
        )

    def _filter(
        self, inner: Pattern, condition: Expression, inputs: InputBindings, required: RequiredOutput
    ) -> Operator:
        conditions = conjuncts(condition)
        if self.optimise and isinstance(inner, a.Bgp) and inner.triples:
            bound = certain(inner)
            near = [it for it in conditions if is_movable(it) and mentioned(it) <= bound]
            for it in near:
                check_supported(it)
            if len(near) == len(conditions):
                return self._bgp(inner.triples, near, inputs, required)
            conditions = [it for it in conditions if not any(it is other for other in near)]
            child = self._bgp(inner.triples, near, inputs, required.also(mentioned(condition)))
        else:
            child = self.plan_part(inner, inputs, required.also(mentioned(condition)))
            child = child if is_movable(condition) else with_graph(child, inner, inputs)
        return self._filtered(child, conditions, inputs.after(inner, child.estimate), required.may_stop_early)

    def _filtered(
        self, child: Operator, conditions: Sequence[Expression], inputs: InputBindings, may_stop_early: bool
    ) -> Operator:
        """Puts filters above `child`, with the cheap conditions first so that EXISTS sees fewer rows."""
        if (condition := conjunction(filter(is_movable, conditions))) is not None:
            check_supported(condition)
            child = Filter(child, condition, may_stop_early, estimate=child.estimate / 2)
        for condition in filterfalse(is_movable, conditions):
            match condition:
                case a.Exists(pattern) | a.Call("!", (a.Exists(pattern),)) if not self.context.scope.budget.anytime:
                    child = self._exists(child, pattern, isinstance(condition, a.Exists), inputs, may_stop_early)
                case _:
                    child, condition = self.with_lookups(child, condition, inputs, may_stop_early)
                    child = Filter(child, condition, may_stop_early, estimate=child.estimate / 2)
        return child

    def _exists(
        self, child: Operator, pattern: Pattern, verdict: Var | bool, inputs: InputBindings, may_stop_early: bool
    ) -> Operator:
        pattern, row = unlimited(pattern), fresh("row")
        later = self.later()

        def plan(context: Context, bound: frozenset[Var]) -> Operator:
            inside = InputBindings(
                inputs.graphs, inputs.graph, bound | {row}, bound, inputs.nodes & bound, inputs.rows if bound else 1
            )._replace(own=inputs.own_among(bound))
            return later(context).plan(
                pattern, inside, RequiredOutput(frozenset({row}), Pushdown(True, None if bound else 1), not bound)
            )

        variables = inputs.maybe & (mentioned(pattern) | {inputs.graph})
        estimate = child.estimate if isinstance(verdict, Var) else child.estimate / 2
        is_one, plans = self._is_one_lookup(pattern), {variables: plan(self.context, variables)}
        return Exists(child, verdict, variables, row, plan, may_stop_early, is_one, plans, estimate=estimate)

    def _is_one_lookup(self, pattern: Pattern) -> bool:
        return bool(self.context.local) and isinstance(pattern, a.Bgp) and len(pattern.triples) == 1

    def with_rules(self, rules: list[Rule]) -> "Planner":
        return replace(self, dialect=replace(self.dialect, rules=rules))

    def with_lookups(
        self, child: Operator, expression: Expression, inputs: InputBindings, may_stop_early: bool
    ) -> tuple[Operator, Expression]:
        """Adds an operator above `child` for each subexpression that reads the store.

        Returns the new plan, and the expression with each of those replaced by the variable that holds its result.
        """
        child, expression = self._replace_lookups(child, expression, inputs, may_stop_early)
        check_supported(expression)
        return child, expression

    def _replace_lookups(
        self, child: Operator, part: Expression, inputs: InputBindings, may_stop_early: bool
    ) -> tuple[Operator, Expression]:
        if isinstance(part, a.Exists):
            return self._exists(child, part.pattern, verdict := fresh("exists"), inputs, may_stop_early), verdict
        if not isinstance(part, a.Call):
            return child, part
        arguments = []
        for argument in part.arguments:
            child, argument = self._replace_lookups(child, argument, inputs, may_stop_early)
            arguments.append(argument)
        if (function := self.dialect.functions.get(part.name)) is None:
            return child, a.Call(part.name, tuple(arguments))
        return StoreCall(
            child, result := fresh("call"), function, arguments, may_stop_early, estimate=child.estimate
        ), result

    def _join(self, parts: Sequence[Pattern], inputs: InputBindings, required: RequiredOutput) -> Operator:
        """Orders a join greedily: next is the smallest part that shares a variable and has its inputs bound."""
        waiting = [
            (part, mentioned(part), self.statistics.estimate_rows(part), required_inputs(part)) for part in parts
        ]
        planned: list[Operator] = []
        while waiting:
            ranks = [
                (
                    bool(needed) and any(needed.intersection(in_scope(other)) - own for other, *_, own in waiting),
                    isinstance(part, a.Service),
                    inputs.maybe.isdisjoint(variables) and size > 1,
                    not is_subquery(part),
                    size,
                )
                for part, variables, size, needed in waiting
            ]
            best = min(ranks, key=None if self.optimise else itemgetter(0))
            part, *_ = waiting.pop(0 if inputs.is_share else ranks.index(best))
            later = NONE.union(*(variables for _, variables, *_ in waiting))
            planned.append(self.plan_part(part, inputs, required.also(later) if waiting else required))
            inputs = inputs.after(part, planned[-1].estimate)
        return Pipeline(planned, required.may_stop_early, estimate=inputs.rows)

    def _optional(self, pattern: a.LeftJoin, inputs: InputBindings, required: RequiredOutput) -> Operator:
        tested = NONE if pattern.condition is None else mentioned(pattern.condition)
        left = self.plan_part(pattern.left, inputs, required.at_least(mentioned(pattern.right) | tested))
        left, row = with_graph(left, pattern.left, inputs), fresh("row")
        inputs = inputs.after(pattern.left, left.estimate)
        inputs = inputs._replace(maybe=inputs.maybe | {row})
        right = self.plan_part(pattern.right, inputs, required.also(tested | {row})._replace(may_stop_early=False))
        if pattern.condition is not None:
            after = inputs.after(pattern.right, right.estimate)
            right = self._filtered(right, conjuncts(pattern.condition), after, may_stop_early=False)
        return Optional(left, right, row, required.may_stop_early, estimate=max(left.estimate, right.estimate))

    def _minus(self, pattern: a.Minus, inputs: InputBindings, required: RequiredOutput) -> Operator:
        shared = frozenset(in_scope(pattern.left)).intersection(in_scope(pattern.right)) - inputs.fixed
        fixed = inputs.fixed & mentioned(pattern.right)
        left = self.plan_part(pattern.left, inputs, required.also(shared | fixed))
        left = with_graph(left, pattern.left, inputs)
        if (
            self.optimise
            and shared
            and shared <= certain(pattern.left) & certain(pattern.right)
            and (
                self.context.local
                and not fixed
                and left.estimate < _SEEDED_MINUS * self.statistics.estimate_rows(pattern.right)
            )
        ):
            return self._anti_join(left, pattern.right, shared, inputs, required.may_stop_early)
        passed = fixed if inputs.graph is None else fixed | {inputs.graph}
        passed |= required_inputs(pattern.right) & certain(pattern.left) & certain(pattern.right)
        if self.optimise and left.estimate < self.statistics.estimate_rows(pattern.right):
            passed |= shared & certain(pattern.left) & certain(pattern.right)
        inside = InputBindings(inputs.graphs, inputs.graph, passed, fixed, rows=left.estimate if passed else 1)
        right = self.plan_part(pattern.right, inside, RequiredOutput(shared | passed, Pushdown(distinct=True)))
        right = with_graph(right, pattern.right, inputs)
        return Minus(left, right, shared, passed, required.may_stop_early, estimate=left.estimate)

    def _anti_join(
        self, left: Operator, right: Pattern, shared: frozenset[Var], inputs: InputBindings, may_stop_early: bool
    ) -> Operator:
        row, keys = fresh("row"), shared if inputs.graph is None else shared | {inputs.graph}
        inside = InputBindings(
            inputs.graphs, inputs.graph, keys | {row}, rows=left.estimate, own=inputs.own_among(keys)
        )
        planned = self.plan_part(right, inside, RequiredOutput(frozenset({row}), Pushdown(distinct=True)))
        return AntiJoin(
            left,
            False,
            keys,
            row,
            lambda *_: planned,
            may_stop_early,
            self._is_one_lookup(right),
            {keys: planned},
            estimate=left.estimate,
        )

    def _graph(self, name: a.Node, inner: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
        inputs = inputs._replace(graph=None, nodes=NONE)
        if not isinstance(name, Var):
            if (merged := self.dialect.graph_names.in_pattern(name)) is not None:
                return self.plan_part(inner, inputs._replace(graphs=merged), required)
            graph = self.context.source.hasher.id(name)
            graphs, variable = GraphSet((graph,) if graph in self.named_graphs else ()), None
            if reads_its_graph(inner):
                return self.plan_part(inner, inputs._replace(graphs=graphs), required)
        elif self.optimise and has_graph_column(inner):
            inside = inputs._replace(graphs=self.named_graphs, graph=name)
            if (
                reads_its_graph(inner)
                and name not in mentioned(inner)
                and (name not in inputs.maybe or isinstance(inner, a.Bgp))
            ):
                return self.plan_part(inner, inside, required)
            inside = inside._replace(graph=(hidden := fresh("graph")))
            child = with_graph(self.plan_part(inner, inside, required.also({name})), inner, inside)
            return Extend(child, name, hidden, required.may_stop_early, estimate=child.estimate)
        else:
            graphs, variable = self.named_graphs, name
        below, later = required.also(NONE if variable is None else {variable}), self.later()
        return EachGraph(
            graphs,
            variable,
            lambda context, graph: later(context).plan_part(inner, inputs._replace(graphs=GraphSet((graph,))), below),
            estimate=inputs.rows * min(self.statistics.estimate_rows(inner), 1e9),
        )

    def _closure(
        self, start: a.Node, path: a.Repeat, end: a.Node, inputs: InputBindings, may_stop_early: bool
    ) -> Operator:
        graph, later = None if inputs.graph is None else INSIDE, self.later()

        def plan(context: Context, pattern: Pattern, bound: frozenset[Var]) -> Operator:
            inside = InputBindings(inputs.graphs, graph, bound, nodes=bound & {FROM}, rows=10 if bound else 1)
            return later(context).plan(pattern, inside, RequiredOutput(frozenset({FROM, TO}), Pushdown(distinct=True)))

        has_constant = not (isinstance(start, Var) and isinstance(end, Var))
        edges = self.statistics.edges(path)
        anchored = has_constant or start in inputs.maybe or end in inputs.maybe
        estimate = inputs.rows * (10 if anchored else 10 * edges)
        closure = Closure(
            start, path, end, inputs.graph, inputs.nodes | inputs.fixed, edges, plan, may_stop_early, estimate=estimate
        )
        if inputs.graph is None or not matches_zero_length(path) or not has_constant:
            return closure
        # A constant reaches itself in every graph.
        return Pipeline([with_graph(Pipeline(()), a.Bgp(()), inputs), closure], may_stop_early, estimate=estimate)
