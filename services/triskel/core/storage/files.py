"""File system primitives: atomic and durable replacement of a file, a lock on a folder, and clear disk errors."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from triskel.errors import DiskFull, FolderInUse, StorageError


@contextmanager
def reporting_disk_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise DiskFull(f"The disk is full: cannot write {path} ({error.strerror}).") from error
        raise StorageError(f"Cannot use {path}: {error.strerror or error}.") from error


def sync_file(descriptor: int) -> None:
    """Make a file's data durable. On macOS, `fsync` alone leaves it in the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # Some file systems lack it.
            fcntl.fcntl(descriptor, full_sync)
            return
    getattr(os, "fdatasync", os.fsync)(descriptor)


def sync_folder(path: Path) -> None:
    """Syncs a folder. A new or renamed file is durable only after this."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a temporary file that replaces `path`, atomically and durably, unless the block raises."""
    draft = path.with_name(path.name + ".draft")
    with reporting_disk_errors(path):
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                sync_file(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)


def lock_folder(path: Path) -> BinaryIO:
    """Creates the folder if needed, and locks it until the returned file is closed or the process ends."""
    with reporting_disk_errors(path):
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / "lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise FolderInUse(f"{path} is in use by another Triskel process. Stop it, or choose another folder.") from None
    return lock


@contextmanager
def reading_folder(path: Path) -> Iterator[None]:
    """Keep servers off a folder without writing to it. Several readers may hold it at once."""
    with ExitStack() as stack:
        with reporting_disk_errors(path), suppress(FileNotFoundError):
            lock = stack.enter_context((path / "lock").open("rb"))
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FolderInUse(f"{path} is in use by a running store. Use `triskel backup`, or stop it.") from None
        yield
