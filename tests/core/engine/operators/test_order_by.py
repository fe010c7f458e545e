import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?s ?a { ?s :age ?a } ORDER BY DESC(?a) ?s",
        "SELECT ?t { ?s :name ?n BIND (STR(?n) AS ?t) } ORDER BY DESC(?t) LIMIT 9",
        "SELECT ?s ?o { ?s ?p ?o FILTER (isIRI(?o)) } ORDER BY ?o DESC(?s) OFFSET 100 LIMIT 400",
    ],
)
def test_rows_come_in_order(people, query):
    people.check_order(query)
