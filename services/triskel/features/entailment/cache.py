"""Caches schemas and synonym sets on the router, until a write touches a predicate bucket that they were built from."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from triskel.cluster.log.read_sets import ReadPattern, buckets_of
from triskel.cluster.log.tail import Tail
from triskel.cluster.store.read_set import ReadSet
from triskel.cluster.store.view import View

Built = TypeVar("Built")

_MOST_ENTRIES = 64


class _Entry(NamedTuple):
    version: int
    reads: frozenset[ReadPattern]
    value: Any


class SchemaCache:
    """An LRU cache of values built from the store. Each entry records its version and its read set."""

    def __init__(self, tail: Tail) -> None:
        self._tail = tail
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, view: View, key: Hashable, build: Callable[[], Built]) -> Built:
        """Return the cached value, or build it if there is none that is valid at the view's version.

        Either way the value's patterns are added to the view's read set, so that builds can nest and an update
        detects write conflicts on them. A value built from partial reads or uncommitted writes is not cached.
        """
        if view.pending:
            return build()
        entry = self._entries.get(key)
        if entry is None or not self._is_current(entry, view):
            before, view.reads, cuts = view.reads, ReadSet(), view.budget.cuts
            try:
                value = build()
                entry = _Entry(view.version, frozenset(view.reads.patterns), value)
            finally:
                view.reads.add(*before.patterns)
            if view.budget.cuts != cuts:
                return value
        view.reads.add(*entry.reads)
        self._keep(key, entry)
        return entry.value  # type: ignore[no-any-return]

    def _is_current(self, entry: _Entry, view: View) -> bool:
        earlier, later = sorted((entry.version, view.version))
        # While the log is down, the shards may be at a version that this router has not read.
        return earlier == later or (
            later <= self._tail.seen and not self._tail.has_written(buckets_of(entry.reads), earlier)
        )

    def _keep(self, key: Hashable, entry: _Entry) -> None:
        with self._lock:
            if self._entries.setdefault(key, entry).version < entry.version:
                self._entries[key] = entry
            self._entries.move_to_end(key)
            if len(self._entries) > _MOST_ENTRIES:
                self._entries.popitem(last=False)
