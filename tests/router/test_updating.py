"""How the operations of an update become one commit."""

import random

import pytest

from tests.stores import number, store
from triskel.cluster.log import records
from triskel.core.engine.budget import Budget
from triskel.errors import BadRequest
from triskel.features.search.hits import Hits
from triskel.router.api import Options


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with store(tmp_path_factory.mktemp("updating"), shards=2, auto_rank=False) as opened:
        yield opened


@pytest.fixture
def opened(shared):
    shared.update("CLEAR ALL")
    return shared


def test_a_graph_can_take_the_place_of_the_default_graph(opened):
    opened.load(":a :p 1 . :g { :a :p 1, 2 } :h { :a :p 3 }")
    operations = [
        "DELETE WHERE { :a :p 1 }",
        "INSERT DATA { :a :p 4 GRAPH :h { :a :p 5 } }",
        "INSERT { :a :q ?n } WHERE { :a :p ?n }",
        "ADD DEFAULT TO :copy",
        "WITH :h DELETE { :a :p 3 } WHERE {}",
        "CLEAR DEFAULT",
    ]
    opened.router.update("PREFIX : <urn:x:> " + ";".join(operations), Options(with_graph="<urn:x:g>"), Budget(60))
    rows = opened.rows("SELECT ?g ?n { { GRAPH ?g { :a ?p ?n } } UNION { :a ?p ?n } } ORDER BY ?n")
    copied = [("<urn:x:copy>", n) for n in (2, 2, 4, 4)]
    assert [(graph, number(n)) for graph, n in rows] == [(None, 1), *copied, ("<urn:x:h>", 5)]


def test_an_update_is_not_cancelled_once_its_commit_is_sent(opened, monkeypatch):
    budget, write = Budget(60), opened.router.writer.write

    def cancelling(*arguments, **options):
        budget.cancel()
        return write(*arguments, **options)

    monkeypatch.setattr(opened.router.writer, "write", cancelling)
    assert opened.router.update("INSERT DATA { <urn:a> <urn:b> 1 }", Options(), budget).inserted == 1


def test_many_inserts_and_deletes_of_data_are_committed_as_their_net_effect(opened):
    rng, expected, operations = random.Random(0), set(range(0, 200, 2)), []
    opened.load("".join(f":s :p {n} ." for n in expected))
    for _ in range(1000):
        verb, value = rng.choice(["INSERT", "DELETE"]), rng.randrange(200)
        (expected.add if verb == "INSERT" else expected.discard)(value)
        operations.append(f"{verb} DATA {{ :s :p {value} }}")
    version = opened.update(";".join(operations))
    assert {number(value) for (value,) in opened.rows("SELECT ?o { :s :p ?o }")} == expected
    assert len(records.decode(opened.router.tail.log.read(version)[0][1]).batches) == 2


def test_each_of_many_operations_sees_those_before_it_and_few_segments_are_left(opened):
    rng, expected, operations = random.Random(1), dict.fromkeys(range(30), 0), []
    opened.load("".join(f":s{n} :p 0 ." for n in expected))
    for _ in range(60):
        target, source = rng.sample(range(30), 2)
        expected[target] = expected[source] + 1
        operations.append(f"DELETE WHERE {{ :s{target} :p ?o }}")
        operations.append(f"INSERT {{ :s{target} :p ?n }} WHERE {{ :s{source} :p ?o BIND (?o + 1 AS ?n) }}")
    opened.update(";".join(operations))
    assert max(shard["segments"] for shard in opened.router.status()["shards"]) < 16
    found = [(subject, number(value)) for subject, value in opened.rows("SELECT ?s ?o { ?s :p ?o }")]
    assert sorted(found) == sorted((f"<urn:x:s{n}>", value) for n, value in expected.items())


@pytest.mark.parametrize(
    ("update", "cause"),
    [
        ("INSERT DATA { <http://example.org/100%> :p 1 }", "100%> is not a valid IRI"),
        ("INSERT DATA { GRAPH <http://example.org/a[1]> { :s :p 1 } }", "not a valid IRI"),
        ('INSERT DATA { :s :p "a"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString> }', "language tag"),
        ("INSERT { ?s :p 1 } WHERE { BIND (<http://example.org/%zz> AS ?s) }", "not a valid IRI"),
        (f"INSERT DATA {{ :s :p {', '.join(map(str, range(300)))}, <urn:x:%> }}", "not a valid IRI"),
    ],
    ids=range(5),
)
def test_a_term_that_could_not_be_loaded_from_a_dump_is_not_stored(opened, update, cause):
    with pytest.raises(BadRequest, match=cause):
        opened.update(f"INSERT DATA {{ :first :p 1 }} ; {update}")
    assert opened.rows("SELECT * { ?s ?p ?o }") == []


def test_an_update_is_run_again_if_a_hit_appears_before_its_commit(opened, monkeypatch):
    opened.load(":other :name 'Oslo' . :another :name 'Bergen' .")
    fetch, rivals = Hits.fetch, ["INSERT DATA { :first :name 'Rome' }"]

    def overtaken(hits):
        found = fetch(hits)
        if rivals:
            opened.update(rivals.pop())
        return found

    monkeypatch.setattr(Hits, "fetch", overtaken)
    opened.update(
        "INSERT { :second :name 'Rome' } WHERE { FILTER NOT EXISTS { ?s :name ?o . ?o bif:contains 'rome' } }"
    )
    assert (rivals, opened.rows("SELECT ?s { ?s :name 'Rome' }")) == ([], [("<urn:x:first>",)])
