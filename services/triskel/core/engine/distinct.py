"""Streaming DISTINCT, which spills once the solutions that it has seen do not fit in memory."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.keys import key_table
from triskel.core.engine.spilling import Block, SpillFile, partitioned
from triskel.core.engine.table import Table, concat
from triskel.core.engine.term_dictionary import Scope
from triskel.core.kernels import KeyTable
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var

_PLACE = Var(".#place")
"""The position of a spilled solution in the input."""


class _Seen:
    """A set of solutions. It widens when a batch brings a new variable."""

    def __init__(self, dense: int) -> None:
        self.variables: list[Var] = []
        self.table = KeyTable(1)
        self._dense = dense

    def columns(self, batch: Table) -> list[Ids]:
        new = [name for name in batch.columns if name not in self.variables and name != _PLACE]
        kept = self.table.keys()[: len(self.variables)] if new else []
        self.variables += new
        columns = [batch[name] for name in self.variables] or [np.zeros(batch.size, np.int64)]
        if new:
            count, self.table = self.table.count, key_table(columns, self._dense)
            self.table.add([*kept, *[np.zeros(count, np.int64)] * len(new)])
        return columns


def streaming_distinct(batches: Iterable[Table], scope: Scope, in_order: bool = False) -> Iterator[Table]:
    """Yields each solution once. Unless `in_order`, those that were spilled come in another order than they had."""
    return _distinct(iter(batches), scope.budget, scope.dictionary.dense, in_order, 0)


def _distinct(batches: Iterator[Table], budget: Budget, dense: int, in_order: bool, depth: int) -> Iterator[Table]:
    seen, reservation = _Seen(dense), Reservation(budget)
    for batch in batches:
        columns = seen.columns(batch)
        # The table doubles when it grows, and holds both copies for a moment.
        if seen.table.count and not reservation.resize(2 * seen.table.nbytes + (32 + 8 * len(columns)) * batch.size):
            break
        if len(new := seen.table.add(columns)[1]):
            yield batch if len(new) == batch.size else batch.take(new)
    else:
        return
    # A solution is spilled by the variables known so far. Equal solutions agree on those, whatever else they bind.
    keys = list(seen.variables)
    parts = partitioned(_unseen(chain([batch], batches), seen, in_order), keys, budget, depth)
    del seen, columns, batch
    reservation.resize(0)
    rest = (table for part in parts for table in _distinct(_joined(part, budget), budget, 0, False, depth + 1))
    yield from _in_place_order(rest, budget) if in_order else rest


def _unseen(batches: Iterable[Table], seen: _Seen, in_order: bool) -> Iterator[Table]:
    place = 0
    for batch in batches:
        columns = seen.columns(batch)
        if (batch := batch.where(seen.table.find(columns) < 0)).size:
            yield batch.with_column(_PLACE, np.arange(place, place := place + batch.size)) if in_order else batch


def _joined(blocks: Iterator[Table], budget: Budget) -> Iterator[Table]:
    waiting: list[Table] = []
    for block in blocks:
        waiting.append(block)
        if len(waiting) * block.nbytes >= budget.batch_bytes // 4:
            yield concat(waiting)
            waiting = []
    if waiting:
        yield concat(waiting)


def _in_place_order(batches: Iterable[Table], budget: Budget) -> Iterator[Table]:
    """Sorts by `_PLACE`, through one list of blocks on disk for each range of places."""
    file, width = SpillFile(budget), 0
    ranges: dict[int, list[Block]] = {}
    for batch in batches:
        width = width or budget.batch_rows(len(batch.columns))
        batch = batch.take(batch[_PLACE].argsort(kind="stable"))
        numbers, starts = np.unique(batch[_PLACE] // width, return_index=True)
        for number, start, stop in zip(
            numbers.tolist(), starts.tolist(), [*starts[1:].tolist(), batch.size], strict=True
        ):
            ranges.setdefault(number, []).append(file.write(batch.slice(start, stop)))
    for number in sorted(ranges):
        table = concat(list(map(file.read, ranges[number])))
        yield table.take(table[_PLACE].argsort(kind="stable")).without(_PLACE)
