"""Calls a function that reads the store, for a whole batch of solutions at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from triskel.core.engine.expressions import evaluate
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Expression, Var

StoreFunction: TypeAlias = Callable[[Context, Sequence[Ids]], Ids]
"""A function that reads the store. It is given a column for each argument, and gives `UNBOUND` for an error."""


@dataclass(eq=False)
class StoreCall(Operator):
    child: Operator
    result: Var
    function: StoreFunction
    arguments: Sequence[Expression]
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for batch in rebatched(self.child.run(context, seed), context, self.may_stop_early):
            arguments = [evaluate(argument, batch, context.scope) for argument in self.arguments]
            yield batch.with_column(self.result, self.function(context, arguments))
