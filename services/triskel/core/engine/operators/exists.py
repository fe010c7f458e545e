"""Evaluates EXISTS as a semi-join, for a whole batch of solutions at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from triskel.core.engine.joins import by_boundness
from triskel.core.engine.keys import group_rows
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Mask
from triskel.core.rdf.terms import FALSE, TRUE
from triskel.core.sparql.algebra import Var


@dataclass(eq=False)
class Exists(Operator):
    """Tests whether the pattern has a solution once each input solution is substituted into it."""

    child: Operator
    verdict: Var | bool
    """The variable to bind to the result, or the result that a solution must have to be kept."""
    variables: frozenset[Var]
    """The child's variables that the pattern mentions."""
    row: Var
    plan: Callable[[Context, frozenset[Var]], Operator]
    """Plans the pattern for solutions that bind just these variables."""
    may_stop_early: bool
    is_one_lookup: bool = False
    """Whether testing a solution costs less than finding out that an equal one was tested."""
    plans: dict[frozenset[Var], Operator] = field(default_factory=dict)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for batch in rebatched(self.child.run(context, seed), context, self.may_stop_early):
            found, cuts = np.zeros(batch.size, np.bool_), context.scope.budget.cuts
            for rows, part in by_boundness(batch.select(self.variables), self.variables):
                found[rows] = self._test(context, part)
            is_certain = context.scope.budget.cuts == cuts
            if isinstance(self.verdict, Var):
                true, false = map(context.scope.dictionary.intern_one, (TRUE, FALSE))
                batch = batch.with_column(self.verdict, np.where(found, true, false))
                batch = batch if is_certain else batch.where(found)
            elif self.verdict or is_certain:
                batch = batch.where(found if self.verdict else ~found)
            else:
                continue
            if batch.size:
                yield batch

    def _test(self, context: Context, table: Table) -> Mask:
        bound = frozenset(table.columns)
        if bound not in self.plans:
            self.plans[bound] = self.plan(context, bound)
        numbers = None
        if not (self.is_one_lookup and bound):
            firsts, numbers = group_rows(list(table.columns.values()) or [np.zeros(table.size, np.int64)])
            table = table.take(firsts)
        found = np.zeros(table.size + 1, np.bool_)
        for batch in self.plans[bound].run(context, table.with_column(self.row, np.arange(1, table.size + 1))):
            found[batch[self.row]] = True
            if found[1:].all():
                break
        return found[1:] if numbers is None else found[1:][numbers]

    def work(self) -> float:
        return 2 * self.child.work()

    def inputs(self) -> Sequence[Operator]:
        return [self.child, *self.plans.values()]


class AntiJoin(Exists):
    """A MINUS whose two sides always bind the variables that they share, and which so acts as NOT EXISTS."""

    explained_as = "Minus"
