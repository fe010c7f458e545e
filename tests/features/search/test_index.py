"""Hits against an oracle: with and without an index, on one shard and on several, through deletes and restarts."""

import pytest

from tests.cluster.backing import eventually
from tests.features.search.corpus import matches, searches, sentences
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import literal
from triskel.features.search.indexer import WORTH_INDEXING
from triskel.features.search.words import write

SENTENCES = sentences(WORTH_INDEXING * 2)
SUBJECTS = {text: f"<urn:x:s{number}>" for number, text in enumerate(SENTENCES)}
TURTLE = "".join(f"{subject} :says {literal(text)} .\n" for text, subject in SUBJECTS.items()) + ":s1 a :Rare ."


def scores(opened, words, **options):
    query = f"SELECT ?s ?score {{ ?s :says ?o . ?o bif:contains {literal(words)} OPTION (score ?score) }}"
    return sorted(opened.rows(query, **options))


def expected(search):
    return sorted(SUBJECTS[text] for text, words in SENTENCES.items() if matches(search, words))


def indexes(folder):
    return sorted(folder.glob("shard-*/text/*/seal"))


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexed")
    with store(folder) as opened:
        opened.load(TURTLE)
        opened.rows("SELECT * {}", wait=True)
        assert indexes(folder)
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"text_index": False}, {"shards": 3, "replicas": 2}], ids=["no index", "3 shards"]
)
def test_hits_are_right_and_scores_do_not_depend_on_how_they_are_found(indexed, tmp_path, settings):
    with store(tmp_path, **settings) as other:
        other.load(TURTLE)
        for search in searches(20):
            found = scores(indexed, write(search))
            assert [subject for subject, _ in found] == expected(search), write(search)
            assert scores(other, write(search), wait=True) == found, write(search)
        assert bool(indexes(tmp_path)) == other.router.settings.text_index


def test_the_plan_starts_from_the_hits_or_the_class_whichever_is_smaller(indexed):
    def operators(node):
        return [node["operator"], *(name for child in node["children"] for name in operators(child))]

    def order(pattern):
        plan = indexed.analyze(f"SELECT ?s {{ {pattern} }}")["plan"]
        return [name for name in operators(plan) if name in ("Bgp", "TextSearch")]

    assert order("?s :says ?o . ?o bif:contains 'tow17'") == ["TextSearch", "Bgp"]
    assert order("?s :says ?o FILTER (bif:contains(?o, 'tow17'))") == ["TextSearch", "Bgp"]
    assert order("?s a :Rare ; :says ?o . ?o bif:contains 'tow*'") == ["Bgp", "TextSearch"]
    query = "SELECT ?s ?score {{ {} ?s :says ?o . ?o bif:contains 'tow*' OPTION (score ?score) }}"
    (row,) = indexed.rows(query.format("?s a :Rare ."))
    assert row in indexed.rows(query.format(""))


def test_an_anytime_query_that_lacks_time_for_all_hits_invents_no_absence(indexed, monkeypatch):
    monkeypatch.setattr("triskel.features.search.hits._SECONDS_PER_HIT", 1)
    budget = Budget(60, partial=True)
    query = "SELECT ?s ?score { ?s :says ?o OPTIONAL { ?o bif:contains 'tow*' OPTION (score ?score) } }"
    rows = indexed.rows(query, budget)
    assert budget.anytime.report() is not None
    assert 0 < len(rows) < len(SENTENCES)
    assert set(rows) < set(scores(indexed, "tow*"))


@pytest.mark.slow
def test_the_index_follows_writes_and_merges_and_is_rebuilt_if_damaged(tmp_path):
    with store(tmp_path) as opened:
        opened.load(TURTLE)
        assert len(scores(opened, "tow17")) == 1
        assert opened.router.status()["settled"] <= bool(indexes(tmp_path))
        eventually(lambda: opened.router.status()["settled"])
        (first,) = indexes(tmp_path)
        opened.update("DELETE WHERE { :s17 :says ?o } ; INSERT DATA { :new :says 'Tow17!' }")
        assert [subject for subject, _ in scores(opened, "tow17")] == ["<urn:x:new>"]
        assert opened.rows("SELECT ?o { ?o bif:contains 'tow17' }") == [('"Tow17!"',)]
        opened.router.compact()
        before = scores(opened, "rome OR tow17", wait=True)
        eventually(lambda: not first.exists())
    (seal,) = indexes(tmp_path)
    written = seal.stat().st_mtime_ns
    with store(tmp_path) as opened:
        assert scores(opened, "rome OR tow17", wait=True) == before
    assert seal.stat().st_mtime_ns == written
    (postings,) = seal.parent.glob("*.idx")
    postings.write_bytes(bytes(postings.stat().st_size))
    with store(tmp_path) as opened:
        assert scores(opened, "rome OR tow17") == scores(opened, "rome OR tow17", wait=True) == before
    assert seal.stat().st_mtime_ns > written


def test_an_index_that_cannot_be_written_is_reported_and_not_waited_for(tmp_path):
    with store(tmp_path) as opened:
        (tmp_path / "shard-0" / "text").write_text("in the way")
        opened.load(TURTLE)
        assert len(scores(opened, "tow17", wait=True)) == 1
        status = opened.router.status()
        assert not status["settled"]
        assert "text" in status["text_index"]["problem"]
