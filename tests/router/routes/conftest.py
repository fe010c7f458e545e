"""One real server for the tests of the routes, emptied for each test."""

import pytest

from tests.servers import serve


@pytest.fixture(scope="module")
def routes_server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("routes"), "--shards", 2) as server:
        yield server


@pytest.fixture
def server(routes_server):
    routes_server.http.delete("/store?all").raise_for_status()
    return routes_server


@pytest.fixture
def http(server):
    return server.http
