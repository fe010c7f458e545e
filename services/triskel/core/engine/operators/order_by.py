"""Evaluates ORDER BY, as a top-k if there is a limit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from triskel.core.engine.morsels import LEAST_ROWS
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.sorting import is_top_k, sorted_batches
from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import SortKey, Var
from triskel.core.sparql.writing import write_expression

_SORT_SECONDS = 2e-6
"""The time that an anytime query reserves for each row that is still to be sorted."""


@dataclass(eq=False)
class OrderBy(Operator):
    child: Operator
    keys: Sequence[SortKey]
    limit: int | None
    variables: frozenset[Var]
    """The variables to keep. Their ids break ties, so they must be the same here and on the shards."""

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        scope, anytime = context.scope, context.scope.budget.anytime

        def prepare(batches: Iterable[Table]) -> Iterable[Table]:
            if anytime:
                batches = anytime.paced(batches, self.child.estimate, _SORT_SECONDS if self.limit is None else 0)
            else:
                batches = rebatched(batches, context)
            batches = (batch.select(self.variables) for batch in batches)
            return sorted_batches(batches, self.keys, self.limit, scope) if in_morsels else batches

        in_morsels = is_top_k(self.limit, scope) and self.child.known_work > LEAST_ROWS
        batches = self.child.run_in_morsels(context, seed, prepare)
        batches = sorted_batches(rebatched(batches, context) if in_morsels else batches, self.keys, self.limit, scope)
        first = list(islice(batches, 1))
        if anytime and anytime.cuts:
            anytime.go_into_overtime()
        yield from chain(first, batches)

    def details(self) -> dict[str, Any]:
        return {"keys": [("DESC " if key.descending else "") + write_expression(key.expression) for key in self.keys]}
