"""Runs on a shard the plans that a router has sent whole."""

from collections.abc import Iterator
from typing import Any

from triskel.core.engine.budget import Budget
from triskel.core.engine.evaluation import Evaluation, Graphs
from triskel.core.engine.fragments import Subplan
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.planner import RequiredOutput
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.engine.pushdown import apply_pushdown
from triskel.core.engine.table import Table, is_count
from triskel.core.engine.term_dictionary import Scope
from triskel.core.sparql.algebra import Query


def run_subplan(
    plan: Subplan, source: LocalSource, budget: Budget, now: float, dialect: Dialect
) -> tuple[Scope, Iterator[Any]]:
    """Returns the scope, and the items that `Source.execute` yields."""
    evaluation = Evaluation(
        source, budget, _no_remote, Graphs(plan.graphs, plan.named_graphs), dialect=dialect, now=now
    )
    evaluation.context.analyzing = plan.explain == "analyze"
    return evaluation.scope, _items(plan, evaluation)


def _items(plan: Subplan, evaluation: Evaluation) -> Iterator[Any]:
    if plan.form is not None:
        answer = evaluation.answer(Query(plan.form, plan.pattern))
        items: Iterator[Any] = iter([answer]) if isinstance(answer, bool) else answer.batches
    else:
        items = _solutions(plan, evaluation)
    if plan.explain != "plan":
        yield from items
    if plan.explain:
        yield evaluation.explain_plan()


def _solutions(plan: Subplan, evaluation: Evaluation) -> Iterator[Table]:
    how, scope = plan.pushdown, evaluation.scope

    def finish(batches: Iterator[Table]) -> Iterator[Table]:
        for table in apply_pushdown((batch.select(plan.variables) for batch in batches), how, scope):
            stored = scope.dictionary.stored_ids
            yield Table({name: it if is_count(name) else stored(it) for name, it in table.columns.items()}, table.size)

    return evaluation.solve(plan.pattern, RequiredOutput(plan.variables, how, plan.may_stop_early), finish)


def _no_remote(*_: Any) -> Any:
    raise AssertionError("A plan with SERVICE stays on the router.")
