"""Splits a plan's first scan into morsels, equal parts of its rows that several threads take in turn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeVar

from triskel.core import parallel
from triskel.core.engine.budget import Budget
from triskel.core.engine.table import UNIT, Table

Item = TypeVar("Item")

MORSEL_ROWS = 1 << 19
"""Large enough to dwarf the Python around the kernels, for which the threads take turns."""
LEAST_ROWS = 1 << 14
"""Less work than this is not worth waking a thread for."""
_MOST_MORSELS = 100_000


@dataclass(slots=True)
class Morsel(Table):
    """A seed that binds nothing, and tells the scan that gets it to read only one part of its rows."""

    number: int = 0
    count: int = 1

    def part(self, start: int, stop: int) -> tuple[int, int]:
        return start + (stop - start) * self.number // self.count, start + (stop - start) * (
            self.number + 1
        ) // self.count


def in_morsels(run: Callable[[Table], Iterable[Item]], work: float, budget: Budget) -> Iterable[Item]:
    """Yields what `run` does for the unit seed, in the same order. `work` is about how many rows it goes through."""
    if work < 2 * LEAST_ROWS or parallel.CORES == 1:
        return run(UNIT)
    budget.begin_heavy_work()
    rounds = -(-work // (MORSEL_ROWS * parallel.CORES))
    count = int(min(rounds * parallel.CORES, work // LEAST_ROWS, _MOST_MORSELS))
    streams = (_lazily(run, Morsel({}, 1, number, count)) for number in range(count))
    return parallel.parallel_chain(streams, attrgetter("nbytes"), budget.batch_bytes // 2)


def _lazily(run: Callable[[Table], Iterable[Item]], morsel: Morsel) -> Iterable[Item]:
    yield from run(morsel)
