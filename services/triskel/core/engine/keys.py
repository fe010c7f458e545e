"""Finds the rows that have equal ids. GROUP BY, DISTINCT and joins are built on this."""

from collections.abc import Sequence

from triskel.core.kernels import KeyTable
from triskel.core.rdf.ids import Ids, Positions

_WORTH_MEASURING = 2048
_SPAN_A_ROW = 64
"""Clearing this much of a plain array takes as long as hashing one row."""


def key_table(columns: Sequence[Ids], dense: int = 0) -> KeyTable:
    """Returns an empty table that suits these rows. If more will follow, most of them are below `dense`."""
    if len(columns) == 1 and (size := len(columns[0])) >= _WORTH_MEASURING:
        low, high = (0, dense) if dense else (int(columns[0].min()), int(columns[0].max()) + 1)
        if high - low <= _SPAN_A_ROW * size * (8 if dense else 1):
            return KeyTable(1, low, high - low)
    return KeyTable(len(columns))


def group_rows(columns: Sequence[Ids]) -> tuple[Positions, Positions]:
    """Returns the first row of each group of equal rows, and each row's group. Groups count in that order."""
    numbers, firsts = key_table(columns).add(columns)
    return firsts, numbers


def number_rows(columns: Sequence[Ids]) -> tuple[Positions, int]:
    """Returns each row's group, and how many groups there are."""
    firsts, numbers = group_rows(columns)
    return numbers, len(firsts)


def first_rows(columns: Sequence[Ids]) -> Positions:
    return group_rows(columns)[0]
