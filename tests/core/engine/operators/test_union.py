import pytest


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { { ?s :team ?t } UNION { ?s :name ?n } ?s a :Pilot }",
        "SELECT (COUNT(*) AS ?n) { { ?s :name ?x } UNION { ?s :knows ?o . ?o :name ?y } }",
    ],
)
def test_every_branch_gives_its_solutions(people, query):
    people.check(query)
