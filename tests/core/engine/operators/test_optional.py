import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s a :Cook OPTIONAL { ?s :name ?n } OPTIONAL { ?s :team ?t } }",
        "SELECT * { ?s :age ?a OPTIONAL { ?s :knows ?o . ?o :age ?b FILTER (?b > ?a) } }",
        "SELECT (COUNT(*) AS ?n) (COUNT(?t) AS ?m) { ?s :name ?x OPTIONAL { ?s :knows ?o } OPTIONAL { ?s :team ?t } }",
    ],
)
def test_a_solution_is_kept_with_or_without_a_match(people, query):
    people.check(query)
