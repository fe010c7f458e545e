"""The base class of the operators, which defines how they run and how they report to `explain`."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.morsels import LEAST_ROWS, in_morsels
from triskel.core.engine.source import Source
from triskel.core.engine.table import WEIGHT, Table, concat
from triskel.core.engine.term_dictionary import Scope
from triskel.core.lazy import lazy
from triskel.core.rdf.terms import Term
from triskel.core.storage.ranges import BATCH_ROWS, FIRST_BATCH_ROWS

Item = TypeVar("Item")
Remote: TypeAlias = Callable[[str, str, Budget], tuple[list[str], list[list[Term | None]]]]
"""Sends a query to another endpoint, and returns its variables and rows."""


@dataclass(slots=True)
class Context:
    """The state that all operators of one query share."""

    source: Source
    scope: Scope
    remote: Remote
    local: LocalSource | None = None
    """The source again, if the plan runs on a shard."""
    analyzing: bool = False
    _kept: dict["Operator", tuple[threading.Lock, list[Any]]] = field(default_factory=dict)

    def once(self, operator: "Operator", compute: Callable[[], Item]) -> Item:
        """Returns what an operator computes once for the whole query. A plan itself holds no such state."""
        lock, kept = self._kept.setdefault(operator, (threading.Lock(), []))
        with lock:
            if not kept:
                kept.append(compute())
        return kept[0]  # type: ignore[no-any-return]


@dataclass(eq=False)
class Operator(ABC):
    """A node of one query's plan. It is given a *seed*, the solutions found so far, and joins its own with them."""

    estimate: float = field(default=1, kw_only=True)
    explained_as = ""
    """Its name in `explain`, if that is not the name of its class."""
    rows = 0
    seconds = 0.0

    def run(self, context: Context, seed: Table) -> Iterable[Table]:
        """Yields the seed joined with this operator's solutions. Neither the seed nor any batch is empty."""
        batches = self._timed(context, seed) if context.analyzing else self.solve(context, seed)
        anytime = context.scope.budget.anytime
        return batches if anytime is None else anytime.paced(batches, self.estimate)

    @abstractmethod
    def solve(self, context: Context, seed: Table) -> Iterable[Table]: ...

    def work(self) -> float:
        """Returns about how many rows it goes through, if it can take a `Morsel` as its seed, and otherwise 0."""
        return 0

    def run_in_morsels(
        self, context: Context, seed: Table, finish: Callable[[Iterable[Table]], Iterable[Any]] = iter
    ) -> Iterable[Any]:
        """Like `finish(run(...))`, but on several threads if that pays, with `finish` applied to each morsel."""
        if context.local is None or seed.columns or seed.size > 1 or self.known_work < LEAST_ROWS:
            return finish(self.run(context, seed))
        return in_morsels(lambda morsel: finish(self.run(context, morsel)), self.known_work, context.scope.budget)

    @lazy
    def known_work(self) -> float:
        return self.work()

    def details(self) -> dict[str, Any]:
        return {}

    def inputs(self) -> Sequence["Operator"]:
        return [value for value in vars(self).values() if isinstance(value, Operator)]

    def explain(self, analyzed: bool) -> dict[str, Any]:
        node = {
            "operator": self.explained_as or type(self).__name__,
            **self.details(),
            "estimated_rows": round(min(self.estimate, 1e18)),
        }
        if analyzed:
            node |= {"rows": self.rows, "time_ms": round(self.seconds * 1000, 3)}
        return node | {"children": [child.explain(analyzed) for child in self.inputs()]}

    def _timed(self, context: Context, seed: Table) -> Iterator[Table]:
        start = time.perf_counter()
        for batch in self.solve(context, seed):
            self.rows += int(np.maximum(batch[WEIGHT], 1).sum()) if WEIGHT in batch.columns else batch.size
            self.seconds += time.perf_counter() - start
            yield batch
            start = time.perf_counter()
        self.seconds += time.perf_counter() - start


def rebatched(batches: Iterable[Table], context: Context, may_stop_early: bool = False) -> Iterator[Table]:
    """Regroups batches for work that costs a round trip each: as few as memory allows, or small ones first."""
    budget = context.scope.budget
    if may_stop_early:
        size = FIRST_BATCH_ROWS
        for batch in batches:
            start = 0
            while start < batch.size:
                yield batch.slice(start, start := start + size)
                size = min(16 * size, BATCH_ROWS)
        return
    waiting, rows = list[Table](), 0
    for batch in batches:
        if waiting and rows + batch.size > budget.batch_rows(len(batch.columns)):
            yield concat(waiting)
            waiting, rows = [], 0
        waiting.append(batch)
        rows += batch.size
    if waiting:
        yield concat(waiting)
