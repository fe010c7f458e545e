import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT ?a ?t { ?s :age ?a ; :name ?n OPTIONAL { ?s :team ?t } }",
        "SELECT DISTINCT ?s ?o { { ?s :name ?n } UNION { ?s :knows ?o } }",
    ],
)
def test_distinct_gives_each_solution_once(people, query):
    people.check(query)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT ?a ?s { ?s :age ?a ; :name ?n } ORDER BY ?a ?s",
    ],
)
def test_distinct_keeps_the_order_when_it_spills(people, query):
    people.check_order(query)
