"""A page of the best among many matches, beside the same rows of the whole order."""

import random

import pytest

from tests.stores import store

THINGS = 1500
HITS = "?s ?p ?o . ?o bif:contains 'word' OPTION (score ?score)"
GROUPED = """SELECT ?s (MAX(?relevance) AS ?best) {{
    {{ {} }} BIND (triskel:relevance(?score, ?p, ?s) AS ?relevance) FILTER (BOUND(?relevance))
}} GROUP BY ?s ORDER BY DESC(MAX(?relevance)) ?s"""
QUERIES = [
    GROUPED.format(HITS),
    GROUPED.format(f"{HITS} . ?s a :Even"),
    GROUPED.format("?s ?p ?score FILTER (?p IN (:weight, :note))"),
    f"SELECT ?s ?p ?o {{ {HITS} }} ORDER BY DESC(triskel:relevance(?score, ?p, ?s)) ?s ?p ?o",
    f"SELECT ?s ?p ?o {{ {HITS} }} ORDER BY triskel:relevance(?score, ?p, ?s) ?s ?p ?o",
]


@pytest.fixture(scope="module", params=[1, 3])
def opened(request, tmp_path_factory):
    chance = random.Random(5)
    lines = [f":t0 :p{number} 'word' ." for number in range(200)]
    for number in range(THINGS):
        notes = ", ".join(f"'word {'x' * chance.randrange(1, 60)} {number}'" for _ in range(2))
        lines.append(f":t{number} a :{'Odd' if number % 2 else 'Even'} ; :note {notes} ; :weight {number % 97 / 100} .")
    with store(tmp_path_factory.mktemp("many"), shards=request.param) as opened:
        opened.load("\n".join(lines))
        yield opened


@pytest.mark.parametrize("query", QUERIES)
def test_a_page_is_that_part_of_the_whole_order(opened, query):
    everything = opened.rows(query)
    for offset, limit in ((0, 1), (0, 20), (90, 7)):
        assert opened.rows(f"{query} OFFSET {offset} LIMIT {limit}") == everything[offset : offset + limit]


def operators(node):
    return [node, *(it for child in node["children"] for it in operators(child))]


def test_only_the_best_matches_are_grouped_and_one_shard_joins_the_hits_itself(opened):
    rows = {it["operator"]: it["rows"] for it in operators(opened.analyze(f"{QUERIES[0]} LIMIT 5")["plan"])}
    assert 5 <= rows["Group"] < THINGS / 2
    assert ("OnShards" in rows) == (opened.router.settings.shards == 1)
