"""What the log in files does about crashes, damage and a full disk."""

import errno
import os
import random
from contextlib import closing

import pytest

from triskel.cluster.log.file import journal
from triskel.cluster.log.file.log import FileLog
from triskel.errors import Damaged, DiskFull

RECORDS = [b"one", b"two", b"three"]


def written(folder, records=RECORDS):
    """The files that hold the records."""
    with closing(FileLog(folder)) as log:
        for record in records:
            log.append(record)
    return sorted((folder / "records").iterdir())


def records_in(folder):
    with closing(FileLog(folder)) as log:
        records = []
        while len(records) < log.end():
            records += [record for _, record in log.read(len(records))]
        return records


def test_a_tail_cut_at_any_byte_loses_only_the_last_record(tmp_path):
    whole = len(written(tmp_path, RECORDS[:2])[0].read_bytes())
    [path] = written(tmp_path, RECORDS[2:])
    content = path.read_bytes()
    for length in range(whole, len(content)):
        path.write_bytes(content[:length])
        written(tmp_path, [b"next"])
        assert records_in(tmp_path) == [b"one", b"two", b"next"]


@pytest.mark.parametrize("sector", range(4))
def test_a_last_record_with_a_sector_never_written_is_dropped(tmp_path, sector):
    whole = len(written(tmp_path)[0].read_bytes())
    [path] = written(tmp_path, [b"x" * 2000])
    content = bytearray(path.read_bytes())
    start, stop = max(whole, 512 * sector), 512 * (sector + 1)
    content[start:stop] = bytes(stop - start)
    path.write_bytes(content)
    assert records_in(tmp_path) == RECORDS


def test_a_flipped_bit_anywhere_is_damage_even_in_the_last_record(tmp_path):
    [path] = written(tmp_path)
    content = path.read_bytes()
    for position in range(len(content)):
        path.write_bytes(content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :])
        with pytest.raises(Damaged, match=path.name):
            records_in(tmp_path)


def test_a_blank_sector_before_later_records_is_damage(tmp_path):
    [path] = written(tmp_path, [b"x" * 2000, b"later"])
    path.write_bytes(bytes(512) + path.read_bytes()[512:])
    with pytest.raises(Damaged):
        FileLog(tmp_path)


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: os.truncate(path, 1000)])
def test_a_missing_or_shortened_older_file_is_damage(tmp_path, harm):
    harm(written(tmp_path, [b"x" * 600_000] * 5)[1])
    with pytest.raises(Damaged):
        FileLog(tmp_path)


def test_a_later_format_is_refused_by_name(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(journal, "_FORMAT", 2)
        written(tmp_path)
    with pytest.raises(Damaged, match="format 2"):
        FileLog(tmp_path)


def test_damaged_rows_are_not_returned(tmp_path):
    with closing(FileLog(tmp_path)) as log:
        pointer = log.stage(b"some rows", 0)
        [path] = (tmp_path / "rows").iterdir()
        path.write_bytes(path.read_bytes().replace(b"some", b"same"))
        with pytest.raises(Damaged):
            log.fetch(pointer)


@pytest.mark.parametrize("room", [0, 10, 40])
def test_a_full_disk_refuses_the_record_and_leaves_the_log_usable(tmp_path, monkeypatch, room):
    write = os.pwrite

    def write_while_there_is_room(descriptor, content, position):
        nonlocal room
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        count = write(descriptor, content[:room], position)
        room -= count
        return count

    with closing(FileLog(tmp_path)) as log:
        log.append(b"before")
        with monkeypatch.context() as patch, pytest.raises(DiskFull):
            patch.setattr(os, "pwrite", write_while_there_is_room)
            log.append(b"refused" * 100)
        assert log.append(b"after") == 1
    assert records_in(tmp_path) == [b"before", b"after"]


def test_a_record_is_synced_once_and_unseen_until_then(tmp_path, monkeypatch):
    seen = []
    with closing(FileLog(tmp_path)) as log:
        monkeypatch.setattr(journal, "sync_file", lambda _: seen.append((log.end(), log.read(0))))
        log.append(b"record")
        assert seen == [(0, [])]
        assert log.read(0) == [(0, b"record")]


def test_trimming_frees_the_disk(tmp_path):
    def used():
        return sum(path.stat().st_size for path in tmp_path.rglob("*.log"))

    payload = random.Random(0).randbytes(400_000)
    with closing(FileLog(tmp_path)) as log:
        for _ in range(20):
            log.stage(payload, 0)
            log.append(payload)
        log.trim(19, (19,))
        assert used() < 2 * (len(payload) + journal.FILE_BYTES)
        log.trim(log.end(), log.staging_ends())
        assert used() == 0
