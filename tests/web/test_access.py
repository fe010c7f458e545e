"""Tokens, anonymous callers, the rate limit, and what the logs and metrics say."""

import json
import re

import httpx
import psutil
import pytest
from pydantic import ValidationError
from SPARQLWrapper import JSON, SPARQLWrapper

from tests.servers import cluster, serve
from triskel.errors import Forbidden, RateLimited
from triskel.settings import Settings
from triskel.web import rate_limit
from triskel.web.access import Access

TOKENS = {"read": "r-7f3a9c", "write": "w-51be02", "admin": "a-c94d11", "service": "s-0e66ab"}
VARIABLES = {f"TRISKEL_{right.upper()}_TOKEN": token for right, token in TOKENS.items()}
INSERT = {"update": "INSERT DATA { <urn:a> <urn:b> <urn:c> }"}
ASK = {"query": "ASK { <urn:a> <urn:b> <urn:c> }"}


def bearer(right):
    return {"Authorization": f"Bearer {TOKENS[right]}"}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    flags = "--shards", 1, "--replicas", 1, "--log-format", "json", "--log-requests", "--slow-query", 0
    with cluster(tmp_path_factory.mktemp("secured"), *flags, env=VARIABLES) as server:
        yield server


def inner_services(server):
    """The address of each service but the router, by its role."""
    found = {}
    for process in psutil.Process(server.process.pid).children(recursive=True):
        if "service" in (command := process.cmdline()) and command[-1] != "router":
            (port,) = {it.laddr.port for it in process.net_connections() if it.status == psutil.CONN_LISTEN}
            found[command[-1]] = f"http://127.0.0.1:{port}"
    return found


def routes(url, headers):
    described = httpx.get(f"{url}/openapi.json", headers=headers, trust_env=False).json()["paths"]
    listed = [
        (method.upper(), re.sub(r"{.*?}", "1", path)) for path, methods in described.items() for method in methods
    ]
    return [*listed, ("GET", "/"), ("GET", "/docs"), ("GET", "/openapi.json"), ("POST", "/call"), ("GET", "/absent")]


@pytest.mark.slow
def test_no_route_of_any_service_answers_without_a_token_but_the_probes(secured):
    services = {secured.url: bearer("read")} | dict.fromkeys(inner_services(secured).values(), bearer("service"))
    assert len(services) == 5
    with httpx.Client(trust_env=False, timeout=60) as http:
        for url, headers in services.items():
            for method, path in routes(url, headers):
                for wrong in ({}, {"Authorization": "Bearer guess"}, {"Authorization": "Basic !!!"}):
                    status = http.request(method, url + path, headers=wrong).status_code
                    assert status == (200 if path in ("/healthz", "/readyz") else 401), (url, method, path)


@pytest.mark.slow
def test_each_token_opens_only_its_own_routes(secured):
    for method, path in routes(secured.url, bearer("read")):
        reads = method in ("GET", "HEAD") or path in ("/sparql", "/facets", "/fct/service", "/match", "/validate")
        for right in ("read", "write") if path.startswith("/admin") else () if reads else ("read",):
            assert secured.http.request(method, path, headers=bearer(right)).status_code == 403, (right, method, path)
    assert secured.http.post("/sparql", data=INSERT, headers=bearer("read")).status_code == 403
    assert secured.http.post("/sparql", data=INSERT, headers=bearer("service")).status_code == 401
    assert secured.http.post("/sparql", data=INSERT, headers=bearer("write")).status_code == 200
    assert secured.http.post("/sparql", data=ASK, headers=bearer("read")).json()["boolean"]
    assert secured.http.get("/admin/queries", headers=bearer("admin")).status_code == 200
    for url in inner_services(secured).values():
        assert httpx.post(f"{url}/call", headers=bearer("admin"), trust_env=False).status_code == 403


@pytest.mark.slow
def test_a_sparql_client_signs_in_by_basic(secured):
    client = SPARQLWrapper(f"{secured.url}/sparql", returnFormat=JSON)
    client.setCredentials("anybody", TOKENS["read"])
    client.setQuery("ASK {}")
    assert client.queryAndConvert()["boolean"]
    assert secured.http.get("/status").headers["www-authenticate"].startswith("Basic")


