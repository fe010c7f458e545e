"""Reasoning as a user meets it, over HTTP and on the command line."""

import json
import subprocess

import pytest

from tests.reasoner import naive
from tests.reasoner.closures import PREFIXES, check_proof
from tests.servers import COMMAND, environment, serve

PROLOGUE = f"{PREFIXES} PREFIX : <urn:x:> "


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), "--reasoning", "owl-rl", "--shards", "2") as server:
        yield server


@pytest.fixture
def server(shared):
    for name in shared.http.get("/rules").json()["rules"]:
        shared.http.delete(f"/rules/{name}")
    update(shared, "CLEAR ALL")
    return shared


def update(server, text):
    reply = server.http.post("/sparql", data={"update": PROLOGUE + text})
    assert reply.is_success, reply.text
    select(server, "")
    return int(reply.headers["x-triskel-version"])


def select(server, pattern, **parameters):
    """The rows, each as its values' last words."""
    reply = server.http.get(
        "/sparql", params={"query": f"{PROLOGUE} SELECT * {{ {pattern} }}", "wait": "true", **parameters}
    )
    assert reply.is_success, reply.text
    names, rows = reply.json()["head"]["vars"], reply.json()["results"]["bindings"]
    return sorted(" ".join(row[name]["value"].rpartition(":")[2] for name in names) for row in rows)


def put_rule(server, name, text):
    return server.http.put(f"/rules/{name}", content=PROLOGUE + text)


def changes(server, since):
    return [json.loads(line) for line in server.http.get("/changes", params={"since": since}).text.splitlines()]


def test_inferred_triples_are_kept_apart(server):
    update(server, "INSERT DATA { GRAPH :g { :A rdfs:subClassOf :B } :x a :A . :y a :A }")
    update(server, "INSERT DATA { :y a :B }")
    assert select(server, "?x a :B") == ["x", "y"]
    assert select(server, "?x a :B", infer="false") == ["y"]
    assert select(server, "GRAPH ?g { ?s ?p ?o }") == ["g A //www.w3.org/2000/01/rdf-schema#subClassOf B"]
    derived, accept = " ".join(naive.triples(":x a :B")[0]), {"accept": "application/n-quads"}
    assert derived not in server.http.get("/store", headers=accept).text
    assert derived in server.http.get("/store?inferred=true", headers=accept).text
    update(server, "DELETE DATA { :y a :B }")
    assert select(server, "?x a :B") == ["x", "y"]


def test_trivial_triples_hold_where_a_pattern_spells_them_out(server):
    update(server, "INSERT DATA { :A a owl:Class . :x a :A }")
    assert select(server, ":x a owl:Thing, rdfs:Resource; owl:sameAs :x") == [""]
    assert select(server, ":x a owl:Thing", infer="false") == []
    assert select(server, ":x a ?class") == ["A"]


def test_the_triples_of_an_unnamed_property_are_used_and_never_shown(server):
    update(server, "INSERT DATA { :sibling owl:propertyChainAxiom (:parent [owl:inverseOf :parent]) . :a :parent :m }")
    update(server, "INSERT DATA { :b :parent :m }")
    assert select(server, ":a :sibling ?x") == ["a", "b"]
    assert select(server, ":m ?p ?o") == []
    assert "<urn:x:m> _:" not in server.http.get("/store?inferred=true", headers={"accept": "application/n-quads"}).text


def test_a_contradiction_is_reported_with_its_triples_until_it_is_mended(server):
    update(server, "INSERT DATA { :Cat owl:disjointWith :Dog . :Pug rdfs:subClassOf :Dog . :x a :Cat, :Pug }")
    (found,) = server.http.get("/status").json()["contradictions"]
    assert found == {
        "rule": "cax-dw",
        "triples": [*map(list, naive.triples(":Cat owl:disjointWith :Dog, :x a :Cat, :x a :Dog"))],
    }
    update(server, "INSERT DATA { :y a :Pug }")
    assert select(server, "?x a :Dog") == ["x", "y"]
    update(server, "DELETE DATA { :Pug rdfs:subClassOf :Dog }")
    assert server.http.get("/status").json()["contradictions"] == []


