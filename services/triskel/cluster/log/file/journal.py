"""A journal is a durable sequence of numbered entries, in a folder of append-only files.

A file is named for the first entry that it still keeps. It is a run of frames, each a header and a payload. An append
is synced before the next one begins, so a crash can tear only the last frame of the last file.
"""

import os
import struct
import threading
from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from xxhash import xxh3_64_intdigest, xxh32_intdigest

from triskel.core.storage.files import reporting_disk_errors, sync_file, sync_folder
from triskel.errors import Damaged, LaterFormat, StorageError, Trimmed, Unavailable

FILE_BYTES = 1 << 20
"""A file takes no more entries once it is this long, which bounds the space that a trim leaves unfreed."""

_MAGIC = b"TKL"
_FORMAT = 1
_FIELDS = struct.Struct("<3sBQQQ")  # magic, format, number, payload length, payload checksum
_HEADER_BYTES = _FIELDS.size + 4
_SECTOR_BYTES = 512


@dataclass(slots=True)
class _File:
    path: Path
    first: int
    bounds: "array[int]" = field(default_factory=lambda: array("q", [0]))
    """Entry `first + i` lies between `bounds[i]` and `bounds[i + 1]`."""

    @property
    def end(self) -> int:
        return self.first + len(self.bounds) - 1


