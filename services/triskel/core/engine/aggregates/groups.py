"""Defines `Groups`, which assigns rows to groups and reduces a column within each group."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.keys import first_rows
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.rdf.ids import UNBOUND, Ids, Mask, Positions

_HIGHEST = np.iinfo(np.int64).max
_Item = TypeVar("_Item")


@dataclass(frozen=True, slots=True)
class Groups:
    """A grouping of rows into `count` groups, numbered from 0."""

    numbers: Positions
    """Each row's group number."""
    count: int

    def take(self, rows: Positions | Mask) -> Groups:
        return Groups(self.numbers[rows], self.count)

    def split(self, items: Iterable[_Item]) -> list[list[_Item]]:
        """Returns the items of each group as a list. This loops in Python, so it is meant for few rows."""
        members: list[list[_Item]] = [[] for _ in range(self.count)]
        for number, item in zip(self.numbers.tolist(), items, strict=True):
            members[number].append(item)
        return members

    def sizes(self, weights: Positions | None = None) -> NDArray[np.int64]:
        """Counts the rows of each group, or adds up their weights."""
        if self.count == 1:
            return np.array([len(self.numbers) if weights is None else weights.sum()])
        if weights is None:
            return np.bincount(self.numbers, minlength=self.count)
        sizes = np.zeros(self.count, np.int64)
        np.add.at(sizes, self.numbers, weights)
        return sizes

    def any(self, mask: Mask) -> Mask:
        if self.count == 1:
            return np.array([mask.any()])
        found = np.zeros(self.count, np.bool_)
        found[self.numbers[mask]] = True
        return found

    def total(self, amounts: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.count == 1:
            with np.errstate(all="ignore"):
                return np.array([amounts.sum()], np.float64)
        return np.bincount(self.numbers, amounts, self.count)  # type: ignore[return-value]

    def least(self, amounts: NDArray[np.integer]) -> NDArray[np.int64]:
        if self.count == 1 and len(amounts):
            return np.array([amounts.min()], np.int64)
        least = np.full(self.count, _HIGHEST)
        np.minimum.at(least, self.numbers, amounts.astype(np.int64, copy=False))
        return least

    def greatest(self, amounts: NDArray[np.integer]) -> NDArray[np.int64]:
        return -self.least(-amounts)

    def least_id(self, ids: Ids, dictionary: TermDictionary) -> Ids:
        """Returns each group's term with the least stored id, or `UNBOUND` if it has none."""
        bound = ids != UNBOUND
        least = np.where(self.any(bound), self.take(bound).least(dictionary.stored_ids(ids[bound])), UNBOUND)
        return dictionary.local_ids.local(least)

    def distinct_rows(self, columns: Sequence[Ids]) -> Positions:
        """Returns one row for each distinct combination of these columns in each group."""
        return first_rows([self.numbers, *columns] if self.count > 1 or not columns else columns)
