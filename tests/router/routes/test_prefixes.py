"""A dataset's prefixes: kept from files, edited, and used by queries, answers and commands."""

import subprocess

import pyoxigraph as ox
import pytest

import triskel
from tests.router.test_outbound import site
from tests.servers import COMMAND, cluster, environment, serve
from triskel.core.rdf.prefixes import Abbreviator
from triskel.core.sparql.parser import parse_query
from triskel.errors import BadRequest, BadSyntax, NotFound
from triskel.router import prefixes

ZOO = "http://example.org/zoo#"
TURTLE = f"@prefix zoo: <{ZOO}> . PREFIX : <urn:x:> @prefix here: <#> . zoo:tom a zoo:Cat ; :age '3'^^zoo:years ."


@pytest.fixture(scope="module", params=[serve, pytest.param(cluster, marks=pytest.mark.slow)])
def wiring(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("prefixes"), "--shards", 1, "--replicas", 1) as server:
        yield server


@pytest.fixture
def server(wiring):
    wiring.http.delete("/store?all").raise_for_status()
    for name in listed(wiring.http):
        wiring.http.delete(f"/prefixes/{name}:").raise_for_status()
    wiring.http.post("/store?default", content=TURTLE).raise_for_status()
    return wiring


def listed(http):
    return http.get("/prefixes").json()["prefixes"]


def test_files_add_prefixes_and_change_none(http):
    assert listed(http) == {"": "urn:x:", "zoo": ZOO}
    rdf = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    for body in (
        "@prefix zoo: <urn:other:> . @prefix more: <urn:more:> . zoo:a zoo:b more:c .",
        f'<r:RDF xmlns:r="{rdf}" xmlns:x="urn:xml:"><x:A r:about="urn:a"/></r:RDF>',
        '{"@context": {"j": "http://example.org/j/", "name": "urn:name"}, "@id": "j:a", "name": "A"}',
    ):
        http.post("/store", content=body).raise_for_status()
    assert http.post("/store", content="@prefix failed: <urn:f:> . failed:a failed:b").status_code == 400
    added = {"more": "urn:more:", "r": rdf, "x": "urn:xml:", "j": "http://example.org/j/"}
    assert listed(http) == {"": "urn:x:", "zoo": ZOO} | added


def test_queries_and_updates_need_not_declare_them(http):
    def ask(text):
        return http.post("/sparql", data={"query": text})

    http.post("/sparql", data={"update": "INSERT DATA { zoo:rex a zoo:Dog }"}).raise_for_status()
    assert ask(f"ASK {{ <{ZOO}rex> a zoo:Dog . ?cat :age ?age }}").json()["boolean"]
    assert not ask("PREFIX zoo: <urn:other:> ASK { zoo:rex a ?class }").json()["boolean"]
    assert http.get("/why", params={"s": "zoo:tom", "p": ":age", "o": '"3"^^zoo:years'}).json()["rule"] == "asserted"
    assert http.get("/search", params={"q": "3", "class": "zoo:Cat"}).status_code == 200
    assert http.delete("/prefixes/zoo").status_code == 204
    assert "'zoo:' is not declared" in ask("ASK { zoo:rex a ?class }").json()["detail"]


def test_a_rule_cannot_rely_on_them(http):
    reply = http.put("/rules/pets", content="CONSTRUCT { ?x a zoo:Pet } WHERE { ?x a zoo:Cat }")
    assert (reply.status_code, "'zoo:' is not declared" in reply.text) == (400, True)


def test_turtle_uses_them_and_prefers_those_of_the_query(http):
    dump = http.get("/store?default&format=ttl").text
    assert "zoo:tom" in dump
    assert set(ox.parse(dump, ox.RdfFormat.TURTLE)) == set(ox.parse(TURTLE, ox.RdfFormat.TURTLE, base_iri="urn:b"))
    query = f"PREFIX z: <{ZOO}> CONSTRUCT WHERE {{ ?s ?p ?o }}"
    built = http.get("/sparql", params={"query": query, "format": "ttl"}).text
    assert ("z:tom" in built, ":age" in built, "zoo:" in built) == (True, True, False)


