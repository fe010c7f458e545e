"""The rewrite rule that puts inference into a query, and the patterns that it leaves for the planner.

A pattern is solved over representatives, joins and paths included, and its solutions are expanded last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from triskel.core.engine.expressions import check_supported
from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.bgp import Bgp
from triskel.core.engine.operators.closure import Closure, matches_zero_length
from triskel.core.engine.operators.pipeline import Pipeline
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.planner.join_order import order_lookups
from triskel.core.engine.reachability import FROM
from triskel.core.engine.value_ranges import range_of, value_ranges
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Var
from triskel.core.sparql.rewrite.walking import conjuncts, filtered, is_movable
from triskel.core.sparql.variables import in_scope, mentioned
from triskel.features.entailment.conditions import distinguishing_variables
from triskel.features.entailment.entailment import Entailment
from triskel.features.entailment.expansion import Expand, ExpandStaying, Representatives, as_seeded
from triskel.features.entailment.match import Match
from triskel.features.entailment.sizes import EntailedSizes
from triskel.features.entailment.transitive import step_planner


@dataclass(frozen=True, eq=False)
class EntailmentRule:
    """The rewrite rule that replaces basic patterns and repeated paths by their entailed forms.

    It runs after the optimiser's rules, so that basic patterns are already merged and have their filters above them.
    """

    read: Callable[[], Entailment]
    """Reads the schema and synonyms. It is called during planning, so that an anytime query may time out in it."""
    in_path: bool = False
    """Whether it rewrites the steps of a path, which lead from representative to representative."""

    @cached_property
    def entailment(self) -> Entailment:
        return self.read()

    @cached_property
    def sizes(self) -> EntailedSizes:
        return EntailedSizes(self.entailment.view, self.entailment)

    def __call__(self, pattern: Pattern) -> Pattern:
        if (entailment := self.entailment).adds_nothing:
            return pattern
        match pattern:
            case a.Bgp(triples) if triples:
                if entailment.synonyms or not all(entailment.is_stored(self.sizes.nodes(it)) for it in triples):
                    return EntailedBgp(in_scope(pattern), self, pattern)
            case a.Filter(EntailedBgp() as inner, condition):
                conditions = conjuncts(condition)
                inside = [it for it in conditions if is_movable(it) and mentioned(it).issubset(inner.variables)]
                outside = [it for it in conditions if not any(it is other for other in inside)]
                return filtered(replace(inner, conditions=(*inner.conditions, *inside)), outside)
            case a.PathPattern(_, a.Repeat(step) as path):
                # Between representatives, an empty step could not be told from one that leads to a synonym.
                if self.in_path or not (entailment.synonyms and matches_zero_length(step)):
                    return EntailedPath(in_scope(pattern), self, pattern, path)
        return pattern


@dataclass(frozen=True)
class EntailedBgp(Procedure):
    """A basic graph pattern and its filters, to be solved under entailment."""

    rule: EntailmentRule
    pattern: a.Bgp
    conditions: tuple[Expression, ...] = ()

    @property
    def is_basic(self) -> bool:
        return True

    def estimate_rows(self, planner: Planning) -> float:
        self._measure()
        return self.rule.sizes.estimate_rows(filtered(self.pattern, self.conditions))

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        entailment = self.rule.entailment
        if not entailment.applies_to(inputs.graphs):
            return planner.plan_part(filtered(self.pattern, self.conditions), inputs, required)
        for condition in self.conditions:
            check_supported(condition)
        if not entailment.synonyms:
            return self._plan_join(self.conditions, inputs, required, planner.optimise)

        late = [it for it in self.conditions if distinguishing_variables(it)]
        early = tuple(it for it in self.conditions if not distinguishing_variables(it))
        tested = frozenset[Var]().union(*map(mentioned, late))
        expanded = [name for name in self.variables if name in tested or not self.rule.in_path]
        distinct = required.pushdown.distinct
        needed = tested.union(() if distinct else self.variables, map(as_seeded, inputs.maybe.intersection(expanded)))
        child = self._plan_join(early, inputs, required.also(needed), planner.optimise)
        return Expand(
            child,
            expanded,
            late,
            required.variables,
            entailment.synonyms,
            distinct,
            required.may_stop_early,
            estimate=child.estimate,
        )

    def _plan_join(
        self, conditions: tuple[Expression, ...], inputs: InputBindings, required: RequiredOutput, optimise: bool
    ) -> Operator:
        """Plan the join.

        Consecutive patterns to which entailment adds nothing go to the shards as an ordinary `Bgp`.
        """
        entailment = self.rule.entailment
        self._measure()
        drops_synonyms = entailment.materialised and any(
            entailment.is_stored(self.rule.sizes.nodes(it)) for it in self.pattern.triples
        )
        kept = required.variables.union(self.variables if drops_synonyms else ())
        lookups = order_lookups(self.pattern.triples, conditions, inputs, kept, self.rule.sizes, optimise)
        parts: list[Operator] = []
        for stored, group in groupby(lookups, lambda lookup: entailment.is_stored(lookup.nodes)):
            run = list(group)
            if not stored:
                parts += [
                    Match(it, entailment, inputs.graphs, inputs.graph, required.may_stop_early, estimate=it.estimate)
                    for it in run
                ]
                continue
            pushdown = required.pushdown if run[-1] is lookups[-1] else Pushdown(required.pushdown.distinct)
            estimate = run[-1].estimate
            parts.append(Bgp(run, inputs.graphs, inputs.graph, pushdown, required.may_stop_early, estimate=estimate))
            if drops_synonyms:
                variables = frozenset[Var]().union(*(it.variables for it in run))
                parts.append(Representatives(variables, entailment.synonyms, estimate=estimate))
        return parts[0] if len(parts) == 1 else Pipeline(parts, required.may_stop_early, estimate=lookups[-1].estimate)

    def _measure(self) -> None:
        triples, ranges = self.pattern.triples, value_ranges(self.conditions)
        self.rule.sizes.measure([*((it, None) for it in triples), *((it, range_of(it, ranges)) for it in triples)])


@dataclass(frozen=True)
class EntailedPath(Procedure):
    """A repeated property path, such as `:p+`, to be solved under entailment."""

    rule: EntailmentRule
    pattern: a.PathPattern
    path: a.Repeat

    def estimate_rows(self, planner: Planning) -> float:
        return self.rule.sizes.estimate_rows(self.pattern)

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        entailment, path, may_stop_early = self.rule.entailment, self.path, required.may_stop_early
        if not entailment.applies_to(inputs.graphs):
            return planner.plan_part(self.pattern, inputs, required)
        synonyms, intern = entailment.synonyms, planner.context.scope.dictionary.intern_one
        start, end = (it if isinstance(it, Var) else intern(it) for it in (self.pattern.subject, self.pattern.object))
        near, far = (it if isinstance(it, Var) else synonyms.canonical_one(it) for it in (start, end))
        edges, plan_step = self.rule.sizes.edges(path), self._step_planner(planner, inputs)
        anchored = any(isinstance(node, int) or node in inputs.maybe for node in (near, far))
        estimate = inputs.rows * (10 if anchored else 10 * edges)
        child = Closure(
            near, path, far, None, inputs.nodes | inputs.fixed, edges, plan_step, may_stop_early, estimate=estimate
        )
        if not synonyms or self.rule.in_path:
            return child
        how = (child, self.variables, (), required.variables, synonyms, required.pushdown.distinct, may_stop_early)
        if path.least or (isinstance(start, Var) and start == end):
            return Expand(*how, estimate=estimate)
        cycles = Closure(FROM, replace(path, least=1), FROM, None, frozenset(), edges, plan_step, False)
        return ExpandStaying(*how, (start, end), cycles, estimate=estimate)

    def _step_planner(
        self, planner: Planning, inputs: InputBindings
    ) -> Callable[[Context, Pattern, frozenset[Var]], Operator]:
        inner = EntailmentRule(lambda: self.rule.entailment, in_path=True)
        rules = [inner if rule is self.rule else rule for rule in planner.dialect.rules]
        return step_planner(planner.with_rules(rules), inputs)
