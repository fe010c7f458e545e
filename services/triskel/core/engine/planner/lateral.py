"""Plans LATERAL, by seeding its right side where that gives the same answer as solving it for each input."""

from collections.abc import Mapping

from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.lateral import Lateral, LateralLoop
from triskel.core.engine.planner.dialect import Planning
from triskel.core.engine.planner.requirements import InputBindings, RequiredOutput, is_subquery
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.bindings import bind_lateral
from triskel.core.sparql.rewrite.walking import all_parts, fresh
from triskel.core.sparql.variables import in_scope, mentioned


def plan_lateral(planner: Planning, pattern: a.Lateral, inputs: InputBindings, required: RequiredOutput) -> Operator:
    """Inside `GRAPH ?g` this is called for one graph at a time, so `inputs.graph` is None."""
    right, may_stop_early = pattern.right, required.may_stop_early
    keys = mentioned(right) & inputs.fixed.union(in_scope(pattern.left))
    results = required.variables.intersection(in_scope(right))
    left = planner.plan_part(pattern.left, inputs, required.also(keys))

    def plan_for_values(values: Mapping[Var, Term]) -> Operator:
        return planner.plan_part(bind_lateral(right, values), inputs.apart(), RequiredOutput(results))

    if _hides_its_seed(right, keys):
        return LateralLoop(left, sorted(keys), results, plan_for_values, may_stop_early, estimate=left.estimate)
    row = fresh("row")

    def plan_for_seed(bound: frozenset[Var]) -> Operator:
        inside = InputBindings(inputs.graphs, None, bound | {row}, bound, rows=left.estimate)
        return planner.plan_part(right, inside, RequiredOutput(results | {row}, may_stop_early=may_stop_early))

    return Lateral(left, keys, results, row, plan_for_seed, may_stop_early, estimate=left.estimate)


def _hides_its_seed(pattern: Pattern, keys: frozenset[Var]) -> bool:
    """Whether a key is in a subquery, which no seed enters, or in a MINUS, for which a seeded key is not shared."""
    return any(
        not keys.isdisjoint(mentioned(part))
        for part in all_parts(pattern)
        if isinstance(part, a.Minus) or (isinstance(part, Pattern) and is_subquery(part))
    )
