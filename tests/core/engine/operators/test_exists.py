import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s a ?c FILTER EXISTS { ?s :name ?n } }",
        "SELECT (COUNT(*) AS ?n) { ?s :knows ?o ; a ?c FILTER NOT EXISTS { ?o a ?c } }",
        "SELECT ?s ?e { ?s :age ?a BIND (EXISTS { ?s :knows ?o . ?o :age ?b FILTER (?b < ?a) } AS ?e) }",
    ],
)
def test_the_pattern_is_tested_for_each_solution(people, query):
    people.check(query)
