"""A hash join with a pattern that is solved on its own, since a bind join would change its meaning or gain nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from triskel.core.engine.joins import INDEX_BYTES_A_ROW, JoinIndex, by_boundness, distinct, join_each
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.spilling import Stored
from triskel.core.engine.table import UNIT, Table
from triskel.core.sparql.algebra import Var


class Solved:
    """All solutions of an operator for one seed, in memory or on disk."""

    def __init__(self, operator: Operator, context: Context, seed: Table) -> None:
        self._budget = budget = context.scope.budget
        cuts = budget.cuts
        self.stored = Stored(operator.run_in_morsels(context, seed), budget, INDEX_BYTES_A_ROW)
        self.was_cut = budget.cuts != cuts
        self.index = None if self.stored.table is None else JoinIndex(self.stored.table)


@dataclass(eq=False)
class HashJoin(Operator):
    """If the child's solutions do not fit in memory, they are read from disk past each seed, which is hashed."""

    child: Operator
    fixed: frozenset[Var]
    """The seed variables that the child still receives: those that an EXISTS has substituted, and its required inputs.
    """
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterable[Table]:
        if seed.size == 1 and not seed.columns:
            return self.child.run(context, UNIT)
        return (batch for _, part in by_boundness(seed, self.fixed) for batch in self._join(context, part))

    def _join(self, context: Context, seed: Table) -> Iterator[Table]:
        budget = context.scope.budget
        if self.fixed:
            solved = Solved(self.child, context, distinct(seed.select(self.fixed)))
        else:
            solved = context.once(self, lambda: Solved(self.child, context, UNIT))
        if solved.was_cut and budget.anytime:
            budget.anytime.cut()
        if solved.index is None:
            yield from join_each(seed, solved.stored, budget, self.may_stop_early)
        else:
            yield from solved.index.join(seed, budget, self.may_stop_early)
