"""The log of `triskel serve`: one journal of records and one of staged payloads, in the data folder."""

import threading
from collections.abc import Callable
from pathlib import Path

from triskel.cluster.log.file.journal import Journal
from triskel.cluster.log.file.recent_records import RecentRecords
from triskel.cluster.log.interface import MAX_RECORD_BYTES, Pointer
from triskel.core.storage.files import reporting_disk_errors, sync_folder
from triskel.errors import Damaged, TooLarge, Trimmed


class FileLog:
    """A `Log` in files, with one staging partition. The caller ensures that no other process has the folder open."""

    def __init__(self, folder: Path) -> None:
        self._records = Journal(folder / "records")
        self._rows = Journal(folder / "rows")
        with reporting_disk_errors(folder):
            sync_folder(folder.parent)
        self._recent = RecentRecords(self._records.end)
        self._appending = threading.Lock()
        self._on_end: Callable[[int], None] = lambda end: None

    def watch_end(self, on_end: Callable[[int], None]) -> None:
        """Have a function told the end now, and then each new end before any reader of the log can learn it."""
        with self._appending:
            self._on_end = on_end
            on_end(self.end())

    def stage(self, payload: bytes, partition: int) -> Pointer:
        position = self._rows.append(payload)
        return Pointer(0, position, position, "")

    def fetch(self, pointer: Pointer) -> bytes:
        if pointer.first >= self._rows.end:
            raise Damaged(f"The log has lost the rows that were staged at position {pointer.first}.")
        return self._rows.read(pointer.first, pointer.first + 1)[0]

    def append(self, record: bytes) -> int:
        if len(record) > MAX_RECORD_BYTES:
            raise TooLarge(f"A record of the log has {len(record):,} bytes, and the limit is {MAX_RECORD_BYTES:,}.")
        with self._appending:
            offset = self._records.append(record)
            self._on_end(offset + 1)
            self._recent.add([(offset, record)])
        return offset

    def read(self, start: int, wait: float = 0) -> list[tuple[int, bytes]]:
        if start < self._records.start:
            raise Trimmed(f"The log no longer holds record {start}: it starts at {self._records.start}.")
        recent = self._recent.read(start, wait)
        return list(enumerate(self._records.read(start, self._recent.end), start)) if recent is None else recent

    def start(self) -> int:
        return self._records.start

    def end(self) -> int:
        return self._recent.end

    def staging_ends(self) -> tuple[int, ...]:
        return (self._rows.end,)

    def interruptions(self) -> int:
        return 0

    def untrimmed_bytes(self) -> int:
        return self._records.kept_bytes() + self._rows.kept_bytes()

    def trim(self, start: int, staging_starts: tuple[int, ...]) -> None:
        # Records go first, so that a crash in between leaves none that points at nothing.
        self._records.trim(min(start, self.end()))
        if staging_starts:
            self._rows.trim(staging_starts[0])

    def close(self) -> None:
        self._recent.close()
        self._records.close()
        self._rows.close()
