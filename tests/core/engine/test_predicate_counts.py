"""Counting the subjects and the objects of each predicate, against a count over a plain set of quads."""

import random
from collections import Counter

import pytest

from tests.stores import number, store
from triskel.core.engine.local import predicate_counts
from triskel.core.storage import ranges

COUNT = "SELECT ?p (COUNT(DISTINCT ?s) AS ?n) {{ {} }} GROUP BY ?p"
THINGS = {
    "": lambda subject, triples: True,
    "?s :p0 ?x .": lambda subject, triples: any(it[:2] == (subject, ":p0") for it in triples),
    "{ SELECT ?s { ?x :p1 ?s } }": lambda subject, triples: any(it[1:] == (":p1", subject) for it in triples),
    "VALUES ?s { :n1 :n1 :n2 :none 3 }": lambda subject, triples: subject in (":n1", ":n2"),
    "?s :none ?x .": lambda subject, triples: False,
}


def spelled(quads):
    return " ".join(
        f"GRAPH {graph} {{ {' '.join(triple)} }}" if graph else " ".join(triple) + " ." for *triple, graph in quads
    )


@pytest.mark.parametrize(("shards", "replicas", "rows_a_lookup"), [(1, 1, 0), (1, 1, 1000), (3, 2, 40)])
def test_each_subject_or_object_counts_once_whatever_the_segments_graphs_and_shards(
    tmp_path, monkeypatch, shards, replicas, rows_a_lookup
):
    monkeypatch.setattr(predicate_counts, "_ROWS_A_LOOKUP", rows_a_lookup)
    monkeypatch.setattr(ranges, "BATCH_ROWS", 37)
    chance, quads = random.Random(shards), set()

    def quad():
        return (
            f":n{chance.randrange(40)}",
            f":p{chance.randrange(9)}",
            f":n{chance.randrange(6)}",
            chance.choice(["", ":g"]),
        )

    with store(tmp_path, shards=shards, replicas=replicas) as opened:
        for size in (400, 60, 20, 5):
            added = {quad() for _ in range(size)}
            removed = set(chance.sample(sorted(quads | added), 12))
            opened.update(f"INSERT DATA {{ {spelled(added)} }}")
            opened.update(f"DELETE DATA {{ {spelled(removed)} }}")
            quads = (quads | added) - removed
            for union in (False, True):
                triples = {it[:3] for it in quads if union or not it[3]}
                for things, is_one in THINGS.items():
                    expected = Counter(p for s, p in {it[:2] for it in triples} if is_one(s, triples))
                    rows = opened.rows(COUNT.format(f"{things} ?s ?p ?o"), union_default_graph=union)
                    assert {p[6:-1]: number(n) for p, n in rows} == expected, things
                    expected = Counter(p for p, o in {it[1:] for it in triples} if is_one(o, triples))
                    rows = opened.rows(COUNT.format(f"{things} ?o ?p ?s"), union_default_graph=union)
                    assert {p[6:-1]: number(n) for p, n in rows} == expected, things
        assert all("Profile" in str(opened.analyze(COUNT.format(f"{things} ?s ?p ?o"))) for things in THINGS)
        assert ("Profile" in str(opened.analyze(COUNT.format("?o ?p ?s")))) == (shards == 1)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("?s ?p ?s", {":p": 1}),
        ("?s ?p ?o . ?o :q ?x", {":p": 1}),
        ("?s ?p ?o FILTER (isLiteral(?o))", {":q": 1}),
        ("?s ?p ?o FILTER (?s != :a)", {":p": 1, ":q": 1}),
        ("?s ?p ?o FILTER NOT EXISTS { ?o ?p ?s }", {":p": 1, ":q": 1}),
        ("?s ?p ?o VALUES ?s { :c UNDEF }", {":p": 2, ":q": 1}),
    ],
)
def test_a_pattern_that_says_more_of_the_quads_is_solved_in_full(tmp_path, pattern, expected):
    with store(tmp_path) as opened:
        opened.load(":a :p :b . :c :p :c . :b :q 1 .")
        assert {p[6:-1]: number(n) for p, n in opened.rows(COUNT.format(pattern))} == expected
