"""A prefilter for ORDER BY a stored number with LIMIT. It drops rows outside the top k before terms are made."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var

_WORTH_A_ROUND_TRIP = 1000


SortFunction: TypeAlias = Callable[[Ids], NDArray[np.float64]]
"""A one-argument store function that returns raw doubles instead of term ids, with NaN for an error."""


@dataclass(eq=False)
class TopKPrefilter(Operator):
    child: Operator
    sort_function: SortFunction
    variable: Var
    descending: bool
    limit: int
    explained_as = "Contenders"

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        batches = self.child.run(context, seed)
        for batch in batches if context.scope.budget.anytime else rebatched(batches, context):
            if batch.size > max(_WORTH_A_ROUND_TRIP, 2 * self.limit):
                amounts = self.sort_function(batch[self.variable])
                # An error sorts ahead of every number.
                keys = np.where(np.isnan(amounts), -np.inf, amounts) * (-1 if self.descending else 1)
                batch = batch.where(keys <= np.partition(keys, self.limit - 1)[self.limit - 1])
            yield batch
