import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?a :boss+ ?b }",
        "SELECT * { :p2 :knows* ?b }",
        "SELECT * { ?a :knows+ ?a }",
        "SELECT * { ?a a :Cook ; (:knows|:boss)? ?b }",
        "SELECT * { ?a :boss* :p1 }",
    ],
)
def test_a_repeated_path_gives_each_pair_once(people, query):
    people.check(query)
