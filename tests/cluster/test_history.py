"""The checker of the fault test accepts what a right store can show, and names each way of being wrong."""

import pytest

from tests.cluster.history import PARTS, History, Read, Write, lost_updates, violations
from tests.cluster.traffic import traffic
from tests.servers import serve

WRITES = {
    0: Write(began=1, acknowledged=2, version=10),
    1: Write(began=3, acknowledged=8, version=11),
    2: Write(began=3, acknowledged=8, version=12, replaces=0),
    3: Write(began=10),
    4: Write(began=10),
}


def rows(*numbers):
    return [(number, part) for number in numbers for part in range(PARTS)]


def kinds(*reads):
    return {violation.partition(":")[0] for violation in violations(History(WRITES, list(reads)))}


def test_a_right_history_passes():
    assert not kinds(
        Read(0, 1.5, []),
        Read(0, 1.5, rows(0)),
        Read(4, 6, rows(0, 1)),
        Read(5, 7, rows(0)),
        Read(6.5, 7, rows(1, 2)),
        Read(11, 12, rows(1, 2)),
        Read(99, 100, rows(1, 2, 4)),
    )


@pytest.mark.parametrize(
    ("kind", "reads"),
    [
        ("lost", [Read(2.5, 2.6, [])]),
        ("lost", [Read(9, 9.5, rows(0, 1))]),
        ("in part", [Read(4, 5, rows(0, 1)[:-1])]),
        ("in part", [Read(11, 12, rows(1, 2, 3)[:-2])]),
        ("in part", [Read(4, 5, rows(0, 1, 2))]),
        ("gap", [Read(4, 5, rows(2))]),
        ("back in time", [Read(4, 5, rows(0, 1)), Read(6, 7, rows(0))]),
        ("back in time", [Read(11, 12, rows(1, 2, 3)), Read(13, 14, rows(1, 2))]),
        ("fork", [Read(11, 14, rows(1, 2, 3)), Read(11, 14, rows(1, 2, 4))]),
        ("wrong", [Read(4, 5, rows(0, 77))]),
        ("wrong", [Read(4, 5, rows(0, 0))]),
        ("wrong", [Read(4, 5, [*rows(0), (0, PARTS)])]),
        ("wrong", [Read(4, 5, rows(0, 3))]),
    ],
)
def test_a_broken_history_fails_for_its_own_reason(kind, reads):
    assert kinds(*reads) == {kind}


@pytest.mark.slow
def test_traffic_fails_on_a_store_that_loses_or_tears_writes(tmp_path):
    harms = {"lost": "DELETE WHERE { ?s ?p ?o }", "in part": "DELETE WHERE { ?s <urn:link:0> ?o }"}
    with serve(tmp_path) as server:
        for kind, harm in harms.items():
            with pytest.raises(AssertionError, match=f"{kind}: the read"), traffic([server.url]):
                server.http.post("/sparql", data={"update": harm}).raise_for_status()


@pytest.mark.parametrize(
    ("counter", "noted", "kind"),
    [
        ([2], [(0, 1), (1, 2)], None),
        ([3], [(0, 1), (2, 2), (1, 3)], None),
        ([1], [(0, 1), (1, 1)], "lost update"),
        ([1, 2], [(0, 1), (1, 2)], "lost update"),
        ([1], [(0, 1)], "lost"),
        ([3], [(0, 1), (1, 2), (1, 3)], "twice"),
        ([2], [(0, 2), (1, 1)], "back in time"),
    ],
)
def test_increments_have_to_be_serialisable(counter, noted, kind):
    increments = {0: Write(0, None, 1, 1), 1: Write(2, None, 3, 2), 2: Write(0)}
    assert [it.partition(":")[0] for it in lost_updates(increments, counter, noted)] == [kind][: bool(kind)]
