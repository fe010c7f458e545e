"""One store of each wiring for a module, and the endpoints that SERVICE may call."""

import socket
from contextlib import ExitStack

import pytest

from tests.conformance.endpoint import Endpoint
from tests.servers import cluster, serve
from tests.similar import LESSON, MANY_GROUPS_EACH, ONE_GROUP_EACH

WIRINGS = {
    "1-shard": (serve, "--shards", 1),
    "4-shards": (serve, "--shards", 4, "--exchange-rows", 0, "--placement", "similar"),
    "cluster": (cluster, "--shards", 3, "--replicas", 2),
}


def allowing(*urls):
    return "--allow-hosts", ",".join(url.removeprefix("http://") for url in urls)


@pytest.fixture(scope="session")
def dead_url():
    """An address that refuses connections: its port is held, but nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="module")
def remotes(tmp_path_factory, dead_url):
    """Two more stores, of which the first may call the second."""
    with ExitStack() as stack:
        second = stack.enter_context(serve(tmp_path_factory.mktemp("remote")))
        first = stack.enter_context(serve(tmp_path_factory.mktemp("remote"), *allowing(second.url, dead_url)))
        yield Endpoint(first), Endpoint(second)


@pytest.fixture(scope="module", params=WIRINGS)
def wiring(request, tmp_path_factory, remotes, dead_url):
    """Not kept for longer, since an idle cluster takes a tenth of a core from the other tests."""
    start, *flags = WIRINGS[request.param]
    allowed = allowing(dead_url, *(remote.url for remote in remotes))
    with start(tmp_path_factory.mktemp("store"), *flags, *allowed) as server:
        if "similar" in flags:
            Endpoint(server).post("/store?default", LESSON, "application/n-triples")
            assert server.http.get("/status").json()["placement_rules"] == len(ONE_GROUP_EACH + MANY_GROUPS_EACH)
            Endpoint(server).update("DROP ALL")
        yield Endpoint(server)


@pytest.fixture
def store(wiring):
    """An empty store."""
    wiring.update("DROP ALL")
    return wiring
