"""Defines `Table`, a batch of solutions with one column of term ids for each variable."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from triskel.core.rdf.ids import UNBOUND, Ids, Mask, Positions
from triskel.core.sparql.algebra import Var
from triskel.errors import OutOfMemory

Result = TypeVar("Result")

WEIGHT = Var(".#weight")
"""How many equal solutions a row stands for; one if unbound. Rows are merged only for a consumer that asks for this."""


def is_count(variable: Var) -> bool:
    """Whether a variable's column holds plain numbers, and not the ids of terms."""
    return variable.startswith(".#")


@dataclass(slots=True)
class Table:
    """A batch of solutions. Neither it nor its arrays may be modified. A variable with no column is unbound."""

    columns: dict[Var, Ids]
    size: int
    reservation: object = field(default=None, init=False, compare=False, repr=False)
    """What holds its memory in the pool, if it is large and was collected."""

    def __getitem__(self, variable: Var) -> Ids:
        column = self.columns.get(variable)
        return np.full(self.size, UNBOUND, np.int64) if column is None else column

    @property
    def nbytes(self) -> int:
        return 8 * self.size * len(self.columns)

    def take(self, rows: Positions) -> Table:
        return Table({variable: column[rows] for variable, column in self.columns.items()}, len(rows))

    def where(self, mask: Mask) -> Table:
        rows = mask.nonzero()[0]
        return self if len(rows) == self.size else self.take(rows)

    def slice(self, start: int, stop: int) -> Table:
        stop = min(stop, self.size)
        if start == 0 and stop == self.size:
            return self
        return Table({variable: column[start:stop] for variable, column in self.columns.items()}, max(0, stop - start))

    def batches(self, size: int) -> Iterator[Table]:
        return (self.slice(start, start + size) for start in range(0, self.size, size))

    def select(self, variables: Iterable[Var]) -> Table:
        return Table(
            {variable: self.columns[variable] for variable in variables if variable in self.columns}, self.size
        )

    def with_column(self, variable: Var, column: Ids) -> Table:
        return Table({**self.columns, variable: column}, self.size)

    def with_terms(self, translate: Callable[[Ids], Ids]) -> Table:
        """Translates the columns that hold terms."""
        return Table({name: it if is_count(name) else translate(it) for name, it in self.columns.items()}, self.size)

    def without(self, *variables: Var) -> Table:
        return Table({name: column for name, column in self.columns.items() if name not in variables}, self.size)


UNIT = Table({}, 1)
"""One solution that binds nothing: joining with it changes nothing."""
EMPTY = Table({}, 0)


def concat(tables: Sequence[Table]) -> Table:
    tables = [table for table in tables if table.size]
    if len(tables) <= 1:
        return tables[0] if tables else EMPTY
    variables = dict.fromkeys(variable for table in tables for variable in table.columns)
    columns = {variable: np.concatenate([table[variable] for table in tables]) for variable in variables}
    return Table(columns, sum(table.size for table in tables))


def in_pieces(table: Table, function: Callable[[Table], Result]) -> Iterator[Result]:
    """Applies a function to a table or, where that takes too much memory, as long literals can, to pieces of it."""
    start, rows = 0, table.size
    while start < table.size:
        piece = table.slice(start, start + rows)
        try:
            result = function(piece)
        except OutOfMemory:
            if piece.size == 1:
                raise
            rows = piece.size // 4 or 1
            continue
        start += piece.size
        yield result
