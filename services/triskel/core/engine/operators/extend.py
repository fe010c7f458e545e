"""Evaluates BIND, and the expressions of SELECT and GROUP BY."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from triskel.core.engine.expressions import evaluate
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import UNBOUND, Ids
from triskel.core.sparql.algebra import Call, Expression, Var
from triskel.core.sparql.rewrite.walking import subexpressions
from triskel.core.sparql.variables import mentioned
from triskel.core.sparql.writing import write_expression

_SOLUTION = Var(".solution")
"""Tells solutions apart for BNODE("name"), which gives one node for each name and solution."""


@dataclass(eq=False)
class Extend(Operator):
    child: Operator
    variable: Var
    expression: Expression
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        names_blanks = any(isinstance(it, Call) and it.name == "BNODE" for it in subexpressions(self.expression))
        for batch in rebatched(self.child.run(context, seed), context, self.may_stop_early):
            if (anytime := context.scope.budget.anytime) and mentioned(self.expression) & anytime.provisional.keys():
                anytime.provisional[self.variable] = anytime.provisional.get(self.expression, False)  # type: ignore[arg-type]
            context.scope.budget.check()
            if names_blanks and _SOLUTION not in batch.columns:
                batch = batch.with_column(_SOLUTION, np.arange(1, batch.size + 1) + secrets.randbits(62))
            if (batch := bind(batch, self.variable, evaluate(self.expression, batch, context.scope))).size:
                yield batch

    def work(self) -> float:
        return 2 * self.child.work()

    def details(self) -> dict[str, Any]:
        return {"variable": repr(self.variable), "expression": write_expression(self.expression)}


def bind(table: Table, variable: Var, values: Ids) -> Table:
    """Binds a variable to `values`. Where it is bound already this is a join, and rows that disagree are dropped."""
    before = table.columns.get(variable)
    if before is None:
        return table.with_column(variable, values)
    merged = np.where(before == UNBOUND, values, before)
    return table.with_column(variable, merged).where((merged == values) | (values == UNBOUND))
