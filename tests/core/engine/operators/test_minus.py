import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s a ?c MINUS { ?s :team ?t } }",
        "SELECT (COUNT(*) AS ?n) { ?s :name ?n MINUS { ?s :knows ?o . ?o a :Poet } }",
        "SELECT * { ?s :age ?a OPTIONAL { ?s :team ?t } MINUS { ?o :team ?t ; :age ?a } }",
        "SELECT * { ?s a :Poet MINUS { ?x :team ?t } }",
    ],
)
def test_compatible_solutions_are_removed(people, query):
    people.check(query)
