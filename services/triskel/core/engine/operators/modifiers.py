"""Evaluates projection, DISTINCT, and OFFSET with LIMIT."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.joins import distinct
from triskel.core.engine.morsels import LEAST_ROWS
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.pushdown import sliced
from triskel.core.engine.table import Table
from triskel.core.kernels import KeyTable
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import stable_order


@dataclass(eq=False)
class Project(Operator):
    child: Operator
    variables: Sequence[Var]

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        return (batch.select(self.variables) for batch in self.child.run(context, seed))

    def work(self) -> float:
        return self.child.work()

    def details(self) -> dict[str, Any]:
        return {"variables": list(map(repr, self.variables))}


@dataclass(eq=False)
class Distinct(Operator):
    child: Operator
    variables: Sequence[Var]
    may_stop_early: bool
    in_order: bool = False

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        def project(batches: Iterable[Table]) -> Iterator[Table]:
            for batch in batches:
                batch = batch.select(self.variables)
                # Threads thin out their own morsels, unless that is as much work as all the rest.
                yield distinct(batch) if len(batch.columns) > 1 and in_morsels else batch

        in_morsels = not self.may_stop_early and self.child.known_work > LEAST_ROWS
        batches = (
            self.child.run_in_morsels(context, seed, project) if in_morsels else project(self.child.run(context, seed))
        )
        return streaming_distinct(batches, context.scope, self.in_order)


@dataclass(eq=False)
class Slice(Operator):
    child: Operator
    offset: int
    limit: int | None

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        return sliced(self.child.run(context, seed), self.offset, self.limit)

    def details(self) -> dict[str, Any]:
        return {"offset": self.offset, "limit": self.limit}


@dataclass(eq=False)
class SliceEach(Slice):
    """Applies OFFSET and LIMIT to the solutions of each graph."""

    graph: Var
    explained_as = "Slice"

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        graphs, earlier = KeyTable(1), np.zeros(0, np.int64)
        for batch in self.child.run(context, seed):
            numbers = graphs.add([batch[self.graph]])[0]
            counts = np.bincount(numbers, minlength=graphs.count)
            earlier = np.pad(earlier, (0, graphs.count - len(earlier)))
            places = np.empty(batch.size, np.int64)
            places[stable_order(numbers)] = np.arange(batch.size) + (earlier + counts - counts.cumsum()).repeat(counts)
            earlier += counts
            kept = places >= min(self.offset, 1 << 62)
            if self.limit is not None:
                kept &= places < min(self.offset + self.limit, 1 << 62)
            if (batch := batch.where(kept)).size:
                yield batch
