"""`GRAPH ?g` with the graph as a column, against the same pattern in one named graph after another."""

import pytest


@pytest.mark.parametrize(
    "pattern",
    [
        ":p0 :next+ ?o",
        ":p3 :next* ?o",
        "?s :next* ?o",
        "?s :next ?m . ?m :next? ?o",
        "OPTIONAL { :p7 :next ?o }",
        "FILTER NOT EXISTS { :p4 :next ?o }",
        "VALUES ?s { :p2 :p9 } MINUS { ?s :next :p3 }",
        "SELECT (COUNT(*) AS ?n) { :p6 :next ?o }",
        "SELECT DISTINCT ?p { ?s ?p ?o }",
        "SELECT ?s { ?s :next ?o } ORDER BY DESC(?s) OFFSET 1 LIMIT 2",
    ],
)
def test_a_pattern_is_solved_in_each_graph_apart(people, pattern):
    each = [
        sorted(people.store.rows(f"SELECT * FROM :g{n} {{ {pattern} }}") or _unit(people, n, pattern), key=repr)
        for n in range(12)
    ]
    rows = people.store.rows(f"SELECT * {{ GRAPH ?g {{ {pattern} }} }}")
    assert [sorted((row[1:] for row in rows if row[0] == f"<urn:x:g{n}>"), key=repr) for n in range(12)] == each
    assert any(each)


def _unit(people, n, pattern):
    """A solution that binds nothing has no row of text."""
    return [()] * len(people.store.rows(f"SELECT (1 AS ?one) FROM :g{n} {{ {pattern} }}"))


def test_no_plan_is_made_for_each_graph(people):
    names = [
        it["operator"]
        for it in people.operators("SELECT * { GRAPH ?g { :p0 :next+ ?o { SELECT ?o { ?o :next ?x } LIMIT 3 } } }")
    ]
    assert "EachGraph" not in names
