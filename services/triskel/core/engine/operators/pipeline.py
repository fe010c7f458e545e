"""A chain of bind joins: each part is seeded with the solutions of the parts before it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import Table


@dataclass(eq=False)
class Pipeline(Operator):
    parts: Sequence[Operator]
    may_stop_early: bool = False

    def solve(self, context: Context, seed: Table) -> Iterable[Table]:
        batches: Iterable[Table] = (seed,)
        for part in self.parts:
            batches = self._through(part, context, batches)
        return batches

    def _through(self, part: Operator, context: Context, batches: Iterable[Table]) -> Iterator[Table]:
        for batch in rebatched(batches, context, self.may_stop_early):
            yield from part.run(context, batch)

    def work(self) -> float:
        return self.parts[0].work() * len(self.parts) if self.parts else 0

    def inputs(self) -> Sequence[Operator]:
        return self.parts
