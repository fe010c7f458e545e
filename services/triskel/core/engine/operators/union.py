"""Evaluates UNION, by running each branch with the same seed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.table import Table


@dataclass(eq=False)
class Union(Operator):
    branches: Sequence[Operator]

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for branch in self.branches:
            context.scope.budget.check()
            yield from branch.run(context, seed)

    def work(self) -> float:
        return sum(works) if all(works := [branch.work() for branch in self.branches]) else 0

    def inputs(self) -> Sequence[Operator]:
        return self.branches