class Journal:
    """An append-only sequence of entries, safe to share between threads.

    `start` is the first entry kept and `end` is one past the last durable one.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writing = threading.Lock()
        # Guards the list of files and their names. It is never held across a sync, so readers do not wait for one.
        self._listing = threading.Lock()
        self._write_error: Exception | None = None
        with reporting_disk_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            sync_folder(folder.parent)
            paths = sorted(folder.glob("[0-9]" * 20 + ".log"))
            self._files = [_scan(path, is_last=path == paths[-1]) for path in paths] or [_File(self._path(0), 0)]
            for before, after in pairwise(self._files):
                if before.end != after.first:
                    raise Damaged(f"The log in {folder} has lost its entries {before.end} to {after.first - 1}.")
            self._tail = self._open_for_writing(self._files[-1])
        self.start = self._files[0].first
        self.end = self._files[-1].end

    def append(self, payload: bytes) -> int:
        with self._writing, reporting_disk_errors(self._folder):
            self._check_writable()
            if self._files[-1].bounds[-1] >= FILE_BYTES:
                self._begin_file()
            number, bounds = self.end, self._files[-1].bounds
            try:
                _write_at(self._tail, bounds[-1], _header(number, payload), payload)
                sync_file(self._tail)
            except OSError:
                self._undo_append(bounds[-1])
                raise
            bounds.append(bounds[-1] + _HEADER_BYTES + len(payload))
            self.end = number + 1
            return number

    def read(self, start: int, stop: int) -> list[bytes]:
        """Return the entries from `start` up to `stop` or to the end of their file. `start` must be below `end`."""
        with reporting_disk_errors(self._folder):
            with self._listing:
                self._check_kept(start)
                file = self._files[bisect_right(self._files, start, key=lambda file: file.first) - 1]
                bounds = file.bounds[start - file.first : stop - file.first + 1]
                source = file.path.open("rb")
            with source:
                source.seek(bounds[0])
                payloads = []
                for number in range(start, start + len(bounds) - 1):
                    header = source.read(_HEADER_BYTES)
                    payload = source.read(bounds[number - start + 1] - bounds[number - start] - _HEADER_BYTES)
                    if header != _header(number, payload):
                        self._check_kept(number)
                        raise Damaged(f"Entry {number} of the log file {file.path} fails its checksum.")
                    payloads.append(payload)
                return payloads

    def kept_bytes(self) -> int:
        with self._listing:
            return sum(file.bounds[-1] - file.bounds[0] for file in self._files)

    def trim(self, start: int) -> None:
        """Drop the entries before `start`. This only deletes, renames and truncates, so it works on a full disk."""
        with self._writing, reporting_disk_errors(self._folder):
            self._check_writable()
            start = min(start, self.end)
            if start <= self.start:
                return
            with self._listing:
                self.start = start
                spent = [file for file in self._files[:-1] if file.end <= start]
                del self._files[: len(spent)]
            for file in spent:
                file.path.unlink()
            sync_folder(self._folder)
            with self._listing:
                file = self._files[0]
                path = file.path.rename(self._path(start))
                file = self._files[0] = _File(path, start, file.bounds[start - file.first :])
            sync_folder(self._folder)
            if start == self.end:
                os.ftruncate(self._tail, 0)
                file.bounds[0] = 0
                sync_file(self._tail)

    def close(self) -> None:
        with self._writing:
            self._write_error = Unavailable("The log is closed.")
            if self._tail >= 0:
                os.close(self._tail)
                self._tail = -1

    def _path(self, first: int) -> Path:
        return self._folder / f"{first:020}.log"

    def _check_writable(self) -> None:
        if self._write_error:
            raise self._write_error.with_traceback(None)

    def _check_kept(self, number: int) -> None:
        if number < self.start:
            raise Trimmed(f"The log no longer holds entry {number}: it starts at {self.start}.")

    def _open_for_writing(self, file: _File) -> int:
        descriptor = os.open(file.path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.ftruncate(descriptor, file.bounds[-1])
            # A process that was killed may have left a whole frame that is not on the disk yet.
            sync_file(descriptor)
            sync_folder(self._folder)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor

    def _begin_file(self) -> None:
        file = _File(self._path(self.end), self.end)
        full, self._tail = self._tail, self._open_for_writing(file)
        os.close(full)
        with self._listing:
            self._files.append(file)

    def _undo_append(self, length: int) -> None:
        """Remove what a failed append wrote, so that it cannot turn up after a restart."""
        try:
            os.ftruncate(self._tail, length)
            sync_file(self._tail)
        except OSError as error:
            self._write_error = StorageError(
                f"The log in {self._folder} cannot be written ({error}). Restart the store."
            )
            raise self._write_error from error


def _header(number: int, payload: bytes) -> bytes:
    fields = _FIELDS.pack(_MAGIC, _FORMAT, number, len(payload), xxh3_64_intdigest(payload))
    return fields + xxh32_intdigest(fields).to_bytes(4, "little")


def _write_at(descriptor: int, position: int, *parts: bytes) -> None:
    for part in parts:
        rest = memoryview(part)
        while rest:
            written = os.pwrite(descriptor, rest, position)
            rest, position = rest[written:], position + written


def _parse_header(header: bytes) -> tuple[int, int, int] | None:
    """The format, the entry's number and its payload's length, if the header is sound."""
    fields = header[: _FIELDS.size]
    if header[_FIELDS.size :] != xxh32_intdigest(fields).to_bytes(4, "little"):
        return None
    _, version, number, length, _ = _FIELDS.unpack(fields)
    return version, number, length


def _scan(path: Path, is_last: bool) -> _File:
    """Find the frames of a file. Payloads are checked when they are read, except the last, which may be torn."""
    file = _File(path, int(path.stem))
    size = path.stat().st_size
    with path.open("rb") as source:
        while (position := file.bounds[-1]) < size:
            source.seek(position)
            header = source.read(_HEADER_BYTES)
            parsed = _parse_header(header)
            version, number, length = parsed or (_FORMAT, file.end, 0)
            if version > _FORMAT:
                raise LaterFormat.of(f"The log file {path}", version, _FORMAT)
            stop = position + _HEADER_BYTES + length
            if is_last and stop > size:
                break
            if not parsed or stop > size or (is_last and stop == size and header != _header(number, source.read())):
                if is_last and _is_torn(source, position, stop, number):
                    break
                raise Damaged(f"The log file {path} is damaged at byte {position}.")
            if number == file.end:
                file.bounds.append(stop)
            elif number < file.first == file.end:
                file.bounds[0] = stop
            else:
                raise Damaged(f"The log file {path} has entry {number} where {file.end} should be.")
    return file


def _is_torn(source: BinaryIO, start: int, stop: int, number: int) -> bool:
    """Whether a bad frame is what a power cut leaves: a sector that was never written, and no later entry."""
    source.seek(start)
    rest = source.read()
    cuts = [0, *range(-start % _SECTOR_BYTES or _SECTOR_BYTES, stop - start, _SECTOR_BYTES), stop - start]
    blank = any(not rest[low:high].strip(b"\0") for low, high in pairwise(cuts))
    return blank and not _holds_later_entry(rest, number)


def _holds_later_entry(frames: bytes, number: int) -> bool:
    position = 0
    while (position := frames.find(_MAGIC, position + 1)) > 0:
        parsed = _parse_header(frames[position : position + _HEADER_BYTES])
        if parsed and parsed[1] > number:
            return True
    return False
