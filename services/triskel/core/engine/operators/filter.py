"""Evaluates the FILTER conditions that cannot be pushed down to the shards."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from triskel.core.engine.expressions import holds
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.sparql.algebra import Call, Expression, Var
from triskel.core.sparql.variables import mentioned
from triskel.core.sparql.writing import write_expression


@dataclass(eq=False)
class Filter(Operator):
    child: Operator
    condition: Expression
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        batches: Iterable[Table] = rebatched(self.child.run(context, seed), context, self.may_stop_early)
        if anytime := context.scope.budget.anytime:
            batches = (batch for batch in batches if _is_decidable(self.condition, anytime.provisional))
        return satisfying(batches, [self.condition], context.scope)

    def work(self) -> float:
        return 2 * self.child.work()

    def details(self) -> dict[str, Any]:
        return {"condition": write_expression(self.condition)}


def _is_decidable(condition: Expression, provisional: dict[Var, bool]) -> bool:
    """Whether a condition can be trusted on partial aggregates. A lower bound can only prove `>` and `>=`."""
    match condition:
        case Call("&&" | "||", parts):
            return all(_is_decidable(part, provisional) for part in parts)
        case Call(">" | ">=", (Var() as name, bound)) | Call("<" | "<=", (bound, Var() as name)):
            return provisional.get(name, True) and mentioned(bound).isdisjoint(provisional)
    return mentioned(condition).isdisjoint(provisional)


def satisfying(batches: Iterable[Table], conditions: Sequence[Expression], scope: Scope) -> Iterator[Table]:
    for batch in batches:
        for condition in conditions:
            if batch.size:
                batch = batch.where(holds(condition, batch, scope))
        if batch.size:
            yield batch
