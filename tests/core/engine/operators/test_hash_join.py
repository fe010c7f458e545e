import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s :boss ?b { SELECT ?b (COUNT(*) AS ?n) { ?x :boss ?b } GROUP BY ?b } "
        "{ SELECT ?s ?a { ?s :age ?a } } }",
        "SELECT (COUNT(*) AS ?n) { ?s :name ?x { SELECT ?s ?y { ?s :name ?y } } { SELECT ?s { ?s :knows ?o } } }",
    ],
)
def test_a_subquery_is_joined_in_memory_or_from_disk(people, query):
    people.check(query)
