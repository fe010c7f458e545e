"""What every client promises, by direct calls and over HTTP to other processes; then what only HTTP can meet."""

import hashlib
import io
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import make_dataclass

import httpx
import numpy as np
import pytest

from tests.cluster.backing import eventually, paused
from tests.cluster.rpc.sample_service import Order, SampleService, program, sample_codec
from tests.ports import free_port
from triskel import errors
from triskel.app.local_cluster.supervisor import Supervisor
from triskel.cluster.rpc.client import DirectClient
from triskel.cluster.rpc.codec import Codec
from triskel.cluster.rpc.http.client import HttpClient
from triskel.cluster.rpc.http.wire import HEARTBEAT_SECONDS, SILENCE_SECONDS
from triskel.core.engine.budget import Budget
from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import Var
from triskel.errors import BadSyntax, Cancelled, TimedOut, TooLarge, TriskelError, Unreachable

PORTS = {"a": free_port(), "b": free_port()}
URLS = {member: f"http://127.0.0.1:{port}" for member, port in PORTS.items()}


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with Supervisor(tmp_path_factory.mktemp("servers")) as supervisor:
        for member, port in PORTS.items():
            supervisor.start(program(member, port))
        yield supervisor


@pytest.fixture
def remote(servers):
    with closing(HttpClient((URLS | {"moved": URLS["a"]}).__getitem__, sample_codec())) as client:
        yield client


@pytest.fixture(params=["direct", "http"])
def client(request):
    if request.param == "http":
        return request.getfixturevalue("remote")
    client = DirectClient()
    client.services = {member: SampleService() for member in PORTS}
    return client


@pytest.mark.parametrize("size", [0, 3, 2_000_000])
def test_a_table_goes_there_and_back(client, size):
    ids = np.random.default_rng(0).integers(-(2**63), 2**63, size)
    reply = client.call("a", Order("echo", Table({Var("x"): ids}, size)), Budget())
    assert reply.size == size
    assert np.array_equal(reply[Var("x")], ids)


def test_every_error_arrives_as_itself(client):
    of_the_connection = (errors.Unauthenticated, errors.UnknownRoute, errors.WrongMethod)
    for name, kind in vars(errors).items():
        if isinstance(kind, type) and issubclass(kind, TriskelError) and kind not in of_the_connection:
            with pytest.raises(TriskelError) as caught:
                client.call("a", Order("raise", name), Budget())
            assert (type(caught.value), str(caught.value)) == (kind, "It went wrong in «this» way.")


def test_a_refused_service_token_does_not_pass_for_the_users_mistake(client):
    with pytest.raises(TriskelError) as caught:
        client.call("a", Order("raise", "Unauthenticated"), Budget())
    assert isinstance(client, DirectClient) or (type(caught.value), "service-token" in str(caught.value)) == (
        Unreachable,
        True,
    )


@pytest.mark.parametrize("name", ["UnknownRoute", "WrongMethod"])
def test_another_service_at_a_members_address_counts_as_unreachable(client, name):
    with pytest.raises(getattr(errors, name) if isinstance(client, DirectClient) else Unreachable):
        client.call("a", Order("raise", name), Budget())


def test_an_unknown_member_is_unreachable(client):
    with pytest.raises(Unreachable, match="nobody"):
        client.call("nobody", Order("echo"), Budget())


def test_scatter_keeps_the_order_and_puts_each_error_in_its_place(client):
    calls = [("a", Order("echo", 1, after=0.05)), ("nobody", Order("echo")), ("b", Order("raise", "TooLarge"))]
    first, second, third, fourth = client.scatter([*calls, ("b", Order("echo", None))], Budget())
    assert (first, type(second), type(third), fourth) == (1, Unreachable, TooLarge, None)


def test_calls_from_many_threads_get_their_own_replies(client):
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda number: client.call("a", Order("echo", number), Budget()), range(200))
        assert list(replies) == list(range(200))


@pytest.mark.parametrize("size", [0, 40_000_000])
def test_a_body_arrives_whole(client, size):
    body = random.Random(0).randbytes(size)
    assert client.call("a", Order("digest"), Budget(), io.BytesIO(body)) == hashlib.sha256(body).hexdigest()


def test_a_refusal_does_not_wait_for_the_end_of_the_body(client):
    class Endless(io.RawIOBase):
        def read(self, size):
            return bytes(size)

    with pytest.raises(BadSyntax):
        client.call("a", Order("raise", "BadSyntax"), Budget(30), Endless())
    assert client.call("a", Order("echo", 1), Budget()) == 1


