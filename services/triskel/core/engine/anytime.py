"""Anytime queries return a partial but correct answer when the time is up or a partition is down.

Any step that leaves solutions out records a *cut*. An operator that draws a conclusion from the absence of solutions,
such as OPTIONAL, compares the count of cuts before and after, and concludes nothing if it rose.
"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import Var

PACED_ROWS = 1 << 15
"""The batch size of an anytime query, small enough that the clock is checked often."""


class Anytime:
    """The deadlines of one anytime query, and a record of what it has left out."""

    def __init__(self, seconds: float) -> None:
        now = time.monotonic()
        self.seconds = seconds
        self.limit = 1.15 * seconds + 0.04
        """The hard time limit, in seconds. It leaves a little time for sending the reply."""
        self.cuts = 0
        self.provisional: dict[Var, bool] = {}
        """The variables that were aggregated from only some of their rows, and whether each is a lower bound."""
        self.unreachable: set[int] = set()
        self.partitions = 1
        self.rows_read = 0
        self.certainty: dict[str, Any] = {}
        """What a partial answer to this query can be trusted for, as members of the report."""
        self._stop = now + 0.9 * seconds
        self._end = now + self.limit
        self._share = 1.0

    @property
    def overtime(self) -> float:
        """The seconds between the end of the search for solutions and the end of the query."""
        return self._end - self._stop

    def cut(self, share: float = 0) -> None:
        """Records that solutions were left out. `share` is roughly the fraction of that step's work that was done."""
        self.cuts += 1
        if share > 0:
            self._share = min(self._share, share)

    @property
    def share(self) -> float:
        return self._share

    def is_up(self, still_to_do: float = 0) -> bool:
        return time.monotonic() + still_to_do > self._stop

    def go_into_overtime(self) -> None:
        """After grouping or sorting, extends the soft deadline to give later operators half of the remaining time."""
        self._stop = max(self._stop, (time.monotonic() + self._end) / 2)

    def paced(self, batches: Iterable[Table], expected: float, seconds_per_row: float = 0) -> Iterator[Table]:
        """Yields the rows in small batches, and cuts when only `seconds_per_row` remains for each row yielded."""
        rows = 0
        for batch in batches:
            for part in batch.batches(PACED_ROWS):
                if rows and self.is_up(rows * seconds_per_row):
                    self.cut(min(rows / max(expected, 1), 0.99))
                    return
                rows += part.size
                yield part

    def report(self) -> dict[str, Any] | None:
        """Describes how the answer is partial, or returns None if it is complete."""
        if not self.cuts:
            return None
        reachable = 1 - len(self.unreachable) / self.partitions
        return {
            "reason": "unavailable" if self.unreachable else "timeout",
            "covered": float(f"{reachable * (self._share if self._share < 1 or self.unreachable else 0):.3g}"),
            "rows_read": self.rows_read,
            "partitions": self.partitions,
            "unreachable_partitions": len(self.unreachable),
            **self.certainty,
        }
