"""Hash join, semi-join and DISTINCT over tables of ids."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.keys import first_rows, key_table, number_rows
from triskel.core.engine.table import Table, concat
from triskel.core.rdf.ids import Mask, Positions
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import FIRST_BATCH_ROWS, stable_order, walk

INDEX_BYTES_A_ROW = 64
"""About what a `JoinIndex` takes."""


def collect(batches: Iterable[Table], budget: Budget) -> Table:
    """Returns all batches as one table, which holds its memory in the pool. It cannot spill."""
    kept, nbytes, reservation = [], 0, Reservation(budget)
    for batch in batches:
        budget.reserve(nbytes := nbytes + batch.nbytes)
        reservation.require(nbytes)
        kept.append(batch)
    table = kept[0] if len(kept) == 1 else concat(kept)
    if reservation.size:
        table = Table(table.columns, table.size)
        table.reservation = reservation
    return table


def distinct(table: Table) -> Table:
    """Returns the first of each set of equal rows, in their original order."""
    if table.size <= 1 or not table.columns:
        return table.slice(0, 1)
    firsts = first_rows(list(table.columns.values()))
    return table if len(firsts) == table.size else table.take(firsts)


def by_boundness(table: Table, variables: Iterable[Var]) -> Iterator[tuple[Positions | slice, Table]]:
    """Splits a table so that, in each part, each of these variables is either bound in every row or has no column.

    Yields each part's row numbers in `table`, and the part.
    """
    columns = table.columns
    partly_bound = [name for name in variables if name in columns and np.count_nonzero(columns[name]) < table.size]
    if not partly_bound:
        yield slice(None), table
        return
    numbers, count = number_rows([(columns[name] != 0).astype(np.int64) for name in partly_bound])
    for number in range(count):
        rows = (numbers == number).nonzero()[0]
        yield rows, table.without(*(name for name in partly_bound if not columns[name][rows[0]])).take(rows)


class _Groups:
    """The rows of a table, grouped by some keys that all of them bind."""

    def __init__(self, table: Table, keys: Sequence[Var]) -> None:
        columns = [table.columns[name] for name in keys]
        self.numbers = key_table(columns)
        numbers, firsts = self.numbers.add(columns)
        # The last count is for the number -1, of a key that is not there.
        self.counts = np.bincount(numbers, minlength=len(firsts) + 1)
        self.starts = self.counts.cumsum() - self.counts
        rest = table.without(*keys)
        self.rows = rest if len(firsts) == table.size or not rest.columns else rest.take(stable_order(numbers))


class JoinIndex:
    """The build side of a hash join. It is hashed on first use, and may then be probed many times, by any thread."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._parts: dict[tuple[Var, ...], list[Table]] = {}
        self._groups: dict[tuple[tuple[Var, ...], int, tuple[Var, ...]], _Groups] = {}

    def join(self, left: Table, budget: Budget, may_stop_early: bool = False) -> Iterator[Table]:
        """Yields every compatible pair of solutions, in batches."""
        right = self.table
        if not (left.size and right.size):
            return
        shared = tuple([name for name in right.columns if name in left.columns])
        if not shared and left.size * right.size <= min(
            FIRST_BATCH_ROWS, budget.batch_rows(len(left.columns) + len(right.columns))
        ):
            budget.reserve(left.nbytes * right.size + right.nbytes * left.size)
            yield _product(left, right)
            return
        if shared not in self._parts:
            self._parts[shared] = [part for _, part in by_boundness(right, shared)]
        for _, probes in by_boundness(left, shared):
            for place, added in enumerate(self._parts[shared]):
                if keys := tuple(name for name in shared if name in probes.columns and name in added.columns):
                    if (groups := self._groups.get((shared, place, keys))) is None:
                        groups = self._groups[shared, place, keys] = _Groups(added, keys)
                    numbers = groups.numbers.find([probes.columns[name] for name in keys])
                    starts, counts, added = groups.starts[numbers], groups.counts[numbers], groups.rows
                else:
                    starts, counts = np.zeros(probes.size, np.int64), np.full(probes.size, added.size)
                width = len(probes.columns) + len(added.columns)
                for rows, places in walk(starts, counts, may_stop_early, budget.batch_rows(width)):
                    budget.reserve(8 * len(places) * width)
                    yield Table(probes.take(rows).columns | added.take(places).columns, len(places))


def _product(left: Table, right: Table) -> Table:
    columns = {name: column.repeat(right.size) for name, column in left.columns.items()}
    for name, column in right.columns.items():
        columns[name] = column if left.size == 1 else column[None].repeat(left.size, 0).ravel()
    return Table(columns, left.size * right.size)


def join(left: Table, right: Table, budget: Budget, may_stop_early: bool = False) -> Iterator[Table]:
    """Yields every compatible pair of solutions, by hash join. The result comes in batches, never as a whole."""
    if left.size == 1 and not left.columns:
        return iter([right] if right.size else ())
    return JoinIndex(right).join(left, budget, may_stop_early)


def join_each(left: Table, batches: Iterable[Table], budget: Budget, may_stop_early: bool = False) -> Iterator[Table]:
    """Joins a table with a stream, hashing the table only once."""
    if left.size == 1 and not left.columns:
        return (batch for batch in batches if batch.size)
    index = JoinIndex(left)
    return (joined for batch in batches for joined in index.join(batch, budget, may_stop_early))


def found_in(table: Table, other: Table, keys: Sequence[Var]) -> Mask:
    """Semi-join: a mask of the rows that match a row of `other` on these keys. Here unbound matches only unbound."""
    if not (keys and other.size and table.size):
        return np.full(table.size, other.size > 0)
    numbers = key_table(columns := [other[name] for name in keys])
    numbers.add(columns)
    return numbers.find([table[name] for name in keys]) >= 0
