"""Hands out a long result a chunk at a time. The shard computes the next chunk only when the caller asks for it."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from triskel.cluster.rpc.messages import Chunk
from triskel.core.engine.budget import Budget
from triskel.core.engine.source import Traffic
from triskel.errors import Unavailable


@dataclass(slots=True)
class _Cursor:
    items: Iterator[Any]
    budget: Budget
    """That of the first request, which the items are computed under."""
    traffic: Traffic
    since: float = 0
    rows_reported: int = 0
    spill_reported: int = 0
    bytes_reported: int = 0


class Cursors:
    def __init__(self, shard: str, longest_wait: float) -> None:
        self._shard = shard
        self._longest_wait = longest_wait
        self._open: dict[str, _Cursor] = {}

    def open(self, items: Iterator[Any], budget: Budget, traffic: Traffic) -> Chunk:
        return self._chunk(_Cursor(items, budget, traffic), "")

    def more(self, name: str, budget: Budget) -> Chunk:
        if (cursor := self._open.pop(name, None)) is None:
            raise Unavailable(f"{self._shard} has restarted or given up since it began to answer.")
        if budget is not cursor.budget:
            budget.on_cancel(cursor.budget.cancel)
        return self._chunk(cursor, name)

    def close(self, name: str) -> None:
        self._open.pop(name, None)

    def expire(self) -> None:
        """Drop the cursors of callers that have gone away."""
        for name, cursor in list(self._open.items()):
            if cursor.budget.remaining < -1 or time.monotonic() - cursor.since > self._longest_wait:
                self.close(name)

    def _chunk(self, cursor: _Cursor, name: str) -> Chunk:
        items, room, budget = [], cursor.budget.batch_bytes // 2, cursor.budget
        for item in cursor.items:
            items.append(item)
            if (room := room - getattr(item, "nbytes", 0)) < 0:
                name, cursor.since = name or secrets.token_hex(8), time.monotonic()
                self._open[name] = cursor
                break
        else:
            name = ""
        rows, cursor.rows_reported = cursor.traffic.rows_read - cursor.rows_reported, cursor.traffic.rows_read
        spilled, cursor.spill_reported = budget.spilled - cursor.spill_reported, budget.spilled
        shipped = cursor.traffic.bytes_shipped
        exchanged, cursor.bytes_reported = shipped - cursor.bytes_reported, shipped
        return Chunk(items, name, rows, budget.most_held, spilled, exchanged)