def test_two_values_of_a_functional_property_contradict_only_if_they_differ(server):
    update(server, "INSERT DATA { :age a owl:FunctionalProperty . :x :age 1, 1.0, 01 }")
    assert server.http.get("/status").json()["contradictions"] == []
    update(server, "INSERT DATA { :x :age 2 }")
    assert {it["rule"] for it in server.http.get("/status").json()["contradictions"]} == {"prp-fp dt-diff"}


def test_a_recursive_rule_is_put_read_maintained_and_deleted(server):
    text = "CONSTRUCT { ?a :above ?c } WHERE { { ?a :on ?c } UNION { ?a :on/:above ?c } FILTER (?a != ?c) }"
    update(server, "INSERT DATA { :a :on :b . :b :on :c . :c :on :a . :above rdfs:range :Low }")
    assert [put_rule(server, "above", text).status_code for _ in range(2)] == [201, 204]
    assert server.http.get("/rules/above").text == PROLOGUE + text
    assert select(server, ":a :above ?x . ?x a :Low") == ["b", "c"]
    update(server, "DELETE DATA { :b :on :c }")
    assert select(server, "?x :above ?y") == ["a b", "c a", "c b"]
    assert [server.http.delete("/rules/above").status_code for _ in range(2)] == [204, 404]
    assert select(server, "?x a :Low") == []


def test_a_rule_may_compute_terms(server):
    text = """CONSTRUCT { ?x :name ?name; :kind ?kind } WHERE {
        VALUES (?p ?kind) { (:first :given) (:nick :other) } ?x ?p ?first; :last ?last
        BIND (CONCAT(?first, "-", ?last) AS ?name) }"""
    assert put_rule(server, "names", text).is_success
    update(server, 'INSERT DATA { :name rdfs:domain :Person . :x :first "A"; :nick "B"; :last "C" }')
    assert select(server, "?x a :Person; :name ?name") == ["x A-C", "x B-C"]
    proof = server.http.get("/why", params={"s": "<urn:x:x>", "p": "<urn:x:name>", "o": '"B-C"'}).json()
    assert [proof["rule"], *(it["triple"][2] for it in proof["premises"])] == ["names", '"B"', '"C"']
    update(server, 'DELETE DATA { :x :first "A" }')
    assert select(server, ":x :name ?name; :kind ?kind") == ["B-C other"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("CONSTRUCT { ?x :parent [ a :Person ] } { ?x a :Person }", "may never end: each time it is applied"),
        ("CONSTRUCT { ?x :n ?m } { ?x :n ?k BIND (?k + 1 AS ?m) }", "may never end: it computes ?m"),
        ("CONSTRUCT { ?x :n ?m } { ?x ?p ?k BIND (STR(?k) AS ?s) BIND (?s AS ?m) }", "may never end: it computes ?m"),
        ("CONSTRUCT { ?x :at ?t } { ?x a :A BIND (NOW() AS ?t) }", "NOW() may never end"),
        ("CONSTRUCT { ?x a :B } { ?x a :A FILTER NOT EXISTS { ?x a :B } }", "NOT EXISTS"),
        ("CONSTRUCT { ?x :p ?y } { ?x a :A OPTIONAL { ?x :q ?y } }", "OPTIONAL"),
        ("CONSTRUCT { ?x :p ?y } { ?x :q+ ?y }", "its own conclusion"),
        ("CONSTRUCT { ?x :p ?y } { ?x a :A }", "?y, which its pattern does not bind"),
        ("SELECT * { ?s ?p ?o }", "CONSTRUCT"),
        ("CONSTRUCT { ?x", "line 1"),
    ],
)
def test_a_rule_that_cannot_be_kept_is_refused_with_the_reason(shared, rule, cause):
    reply = put_rule(shared, "bad", rule)
    assert (reply.status_code, shared.http.get("/rules/bad").status_code) == (400, 404)
    assert cause in reply.json()["detail"]


