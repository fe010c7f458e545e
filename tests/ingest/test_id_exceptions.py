"""Terms with the same hash are all stored, and never taken for each other."""

import io
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.cluster.upgrade.services import Release, services
from tests.durability.writes import assert_holds
from tests.ingest import weak_hash
from tests.stores import store
from triskel.core.rdf import ids
from triskel.core.rdf.documents import Document
from triskel.ingest import service

A, B, C = (f"<urn:x:twin~{letter}>" for letter in "abc")
P, Q = "<urn:x:p>", "<urn:x:q>"
SUBCLASS = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"


@pytest.fixture(autouse=True)
def weakened(monkeypatch):
    monkeypatch.setattr(ids, "xxh3_64_intdigest", weak_hash.weak_digest)


@pytest.fixture(params=[1, 3], ids="{} shards".format)
def opened(request, tmp_path):
    with store(tmp_path / "store", shards=request.param, auto_rank=False) as opened:
        yield opened


def text_of(triples):
    return "".join(f"{s} {p} {o} .\n" for s, p, o in triples)


def exceptions(of):
    return len(of.router.tail.latest().catalog.id_exceptions)


def check(of, triples):
    """Reads the triples whole, and through the home of each term."""
    assert sorted(of.rows("SELECT ?s ?p ?o { ?s ?p ?o }")) == sorted(triples)
    for position in range(3):
        for term in {triple[position] for triple in triples}:
            pattern = ["?s", "?p", "?o"]
            pattern[position], others = term, pattern[:position] + pattern[position + 1 :]
            found = of.rows(f"SELECT {' '.join(others)} {{ {' '.join(pattern)} }}")
            assert sorted(found) == sorted(it[:position] + it[position + 1 :] for it in triples if it[position] == term)


def test_in_one_batch_and_in_every_position(opened):
    triples = [(A, B, '"x~1"'), (B, C, '"x~2"'), (C, A, B), (P, P, '"x"')]
    opened.update(f"INSERT DATA {{ {text_of(triples)} }}")
    assert exceptions(opened) >= 4
    check(opened, triples)


def test_in_two_batches_of_a_document(opened, monkeypatch):
    def two_chunks(*arguments):
        for quads in read(*arguments):
            yield from (type(quads).from_tuples([it]) for it in zip(*map(list_of, quads.columns()), strict=True))

    def list_of(column):
        return column.to_pylist()

    read = service.read
    monkeypatch.setattr(service, "read", two_chunks)
    opened.load(text_of(triples := [(A, P, '"1"'), (B, Q, '"2"'), (Q, P, C)]))
    check(opened, triples)


def test_with_a_stored_term_which_keeps_its_id(opened):
    opened.load(text_of([(A, P, '"1"')]))
    before = opened.router.tail.latest().catalog.hasher.id(A)
    opened.update(f'DELETE DATA {{ {C} {P} "1" }}')
    opened.update(f'INSERT DATA {{ {B} {P} "2" }}')
    assert opened.router.tail.latest().catalog.hasher.id(A) == before
    check(opened, [(A, P, '"1"'), (B, P, '"2"')])
    opened.update(f"DELETE WHERE {{ {B} ?p ?o }}")
    opened.router.compact()
    check(opened, [(A, P, '"1"')])


def test_in_a_write_large_enough_to_be_sliced(tmp_path):
    filler = [(f"<urn:x:s{n}>", P, f'"{n}"') for n in range(3000)]
    with store(tmp_path, shards=8, partitions=16, auto_rank=False) as opened:
        opened.load(text_of([(A, Q, '"1"')]))
        opened.load(text_of([*filler, (B, Q, C)]))
        assert sorted(opened.rows("SELECT ?s ?o { ?s :q ?o }")) == [(A, '"1"'), (B, C)]
        assert opened.rows(f"SELECT ?s {{ ?s ?p {C} }}") == [(B,)]
        assert sum(shard["rows"] for shard in opened.router.status()["shards"]) == 3 * 3002


