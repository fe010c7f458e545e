"""The Lease, through the real client."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.cluster.backing import eventually
from triskel.cluster.membership.kubernetes.lease import Lease
from triskel.errors import Unavailable

BRIEF = 0.01
"""A term of one second, the least that a Lease can say, with no pause between looks."""


def record(server):
    return server.objects.get("leases", "balancer")["spec"]


def held_by(holder, **more):
    return {"metadata": {"name": "balancer"}, "spec": {"holderIdentity": holder, "leaseDurationSeconds": 60} | more}


def test_one_of_many_rivals_gets_it(api, server):
    with ThreadPoolExecutor(8) as pool:
        taken = list(pool.map(lambda rival: Lease(api, "balancer").take(str(rival), 60), range(8)))
    assert sum(taken) == 1 and record(server)["holderIdentity"] == str(taken.index(True))


@pytest.mark.parametrize("exists", [False, True])
def test_a_rival_who_writes_between_the_read_and_the_write_wins(api, server, exists):
    if exists:
        server.objects.put("leases", held_by(""))
    server.before_write = lambda: server.objects.put("leases", held_by("rival"))
    assert not Lease(api, "balancer").take("late", 60)
    assert record(server)["holderIdentity"] == "rival"


@pytest.mark.slow
def test_it_is_kept_by_renewing_and_lost_by_silence(api, server):
    first, second = Lease(api, "balancer"), Lease(api, "balancer")
    end = time.monotonic() + 1.3
    while time.monotonic() < end:
        assert first.take("a", BRIEF) and not second.take("b", BRIEF)
        time.sleep(0.1)
    eventually(lambda: second.take("b", BRIEF))
    assert not first.take("a", BRIEF)
    assert record(server)["leaseTransitions"] == 1


def test_a_holder_whose_clock_is_behind_keeps_it(api, server):
    server.objects.put("leases", held_by("slow", renewTime="2001-01-01T00:00:00.000000Z"))
    assert not Lease(api, "balancer").take("other", 60)


def test_only_the_holder_can_release_it_and_then_it_is_free_at_once(api):
    first, second = Lease(api, "balancer"), Lease(api, "balancer")
    assert first.take("a", 60)
    second.release("b")
    assert not Lease(api, "balancer").take("c", 60)
    first.release("a")
    assert second.take("b", 60) and not first.take("a", 60)


def test_asking_often_costs_the_api_server_nothing_more(api, server):
    lease = Lease(api, "balancer")
    assert all(lease.take("a", 600) for _ in range(20))
    assert [call.verb for call in server.calls] == ["get", "create"]


def test_a_holder_that_cannot_renew_is_told_so(api, server):
    lease = Lease(api, "balancer")
    assert lease.take("a", BRIEF)
    time.sleep(BRIEF)
    with server.answering(429), pytest.raises(Unavailable, match="429"):
        lease.take("a", BRIEF)
