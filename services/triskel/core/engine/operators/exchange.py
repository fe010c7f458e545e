"""The two ends of an exchange. The router runs phases on all shards, and a shard reads what was sent to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from triskel.core.engine.fragments import Phase
from triskel.core.engine.joins import join_each
from triskel.core.engine.morsels import Morsel
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.source import Probe, Size
from triskel.core.engine.table import Table


@dataclass(eq=False)
class Exchange(Operator):
    """Its seed binds nothing."""

    phases: Sequence[Phase]
    sizes: dict[Probe, Size]
    context: Context
    _reports: list[dict[str, Any]] = field(default_factory=list)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        return join_each(Table({}, seed.size), self._solutions(context), context.scope.budget)

    def _solutions(self, context: Context) -> Iterator[Table]:
        for item in self._run(context, "analyze" if context.analyzing else ""):
            if isinstance(item, dict):
                self._reports.append(item)
            elif item.size:
                yield item

    def _run(self, context: Context, explain: str) -> Iterator[Any]:
        phases = [replace(phase, plan=replace(phase.plan, explain=explain)) for phase in self.phases]
        return context.source.exchange(phases, self.sizes, context.scope)

    def explain(self, analyzed: bool) -> dict[str, Any]:
        moves = [{"phase": at, "keys": list(map(repr, it.keys))} for at, it in enumerate(self.phases[:-1])]
        reports = self._reports or self._run(self.context, "plan")
        return super().explain(analyzed) | {"shuffles": moves, "children": list(reports)}


@dataclass(eq=False)
class Receive(Operator):
    """It takes no seed but a `Morsel`, for which it reads the rows from some of the senders."""

    phase: int
    has_partials: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        assert context.local is not None
        senders = slice(seed.number, None, seed.count) if isinstance(seed, Morsel) else slice(None)
        batches = context.local.receive(self.phase, senders, context.scope)
        return batches if self.has_partials else rebatched(batches, context)

    def work(self) -> float:
        return self.estimate

    def details(self) -> dict[str, Any]:
        return {"phase": self.phase}