def test_in_an_update_that_reads_its_own_writes(opened):
    opened.load(text_of([(A, P, '"1"')]))
    opened.update(f'INSERT DATA {{ {B} {P} "2" }} ; INSERT {{ {C} {Q} ?o }} WHERE {{ {B} {P} ?o }}')
    check(opened, [(A, P, '"1"'), (B, P, '"2"'), (C, Q, '"2"')])


def test_among_concurrent_writers(opened):
    triples = [(f"<urn:x:twin~{n}>", P, f'"{n}"') for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda triple: opened.update(f"INSERT DATA {{ {text_of([triple])} }}"), triples))
    check(opened, triples)


def test_in_the_names_of_graphs(opened):
    def put(graph, value):
        document = Document(format="ntriples", graph=graph[1:-1])
        opened.router.load(io.BytesIO(f'{P} {P} "{value}" .'.encode()), document, replace=graph)

    def graphs():
        return dict(opened.rows("SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }"))

    put(A, 1)
    opened.update(f"DROP SILENT GRAPH {C}")
    put(B, 2)
    assert graphs() == {A: '"1"', B: '"2"'}
    put(B, 3)
    assert opened.rows(f"SELECT ?o {{ GRAPH {B} {{ ?s ?p ?o }} }}") == [('"3"',)]
    opened.update(f"DROP GRAPH {A}")
    assert graphs() == {B: '"3"'}


def test_under_the_reasoner(tmp_path):
    def members(of_class):
        return sorted(opened.rows(f"SELECT ?x {{ ?x a {of_class} }}", wait=True))

    with store(tmp_path, shards=2, reasoning="rdfs", auto_rank=False) as opened:
        opened.load(f":tom a :Cat . :Cat {SUBCLASS} {A} .")
        assert members(A) == [("<urn:x:tom>",)]
        opened.load(f":rex a :Dog . :Dog {SUBCLASS} {B} .")
        assert (members(A), members(B)) == ([("<urn:x:tom>",)], [("<urn:x:rex>",)])
        opened.update("DELETE DATA { :rex a :Dog }")
        assert (members(A), members(B)) == ([("<urn:x:tom>",)], [])


def test_after_a_restart_on_more_shards_and_in_a_restored_backup(tmp_path):
    triples = [(A, P, B), (B, P, C), (C, P, '"end"')]
    with store(tmp_path / "old", auto_rank=False) as opened:
        for triple in triples:
            opened.load(text_of([triple]))
        opened.router.compact()
    with store(tmp_path / "old", shards=2, auto_rank=False) as opened:
        check(opened, triples)
        with opened.router.backup() as pieces:
            backup = b"".join(pieces)
    with store(tmp_path / "new", shards=2, auto_rank=False) as opened:
        opened.router.restore(io.BytesIO(backup))
        check(opened, triples)
        assert opened.rows(f"SELECT ?o {{ {A} :p/:p/:p ?o }}") == [('"end"',)]


@pytest.mark.slow
def test_in_a_cluster(tmp_path):
    quads = [f'{twin} {P} "{number}" <urn:graph:0> .' for number, twin in enumerate((A, B, C))]
    with services(tmp_path, shards=2, replicas=1, auto_rank=False) as cluster:
        cluster.start(Release((weak_hash.__file__,)), "shard-0", "shard-1", "ingest-0", "router-0")
        cluster.wait_until_ready(*cluster.urls)
        with cluster.client("router-0") as cluster.http:
            for some in (quads[:1], quads[1:]):
                headers = {"content-type": "application/n-quads"}
                cluster.http.post("/store", content="\n".join(some), headers=headers).raise_for_status()
            assert_holds(cluster, frozenset(quads))
            answer = cluster.http.get("/sparql", params={"query": f"SELECT ?o {{ GRAPH ?g {{ {B} ?p ?o }} }}"}).json()
            assert [row["o"]["value"] for row in answer["results"]["bindings"]] == ["1"]