def test_a_body_that_fails_is_not_taken_for_whole(client):
    class Failing(io.RawIOBase):
        def readable(self):
            return True

        def readinto(self, buffer):
            raise TooLarge("Too much.")

    with pytest.raises(TooLarge):
        client.call("a", Order("digest"), Budget(), Failing())


def test_what_is_left_of_the_budget_travels(client):
    budget = Budget(50, memory=12345)
    time.sleep(0.05)
    remaining, memory = client.call("a", Order("budget"), budget)
    assert 0 < remaining <= 49.95
    assert memory == 12345


def test_the_deadline_ends_the_work(client):
    with pytest.raises(TimedOut, match="200 ms"):
        client.call("a", Order("work", "late"), Budget(0.2))
    assert eventually(lambda: client.call("a", Order("stopped", "late"), Budget()))


@pytest.mark.parametrize("body", [None, b"rows"])
def test_cancelling_ends_the_work(client, body):
    budget, name = Budget(), f"cancelled {body}"
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(client.call, "a", Order("work", name), budget, body and io.BytesIO(body))
        try:
            client.call("a", Order("meet", ("canceller", name)), Budget(30))
        finally:
            budget.cancel()
        with pytest.raises(Cancelled):
            working.result()
    assert eventually(lambda: client.call("a", Order("stopped", name), Budget()))


def test_scattered_calls_run_at_the_same_time(remote):
    calls = [("a", Order("meet", ("left", "right"))), ("a", Order("meet", ("right", "left")))]
    assert remote.scatter(calls, Budget(20)) == [True, True]


@pytest.mark.slow
def test_a_frozen_member_is_given_up_and_a_busy_one_is_waited_for(remote, servers):
    slow = SILENCE_SECONDS + 0.5
    with paused(servers.process("b")), ThreadPoolExecutor(2) as pool:
        upload = pool.submit(remote.call, "b", Order("digest"), Budget(), io.BytesIO(bytes(64 << 20)))
        held_up = pool.submit(remote.call, "a", Order("digest", after=slow), Budget(), io.BytesIO(bytes(64 << 20)))
        frozen, busy = remote.scatter([("b", Order("echo")), ("a", Order("echo", "done", after=slow))], Budget(30))
        assert (type(frozen), busy, type(upload.exception())) == (Unreachable, "done", Unreachable)
        assert held_up.result() == hashlib.sha256(bytes(64 << 20)).hexdigest()
    assert remote.call("b", Order("echo", 1), Budget()) == 1


def test_an_error_after_heartbeats_still_arrives_as_itself(remote):
    with pytest.raises(TooLarge, match="this"):
        remote.call("a", Order("raise", "TooLarge", after=2 * HEARTBEAT_SECONDS), Budget())


def test_a_bug_in_a_service_is_not_worth_trying_again(remote):
    with pytest.raises(TriskelError, match="ZeroDivisionError") as caught:
        remote.call("a", Order("crash"), Budget())
    assert not isinstance(caught.value, errors.Unavailable)


def test_a_member_does_not_answer_for_the_one_that_had_its_address(remote):
    with pytest.raises(Unreachable, match="moved is no longer at this address"):
        remote.call("moved", Order("echo"), Budget())


def test_a_killed_member_is_unreachable_until_it_is_back(remote, servers):
    remote.scatter([("b", Order("echo"))] * 3, Budget())
    threading.Timer(0.1, servers.process("b").kill).start()
    with pytest.raises(Unreachable, match="b does not answer"):
        remote.call("b", Order("work"), Budget())
    servers.stop("b")
    servers.start(program("b", PORTS["b"]))
    assert remote.call("b", Order("echo", 1), Budget(30)) == 1


def test_a_service_has_probes_and_turns_away_other_clients(servers):
    with httpx.Client(base_url=URLS["a"], trust_env=False) as http:
        assert [http.get(path).status_code for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
        assert http.post("/call", content=b"SELECT").status_code == 400


def test_a_member_that_cannot_read_a_request_counts_as_unreachable(servers):
    later = make_dataclass("Later", [])
    client = HttpClient(URLS.__getitem__, Codec({"later": later}))
    with closing(client), pytest.raises(Unreachable, match=r"'later'.*different releases"):
        client.call("a", later(), Budget())


def test_an_error_of_a_later_release_is_taken_by_its_status(remote):
    with pytest.raises(errors.Unavailable, match="Not just now"):
        remote.call("a", Order("raise unknown"), Budget())
