"""Follows the shared log for one process, appends entries to it, and finds each dataset's records in it."""

import logging
import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile

from triskel.cluster.datasets.definitions import Definition, dropped
from triskel.cluster.datasets.shared_log import entries
from triskel.cluster.datasets.shared_log.entries import Entry, Snapshot
from triskel.cluster.datasets.shared_log.state import SharedState
from triskel.cluster.log.interface import Log
from triskel.errors import Damaged, LogLost, Trimmed, Unavailable

logger = logging.getLogger("triskel")

_RECENT_ENTRIES = 8192
_RECENT_BYTES = 16 << 20
_RECORDS_AT_ONCE = 1024
_NOT_HANDED_OVER = "The log does not hand over its latest records."


class SharedLog:
    """One process's view of the shared log. Safe to share between threads.

    `exists` says whether the log has been made. A store with no datasets has none, and the first `refresh` makes it.
    """

    def __init__(self, log: Log, exists: Callable[[], bool] = lambda: True) -> None:
        self.log = log
        self.is_found = False
        """Whether the log is known to exist."""
        self.is_down = False
        self.loss: str | None = None
        """Set once the log lacks entries that were applied here. The state then stays as it is."""
        self.fresh_at = -math.inf
        """The state has every entry that was acknowledged before this moment."""
        self._exists = exists
        self._state = SharedState(Snapshot())
        self._recent: OrderedDict[int, tuple[int | None, bytes]] = OrderedDict()
        """The latest entries by position: what `SharedState.apply` returned, and the record."""
        self._recent_bytes = 0
        self._last: tuple[int, bytes] | None = None
        self._verified_after = -1
        self._changed = threading.Condition()
        self._catching_up = threading.Lock()

    @contextmanager
    def state(self) -> Iterator[SharedState]:
        """Hold the state as it was last read. The block must not wait for anything."""
        with self._changed:
            yield self._state

    def by_id(self, dataset: str) -> Definition | None:
        found = self._state.datasets.get(dataset)
        return found.definition if found else None

    def by_name(self, name: str) -> Definition | None:
        return self._state.by_name.get(name)

    def find(self) -> bool:
        """Read the log to its end if it exists, and return whether it does."""
        if self.is_found or self._exists():
            self.refresh()
        return self.is_found

    def refresh(self) -> None:
        """Apply every entry that was acknowledged before this call."""
        if self.loss:
            return
        began, known = time.monotonic(), self._state.position
        with self._noting_outages():
            end = self.log.end()
            self.is_found = True
            if end < known:
                self._give_up(f"the datasets' log ends at {end}, but had reached {known}")
            self._verify()
            self._catch_up(end)
        self.fresh_at, self.is_down = max(self.fresh_at, began), False

    def follow(self) -> bool:
        """Wait for new entries and apply them, as the step of a periodic task."""
        if self.loss or not self.is_found:
            return False
        if self.is_down:
            self.refresh()
        with self._noting_outages():
            self._read_on(wait=1)
        return True

    def submit(self, entry: Entry, record: bytes = b"") -> int | None:
        """Append an entry, and return what `SharedState.apply` made of it."""
        if not self.loss:
            self._verify()
        if self.loss:
            raise LogLost(self.loss)
        position = self.log.append(entries.encode(entry, record))
        self._catch_up(position + 1)
        with self._changed:
            if self.loss or position not in self._recent:
                raise Unavailable("The log took an entry, which could not be read back.")
            return self._recent[position][0]

    def wait_for(self, dataset: str, offset: int, seconds: float, is_over: Callable[[], bool]) -> bool:
        """Wait until a dataset has a record at `offset`, or is dropped, or `is_over`. Returns False after `seconds`."""

        def has_come() -> bool:
            found = self._state.datasets.get(dataset)
            return found is None or found.end > offset or is_over()

        with self._changed:
            return self._changed.wait_for(has_come, seconds)

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def records(self, dataset: str, start: int) -> list[bytes]:
        """Return some of a dataset's records from `start` on, as far as they have been applied here."""
        with suppress(Trimmed):
            return self._records(dataset, start)
        self.refresh()  # They may have been copied forward since.
        return self._records(dataset, start)

    def _records(self, dataset: str, start: int) -> list[bytes]:
        with self._changed:
            if (found := self._state.datasets.get(dataset)) is None:
                raise dropped()
            if start < found.start:
                raise Trimmed(f"The log no longer holds record {start}: it starts at {found.start}.")
            first = start - found.start
            positions = [place.position for place in self._state.places[dataset][first : first + _RECORDS_AT_ONCE]]
            recent = [self._recent[it][1] for it in takewhile(self._recent.__contains__, positions)]
        if recent or not positions:
            return recent
        if not (read := dict(self.log.read(positions[0], wait=2))):
            raise Unavailable(_NOT_HANDED_OVER)
        return [entries.decode(read[it])[1] for it in takewhile(read.__contains__, positions)]

    @contextmanager
    def _noting_outages(self) -> Iterator[None]:
        try:
            yield
        except (Unavailable, Damaged):
            self.is_down = True
            raise

    def _catch_up(self, end: int) -> None:
        if self._state.position < end:
            with self._catching_up:
                while self._state.position < end and not self.loss:
                    if not self._read_on(wait=2):
                        raise Unavailable(_NOT_HANDED_OVER)

    def _read_on(self, wait: float) -> bool:
        try:
            read = self.log.read(self._state.position, wait)
        except Trimmed:
            self._start_over()
            return True
        self._verify()
        with self._changed:
            for position, packed in read:
                if position == self._state.position and not self.loss:
                    entry, record = entries.decode(packed)
                    self._remember(position, self._state.apply(entry, record), record)
                    self._last = (position, packed)
            if read:
                self._changed.notify_all()
        return bool(read)

    def _remember(self, position: int, outcome: int | None, record: bytes) -> None:
        self._recent[position] = (outcome, record)
        self._recent_bytes += len(record)
        while len(self._recent) > _RECENT_ENTRIES or self._recent_bytes > _RECENT_BYTES:
            self._recent_bytes -= len(self._recent.popitem(last=False)[1][1])

    def _start_over(self) -> None:
        """Rebuild the state from a snapshot. It is used only once it has passed the copies and the snapshot's entry."""
        written_at, snapshot = self._first_snapshot()
        state = SharedState(snapshot)
        for position, packed in self._entries_from(snapshot.position):
            state.apply(*entries.decode(packed))
            if position == written_at:
                with self._changed:
                    if state.position > self._state.position:
                        self._state, self._last = state, (position, packed)
                        self._changed.notify_all()
                return
        raise Unavailable(_NOT_HANDED_OVER)

    def _first_snapshot(self) -> tuple[int, Snapshot]:
        """Return the first snapshot from which the log has no gap, and the position of its entry."""
        start = self.log.start()
        for position, packed in self._entries_from(start):
            entry = entries.decode(packed)[0]
            if isinstance(entry, Snapshot) and entry.position >= start:
                return position, entry
        if self.log.start() != start:
            raise Unavailable("The start of the log could not be read just now.")
        raise Damaged("The datasets' log has lost its start. Its retention must be unlimited: Triskel trims it itself.")

    def _entries_from(self, position: int) -> Iterator[tuple[int, bytes]]:
        try:
            while read := self.log.read(position):
                yield from read
                position = read[-1][0] + 1
        except Trimmed:
            # To a dataset's reader, `Trimmed` would say that its own records are gone.
            raise Unavailable("The start of the log could not be read just now.") from None

    def _verify(self) -> None:
        """After a broker may have restarted, check that the log still has the last entry that was applied here."""
        interruptions, last = self.log.interruptions(), self._last
        if interruptions != self._verified_after and last is not None:
            with suppress(Trimmed):
                if self.log.end() <= last[0] or self.log.read(last[0])[:1] != [last]:
                    self._give_up(f"the datasets' log no longer has its entry {last[0]}")
        self._verified_after = interruptions

    def _give_up(self, finding: str) -> None:
        if not self.loss:
            self.loss = str(LogLost.because(finding))
            logger.error("%s", self.loss)
