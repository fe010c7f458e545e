"""One real server for the tests of the manual and of the usual mistakes."""

import pytest

from tests.servers import serve


@pytest.fixture(scope="module")
def release_server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("release")) as server:
        yield server


@pytest.fixture
def server(release_server):
    """Emptied for each test."""
    http = release_server.http
    for kind in ("rules", "contexts"):
        for name in http.get(f"/{kind}").json()[kind]:
            http.delete(f"/{kind}/{name}").raise_for_status()
    http.delete("/store?all").raise_for_status()
    return release_server
