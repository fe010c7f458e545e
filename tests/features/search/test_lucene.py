"""Lucene's syntax: its meaning against an oracle, with and without an index and on any number of shards."""

import random
from contextlib import suppress

import polars as pl
import pytest

from tests.features.search.lucene_oracle import queries, texts
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import literal
from triskel.errors import BadRequest, BadSyntax, NotBuilt, TooLarge
from triskel.features.search.folding import fold
from triskel.features.search.indexer import WORTH_INDEXING
from triskel.features.search.lucene import parse_lucene
from triskel.features.search.scoring import score_folded

SAMPLES = ["green lake", "green hill", "salt lake", "sandstone", "Café Größe", "北京大学", "C++ and/or C#", "?!"]
TEXTS = texts(WORTH_INDEXING + 200)
NUMBERED = [f"word{number:03}" for number in range(1000)]
LONG = "abcdefghij" * 20
TURTLE = "".join(f':s{number} :says "{text}" .\n' for number, text in enumerate(TEXTS)) + "".join(
    f':{word} :code "{word}" .\n' for word in [*NUMBERED, LONG]
)


def scores(query, samples):
    return score_folded(parse_lucene(query), fold(pl.Series(samples)), Budget(60)).tolist()


def hits(query, samples):
    return [text for text, score in zip(samples, scores(query, samples), strict=True) if score]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("+green +lake", ["green lake"]),
        ("+green lake", ["green lake", "green hill"]),
        ("lake -green", ["salt lake"]),
        ("lake OR NOT green", ["salt lake"]),
        ("sandstone OR green AND lake", ["green lake"]),
        ("salt - hill", ["green hill", "salt lake"]),
        ("salt ! hill", ["green hill", "salt lake"]),
        ("+salt +&", ["salt lake"]),
        ("salt and hill", ["green hill", "salt lake", "C++ and/or C#"]),
        ("*stone", ["sandstone"]),
        ("*", SAMPLES[:-1]),
        ("CAF? AND *öß*", ["Café Größe"]),
        ("北*学", ["北京大学"]),
        ("北?大", ["北京大学"]),
        ("北?学", []),
        ("hlil~1", ["green hill"]),
        ("sendstine~0.7", ["sandstone"]),
        ("sendstine~0.8", []),
        ('"lake green"~1', []),
        ('"lake green"~2', ["green lake"]),
        (r"green\ la*", ["green lake"]),
        (r"*een\ h?ll", ["green hill"]),
        (r"green\ *", ["green lake", "green hill"]),
        (r"c\+\+\ and\/or", ["C++ and/or C#"]),
        (r"gre\* \(*", []),
        (r"s\u0061lt", ["salt lake"]),
        ("green-lake 'salt la*'", ["green lake", "salt lake"]),
    ],
)
def test_a_query_finds(query, found):
    assert hits(query, SAMPLES) == found


@pytest.mark.parametrize(
    ("query", "best_first"),
    [
        ("hill^4 lake", ["green hill", "green lake"]),
        ("hill lake^4", ["green lake", "green hill"]),
        ("hill^0 lake", ["green lake", "green hill"]),
        ("hill^9 lake", ["hill lake", "hill salt"]),
        ("+green lake", ["green lake", "green hill"]),
        ("hill~", ["hill", "hall", "halt"]),
    ],
)
def test_boosts_optional_words_and_edits_set_the_order(query, best_first):
    found = scores(query, best_first)
    assert found == sorted(set(found), reverse=True)
    assert all(found)


@pytest.mark.parametrize(
    ("query", "error", "cause"),
    [
        ("label:rome", NotBuilt, "character 6.*fields"),
        ("[a TO b]", NotBuilt, "ranges"),
        ("{a TO b}", NotBuilt, "ranges"),
        ("/ro.e/", NotBuilt, "regular expressions"),
        ("ro*~1", NotBuilt, "fuzzy word .* with wildcards"),
        ("big-ben~1", NotBuilt, "several words"),
        ('"big b*"~2', NotBuilt, "proximity .* with wildcards"),
        ("-rome", BadRequest, "only narrow"),
        ("a AND (NOT b)", BadRequest, "only narrow"),
        ("", BadSyntax, "found the end"),
        ("a AND OR b", BadSyntax, "character 7"),
        ("a||b", BadSyntax, "needs a space"),
        ('a "b', BadSyntax, "not closed"),
        ("a\\", BadSyntax, "backslash"),
        ("a^b", BadSyntax, "a boost is a number"),
        ("a^" + "9" * 9, BadSyntax, "at most"),
        ("a~x", BadSyntax, "expected a number"),
        ("a~1.5", BadSyntax, "whole"),
        ("(a b)~2", BadSyntax, "belongs after"),
        ("a)", BadSyntax, "closes nothing"),
        ("(" * 99, BadSyntax, "nest"),
        ("a " * 2001, TooLarge, "4,000"),
        ("a~ " * 65, TooLarge, "64 wildcards"),
        ("?" * 256, TooLarge, "255 characters"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_not_done_is_refused_by_name(query, error, cause):
    with pytest.raises(error, match=cause):
        parse_lucene(query)


def test_any_text_is_searched_for_or_refused():
    chance, searched = random.Random(3), 0
    pieces = [*"ab *?~^\\\"'()+-!.1é北\u0301\ud800\0", " AND ", "\\ ", "\\ud83d"]
    for _ in range(2000):
        with suppress(BadRequest, NotBuilt):
            searched += min(scores("".join(chance.choices(pieces, k=chance.randint(1, 6))), SAMPLES)) >= 0
    assert searched > 500


def test_the_meaning_is_that_of_the_oracle():
    samples = list(TEXTS)[:200]
    for query, matches in queries(300):
        assert hits(query, samples) == [text for text in samples if matches(TEXTS[text])], query


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexed")
    with store(folder) as opened:
        opened.load(TURTLE)
        opened.rows("SELECT * {}", wait=True)
        assert list(folder.glob("shard-*/text/*/seal"))
        yield opened


def rows(opened, predicate, query):
    return sorted(opened.rows(f"SELECT ?text ?score {{ (?s ?score ?text) text:query ({predicate} {literal(query)}) }}"))


@pytest.mark.slow
def test_hits_and_scores_do_not_depend_on_the_index_or_the_shards(indexed, tmp_path):
    with store(tmp_path, shards=3, text_index=False) as other:
        other.load(TURTLE)
        for query, matches in queries(40, seed=4):
            found = rows(indexed, ":says", query)
            assert [text for text, _ in found] == sorted(f'"{it}"' for it in TEXTS if matches(TEXTS[it])), query
            assert rows(other, ":says", query) == found, query


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("w*d???", 1000),
        ("word000~2", 1000 - 9**3),
        ("*a" + "?" * 29, 1),
        ("?" * 200, 1),
        (LONG[1:] + "~", 1),
        ("+w* -*0", 900),
    ],
    ids=range(6),
)
def test_no_expansion_is_cut_short(indexed, query, count):
    assert len(rows(indexed, ":code", query)) == count
