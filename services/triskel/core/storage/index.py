"""One sort order of a segment's quads, as a bit-packed column for each position.

A subject or an object is stored as its term's number. Predicates and graphs are usually few, so each is stored as its
rank among the segment's predicates or graphs. Both are called a *code*, and codes sort as numbers do. The quads that
share their first one or two terms are one range of rows.
"""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from triskel.core.kernels import Packed
from triskel.core.kernels.reference.packing import Searchable
from triskel.core.rdf.ids import Positions
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT


class Order(Enum):
    """An index order: the positions by which it sorts quads, and the home that stores it."""

    SPO = (SUBJECT, PREDICATE, OBJECT), SUBJECT
    PSO = (PREDICATE, SUBJECT, OBJECT), SUBJECT
    POS = (PREDICATE, OBJECT, SUBJECT), PREDICATE
    OPS = (OBJECT, PREDICATE, SUBJECT), OBJECT

    def __init__(self, positions: tuple[int, int, int], home: int) -> None:
        self.positions = positions
        self.home = home
        self.with_graph = (*positions, GRAPH)
        self.column_names = tuple(f"{self._name_.lower()}_{letter}" for letter in "spog")

    __hash__ = object.__hash__  # Enum's hash is written in Python, and orders are hashed for every pattern.


ORDERS = tuple(Order)
ORDER_OF_HOME = (Order.SPO, Order.POS, Order.OPS)


class Index:
    """A segment's quads in one order. The graph comes last, and has no column if the segment has only one."""

    __slots__ = ("columns", "is_packed", "size", "sorted_by")

    def __init__(self, order: Order, columns: Sequence[Searchable]) -> None:
        self.columns = columns
        """By position."""
        self.size = columns[SUBJECT].count
        self.sorted_by = [columns[position] for position in order.with_graph[: len(columns)]]
        self.is_packed = isinstance(columns[SUBJECT], Packed)
        """False in a segment of format 1."""

    def codes(self, position: int, rows: Positions | slice) -> Positions:
        if position == len(self.columns):
            return np.zeros(rows.stop - rows.start if isinstance(rows, slice) else len(rows), np.int64)
        column = self.columns[position]
        return column.slice(rows.start, rows.stop) if isinstance(rows, slice) else column.take(rows)

    def span(self, prefix: Sequence[int]) -> tuple[int, int]:
        """Returns the start and stop of the rows that begin with these codes."""
        start, stop = 0, self.size
        for column, code in zip(self.sorted_by, prefix, strict=False):
            start, stop = column.between(start, stop, code, code + 1)
        return start, stop

    def ranges(self, prefix: Sequence[int | Positions]) -> tuple[Positions, Positions]:
        """Returns the first row and the number of rows for each lookup. At least one of the codes is a column."""
        start, stop, found = 0, self.size, None
        for column, codes in zip(self.sorted_by, prefix, strict=False):
            if found is not None:
                found = column.narrow(*found, np.full(len(found[0]), codes) if isinstance(codes, int) else codes)
            elif isinstance(codes, int):
                start, stop = column.between(start, stop, codes, codes + 1)
            else:
                found = column.search(start, stop, codes)
        assert found is not None
        return found