def test_a_rule_that_others_or_the_schema_would_feed_for_ever_is_not_run(server):
    assert put_rule(server, "count", "CONSTRUCT { ?x :next ?m } { ?x :n ?k BIND (?k + 1 AS ?m) }").is_success
    assert "count may never end" in put_rule(server, "back", "CONSTRUCT { ?x :n ?m } { ?x :next ?m }").json()["detail"]
    update(server, "INSERT DATA { :x :n 1 }")
    update(server, "INSERT DATA { :next rdfs:subPropertyOf :n }")
    assert list(server.http.get("/status").json()["reasoning"]["suspended"]) == ["count"]
    assert select(server, ":x :next ?n") == []
    update(server, "DELETE DATA { :next rdfs:subPropertyOf :n }")
    assert select(server, ":x :next ?n") == ["2"]


def test_why_gives_a_proof_or_says_that_there_is_none(server):
    asserted = naive.triples(":p rdfs:range :A, :A sco :B, :x :p :y, :y same :z")
    update(server, f"INSERT DATA {{ {' . '.join(map(' '.join, asserted))} }}")
    (goal,) = naive.triples(":z a :B")
    check_proof(server.http.get("/why", params=dict(zip("spo", goal, strict=True))).json(), asserted, naive.OWL)
    assert server.http.get("/why", params={"s": "<urn:x:x>", "p": goal[1], "o": goal[2]}).status_code == 404
    assert "parameter o" in server.http.get("/why", params={"s": goal[0], "p": goal[1], "o": "?o"}).json()["detail"]
    # The proof for :y depends on whether it represents its set, so the command is shown a term with no equal.
    update(server, "INSERT DATA { :x :p :w }")
    command = [*COMMAND, "why", "urn:x:w", "rdf:type", "urn:x:A", "--url", server.url]
    lines = subprocess.run(command, capture_output=True, text=True, env=environment(), check=True).stdout.splitlines()
    assert lines[0].endswith("<urn:x:A>  [prp-rng]")
    assert lines[2] == "└─ <urn:x:x> <urn:x:p> <urn:x:w>  [asserted]"


def test_changes_can_be_resumed_and_followed(server):
    since = update(server, "INSERT DATA { :A rdfs:subClassOf :B }")
    first = update(server, "INSERT DATA { GRAPH :g { :x a :A } }")
    update(server, "CLEAR GRAPH :g")
    lines = changes(server, since)
    assert [(it["action"], it.get("o"), it.get("graph"), it.get("inferred")) for it in lines] == [
        ("insert", "<urn:x:A>", "<urn:x:g>", False),
        ("commit", None, None, None),
        ("insert", "<urn:x:B>", "default", True),
        ("commit", None, None, None),
        ("delete", "<urn:x:A>", "<urn:x:g>", False),
        ("commit", None, None, None),
        ("delete", "<urn:x:B>", "default", True),
        ("commit", None, None, None),
    ]
    assert changes(server, first) == lines[2:]
    update(server, "CLEAR NAMED")
    cleared = changes(server, lines[-1]["version"])[0]
    assert (cleared["action"], cleared["graph"], cleared["inferred"]) == ("clear", "named", False)
    with server.http.stream("GET", "/changes", params={"follow": "true"}) as reply:
        version = update(server, 'INSERT DATA { :x :says "a\\"\\nb" }')
        change = json.loads(next(reply.iter_lines()))
    assert (change["version"], change["o"]) == (version, '"a\\"\\nb"')
    assert server.http.get("/changes?since=99999999").status_code == 400


def test_compaction_trims_the_changes_and_reasoning_goes_on_from_where_it_was(server):
    since = update(server, "INSERT DATA { :A rdfs:subClassOf :B }")
    for number in range(8):
        update(server, f"INSERT DATA {{ :x{number} a :A }}")
    assert server.http.post("/admin/compact").is_success
    assert server.http.get("/changes", params={"since": since}).status_code == 410
    update(server, "DELETE DATA { :x0 a :A }")
    job = server.http.get("/status").json()["reasoning"]["last_job"]
    assert (job["kind"], job["deleted"]) == ("incremental", 1)
