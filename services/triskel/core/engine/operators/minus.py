"""Evaluates MINUS, as an anti-join."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triskel.core.engine.joins import by_boundness, distinct, found_in
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.operators.hash_join import Solved
from triskel.core.engine.table import UNIT, Table
from triskel.core.sparql.algebra import Var


@dataclass(eq=False)
class Minus(Operator):
    left: Operator
    right: Operator
    shared: frozenset[Var]
    """A left solution is removed if a right one is compatible with it and both bind one of these variables."""
    passed: frozenset[Var]
    """The variables with which the right side is seeded. Both sides always bind them."""
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for left in rebatched(self.left.run(context, seed), context, self.may_stop_early):
            if self.passed:
                right = Solved(self.right, context, distinct(left.select(self.passed)))
            else:
                right = context.once(self, lambda: Solved(self.right, context, UNIT))
            if right.was_cut and (anytime := context.scope.budget.anytime):
                anytime.cut()
                return
            removed, parts = np.zeros(left.size, np.bool_), list(by_boundness(left, self.shared))
            for other in (other for block in right.stored for _, other in by_boundness(block, self.shared)):
                for rows, part in parts:
                    if common := self.shared & part.columns.keys() & other.columns.keys():
                        removed[rows] |= found_in(part, other, list(common | self.passed))
            if (rest := left.where(~removed)).size:
                yield rest

    def work(self) -> float:
        return 2 * self.left.work()
