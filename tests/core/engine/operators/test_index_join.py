import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s a ?c ; :name ?n ; :team ?t }",
        "SELECT * { ?a :knows ?b . ?b :boss ?c . ?c a :Poet }",
        "SELECT * { ?a :knows ?b . ?a a ?c . ?b a ?c }",
        "SELECT * { ?a :boss ?b . ?c ?p ?b ; :age 7 }",
    ],
)
def test_stars_chains_and_cycles_give_every_solution(people, query):
    people.check(query)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }",
        "SELECT (COUNT(*) AS ?n) { ?s :name ?n ; :knows ?o ; a ?c }",
        "SELECT (COUNT(*) AS ?n) { ?a :team ?t . ?b :team ?t }",
        "SELECT (COUNT(*) AS ?n) { ?a :knows ?b . ?c :team ?d }",
        "SELECT (COUNT(*) AS ?n) { ?s :age ?a FILTER (?a > 20 && ?a <= 50) }",
    ],
)
def test_counting_without_rows_gives_the_number_of_solutions(people, query):
    people.check(query)
