"""What a partial answer can be trusted for."""

import pytest

from triskel.core.sparql.certainty import certainty_of
from triskel.core.sparql.parser import parse_query

COUNTED = "{ SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s }"


@pytest.mark.parametrize(
    ("expression", "certainty"),
    [
        ("?s", "exact"),
        ("STR(?s)", "exact"),
        ("SAMPLE(?o)", "exact"),
        ("COUNT(DISTINCT ?o)", "at-least"),
        ("MAX(?o)", "at-least"),
        ("MIN(?o)", "at-most"),
        ("AVG(?o)", "unknown"),
        ("SUM(?o)", "unknown"),
        ("GROUP_CONCAT(?o)", "unknown"),
        ("10 - COUNT(*)", "unknown"),
    ],
)
def test_an_aggregate_is_a_bound_or_unknown(expression, certainty):
    query = parse_query(f"SELECT ({expression} AS ?v) {{ ?s ?p ?o }} GROUP BY ?s")
    assert certainty_of(query) == {"rows_certain": True, "values": {"v": certainty}}


@pytest.mark.parametrize(
    ("query", "are_rows_certain", "values"),
    [
        ("SELECT ?s { ?s ?p ?o } LIMIT 5", True, {"s": "exact"}),
        ("SELECT ?s { ?s ?p ?o } ORDER BY ?o LIMIT 5", False, {"s": "exact"}),
        (f"SELECT ?n {{ {COUNTED} ?s ?q ?r FILTER (?n > 2) }}", True, {"n": "at-least"}),
        (f"SELECT ?t {{ {COUNTED} ?t ?q ?n }}", False, {"t": "exact"}),
        (f"SELECT (MIN(?n) AS ?least) {{ {COUNTED} }}", True, {"least": "unknown"}),
        (f"SELECT ?n (COUNT(*) AS ?m) {{ {COUNTED} }} GROUP BY ?n", False, {"n": "unknown", "m": "unknown"}),
        (f"SELECT ?n {{ {COUNTED} UNION {{ SELECT (MIN(?o) AS ?n) {{ ?s ?p ?o }} }} }}", True, {"n": "unknown"}),
        ("SELECT (COUNT(*) AS ?n) { { SELECT ?s { ?s ?p ?o } ORDER BY ?o LIMIT 1 } ?s ?q ?r }", True, {"n": "unknown"}),
        (f"CONSTRUCT {{ ?s ?s ?n }} {{ {COUNTED} }}", False, None),
        (f"CONSTRUCT {{ ?s ?s 1 }} {{ {COUNTED} }}", True, None),
    ],
)
def test_doubt_spreads_to_what_is_built_on_it(query, are_rows_certain, values):
    found = certainty_of(parse_query(query))
    assert (found["rows_certain"], found.get("values")) == (are_rows_certain, values)
