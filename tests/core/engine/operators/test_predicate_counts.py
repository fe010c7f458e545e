import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?p (COUNT(DISTINCT ?s) AS ?n) { ?s a :Poet ; ?p ?o } GROUP BY ?p",
    ],
)
def test_each_subject_counts_once_for_a_predicate(people, query):
    people.check(query)
