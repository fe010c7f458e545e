"""Admission control: lists and limits the requests that a router is running.

It is used on the event loop only, so it needs no lock.
"""

import itertools
import logging
import time
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Gauge

from triskel.core.engine.budget import Budget
from triskel.errors import NotFound, Overloaded
from triskel.logs import REQUEST_ID
from triskel.settings import Settings

logger = logging.getLogger("triskel")

SHOWN_CHARACTERS = 2000
_TRANSFERS = frozenset({"load", "dump", "backup", "restore"})
"""The kinds of work that have no time limit and go at the client's pace. They leave a quarter of the slots free."""
_STALLED_SECONDS = 1


@dataclass(slots=True, eq=False)
class Entry:
    """A running request. It holds one of the router's slots until its `with` block ends."""

    entries: set["Entry"]
    owner: "Running"
    id: int
    kind: str
    text: str
    budget: Budget
    started: float
    slow_after: float
    request_id: str
    is_displaced: bool = False
    """Whether it was cancelled to make room for another request, and so no longer takes up a slot."""

    def __enter__(self) -> None:
        self.entries.add(self)

    def __exit__(self, *_: object) -> None:
        self.entries.remove(self)
        if self.text and (seconds := time.monotonic() - self.started) > self.slow_after:
            fields = {"kind": self.kind, "seconds": round(seconds, 3), "text": self.text[:SHOWN_CHARACTERS]}
            logger.warning("Slow query", extra={"fields": fields})


class Running:
    """One dataset's requests under way. It refuses new ones past max-concurrent-queries, and can cancel any.

    The limit is shared with `other`, whose requests are neither listed nor cancelled by id here.
    """

    def __init__(self, settings: Settings, registry: CollectorRegistry, other: "Running | None" = None) -> None:
        self._most = settings.max_concurrent_queries
        self._most_transfers = max(1, self._most * 3 // 4)
        self._slow_after = settings.slow_query
        self._entries: set[Entry] = other._entries if other else set()
        self._ids = itertools.count(1)
        gauge = Gauge("triskel_running_queries", "Queries, updates, loads and dumps under way.", registry=registry)
        gauge.set_function(lambda: len(self._own()))

    @property
    def is_full(self) -> bool:
        return len(self._entries) >= self._most

    def admit(self, kind: str, text: str, budget: Budget) -> Entry:
        if self.is_full and (kind in _TRANSFERS or not self._cancel_stalled_reader()):
            raise Overloaded(f"The router is at its limit of {self._most} queries at once (max-concurrent-queries).")
        if kind in _TRANSFERS and sum(it.kind in _TRANSFERS for it in self._entries) >= self._most_transfers:
            raise Overloaded(
                f"The router is at its limit of {self._most_transfers} loads and dumps at once, "
                "which keeps the rest of max-concurrent-queries for queries."
            )
        number, now = next(self._ids), time.monotonic()
        return Entry(self._entries, self, number, kind, text, budget, now, self._slow_after, REQUEST_ID.get())

    def _cancel_stalled_reader(self) -> bool:
        """Make room by cancelling the query whose client has stalled longest. Return whether a slot will be free.

        Nothing is cancelled unless stalled queries, loads and dumps together exceed the limit for loads and dumps.
        """
        entries = [it for it in self._entries if not it.is_displaced]
        if len(entries) < self._most:
            return True
        long_ago = time.monotonic() - _STALLED_SECONDS
        stalled = [it for it in entries if it.kind not in _TRANSFERS and it.budget.waiting_since < long_ago]
        if len(stalled) + sum(it.kind in _TRANSFERS for it in entries) <= self._most_transfers:
            return False
        entry = min(stalled, key=lambda it: it.budget.waiting_since)
        entry.is_displaced = True
        entry.budget.cancel("The client read too slowly while the router was full (max-concurrent-queries).")
        return True

    def listing(self) -> list[dict[str, Any]]:
        now = time.monotonic()
        return [
            {
                "id": entry.id,
                "request_id": entry.request_id,
                "kind": entry.kind,
                "text": entry.text[:SHOWN_CHARACTERS],
                "seconds": round(now - entry.started, 3),
            }
            for entry in self._own().values()
        ]

    def cancel(self, number: int) -> None:
        if (entry := self._own().get(number)) is None:
            raise NotFound(f"No query with the id {number} is running.")
        entry.budget.cancel()

    def cancel_all(self, reason: str) -> None:
        """Cancel every request of this dataset. This may be called from any thread."""
        for entry in self._own().values():
            entry.budget.cancel(reason)

    def _own(self) -> dict[int, Entry]:
        return {it.id: it for it in sorted(self._entries.copy(), key=lambda it: it.id) if it.owner is self}
