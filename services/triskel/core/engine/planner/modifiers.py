"""Plans the solution modifiers, and decides how much of their work is pushed down to the pattern below."""

from triskel.core.engine.expressions import check_supported
from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.extend import Extend
from triskel.core.engine.operators.modifiers import Distinct, Project, Slice, SliceEach
from triskel.core.engine.operators.order_by import OrderBy
from triskel.core.engine.planner.dialect import Planning
from triskel.core.engine.planner.graphs import with_graph
from triskel.core.engine.planner.grouping import plan_group
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput
from triskel.core.engine.planner.top_k import plan_top_groups, prefiltered
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.rewrite.walking import is_movable, substituted
from triskel.core.sparql.variables import in_scope, mentioned


def plan_modifier(planner: Planning, pattern: Pattern, inputs: InputBindings, required: RequiredOutput) -> Operator:
    pushdown = required.pushdown
    limit = None if pushdown.order or pushdown.grouping else pushdown.limit
    # Inside `GRAPH ?g`, a subquery is solved for all graphs at once, with the graph as one more column.
    graph = () if inputs.graph is None else (inputs.graph,)
    match pattern:
        case a.Project(inner, variables):
            below = RequiredOutput(
                required.variables.intersection(variables), Pushdown(pushdown.distinct, limit), required.may_stop_early
            )
            child = planner.plan_part(inner, inputs, below)
            return Project(child, (*variables, *graph), estimate=child.estimate)
        case a.Distinct(inner):
            variables = in_scope(inner)
            enough = limit if not pushdown.distinct or required.variables.issuperset(variables) else None
            child = planner.plan_part(
                inner, inputs, RequiredOutput(frozenset(variables), Pushdown(True, enough), required.may_stop_early)
            )
            child, in_order = with_graph(child, inner, inputs), _is_ordered(inner)
            return Distinct(child, (*variables, *graph), required.may_stop_early, in_order, estimate=child.estimate)
        case a.Slice(inner, offset, most) if graph:
            child = with_graph(planner.plan_part(inner, inputs, RequiredOutput(required.variables)), inner, inputs)
            return SliceEach(child, offset, most, *graph, estimate=child.estimate)
        case a.Slice(inner, offset, most):
            stop = None if most is None else min(offset + most, 1 << 62)
            child = planner.plan_part(
                inner, inputs, RequiredOutput(required.variables, Pushdown(limit=stop), may_stop_early=most is not None)
            )
            return Slice(child, offset, most, estimate=min(child.estimate, child.estimate if most is None else most))
        case a.OrderBy():
            return _order(
                planner, pattern, inputs, required.variables, pushdown.distinct, None if pushdown.distinct else limit
            )
        case a.Group():
            return plan_top_groups(planner, pattern, inputs, pushdown) or plan_group(planner, pattern, inputs)
    raise AssertionError(pattern)


def _order(
    planner: Planning,
    pattern: a.OrderBy,
    inputs: InputBindings,
    required: frozenset[Var],
    distinct: bool,
    limit: int | None,
) -> Operator:
    movable = all(is_movable(key.expression) for key in pattern.keys)
    match pattern.pattern:
        case a.Extend(inner, variable, expression) if limit is not None and movable and is_movable(expression):
            # The terms of a BIND are made only for the rows that the limit keeps.
            check_supported(expression)
            keys = [
                a.SortKey(substituted(key.expression, variable, expression), key.descending) for key in pattern.keys
            ]
            below = required - {variable} | mentioned(expression)
            child = _order(planner, a.OrderBy(inner, tuple(keys)), inputs, below, distinct, limit)
            return Extend(child, variable, expression, may_stop_early=False, estimate=child.estimate)
    required = required.union(*(mentioned(key.expression) for key in pattern.keys))
    pushdown = Pushdown(limit=limit, order=pattern.keys) if limit is not None and movable else Pushdown(distinct)
    child = planner.plan_part(pattern.pattern, inputs, RequiredOutput(required, pushdown))
    child = with_graph(child, pattern.pattern, inputs)
    inputs, keys = inputs.after(pattern.pattern, child.estimate), []
    if limit and pattern.keys:
        child = prefiltered(planner, child, pattern.keys[0], limit)
    for key in pattern.keys:
        child, expression = planner.with_lookups(child, key.expression, inputs, may_stop_early=False)
        keys.append(a.SortKey(expression, key.descending))
        required |= mentioned(expression)
    return OrderBy(child, keys, limit, required, estimate=child.estimate)


def _is_ordered(pattern: Pattern) -> bool:
    while isinstance(pattern, a.Project | a.Distinct | a.Slice):
        pattern = pattern.pattern
    return isinstance(pattern, a.OrderBy)
