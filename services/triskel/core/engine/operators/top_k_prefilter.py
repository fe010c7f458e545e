"""A prefilter for ORDER BY a stored number with LIMIT. It drops rows outside the top k before terms are made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.keys import first_rows
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var

_WORTH_A_ROUND_TRIP = 1000


SortFunction: TypeAlias = Callable[[Context, Sequence[Ids]], NDArray[np.float64]]
"""A store function that returns raw doubles instead of term ids, with NaN for an error."""


@dataclass(eq=False)
class TopKPrefilter(Operator):
    child: Operator
    sort_function: SortFunction
    arguments: Sequence[Var]
    descending: bool
    limit: int
    group_keys: Sequence[Var] = ()
    """If there are any, the limit counts groups, each of which stands where its best row does."""
    explained_as = "Contenders"

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        batches = self.child.run(context, seed)
        for batch in batches if context.scope.budget.anytime else rebatched(batches, context):
            yield self._contenders(context, batch) if batch.size > max(_WORTH_A_ROUND_TRIP, 2 * self.limit) else batch

    def _contenders(self, context: Context, batch: Table) -> Table:
        amounts = self.sort_function(context, [batch[name] for name in self.arguments])
        # An error sorts ahead of every number.
        keys = np.where(np.isnan(amounts), -np.inf, amounts) * (-1 if self.descending else 1)
        rows = self.limit
        while rows < batch.size:
            best = batch.where(keys <= np.partition(keys, rows - 1)[rows - 1])
            if not self.group_keys or len(first_rows([best[name] for name in self.group_keys])) >= self.limit:
                return best
            rows = 4 * best.size
        return batch
