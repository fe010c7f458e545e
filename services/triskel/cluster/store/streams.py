"""Reads the results that shards hand out in chunks."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

from triskel.cluster.rpc.client import Client
from triskel.cluster.rpc.messages import Chunk, CloseCursor, FetchMore, FragmentResult
from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.source import Traffic
from triskel.errors import ExchangeFailed, TriskelError, Unavailable

Chunks: TypeAlias = list[tuple[str, Chunk]]
"""A chunk from each of some shards."""

_HELD_BACK_BYTES = 64 << 20
_CLOSE_SECONDS = 1


class Streams:
    """The open cursors of one view.

    Another replica gives its rows in another order, so a result can fail over only while none of it has been used.
    Where there are replicas, the start of a result is held back for that.
    """

    def __init__(self, client: Client, budget: Budget, has_replicas: bool) -> None:
        self._client = client
        self._budget = budget
        self._has_replicas = has_replicas
        self._open: set[tuple[str, str]] = set()

    def read(
        self, begin: Callable[[], Chunks], failed: Callable[[str, Unavailable], None], traffic: Callable[[], Traffic]
    ) -> Iterator[tuple[str, Any]]:
        """Sends the first round at once. The iterator gives each item with its shard."""
        items: list[tuple[str, Any]] = []
        cursors, held = self._take(begin(), items, traffic()), None
        while cursors and self._has_replicas:
            nbytes, held = sum(getattr(item, "nbytes", 0) for _, item in items), held or Reservation(self._budget)
            if nbytes > min(_HELD_BACK_BYTES, self._budget.memory // 8) or not held.resize(nbytes):
                break
            try:
                cursors = self._take(self._more(cursors, failed, traffic()), items, traffic())
            except Unavailable:
                self._close(cursors)
                items = []
                cursors = self._take(begin(), items, traffic())
        return self._rest(items, cursors, failed, traffic) if cursors else iter(items)

    def read_all(self, shards: list[str], request: Any, traffic: Traffic) -> Iterator[tuple[str, Any]]:
        """Like `read`, for a result that only these shards have."""
        return self.read(
            lambda: self._call([(shard, request) for shard in shards], lambda *_: None, traffic),
            lambda *_: None,
            lambda: traffic,
        )

    def close_later(self, shards: Iterable[str], name: str) -> None:
        """Has `close` drop an exchange too."""
        self._open.update((shard, name) for shard in shards)

    def discard(self, chunks: Chunks) -> None:
        self._close([(shard, chunk.cursor) for shard, chunk in chunks if chunk.cursor])

    def close(self) -> None:
        self._close(list(self._open))

    def _rest(
        self,
        items: list[tuple[str, Any]],
        cursors: list[tuple[str, str]],
        failed: Callable[[str, Unavailable], None],
        traffic: Callable[[], Traffic],
    ) -> Iterator[tuple[str, Any]]:
        while True:
            items.reverse()
            while items:
                yield items.pop()
            if not cursors:
                return
            cursors = self._take(self._more(cursors, failed, traffic()), items, traffic())

    def _more(
        self, cursors: list[tuple[str, str]], failed: Callable[[str, Unavailable], None], traffic: Traffic
    ) -> Chunks:
        chunks = self._call([(shard, FetchMore(cursor)) for shard, cursor in cursors], failed, traffic)
        self._open.difference_update(cursors)
        return chunks

    def _call(
        self, calls: list[tuple[str, Any]], failed: Callable[[str, Unavailable], None], traffic: Traffic
    ) -> Chunks:
        replies = self._client.scatter(calls, self._budget) if calls else []
        chunks = [(shard, reply) for (shard, _), reply in zip(calls, replies, strict=True)]
        traffic.round_trips += 1
        self._open.update((shard, it.cursor) for shard, it in chunks if isinstance(it, Chunk) and it.cursor)
        for shard, reply in chunks:
            if isinstance(reply, TriskelError):
                if isinstance(reply, Unavailable) and not isinstance(reply, ExchangeFailed):
                    failed(shard, reply)
                raise reply
        return chunks

    def _take(self, chunks: Chunks, items: list[tuple[str, Any]], traffic: Traffic) -> list[tuple[str, str]]:
        """Adds the chunks' items to the list, and returns the cursors that have more."""
        cursors = []
        for shard, chunk in chunks:
            items += [(shard, item) for item in chunk.items]
            traffic.rows_shipped += sum(item.table.size for item in chunk.items if isinstance(item, FragmentResult))
            traffic.rows_read += chunk.rows_read
            traffic.bytes_shipped += chunk.exchanged_bytes + sum(getattr(item, "nbytes", 0) for item in chunk.items)
            traffic.memory_bytes = max(traffic.memory_bytes, chunk.memory_bytes)
            traffic.spilled_bytes += chunk.spilled_bytes
            if self._budget.anytime:
                self._budget.anytime.rows_read += chunk.rows_read
            if chunk.cursor:
                cursors.append((shard, chunk.cursor))
        if cursors:
            self._open.update(cursors)
            self._budget.begin_heavy_work()
        return cursors

    def _close(self, cursors: list[tuple[str, str]]) -> None:
        if cursors:
            self._open.difference_update(cursors)
            self._client.scatter([(shard, CloseCursor(cursor)) for shard, cursor in cursors], Budget(_CLOSE_SECONDS))
