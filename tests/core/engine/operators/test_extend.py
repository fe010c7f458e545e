import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s :age ?a BIND (?a + 1 AS ?b) ?o :age ?b }",
        "SELECT * { ?s :name ?n ; a ?c BIND (CONCAT(STR(?n), STR(?c)) AS ?x) }",
    ],
)
def test_a_computed_term_is_the_stored_term_of_the_same_text(people, query):
    people.check(query)
