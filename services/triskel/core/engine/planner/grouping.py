"""Plans GROUP BY, and decides how much of the aggregates' work is done below it."""

from dataclasses import replace

from triskel.core.engine.aggregates import can_split, takes_weights
from triskel.core.engine.fragments import Fragment, Grouping, Pushdown, Step
from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.bgp import Bgp
from triskel.core.engine.operators.exchange import Exchange, Receive
from triskel.core.engine.operators.group import Group
from triskel.core.engine.operators.on_shards import OnShards
from triskel.core.engine.operators.pipeline import Pipeline
from triskel.core.engine.operators.predicate_counts import PredicateCounts
from triskel.core.engine.planner.dialect import Planning
from triskel.core.engine.planner.graphs import with_graph
from triskel.core.engine.planner.predicate_counts import as_predicate_counts
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput
from triskel.core.engine.table import WEIGHT
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.rewrite.walking import fresh, is_deterministic, is_movable
from triskel.core.sparql.variables import in_scope, mentioned
from triskel.core.storage.rows import OBJECT, SUBJECT

_PREDICATES = 50
"""The assumed number of distinct predicates, as the cardinality estimate of `PredicateCounts`."""


def plan_group(planner: Planning, pattern: a.Group, inputs: InputBindings) -> Operator:
    if planner.optimise and not (inputs.maybe or inputs.graph or inputs.is_share):
        # The quads of a popular object are spread, so the counts of several shards would not add up.
        for position in (SUBJECT, OBJECT) if planner.context.local and planner.context.source.whole else (SUBJECT,):
            if found := as_predicate_counts(pattern, position):
                return _predicate_counts(planner, Grouping(pattern.keys, pattern.aggregates), position, *found, inputs)
    if planner.optimise and not planner.context.scope.budget.anytime:
        pattern = count_after_distinct(pattern)
    keys = pattern.keys if inputs.graph is None else (*pattern.keys, inputs.graph)
    inner, required = pattern.pattern, required_by(pattern, keys)
    if not planner.optimise:
        required = required._replace(variables=required.variables - {WEIGHT})
    child = with_graph(planner.plan_part(inner, inputs, required), inner, inputs)
    inputs, planned = inputs.after(inner, child.estimate), []
    for variable, aggregate in pattern.aggregates:
        if aggregate.argument is not None:
            child, argument = planner.with_lookups(child, aggregate.argument, inputs, may_stop_early=False)
            aggregate = replace(aggregate, argument=argument)
        planned.append((variable, aggregate))
    in_each = inputs.graphs if inputs.graph is not None and not pattern.keys else None
    estimate = max(child.estimate / 10, 1) if keys else 1
    return Group(child, Grouping(keys, tuple(planned)), _gives_partials(child), in_each, estimate=estimate)


def required_by(group: a.Group, keys: tuple[Var, ...]) -> RequiredOutput:
    """Returns what a grouping needs of the solutions below it."""
    aggregates = [aggregate for _, aggregate in group.aggregates]
    arguments = [aggregate.argument for aggregate in aggregates if aggregate.argument is not None]
    required = frozenset(keys).union(*map(mentioned, arguments))
    if any(aggregate.argument is None and aggregate.distinct for aggregate in aggregates):
        required = required.union(in_scope(group.pattern))
    if not all(map(is_movable, arguments)):
        return RequiredOutput(required)
    if not (can_split(group.aggregates) and aggregates):
        return RequiredOutput(required, Pushdown(distinct=all(aggregate.distinct for aggregate in aggregates)))
    if takes_weights(group.aggregates) and is_deterministic(group.pattern):
        required |= {WEIGHT}
    return RequiredOutput(required, Pushdown(grouping=Grouping(keys, group.aggregates)))


def count_after_distinct(group: a.Group) -> a.Group:
    """Moves the DISTINCT of a count below the grouping, where it can stream and spill.

    before: SELECT ?k (COUNT(DISTINCT f(?x)) AS ?n) { P } GROUP BY ?k
    after:  SELECT ?k (COUNT(?v) AS ?n) { SELECT DISTINCT ?k (f(?x) AS ?v) { P } } GROUP BY ?k
    """
    match list({(call.name, call.distinct, call.argument) for _, call in group.aggregates}):
        case [("COUNT", True, argument)] if argument is not None and is_movable(argument):
            counted = argument if isinstance(argument, Var) else fresh("counted")
            inner = group.pattern if counted is argument else a.Extend(group.pattern, counted, argument)
            distinct = a.Distinct(a.Project(inner, tuple(dict.fromkeys((*group.keys, counted)))))
            return a.Group(
                distinct, group.keys, tuple((name, a.Aggregate("COUNT", counted)) for name, _ in group.aggregates)
            )
    return group


def _predicate_counts(
    planner: Planning,
    grouping: Grouping,
    position: int,
    nodes: tuple[Var, Var, Var],
    things: Pattern,
    inputs: InputBindings,
) -> Operator:
    child = planner.plan_part(things, inputs, RequiredOutput(frozenset({nodes[position]}), Pushdown(distinct=True)))
    step = Step(nodes, inputs.graphs, None, position, frozenset({nodes[position], *grouping.keys}))
    counts = PredicateCounts(
        child, nodes[position], Fragment((step,), Pushdown(grouping=grouping)), estimate=_PREDICATES
    )
    return Group(counts, grouping, has_partials=True, estimate=_PREDICATES)


def _gives_partials(operator: Operator) -> bool:
    if isinstance(operator, Pipeline) and operator.parts:
        return _gives_partials(operator.parts[-1])
    if isinstance(operator, OnShards | Exchange):
        plan = operator.plan if isinstance(operator, OnShards) else operator.phases[-1].plan
        return plan.pushdown.grouping is not None
    if isinstance(operator, Receive):
        return operator.has_partials
    return isinstance(operator, Bgp) and operator.pushdown.grouping is not None
