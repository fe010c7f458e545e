import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { VALUES (?s ?c) { (:p1 UNDEF) (UNDEF :Poet) (:nobody :Cook) (:new :Poet) } ?s a ?c }",
    ],
)
def test_a_table_joins_with_stored_and_unknown_terms(people, query):
    people.check(query)
