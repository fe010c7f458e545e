import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?s (COUNT(*) AS ?n) (MAX(STR(?x)) AS ?m) { ?s :name ?x ; :knows ?o } GROUP BY ?s",
        "SELECT ?c ?t (SUM(?a) AS ?n) (MIN(?a) AS ?m) { ?s a ?c ; :age ?a OPTIONAL { ?s :team ?t } } GROUP BY ?c ?t",
        "SELECT ?c (COUNT(DISTINCT ?a) AS ?n) { ?s a ?c ; :age ?a } GROUP BY ?c",
        "SELECT ?s (COUNT(DISTINCT LANG(?x)) AS ?n) (COUNT(*) AS ?m) { ?s :name ?x } GROUP BY ?s",
    ],
)
def test_groups_are_whole_however_their_rows_arrive(people, query):
    people.check(query)
