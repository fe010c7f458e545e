"""One real server for the tests of the client, emptied for each test."""

import pytest

from tests.servers import serve


@pytest.fixture(scope="module")
def client_server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("client")) as server:
        yield server


@pytest.fixture
def url(client_server):
    client_server.http.delete("/store?all").raise_for_status()
    return client_server.url
