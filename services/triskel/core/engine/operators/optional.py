"""Evaluates OPTIONAL as a left outer bind join: the right side is seeded with the left side's solutions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import Var


@dataclass(eq=False)
class Optional(Operator):
    left: Operator
    right: Operator
    """The optional pattern, including its filter condition if there is one."""
    row: Var
    """A hidden variable that numbers the left solutions from 1, to show which of them the right side matched."""
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for left in rebatched(self.left.run(context, seed), context, self.may_stop_early):
            unmatched, cuts = np.ones(left.size + 1, np.bool_), context.scope.budget.cuts
            for matched in self.right.run(context, left.with_column(self.row, np.arange(1, left.size + 1))):
                unmatched[matched[self.row]] = False
                yield matched.without(self.row)
            if context.scope.budget.cuts == cuts and (rest := left.where(unmatched[1:])).size:
                yield rest

    def work(self) -> float:
        return 2 * self.left.work()
