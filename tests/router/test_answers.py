"""Answers are whole, can be loaded again and are safe to open, and a failed query holds on to nothing."""

import gc
import gzip
import json
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.router.test_outbound import JSON, site
from tests.servers import COMMAND, cluster, environment, serve
from tests.stores import store
from triskel import Client
from triskel.core.engine.budget import Budget
from triskel.errors import OutOfMemory, TimedOut

TRIPLE = b"<urn:s> <urn:p> <urn:o> .\n"
MARKS = [
    (206, {}, "206"),
    (200, {"X-SQL-State": "S1TAT"}, "S1TAT"),
    (200, {"x-triskel-complete": "False"}, "X-Triskel-Complete"),
    (200, {"X-SPARQL-MaxRows": "3"}, "X-SPARQL-MaxRows"),
    (200, {"Content-Length": "9999"}, "did not deliver"),
]
LINKS = "".join(f"<urn:x:s{n}> <urn:x:in> <urn:x:s{n // 9000}> .\n" for n in range(200_000))
"""Enough for each of two shards to map its segment: a small one stays in memory."""
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?p ?o . ?b ?p ?o FILTER(STRLEN(CONCAT(STR(?a), STR(?b))) > 3) }"


@pytest.fixture(scope="module")
def remote():
    with site() as server:
        yield server


@pytest.fixture(scope="module", params=["serve", "cluster"])
def started(request, tmp_path_factory, remote):
    folder, flags = tmp_path_factory.mktemp("answers"), ("--allow-hosts", remote.host)
    in_cluster = ("--shards", 2, "--replicas", 1)
    with serve(folder, *flags) if request.param == "serve" else cluster(folder, *flags, *in_cluster) as server:
        yield server


@pytest.fixture
def server(started):
    started.http.delete("/store?all").raise_for_status()
    return started


def send(server, **form):
    return server.http.post("/sparql", data=form)


def values(server, query):
    reply = send(server, query=query).raise_for_status()
    return [[term["value"] for term in row.values()] for row in json.loads(reply.text)["results"]["bindings"]]


@pytest.mark.parametrize(("status", "headers", "cause"), MARKS, ids=[cause for *_, cause in MARKS])
def test_an_incomplete_remote_answer_is_a_failure(server, remote, status, headers, cause):
    remote.pages |= {"/sparql": (status, headers, JSON), "/data.nt": (status, headers, TRIPLE)}
    query = f"SELECT ?a {{ SERVICE %s <{remote.url}/sparql> {{ ?a ?p ?b }} }}"
    for reply in send(server, query=query % ""), send(server, update=f"LOAD <{remote.url}/data.nt>"):
        assert reply.status_code == 502
        assert cause in reply.json()["detail"]
    assert values(server, query % "SILENT") == [[]]
    send(server, update=f"LOAD SILENT <{remote.url}/data.nt>").raise_for_status()
    assert values(server, "SELECT * { ?s ?p ?o }") == []


def test_a_remote_answer_is_used_only_if_all_of_it_came(server, remote):
    query = f"SELECT ?a {{ SERVICE <{remote.url}/sparql> {{ ?a ?p ?b }} }}"
    remote.pages["/sparql"] = 200, {"X-Triskel-Complete": "true"}, JSON
    assert len(values(server, query)) == 3
    for headers, content in ({}, JSON[:-3]), ({"Content-Encoding": "gzip"}, gzip.compress(JSON)[:-4]):
        remote.pages["/sparql"] = 200, headers, content
        assert send(server, query=query).status_code == 502


@pytest.mark.parametrize("each", [1, 300], ids=["scalars", "kernels"])
def test_an_update_passes_over_the_iris_that_cannot_be_made(server, each):
    tags = ", ".join(f'"{tag}{n}"' for tag in ("plain", "100%z", "x[1]", "a#b#", "😀") for n in range(each))
    make = 'INSERT { ?i a <urn:Tag> } WHERE { ?s <urn:tag> ?t BIND(IRI(CONCAT("http://e.org/t/", ?t)) AS ?i) }'
    send(server, update=f"INSERT DATA {{ <urn:a> <urn:tag> {tags} }}; {make}").raise_for_status()
    made = {row[0] for row in values(server, "SELECT ?i { ?i a <urn:Tag> }")}
    assert made == {f"http://e.org/t/{tag}{n}" for tag in ("plain", "😀") for n in range(each)}


def test_the_spreadsheet_format_is_chosen_by_its_name_alone(server):
    query, safe = 'SELECT ?a ?b { VALUES (?a ?b) { ("=1+1" -5) } }', "\ufeffa,b\r\n'=1+1,-5\r\n".encode()
    assert send(server, query=query, format="spreadsheet").content == safe
    assert send(server, query=query, format="csv").content == b"a,b\r\n=1+1,-5\r\n"
    assert server.http.post("/sparql", data={"query": query}, headers={"Accept": "text/csv"}).text.startswith("a,b")
    with Client(server.url) as client:
        assert client.export(query, "spreadsheet") == safe
    command = [*COMMAND, "query", query, "--format", "spreadsheet", "--url", server.url]
    assert subprocess.run(command, capture_output=True, check=True, env=environment()).stdout == safe


def mapped_segments(pid, folder=""):
    """Those of a process and its children."""
    lines = []
    for process in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
        with suppress(OSError, psutil.Error):
            lines += Path(f"/proc/{process.pid}/maps").read_text().splitlines()
    return [line for line in lines if ".segment" in line and folder in line]


def segments_left(pid, folder=""):
    """Those still mapped after time enough to let go of old versions."""
    deadline = time.monotonic() + 30
    while (mapped := mapped_segments(pid, folder)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return mapped


@pytest.mark.slow
def test_compact_frees_the_segments_that_a_query_read_until_it_timed_out(server):
    server.http.post("/store?default", content=LINKS, headers={"Content-Type": "text/turtle"}).raise_for_status()
    server.http.post("/admin/compact").raise_for_status()
    assert mapped_segments(server.process.pid)
    assert send(server, query=ENDLESS, timeout=300).status_code == 504
    send(server, update="DROP ALL").raise_for_status()
    server.http.post("/admin/compact").raise_for_status()
    assert segments_left(server.process.pid) == []


@pytest.mark.slow
def test_segments_are_freed_after_any_failure_without_the_garbage_collector(tmp_path):
    gc.disable()
    try:
        with store(tmp_path) as opened:
            opened.load(LINKS)
            opened.router.compact()
            assert mapped_segments(psutil.Process().pid, str(tmp_path))
            with pytest.raises(TimedOut):
                opened.rows(ENDLESS, Budget(0.2))
            with pytest.raises(OutOfMemory):
                opened.rows("SELECT (GROUP_CONCAT(?a) AS ?all) { ?a ?p ?o . ?b ?p ?o }", Budget(60, 1 << 20))
            opened.rows(ENDLESS, Budget(0.2, partial=True))
            opened.update("INSERT DATA { :a :p 1 }; DELETE WHERE { :a :p ?o }")
            opened.update("DROP ALL")
            opened.router.compact()
            assert segments_left(psutil.Process().pid, str(tmp_path)) == []
    finally:
        gc.enable()