def test_editing_takes_text_or_json_and_refuses_what_a_query_could_not_hold(http):
    assert http.put("/prefixes/a", content="<urn:a:>\n").status_code == 201
    assert http.put("/prefixes/:", json={"namespace": "urn:new:"}).status_code == 200
    for name, body in (
        ("1a", "urn:a:"),
        ("a b", "urn:a:"),
        ("a", "relative"),
        ("a", "urn:a> <b"),
        ("a", "{"),
        ("a", ""),
    ):
        assert http.put(f"/prefixes/{name}", content=body).status_code == 400, (name, body)
    assert http.get("/prefixes/a").json()["namespace"] == "urn:a:"
    assert [http.request(method, "/prefixes/none").status_code for method in ("GET", "DELETE")] == [404, 404]
    assert listed(http) == {"": "urn:new:", "a": "urn:a:", "zoo": ZOO}


@pytest.mark.slow
def test_the_commands_abbreviate_and_edit(server):
    def run(*arguments):
        command = [*COMMAND, *arguments, "--url", server.url]
        return subprocess.run(command, env=environment(), capture_output=True, text=True, check=True).stdout.split()

    run("prefix", "set", "cat:", ZOO + "C")
    assert run("prefix", "list")[4:] == [":", "urn:x:", "cat:", ZOO + "C", "zoo:", ZOO]
    assert run("query", "SELECT * { ?s a ?c ; :age ?a }")[-3:] == ["zoo:tom", "cat:at", '"3"^^zoo:years']
    assert run("query", "SELECT ?s { ?s a ?c }", "--full-iris")[-1] == f"<{ZOO}tom>"
    run("prefix", "remove", "cat")
    assert run("why", "zoo:tom", "a", "zoo:Cat") == ["zoo:tom", "rdf:type", "zoo:Cat", "[asserted]"]


def test_a_backup_brings_them_to_an_embedded_store(server):
    with triskel.Client(server.url) as remote, triskel.open() as embedded:
        embedded.restore(server.http.get("/admin/backup").content)
        for client in (remote, embedded):
            client.set_prefix("pet:", ZOO)
            client.set_prefix("", None)
            assert client.prefixes() == {"pet": ZOO, "zoo": ZOO}
            assert client.query("ASK { pet:tom a zoo:Cat }").askAnswer
            with pytest.raises(NotFound):
                client.set_prefix("none", None)
            with pytest.raises(BadRequest, match="not the name of a prefix"):
                client.set_prefix("a?b", ZOO)


def test_sparqls_load_keeps_them_but_not_those_of_the_update():
    with site() as remote, triskel.open(allow_hosts=remote.host) as embedded:
        remote.pages["/zoo.ttl"] = 200, {"Content-Type": "text/turtle"}, TURTLE.encode()
        embedded.update(f"PREFIX own: <urn:own:> LOAD <{remote.url}/zoo.ttl>")
        assert embedded.prefixes() == {"": "urn:x:", "here": f"{remote.url}/zoo.ttl#", "zoo": ZOO}


def test_a_service_is_sent_the_prefixes_that_it_needs():
    query = parse_query("ASK { SERVICE <urn:e> { zoo:a ?p ?o } }", stored_prefixes=lambda: {"zoo": ZOO, "b": "urn:b"})
    assert f"PREFIX zoo: <{ZOO}>\\nSELECT" in repr(query.pattern)
    with pytest.raises(BadSyntax, match="not declared"):
        parse_query("ASK { other:a ?p ?o }", stored_prefixes=lambda: {"zoo": ZOO})


def test_files_leave_room_for_the_prefixes_that_users_set():
    metadata = prefixes.new_entries({}, {f"p{n}": f"http://example.org/{n}/" for n in range(5000)})
    assert 500 < len(metadata) < 1000
    assert prefixes.entry_for(metadata, "mine", ZOO)


@pytest.mark.parametrize("local", ["a", "1", "a.b-c", "é世", "", "-a", "a.", "a/b", "a%20", "\xd7"])
def test_an_abbreviation_reads_back_as_the_same_iri(local):
    short = Abbreviator({"zoo": ZOO}).shorten(f"<{ZOO}{local}>")
    assert short.startswith("zoo:") == (local in ("a", "1", "a.b-c", "é世"))
    assert f"<{ZOO}{local}>" in repr(parse_query(f"PREFIX zoo: <{ZOO}> ASK {{ {short} ?p ?o }}").pattern)
