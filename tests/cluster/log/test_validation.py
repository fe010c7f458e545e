"""The rule that accepts or rejects a commit."""

from dataclasses import replace

import pytest

from triskel.cluster.log import records, validation
from triskel.cluster.log.file.log import FileLog
from triskel.cluster.log.interface import Pointer
from triskel.cluster.log.records import Catalog, Checkpoint, Commit, Fence, Genesis, LeaderChange, LogState, WriteBatch
from triskel.cluster.log.tail import Tail
from triskel.cluster.partitioning.routing import Routing
from triskel.errors import Damaged

ROUTING = Routing((("a",), ("a",)), (("a",), ("a",)))
CATALOG = Catalog("store", 1, ROUTING)


def verdicts(*log):
    log_state = LogState(0, CATALOG)
    decoded = [records.decode(records.encode(record)) for record in log]
    assert decoded == list(log)
    return [validation.apply(log_state, offset, record) is not None for offset, record in enumerate(decoded, 1)]


def write(name, buckets=1, **more):
    return Commit(name, 0, (WriteBatch(name, "insert", buckets, inline=b"\xff\0"),), **more)


def test_a_commit_that_is_appended_twice_counts_once():
    assert verdicts(write("x"), write("y"), write("x")) == [True, True, False]


def test_a_duplicate_is_still_rejected_once_its_first_copy_is_forgotten(monkeypatch):
    monkeypatch.setattr(validation, "REMEMBERED_VERSIONS", 3)
    others = [replace(write(f"y{n}"), after=n + 1) for n in range(5)]
    assert verdicts(write("x"), *others, write("x")) == [*[True] * 6, False]


def test_an_update_is_rejected_only_if_what_it_read_was_written_since():
    assert verdicts(
        write("x", buckets=0b01),
        write("other topic", buckets=0b100, read_set=0b10),
        write("stale", read_set=0b01),
        write("fresh", read_set=0b01, read_version=1),
    ) == [True, True, False, True]


def test_a_commit_is_rejected_unless_the_metadata_is_as_it_expects():
    assert verdicts(
        write("while absent", expects={"rule": None}),
        Commit("set", 0, metadata={"rule": "one"}),
        write("stale", expects={"rule": None}),
        write("other", expects={"rule": "two"}),
        write("fresh", expects={"rule": "one"}),
    ) == [True, True, False, False, True]


def test_a_former_leader_and_a_stale_routing_cannot_commit():
    def reroute(name, leader, epoch):
        return Commit(name, 0, routing=replace(ROUTING, epoch=epoch), leader=leader)

    log = (
        LeaderChange("old"),
        reroute("1", "old", 1),
        LeaderChange("new"),
        reroute("2", "old", 2),
        reroute("3", "new", 1),
    )
    assert verdicts(*log, reroute("4", "new", 2)) == [False, True, False, False, False, True]


def test_rows_below_a_fence_cannot_be_committed():
    def staged(name, first):
        return Commit(name, 0, (WriteBatch(name, "insert", 1, staged=Pointer(0, first, first + 5, name)),))

    assert verdicts(Fence((10,)), Fence((4,)), staged("x", 9), staged("y", 10)) == [False, False, False, True]


def test_a_reader_of_a_trimmed_log_comes_to_the_same_summary(tmp_path):
    log = FileLog(tmp_path)
    for record in (Genesis(CATALOG), write("x", metadata={"a": "1", "b": "2"})):
        log.append(records.encode(record))
    early = Tail(log)
    for record in (write("y", metadata={"a": None}), Checkpoint(early.log_state()), write("x")):
        log.append(records.encode(record))
    log.trim(2, ())
    assert Tail(log).log_state() == early.log_state()
    assert early.latest().catalog.metadata == {"b": "2"}
    log.trim(4, ())
    with pytest.raises(Damaged, match="lost its start"):
        Tail(log).latest()


def test_a_record_of_a_later_format_is_refused():
    with pytest.raises(Damaged, match="later Triskel"):
        records.decode(b"\x63" + records.encode(LeaderChange("a"))[1:])
