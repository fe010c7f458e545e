"""Past a limit the reply names it, and the server goes on. A query stops when nobody waits for it."""

import gzip
import socket
import time
from contextlib import ExitStack, contextmanager
from urllib.parse import quote

import pytest

from tests.servers import serve

DIRECT = {"Content-Type": "application/sparql-query"}
LIMITS = {"query-length": "100KiB", "body-size": "1MiB", "query-memory": "8MiB", "query-time": 2, "nesting": 20}
NUMBERS = " ".join(map(str, range(2000)))


@pytest.fixture(scope="module")
def silent():
    """An address that takes connections and never answers, so a query that asks it runs until it is stopped."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture(scope="module")
def endless(silent):
    return f"SELECT * {{ SERVICE <http://{silent}/> {{ ?s ?p ?o }} }}"


@pytest.fixture(scope="module")
def limited(tmp_path_factory, silent):
    flags = [part for name, value in LIMITS.items() for part in (f"--max-{name}", value)]
    with serve(
        tmp_path_factory.mktemp("limits"), *flags, "--max-concurrent-queries", 2, "--allow-hosts", silent
    ) as server:
        yield server


@pytest.fixture
def http(limited):
    yield limited.http
    wait_for_queries(limited.http, 0)
    assert limited.http.get("/sparql", params={"query": "ASK {}"}).json()["boolean"] is True
    assert limited.http.get("/status").json()["quads"] == 0


def wait_for_queries(http, count):
    deadline = time.monotonic() + 20
    while len(queries := http.get("/admin/queries").json()["queries"]) != count:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return queries


@contextmanager
def asking(http, query):
    with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=20) as connection:
        connection.sendall(f"GET /sparql?query={quote(query)} HTTP/1.1\r\nHost: x\r\n\r\n".encode())
        yield connection


def refusal(reply, setting):
    assert setting in reply.json()["detail"]
    return reply.status_code


def test_a_long_query_is_refused_however_it_is_sent(http):
    text = "ASK {}" + " " * 200_000
    replies = [
        http.post("/sparql", content=text, headers=DIRECT),
        http.post("/sparql", content=iter([text.encode()]), headers=DIRECT),
        http.post("/sparql", content=gzip.compress(text.encode()), headers=DIRECT | {"Content-Encoding": "gzip"}),
        http.post("/sparql", data={"query": text}),
        http.post("/sparql", data={"update": " " * 1_000_000}),
    ]
    assert [refusal(reply, "max-query-length") for reply in replies] == [413] * 5


def test_a_large_upload_is_refused_also_once_decompressed(http):
    body = b"<urn:s> <urn:p> <urn:o> .\n" * 100_000
    replies = [
        http.post("/store", content=body),
        http.post("/store", content=iter([body])),
        http.post("/store", content=gzip.compress(body), headers={"Content-Encoding": "gzip"}),
        http.post("/store", content=gzip.compress(body)),
        http.post("/store", files={"file": ("a.nt", body)}),
    ]
    assert [refusal(reply, "max-body-size") for reply in replies] == [413] * 5


def test_deep_nesting_is_refused(http):
    assert refusal(http.post("/sparql", data={"query": "ASK " + "{" * 50 + "}" * 50}), "max-nesting") == 413


def test_a_query_that_needs_much_memory_and_cannot_spill_is_refused(http):
    query = f"SELECT (GROUP_CONCAT(?a) AS ?all) {{ VALUES ?a {{ {NUMBERS} }} VALUES ?b {{ {NUMBERS} }} }}"
    assert refusal(http.post("/sparql", data={"query": query}), "max-query-memory") == 422


def test_a_query_ends_at_its_timeout_or_else_at_the_servers(http, endless):
    assert refusal(http.get("/sparql", params={"query": endless, "timeout": 50}), "50 ms (timeout)") == 504
    assert refusal(http.get("/sparql", params={"query": endless, "timeout": 10**9}), "max-query-time") == 504


def test_one_query_too_many_is_told_to_try_again(http, endless):
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(asking(http, endless))
        wait_for_queries(http, 2)
        reply = http.get("/sparql", params={"query": "ASK {}"})
        assert refusal(reply, "max-concurrent-queries") == 503
        assert int(reply.headers["Retry-After"]) > 0
        assert http.get("/readyz").status_code == 200


def test_a_query_is_cancelled_when_its_client_leaves(http, endless):
    def cancelled():
        prefix = 'triskel_request_seconds_count{route="/sparql",status="409"}'
        return sum(float(line.split()[1]) for line in http.get("/metrics").text.splitlines() if line.startswith(prefix))

    before = cancelled()
    with asking(http, endless):
        wait_for_queries(http, 1)
    wait_for_queries(http, 0)
    assert cancelled() == before + 1


def test_an_operator_sees_and_cancels_a_query(http, endless):
    with asking(http, endless) as connection:
        [query] = wait_for_queries(http, 1)
        assert query["text"] == endless
        assert http.delete(f"/admin/queries/{query['id']}").status_code == 204
        assert connection.recv(100).startswith(b"HTTP/1.1 409")
    assert http.delete(f"/admin/queries/{query['id']}").status_code == 404
