"""Jena's RDFConnection and RDF4J's SPARQLRepository, on their default settings, against both wirings.

What a client did is read back over plain HTTP, and compared with Oxigraph's reading of the same input.
"""

import hashlib
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote_plus, unquote_plus

import httpx
import pyoxigraph as ox
import pytest

from tests.conftest import missing
from tests.servers import cluster, serve

pytestmark = pytest.mark.slow

SOURCES = Path(__file__).parent / "java"
BUILD = Path(__file__).parents[2] / "build"
GRAPH = "http://example.org/graphs?name=a&b#c"
TEXT = 'Grüße, 世界 😀 "quoted" \\ 100% a+b&c\nsecond line'
FIRST = f"""<urn:a> <urn:text> {ox.Literal(TEXT)}, "chat"@fr ; <urn:number> 4, 1.5 ;
    <urn:day> "2020-02-29"^^<http://www.w3.org/2001/XMLSchema#date> ; <urn:part> [ <urn:p> <urn:é> ] ."""
SECOND = "".join(f'<urn:b{number}> <urn:p> "{number}" .\n' for number in range(3000))
BYSTANDER = '<urn:other> { <urn:x> <urn:y> "untouched" }'


class ClientError(Exception):
    pass


@pytest.fixture(scope="module")
def jars():
    """Maven fetches them once for each version of the pom."""
    if not (shutil.which("javac") and shutil.which("mvn")):
        missing("The Java clients need a JDK, 17 or later, and Maven")
    pom = SOURCES / "pom.xml"
    folder = BUILD / f"java-clients-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not (folder / "complete").exists():
        command = ["mvn", "-B", "-q", "-f", pom, "dependency:copy-dependencies", f"-DoutputDirectory={folder}"]
        fetched = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
        if fetched.returncode:
            missing(f"Maven could not fetch the Java clients:\n{fetched.stdout}")
        (folder / "complete").touch()
    return folder


@pytest.fixture(scope="module")
def java(jars):
    """One JVM serves all the tests."""
    command = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", jars / "*", SOURCES / "Clients.java"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process
        process.kill()


@pytest.fixture(scope="module", params=[serve, cluster])
def wiring(request, java, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("java"), "--datasets", "team") as server:
        yield server


@pytest.fixture(params=["/sparql", "/ds/team"])
def server(request, wiring):
    """With its SPARQL endpoint as its URL. That of a dataset is the dataset's own, as in Fuseki."""
    with httpx.Client(
        base_url=wiring.url + request.param.removesuffix("/sparql"), trust_env=False, timeout=120
    ) as http:
        http.put("/store?all&format=trig", content=BYSTANDER).raise_for_status()
        yield replace(wiring, url=wiring.url + request.param, http=http)


@pytest.fixture(params=["jena", "rdf4j"])
def client(request, java, server):
    def call(operation, text="", graph=""):
        fields = (request.param, server.url, operation, graph, str(text))
        print(*map(quote_plus, fields), sep="\t", file=java.stdin, flush=True)
        outcome, _, result = java.stdout.readline().rstrip("\n").partition("\t")
        if outcome != "ok":
            raise ClientError(unquote_plus(result) or "The JVM ended.")
        return unquote_plus(result)

    return call


@pytest.fixture
def file(tmp_path):
    def write(text, name="data.ttl"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def quads(trig, format=ox.RdfFormat.TRIG):
    dataset = ox.Dataset(ox.parse(trig, format))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def stored(server):
    return quads(server.http.get("/store?format=trig").text)


def holding(turtle, graph):
    """The store with `turtle` in `graph`, and the graph that no test should touch."""
    return quads(BYSTANDER + (f"<{graph}> {{ {turtle} }}" if graph else turtle))


def test_queries_of_every_form(client, server):
    server.http.post("/store?default", content=FIRST).raise_for_status()
    select = "SELECT ?o { <urn:a> <urn:text> ?o } ORDER BY STR(?o)"
    assert client("select", select) == f"{TEXT}|chat"
    # Both clients change to POST for a long query.
    numbers = " ".join(map(str, range(3000)))
    assert client("select", f"SELECT ?o {{ VALUES ?o {{ {numbers} }} <urn:a> ?p ?o }}") == "4"
    assert client("ask", f"ASK {{ ?s ?p {ox.Literal(TEXT)} }}") == "true"
    assert client("ask", "ASK { ?s ?p 5 }") == "false"
    assert quads(client("construct", "CONSTRUCT WHERE { ?s ?p ?o }")) == quads(FIRST)
    assert quads(client("describe", "DESCRIBE <urn:a>")) == quads(FIRST)


def test_updates(client, server):
    client("update", f"INSERT DATA {{ GRAPH <{GRAPH}> {{ {FIRST} }} }}")
    assert stored(server) == holding(FIRST, GRAPH)
    client("update", f"WITH <{GRAPH}> DELETE {{ ?s ?p ?o }} INSERT {{ <urn:a> <urn:b> 1 }} WHERE {{ ?s ?p ?o }}")
    assert stored(server) == holding("<urn:a> <urn:b> 1", GRAPH)


def test_a_refused_update_raises_and_changes_nothing(client, server):
    with pytest.raises(ClientError, match=r"409|Conflict|already"):
        client("update", "INSERT DATA { <urn:a> <urn:b> 1 } ; CREATE GRAPH <urn:other>")
    assert stored(server) == quads(BYSTANDER)


@pytest.mark.parametrize("graph", [GRAPH, ""], ids=["named", "default"])
@pytest.mark.parametrize("source", ["", " parsed"], ids=["file", "model"])
def test_load_put_fetch_and_delete(client, server, file, graph, source):
    client("load" + source, file(FIRST), graph)
    assert stored(server) == holding(FIRST, graph)
    client("load" + source, file(SECOND), graph)
    assert stored(server) == holding(FIRST + SECOND, graph)
    assert quads(client("fetch", graph=graph)) == quads(FIRST + SECOND)
    client("put" + source, file(FIRST), graph)
    assert stored(server) == holding(FIRST, graph)
    client("delete", graph=graph)
    assert stored(server) == quads(BYSTANDER)


@pytest.mark.parametrize("client", ["jena"], indirect=True)
def test_jena_is_told_that_a_graph_is_missing(client):
    with pytest.raises(ClientError, match="404"):
        client("fetch", graph="urn:missing")


@pytest.mark.parametrize("client", ["jena"], indirect=True)
def test_jena_moves_whole_datasets(client, server, file):
    dataset = f"<urn:a> <urn:b> 1 . <{GRAPH}> {{ {FIRST} }}"
    client("load dataset", file(dataset, "data.trig"))
    assert stored(server) == quads(BYSTANDER + dataset)
    client("put dataset", file(dataset, "data.trig"))
    assert stored(server) == quads(dataset)
    assert quads(client("fetch dataset"), ox.RdfFormat.N_QUADS) == quads(dataset)
