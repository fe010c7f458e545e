"""Tombstones mark the deleted quads of an immutable segment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from triskel.core.rdf.ids import Mask, Positions
from triskel.core.storage.ranges import locate

_ROWS_A_SEARCH = 100
"""One binary search takes as long as filling this much of a mask."""


@dataclass(frozen=True, slots=True)
class Tombstones:
    """The deleted row numbers of one order of a segment. Immutable."""

    runs: tuple[Positions, ...] = ()
    """Sorted, disjoint arrays of rows. Each is several times as long as the next, so that a delete copies little."""

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    def plus(self, rows: Positions) -> Tombstones:
        """Returns these tombstones plus `rows`, which must be sorted, distinct and not yet deleted."""
        if not len(rows):
            return self
        runs = list(self.runs)
        while runs and len(runs[-1]) < 8 * len(rows) + 1024:
            rows = np.sort(np.concatenate([runs.pop(), rows]), kind="stable")
        return Tombstones((*runs, rows))

    def are_live(self, rows: Positions | slice) -> Mask | None:
        """Returns a mask of the rows that are not deleted, or None if no tombstone lies among them."""
        if not (self.runs and (isinstance(rows, slice) or len(rows))):
            return None
        start, stop = (rows.start, rows.stop) if isinstance(rows, slice) else (int(rows.min()), int(rows.max()) + 1)
        if not (
            runs := [part for run in self.runs if len(part := run[run.searchsorted(start) : run.searchsorted(stop)])]
        ):
            return None
        if not isinstance(rows, slice) and stop - start + 4 * sum(map(len, runs)) > _ROWS_A_SEARCH * len(rows):
            return np.logical_and.reduce([~locate(run, rows)[1] for run in runs])  # type: ignore[no-any-return]
        alive = np.ones(stop - start, np.bool_)
        for run in runs:
            alive[run - start] = False
        return alive if isinstance(rows, slice) else alive[rows - start]

    def without(self, rows: Positions) -> Positions:
        """Returns those of these rows that are not deleted."""
        return rows if (alive := self.are_live(rows)) is None else rows[alive]

    def count(self, start: int, stop: int) -> int:
        return sum(int(run.searchsorted(stop) - run.searchsorted(start)) for run in self.runs)

    def rows(self) -> Positions:
        return np.sort(np.concatenate([np.empty(0, np.int64), *self.runs]), kind="stable")
