"""Under the placement `similar`, a first load makes groups, and no stored term changes its id."""

import io
from contextlib import contextmanager

import pytest

import triskel
from tests.ingest import weak_hash
from tests.servers import cluster, serve
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.rdf import ids
from triskel.core.rdf.documents import Document
from triskel.errors import ShapeViolation
from triskel.features.shacl.router import ShaclPlugin
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.ingest import grouping
from triskel.router.outbound import Outbound

KNOWS = "<urn:x:knows>"
QUIET = {"text_index": False, "auto_rank": False}


def person(site, number):
    return f"<http://site{site}.org/people/{number}>"


def sites(count=80, people=70):
    """Rings of people, each on its own host, and one link from each host to the next."""
    rings = [(person(at, n), KNOWS, person(at, (n + 1) % people)) for at in range(count) for n in range(people)]
    return rings + [(person(at, 0), KNOWS, person((at + 1) % count, 0)) for at in range(count)]


def text_of(triples):
    return "".join(f"{s} {p} {o} .\n" for s, p, o in triples)


def check(of, triples):
    """Reads the triples whole, by a join, and through the homes of some of their terms."""
    triples = sorted(set(triples))
    assert sorted(of.rows("SELECT ?s ?p ?o { ?s ?p ?o }")) == triples
    assert len(of.rows(f"SELECT ?s ?o {{ ?s {KNOWS} ?o }}")) == sum(it[1] == KNOWS for it in triples)
    for subject, _, object_ in triples[:3] + triples[:: len(triples) // 7 + 1]:
        assert sorted(of.rows(f"SELECT ?p ?o {{ {subject} ?p ?o }}")) == [it[1:] for it in triples if it[0] == subject]
        assert sorted(of.rows(f"SELECT ?s ?p {{ ?s ?p {object_} }}")) == [it[:2] for it in triples if it[2] == object_]


def unevenness(status):
    rows = [shard["rows"] for shard in status["shards"]]
    return max(rows) * len(rows) / sum(rows)


@pytest.fixture
def similar(tmp_path):
    with store(tmp_path, shards=4, placement="similar", **QUIET) as opened:
        yield opened


def test_links_stay_on_their_shards_which_are_even_also_after_a_restart(tmp_path):
    with store(tmp_path, shards=8, placement="similar", **QUIET) as opened:
        opened.load(text_of(triples := sites()))
        status = opened.router.status()
        assert (status["placement"], status["placement_rules"]) == ("similar", 80)
        assert status["local_links"] > 0.98
        assert unevenness(status) < 1.15
        assert len(opened.analyze(f"SELECT * {{ {person(3, 4)} ?p ?o }}")["shards"]) == 1
    with store(tmp_path, shards=8, **QUIET) as opened:
        opened.update(f"INSERT DATA {{ {text_of(more := [(person(0, 0), KNOWS, person(0, 999))])} }}")
        check(opened, triples + more)
        assert opened.router.status()["placement"] == "similar"


def test_local_links_counts_live_links_between_entities_other_than_types(tmp_path):
    with store(tmp_path, shards=4, **QUIET) as opened:
        assert opened.router.status()["local_links"] is None
        opened.load(text_of(triples := sites()) + f'{person(0, 0)} a :Person ; :name "Ada" .')
        opened.update(f"DELETE DATA {{ {text_of(triples[:900])} }}")
        catalog = opened.router.tail.latest().catalog
        shard = {it: catalog.routing.replicas[catalog.routing.homes(catalog.hasher.id(it))] for it, _, _ in triples}
        local = [shard[subject] == shard[object_] for subject, _, object_ in triples[900:]]
        assert opened.router.status()["local_links"] == pytest.approx(sum(local) / len(local), abs=0.001)
        assert not catalog.groups


def test_flat_names_hash_and_a_document_stays_with_its_fragments(similar):
    flat = [(f"<http://flat.org/Q{n}>", KNOWS, f"<http://flat.org/Q{n * 7 % 3000}>") for n in range(3000)]
    documents = [(f"<http://docs.org/{n}>", KNOWS, f"<http://docs.org/{n}#it>") for n in range(3000)]
    similar.load(text_of(flat + documents))
    catalog = similar.router.tail.latest().catalog
    assert list(catalog.groups) == ["<http://docs.org"]
    assert len({catalog.routing.homes(catalog.hasher.id(f"<http://docs.org/new{it}>")) for it in ("", "#a", "/b")}) == 1
    assert unevenness(similar.router.status()) < 1.15
    check(similar, flat + documents)


@pytest.mark.parametrize("room", [2000, 0])
def test_stored_terms_keep_their_ids_and_cached_plans_find_new_ones(similar, monkeypatch, room):
    monkeypatch.setattr(grouping, "_MOST_EXCEPTIONS", room)
    similar.load(text_of(early := [(person(at, 1), "<urn:x:likes>", person(at, 2)) for at in range(5)]))
    lookup = f"SELECT ?o {{ {person(9, 9)} {KNOWS} ?o }}"
    for _ in range(4):
        assert similar.rows(lookup) == []
    before = similar.router.tail.latest().catalog.hasher
    similar.load(text_of(triples := sites()))
    after = similar.router.tail.latest().catalog.hasher
    assert len(after.groups.rules) == (80 if room else 75)
    assert all(before.id(term) == after.id(term) for triple in early for term in triple)
    assert similar.rows(lookup) == [(person(9, 10),)]
    check(similar, early + triples)


def test_one_shard_replans_its_cached_queries(tmp_path):
    with store(tmp_path, placement="similar", **QUIET) as opened:
        opened.load(f":a {KNOWS} :b .")
        query = f"SELECT ?o {{ {{ {person(9, 9)} {KNOWS} ?o }} UNION {{ :a {KNOWS} ?o }} }}"
        for _ in range(4):
            assert len(opened.rows(query)) == 1
        opened.load(text_of(sites()))
        for _ in range(4):
            assert len(opened.rows(query)) == 2


def test_a_later_load_changes_no_group_but_a_restore_does(similar):
    similar.load(text_of(first := sites()))
    similar.load(text_of(second := [tuple(it.replace("site", "other") for it in triple) for triple in first]))
    assert similar.router.status()["placement_rules"] == 80
    assert similar.router.status()["local_links"] < 0.7
    with similar.router.backup() as pieces:
        backup = b"".join(pieces)
    similar.update("DROP ALL")
    similar.router.restore(io.BytesIO(backup))
    assert similar.router.status()["local_links"] > 0.98
    check(similar, first + second)


def test_a_write_that_was_staged_before_the_groups_is_hashed_again(tmp_path):
    with store(tmp_path, shards=8, placement="similar", **QUIET) as opened:
        writer, early = opened.router.writer, [(s, "<urn:x:likes>", o) for s, _, o in sites(20)]
        with writer.transaction():
            staged = writer.stage_document(io.BytesIO(text_of(early).encode()), Document(format="trig"), Budget())
            opened.load(text_of(triples := sites()))
            writer.write(Budget(), staged.batches)
        check(opened, early + triples)


def test_enforced_shapes_see_the_ids_that_the_load_will_have(similar):
    shape = f"""PREFIX sh: <http://www.w3.org/ns/shacl#>
        [] sh:targetNode {person(1, 1)} ; sh:property [ sh:path {KNOWS} ; sh:maxCount 1 ] ."""
    shapes = ShapesDocument(shape.encode(), Document(format="turtle"))
    similar.router.plugin(ShaclPlugin).catalog.put("one", shapes, True, (), Budget())
    with pytest.raises(ShapeViolation):
        similar.router.load(
            io.BytesIO(text_of([*sites(), (person(1, 1), KNOWS, person(1, 5))]).encode()),
            Document(format="trig"),
            replace="default",
        )
    assert similar.router.status()["placement_rules"] == 80
    similar.load(text_of(sites()))


def test_terms_of_one_group_with_the_same_hash_are_kept_apart(similar, monkeypatch):
    monkeypatch.setattr(ids, "xxh3_64_intdigest", weak_hash.weak_digest)
    twins = [(person(0, f"0~{letter}"), KNOWS, person(1, f"0~{letter}")) for letter in "abcd"]
    similar.load(text_of((triples := sites()) + twins[:2]))
    for twin in twins[2:]:
        similar.update(f"INSERT DATA {{ {text_of([twin])} }}")
    check(similar, triples + twins)
    for subject, _, object_ in twins:
        assert similar.rows(f"SELECT ?o {{ {subject} ?p ?o }}") == [(object_,)]


def test_an_update_reads_what_its_own_load_has_grouped(similar, monkeypatch):
    @contextmanager
    def fetched(url, budget):
        yield io.BytesIO(text_of(sites()).encode()), Document(format="turtle")

    monkeypatch.setattr(Outbound, "open", staticmethod(fetched))
    similar.update(f"LOAD <http://127.0.0.1/sites> ; INSERT {{ :a :b ?o }} WHERE {{ {person(2, 2)} {KNOWS} ?o }}")
    assert similar.router.status()["placement_rules"] == 80
    check(similar, [*sites(), ("<urn:x:a>", "<urn:x:b>", person(2, 3))])


def test_the_reasoner_goes_on_from_what_it_derived_before_the_groups(tmp_path):
    with store(tmp_path, shards=2, placement="similar", reasoning="owl-rl", **QUIET) as opened:
        opened.load(f"{KNOWS} <http://www.w3.org/2000/01/rdf-schema#range> :Person . :a {KNOWS} {person(0, 0)} .")
        assert opened.rows("SELECT ?s { ?s a :Person }", wait=True) == [(person(0, 0),)]
        opened.load(text_of(sites()))
        assert len(opened.rows("SELECT ?s { ?s a :Person }", wait=True)) == 80 * 70
        assert len(opened.rows(f"SELECT ?s {{ {person(5, 5)} a :Person ; {KNOWS} ?s }}")) == 1
        assert opened.router.status()["placement_rules"] >= 80


@pytest.mark.parametrize("dataset", ["default", "near"])
def test_open_takes_the_placement_only_when_it_makes_the_store(tmp_path, caplog, dataset):
    for placement in ("similar", "hash"):
        with triskel.open(tmp_path, dataset=dataset, placement=placement) as opened:
            assert opened.status()["placement"] == "similar"
        assert ("keeps the placement similar" in caplog.text) == (placement == "hash")


@pytest.mark.slow
@pytest.mark.parametrize("start", [serve, cluster])
def test_a_dataset_has_the_placement_that_it_was_made_with(tmp_path, start):
    with start(tmp_path, "--shards", 2, "--replicas", 1) as server:
        http = server.http
        assert http.put("/admin/datasets/near", json={"placement": "close"}).status_code == 400
        assert http.put("/admin/datasets/near", json={"placement": "similar"}).json()["placement"] == "similar"
        assert http.put("/admin/datasets/near", json={"placement": "hash"}).status_code == 409
        for root in ("", "/ds/near"):
            reply = http.post(
                f"{root}/store?default", content=text_of(sites()), headers={"Content-Type": "text/turtle"}
            )
            assert reply.json()["inserted"] == len(sites())
        hashed, near = (http.get(f"{root}/status").json() for root in ("", "/ds/near"))
        assert (hashed["placement"], near["placement"]) == ("hash", "similar")
        assert hashed["local_links"] < 0.6 < 0.98 < near["local_links"]
        query = f"SELECT ?c {{ {person(7, 1)} {KNOWS}/{KNOWS} ?c }}"
        assert "site7.org/people/3" in http.post("/ds/near/sparql", data={"query": query}).text
