"""Runs on a shard the plans that a router has sent whole."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from triskel.core.engine.budget import Budget, Outgrown
from triskel.core.engine.evaluation import Evaluation, Graphs
from triskel.core.engine.fragments import Subplan
from triskel.core.engine.local.access import ANY_HOME
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.operators.base import Operator
from triskel.core.engine.planner import RequiredOutput
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.engine.pushdown import apply_pushdown
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.terms import Term
from triskel.core.sparql.parameters import by_parameter

_MOST_PLANS = 1024
_MOST_VARIANTS = 8


@dataclass(slots=True)
class _Variants:
    """The operators of one plan."""

    by_magnitudes: dict[tuple[int, ...], Operator] = field(default_factory=dict)
    small: Operator | None = None
    """The one that last answered at once. While it goes on doing so, its constants' counts do not matter."""


class Subplans:
    """Runs subplans, and keeps the operators of those that have a name. They hold nothing of any snapshot."""

    def __init__(self) -> None:
        self._kept: dict[str, _Variants] = {}

    def run(
        self, plan: Subplan, source: LocalSource, budget: Budget, now: float, dialect: Dialect | None = None
    ) -> tuple[Scope, Iterator[Any]]:
        """Returns the scope, and the items that `Source.execute` yields."""
        evaluation = evaluation_of(plan, plan.values, source, budget, now, None if plan.name else dialect)
        evaluation.context.analyzing = plan.explain == "analyze"
        return evaluation.scope, self._items(plan, evaluation)

    def answer_at_once(self, plan: Subplan, values: Sequence[Term], source: LocalSource, budget: Budget) -> list[Any]:
        """Returns all items of a query that has a name. The budget is one that raises if the work is not small."""
        assert plan.form is not None
        variants, evaluation = self._variants(plan), evaluation_of(plan, values, source, budget, None)
        root = variants.small or self._root(plan, evaluation)
        try:
            items = list(evaluation.run(plan.form, root))
        except Outgrown:
            variants.small = None
            raise
        variants.small = root
        return items

    def _items(self, plan: Subplan, evaluation: Evaluation) -> Iterator[Any]:
        if plan.form is None:
            stored = evaluation.scope.dictionary.stored_ids
            items = solutions(plan, evaluation, lambda tables: (table.with_terms(stored) for table in tables))
        else:
            root = self._root(plan, evaluation) if plan.name else evaluation.plan(plan.form, plan.pattern)
            items = evaluation.run(plan.form, root)
        if plan.explain != "plan":
            yield from items
        if plan.explain:
            yield evaluation.explain_plan()

    def _root(self, plan: Subplan, evaluation: Evaluation) -> Operator:
        """Returns operators that were planned for about the counts that the plan's patterns have now."""
        assert plan.form is not None
        known, magnitudes = self._variants(plan).by_magnitudes, evaluation.planner.statistics.magnitudes(plan.pattern)
        if (root := known.get(magnitudes)) is None:
            if len(known) >= _MOST_VARIANTS:
                known.clear()
            root = known[magnitudes] = evaluation.plan(plan.form, plan.pattern)
        return root

    def _variants(self, plan: Subplan) -> _Variants:
        if (variants := self._kept.get(plan.name)) is None:
            if len(self._kept) >= _MOST_PLANS:
                self._kept = {}
            variants = self._kept[plan.name] = _Variants()
        return variants


def home_read_by(plan: Subplan) -> int:
    return plan.home[0] if plan.home else ANY_HOME


def evaluation_of(
    plan: Subplan,
    values: Sequence[Term],
    source: LocalSource,
    budget: Budget,
    now: float | None,
    dialect: Dialect | None = None,
) -> Evaluation:
    graphs = Graphs(plan.graphs, plan.named_graphs)
    return Evaluation(source, budget, _no_remote, graphs, True, dialect, now, by_parameter(values))


def solutions(plan: Subplan, evaluation: Evaluation, then: Callable[[Iterable[Table]], Iterable[Any]]) -> Iterator[Any]:
    """Plans at once, and yields what `then` makes of the solutions, on the threads that find them."""

    def finish(batches: Iterator[Table]) -> Iterable[Any]:
        return then(apply_pushdown((it.select(plan.variables) for it in batches), plan.pushdown, evaluation.scope))

    return evaluation.solve(plan.pattern, RequiredOutput(plan.variables, plan.pushdown, plan.may_stop_early), finish)


def _no_remote(*_: Any) -> Any:
    raise AssertionError("A plan with SERVICE stays on the router.")
