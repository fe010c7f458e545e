"""Plans the prefilters for ORDER BY with LIMIT, where the first sort key comes from a feature's sort function."""

from collections.abc import Sequence

from triskel.core.engine.fragments import Grouping, Pushdown
from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.extend import Extend
from triskel.core.engine.operators.filter import Filter
from triskel.core.engine.operators.group import Group
from triskel.core.engine.operators.top_k_prefilter import TopKPrefilter
from triskel.core.engine.planner.dialect import Planning
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.variables import mentioned


def prefiltered(planner: Planning, child: Operator, key: a.SortKey, limit: int, groups: Sequence[Var] = ()) -> Operator:
    """Puts a prefilter above `child`, if the key is a sort function of variables."""
    match key.expression:
        case a.Call(name, arguments) if planner.optimise and (function := planner.dialect.sort_functions.get(name)):
            if len(variables := [it for it in arguments if isinstance(it, Var)]) == len(arguments):
                return TopKPrefilter(child, function, variables, key.descending, limit, groups, estimate=limit)
    return child


def plan_top_groups(planner: Planning, group: a.Group, inputs: InputBindings, top: Pushdown) -> Operator | None:
    """Plans a query of this form so that only the best rows are grouped. Returns None for any other.

        { P BIND (f(?x) AS ?v) FILTER (BOUND(?v)) } GROUP BY ?k ORDER BY DESC(MAX(?v)) LIMIT 10

    Without the filter, an error in a later row could still make a group's MAX unbound.
    """
    match group.pattern:
        case a.Filter(a.Extend(inner, value, a.Call(name) as call), condition) if (
            name in planner.dialect.sort_functions
            and condition == a.Call("BOUND", (value,))
            and {aggregate for _, aggregate in group.aggregates} == {a.Aggregate("MAX", value)}
            and any(top.order[:1] == (a.SortKey(greatest, True),) for greatest, _ in group.aggregates)
            and top.limit
            and group.keys
            and value not in group.keys
            and not (inputs.maybe or inputs.graph)
        ):
            child = planner.plan_part(inner, inputs, RequiredOutput(mentioned(call).union(group.keys)))
            child = prefiltered(planner, child, a.SortKey(call, True), top.limit, group.keys)
            child, result = planner.with_lookups(child, call, inputs.after(inner, child.estimate), False)
            child = Extend(child, value, result, may_stop_early=False, estimate=child.estimate)
            child = Filter(child, condition, may_stop_early=False, estimate=child.estimate)
            return Group(child, Grouping(group.keys, group.aggregates), has_partials=False, estimate=child.estimate)
    return None
