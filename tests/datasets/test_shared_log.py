"""The log that a cluster's datasets share, here in files. Each dataset's part is compared with a plain list."""

import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.shared_log import entries
from triskel.cluster.datasets.shared_log.cleaner import Cleaner
from triskel.cluster.datasets.shared_log.dataset_log import MAX_DATASET_RECORD_BYTES, DatasetLog
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.log.file.log import FileLog
from triskel.errors import LaterFormat, LogLost, NotFound, TooLarge, Trimmed


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr("triskel.cluster.log.file.journal.sync_file", lambda descriptor: None)
    with closing(FileLog(tmp_path / "log")) as log:
        yield log


def create(shared, dataset, name=None):
    made = shared.submit(entries.Create(Definition(dataset, name or dataset, {})), b"genesis")
    return None if made is None else DatasetLog(shared, dataset)


def read_all(log):
    start, end, records = log.start(), log.end(), []
    while start + len(records) < end:
        records += log.read(start + len(records))
    return records


def clean(shared):
    cleaner = Cleaner(shared, lambda: 0, least_garbage=0)
    for _ in range(3):
        cleaner.step()


@pytest.mark.parametrize("seed", range(3))
def test_every_reader_finds_each_datasets_records_whatever_is_trimmed_copied_or_dropped(files, seed, monkeypatch):
    monkeypatch.setattr("triskel.cluster.datasets.shared_log.reader._RECENT_ENTRIES", 4)
    chance, readers = random.Random(seed), [SharedLog(files) for _ in range(3)]
    cleaners = [Cleaner(reader, lambda: 0, least_garbage=0) for reader in readers[:2]]
    expected = {}
    for step in range(400):
        # The last reader is seldom used, and so falls behind the start of the log.
        shared, roll = chance.choices(readers, [10, 10, 1])[0], chance.random()
        shared.refresh()
        if roll < 0.04 or not expected:
            create(shared, f"d{step}")
            expected[f"d{step}"] = [(0, b"genesis")]
            continue
        dataset = chance.choice(list(expected)[-3:])
        log, records = DatasetLog(shared, dataset), expected[dataset]
        if roll < 0.06:
            shared.submit(entries.Drop(dataset))
            del expected[dataset]
        elif roll < 0.6:
            record = chance.randbytes(chance.randrange(50))
            assert log.append(record) == records[-1][0] + 1
            records.append((records[-1][0] + 1, record))
        elif roll < 0.75:
            del records[: chance.randrange(len(records))]
            log.trim(records[0][0], ())
        elif roll < 0.9:
            chance.choice(cleaners).step()
        else:
            assert read_all(log) == records
    assert files.start() > 100
    for shared in (*readers, SharedLog(files)):
        shared.refresh()
        with shared.state() as state:
            assert state.datasets.keys() == expected.keys()
        assert {dataset: read_all(DatasetLog(shared, dataset)) for dataset in expected} == expected


def test_writers_in_two_processes_get_distinct_offsets_while_the_log_is_cleaned(files):
    one, other = SharedLog(files), SharedLog(files)
    create(one, "a"), create(other, "busy"), one.refresh()
    logs, busy = [DatasetLog(one, "a"), DatasetLog(other, "a")], DatasetLog(one, "busy")

    def churn():
        for _ in range(5):
            busy.trim(max(busy.append(bytes(100_000)) for _ in range(4)), ())
            Cleaner(one, lambda: 0, least_garbage=0).step()

    with ThreadPoolExecutor(5) as pool:
        churning = pool.submit(churn)
        offsets = list(pool.map(lambda number: logs[number % 2].append(b"%d" % number), range(200)))
        churning.result()
    clean(one)
    (late := SharedLog(files)).refresh()
    assert files.start() > 0
    assert read_all(DatasetLog(late, "a"))[1:] == sorted((offset, b"%d" % n) for n, offset in enumerate(offsets))


def test_a_name_is_taken_once_and_a_dropped_datasets_late_records_do_not_reach_its_namesake(files):
    one, stale = SharedLog(files), SharedLog(files)
    create(one, "first", "sales")
    assert create(stale, "rival", "sales") is None
    late = DatasetLog(stale, "first")
    one.submit(entries.Drop("first"))
    second = create(one, "second", "sales")
    with pytest.raises(NotFound, match="dropped"):
        late.append(b"late")
    assert read_all(second) == [(0, b"genesis")]


def test_staged_rows_stay_until_their_own_dataset_trims_them_or_is_dropped(files):
    shared = SharedLog(files)
    a, b, idle = (create(shared, name) for name in ("a", "b", "idle"))
    files.stage(b"never claimed", 0)
    first, second, third = a.stage(b"first", 0), b.stage(b"second", 0), a.stage(b"third", 0)
    assert (a.staging_ends(), b.staging_ends(), idle.staging_ends()) == ((4,), (3,), ())
    clean(shared)
    assert a.fetch(first) == b"first"
    a.trim(0, a.staging_ends())
    clean(shared)
    assert b.fetch(second) == b"second"
    for log, pointer in ((a, third), (files, first)):
        with pytest.raises(Trimmed):
            log.fetch(pointer)
    shared.submit(entries.Drop("b"))
    clean(shared)
    with pytest.raises(Trimmed):
        files.fetch(third)


def test_rows_that_are_fenced_off_before_they_are_claimed_are_staged_again(files, monkeypatch):
    shared = SharedLog(files)
    log, stage = create(shared, "a"), files.stage

    def stage_slowly(payload, partition):
        monkeypatch.setattr(files, "stage", stage)
        pointer = stage(payload, partition)
        clean(shared)
        return pointer

    monkeypatch.setattr(files, "stage", stage_slowly)
    assert log.fetch(log.stage(b"rows", 0)) == b"rows"


def test_the_longest_record_can_be_copied_forward(files):
    shared = SharedLog(files)
    log, longest = create(shared, "0123456789abcdef"), bytes(MAX_DATASET_RECORD_BYTES)
    with pytest.raises(TooLarge):
        log.append(longest + b"!")
    log.trim(max(log.append(longest) for _ in range(3)), ())
    clean(shared)
    assert files.start() > 0
    assert read_all(log) == [(3, longest)]


@pytest.mark.parametrize("regrown", [0, 3])
def test_a_shared_log_that_lost_entries_takes_no_more(files, tmp_path, regrown):
    shared = SharedLog(files)
    log = create(shared, "a")
    shutil.copytree(tmp_path / "log", tmp_path / "earlier")
    log.append(b"lost")
    with closing(FileLog(tmp_path / "earlier")) as earlier:
        earlier.interruptions = lambda: 1
        for _ in range(regrown):
            earlier.append(entries.encode(entries.Append("a"), b"other"))
        shared.log = earlier
        assert log.end() == 0
        with pytest.raises(LogLost):
            log.append(b"more")
        assert shared.by_name("a")


def test_an_entry_of_a_later_format_is_never_skipped(files):
    files.append(b"\x02" + entries.encode(entries.Drop("a"))[1:])
    with pytest.raises(LaterFormat):
        SharedLog(files).refresh()