@pytest.mark.slow
def test_one_request_id_runs_through_the_logs_of_all_services_and_no_secret_does(secured):
    update = f'INSERT DATA {{ <urn:a> <urn:leak> "{TOKENS["admin"]}", <http://me:hunter2@example.org/> }}'
    reply = secured.http.post("/sparql", data={"update": update}, headers=bearer("write") | {"X-Request-Id": "trace-1"})
    assert reply.headers["x-request-id"] == "trace-1"
    status = secured.http.get("/status", headers=bearer("read")).text
    lines = [json.loads(line) for line in secured.log().splitlines()]
    traced = [line for line in lines if line.get("request_id") == "trace-1"]
    assert {line["service"] for line in traced} == {"router-0", "ingest-0", "shard-0"}
    assert any(line["message"] == "Slow query" and "urn:leak" in line["text"] for line in traced)
    assert not [secret for secret in (*TOKENS.values(), "hunter2") if secret in secured.log() + status]


@pytest.mark.slow
def test_metrics_give_latency_lag_balance_backlog_and_refusals(secured):
    secured.http.get("/status")
    router = secured.http.get("/metrics", headers=bearer("read")).text
    shard = httpx.get(inner_services(secured)["shard"] + "/metrics", headers=bearer("read"), trust_env=False).text
    for line in ("triskel_balance_ratio 1.0", "triskel_reasoning_backlog_versions 0.0", "triskel_shards_down 0.0"):
        assert line in router.splitlines()
    assert re.search(r'^triskel_refusals_total{reason="token"} [1-9]', router, re.MULTILINE)
    assert 'triskel_request_seconds_count{route="/call",status="200"}' in shard
    assert "triskel_shard_lag_versions" in shard


@pytest.mark.slow
def test_anonymous_reading_a_read_only_store_and_the_rate_limit(tmp_path):
    flags = "--anonymous-read", "--read-only", "--rate-limit", 5, "--proxies", 1
    with serve(tmp_path, *flags, env=VARIABLES) as server:
        assert server.http.post("/sparql", data=ASK).status_code == 200
        assert server.http.post("/sparql", data=INSERT).status_code == 401
        for reply in (
            server.http.post("/sparql", data=INSERT, headers=bearer("admin")),
            server.http.post("/admin/restore", headers=bearer("admin")),
            server.http.delete("/store?default", headers=bearer("admin")),
        ):
            assert (reply.status_code, "read-only" in reply.text) == (403, True)
        replies = (server.http.get("/docs", headers={"X-Forwarded-For": f"made-up-{n}, one"}) for n in range(500))
        refused = next(reply for reply in replies if reply.status_code == 429)
        assert (refused.headers["retry-after"], "rate-limit" in refused.text) == ("1", True)
        assert server.http.get("/docs", headers={"X-Forwarded-For": "another"}).status_code == 200
        assert server.http.get("/healthz", headers={"X-Forwarded-For": "one"}).status_code == 200


def test_a_client_gets_its_rate_and_a_short_burst(monkeypatch):
    limit, admitted = rate_limit.RateLimit(10, proxies=0), 0
    for tick in range(1000):
        monkeypatch.setattr(rate_limit.time, "monotonic", lambda tick=tick: tick / 100)
        try:
            limit.admit({"client": ("127.0.0.1", tick)})
            admitted += 1
        except RateLimited:
            pass
    assert 119 <= admitted <= 121


@pytest.mark.parametrize(
    ("settings", "headers", "may_write"),
    [
        ({"host": "127.0.0.1"}, {b"host": b"some.alias:7070"}, True),
        ({"host": "::1"}, {b"host": b"[::1]:7070", b"origin": b"http://[::1]:7070"}, True),
        ({"host": "127.0.0.1"}, {b"host": b"rebound.example:7070", b"origin": b"http://rebound.example:7070"}, False),
        ({"host": "0.0.0.0"}, {b"host": b"localhost"}, False),
        ({"host": "0.0.0.0", "anonymous_write": True}, {b"host": b"store.example"}, True),
    ],
)
def test_without_tokens_only_a_local_store_takes_writes(settings, headers, may_write):
    access = Access(Settings(**settings), public=True)
    access.admit({"path": "/store", "method": "GET"}, headers)
    try:
        access.admit({"path": "/store", "method": "POST"}, headers)
    except Forbidden as error:
        assert (may_write, "--anonymous-write" in str(error)) == (False, True)
    else:
        assert may_write


def test_a_token_that_no_header_can_carry_is_refused():
    with pytest.raises(ValidationError, match="printable ASCII"):
        Settings(read_token="pässword")
