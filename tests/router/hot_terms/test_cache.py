"""Terms in demand are answered from the router's copies, and a copy never shows what a write has changed."""

import random
from dataclasses import replace

import pytest

from tests.cluster.backing import eventually
from tests.stores import PREFIXES, number, store
from tests.waiting import asks_no_shard, heat_up
from triskel.core.engine.budget import Budget
from triskel.core.sparql.parser import parse_query, parse_update
from triskel.errors import WriteConflict
from triskel.router.api import Options
from triskel.router.hot_terms.cache import HotTerms
from triskel.router.read_balancing import ReadBalancing
from triskel.router.updating import Update

DATA = """
:hot :name "Hot"@en, "Chaud"@fr ; :size 3, 4.5 ; :knows :warm, :other . :warm :name "Warm" .
:a :likes :hot . :b :likes :hot ; :hates :hot . :a :rare 1 . :b :rare 7 .
GRAPH :g { :hot :name "Hot"@en ; :only :here . :c :likes :hot }
"""
QUERIES = [
    "SELECT * { :hot ?p ?o }",
    "SELECT * { ?s ?p :hot }",
    "SELECT * { ?s :rare ?o FILTER (?o > 2) }",
    "SELECT * { :hot :name ?n ; :size ?z FILTER (LANG(?n) = 'fr') }",
    "SELECT (SUM(?z) AS ?sum) (COUNT(*) AS ?n) { :hot :size ?z }",
    "SELECT * { GRAPH ?g { :hot ?p ?o } }",
    "SELECT * { :hot :knows ?who OPTIONAL { ?who :name ?n } }",
    "SELECT * { :nobody ?p ?o }",
]
LOOKUP = "SELECT ?o { :hot :knows ?o }"


def hot_terms(of):
    return of.router.plugin(ReadBalancing).hot_terms


@pytest.fixture
def four(tmp_path):
    with store(tmp_path / "four", shards=4) as opened:
        opened.load(DATA)
        yield opened


def test_copies_give_the_answers_that_the_shards_give(four, tmp_path):
    with store(tmp_path / "plain", shards=4, hot_term_memory=0) as plain:
        plain.load(DATA)
        heat_up(four, *(query for query in QUERIES if "OPTIONAL" not in query))
        for query in QUERIES:
            for union in (False, True):
                found, expected = (sorted(it.rows(query, union_default_graph=union), key=str) for it in (four, plain))
                assert found == expected, query
        assert not asks_no_shard(plain, QUERIES[0])
    assert set(four.router.status()["hot_terms"]) >= {"<urn:x:hot>", "<urn:x:rare>"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("update", "left"),
    [
        ("INSERT DATA { :hot :knows :new }", 3),
        ("DELETE DATA { :hot :knows :warm }", 1),
        ("CLEAR DEFAULT", 0),
        (f"INSERT DATA {{ :hot :knows :new . {' '.join(f':s{n} :p{n} {n**5} .' for n in range(3000))} }}", 3),
    ],
    ids=["insert", "delete", "clear", "bulk"],
)
def test_the_read_after_a_write_sees_it(four, update, left):
    heat_up(four, LOOKUP)
    four.update(update)
    assert len(four.rows(LOOKUP)) == left
    heat_up(four, LOOKUP)
    assert len(four.rows(LOOKUP)) == left


def test_a_copy_outlives_writes_to_other_terms(four):
    heat_up(four, LOOKUP)
    four.router.plugin(ReadBalancing).stop()
    for count in range(5):
        four.update(f"INSERT DATA {{ :elsewhere :knows {count} }}")
        assert asks_no_shard(four, LOOKUP)


def test_a_query_of_an_older_version_does_not_get_a_newer_copy(four):
    with four.router.versions.reading(Budget()) as old:
        four.update("INSERT DATA { :hot :knows :new }")
        heat_up(four, LOOKUP)
        answer = four.router.evaluation(old, Options()).answer(parse_query(PREFIXES + LOOKUP))
        assert sum(batch.size for batch in answer.batches) == 2


def test_an_update_sees_its_own_changes_to_a_hot_term(four):
    heat_up(four, LOOKUP)
    four.update("INSERT DATA { :hot :knows :new } ; INSERT { :count :is ?o } WHERE { :hot :knows ?o }")
    assert len(four.rows("SELECT * { :count :is ?o }")) == 3


def test_an_update_that_read_a_copy_is_overtaken_like_any_other(four):
    heat_up(four, LOOKUP)
    router, operations = four.router, parse_update(PREFIXES + "INSERT { :saw :it ?o } WHERE { :hot :knows ?o }")
    with router.versions.reading(Budget()) as view, pytest.raises(WriteConflict):
        four.update("INSERT DATA { :hot :knows :another }")
        Update(view, router.writer, router.committer, None, router.evaluation, lambda graph: None).run(
            operations, Options(), ""
        )
    assert view.traffic.round_trips == 0


def test_a_counter_that_is_hot_loses_no_increment(four):
    four.update("INSERT DATA { :hot :count 0 }")
    chance, read = random.Random(0), "SELECT ?n { :hot :count ?n }"
    where = "WHERE { :hot :count ?n BIND (?n + 1 AS ?m) }"
    for count in range(1, 40):
        four.update("DELETE { :hot :count ?n } INSERT { :hot :count ?m } " + where)
        if chance.random() < 0.1:
            heat_up(four, read)
        assert [number(n) for (n,) in four.rows(read)] == [count]


@pytest.mark.slow
def test_terms_that_cool_are_dropped(four):
    heat_up(four, LOOKUP)
    eventually(lambda: four.router.status()["hot_term_bytes"] == 0)
    assert four.router.status()["hot_terms"] == []


def test_only_the_hottest_are_kept_when_memory_is_short(tmp_path):
    with store(tmp_path, shards=2, hot_term_memory=50_000) as small:
        small.load(" ".join(f":s{n} :p {n} ." for n in range(30)))

        def settled_on_the_hottest():
            for n in range(30):
                for _ in range(12 if n < 3 else 2):
                    small.rows(f"SELECT * {{ :s{n} ?p ?o }}")
            status = small.router.status()
            assert status["hot_term_bytes"] <= 50_000
            return set(status["hot_terms"][:3]) == {f"<urn:x:s{n}>" for n in range(3)}

        eventually(settled_on_the_hottest)


def test_a_term_with_many_quads_or_long_literals_stays_on_its_shard(four):
    four.load(" ".join(f":big :p {n} ." for n in range(1100)) + f':long :p "{"x" * 300_000}" .')
    queries = ["SELECT * { :big :p 5 }", "ASK { :long :p ?o }"]
    for query in queries * 10:
        four.analyze(query)
    heat_up(four, LOOKUP)
    assert not any(asks_no_shard(four, query) for query in queries)


def test_another_router_learns_the_heat_and_the_rows_from_the_registry(four):
    router = four.router
    router.plugin(ReadBalancing).stop()
    other = replace(router.member, id="other")
    first = hot_terms(four)
    second = HotTerms(
        other.id, router.versions, router.tail.log, router.shards.membership, router.settings.hot_term_memory
    )
    router.shards.membership.register(lambda: other)
    router.shards.membership.refresh()
    for _ in range(10):
        four.rows(LOOKUP)
    first.step()
    (key,) = first.copies

    before = sum(shard["fragments"] for shard in router.status()["shards"])
    second.heat.count(key)
    second.step()
    assert second.copies[key].term == "<urn:x:hot>"
    assert sum(shard["fragments"] for shard in router.status()["shards"]) == before
