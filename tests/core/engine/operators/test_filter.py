import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s :name ?n FILTER (LANG(?n) = 'de' && STRSTARTS(?n, 'n1')) }",
        "SELECT * { ?s ?p ?o FILTER (isLiteral(?o) && !isNumeric(?o)) }",
        "SELECT * { ?s :age ?a OPTIONAL { ?s :name ?n } FILTER (!BOUND(?n) || STRLEN(?n) > ?a) }",
    ],
)
def test_conditions_read_stored_and_computed_terms(people, query):
    people.check(query)
