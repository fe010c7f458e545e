"""Jena's and Virtuoso's functions, aggregates and syntax, in whole queries on several shards."""

import json

import pytest

from tests.stores import number, store
from triskel.core.engine.budget import Budget
from triskel.core.sparql.vocabularies import AFN, AGG, MATH
from triskel.errors import BadSyntax
from triskel.router.api import Options

PROLOGUE = f"PREFIX afn: <{AFN}> PREFIX agg: <{AGG}> PREFIX math: <{MATH}> "


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with store(tmp_path_factory.mktemp("store"), shards=3) as opened:
        opened.load("".join(f":n{n} :size {n} ; :parity {n % 2} ." for n in range(100)))
        opened.load(":g { :a :in 1 } :h { :a :in 2 } :i { :a :in 3 }")
        yield opened


def operators(plan):
    return [plan, *(operator for child in plan.get("children", ()) for operator in operators(child))]


def test_functions_and_variances_are_computed_by_the_shards(opened):
    query = PROLOGUE + (
        "SELECT ?parity (agg:var_pop(?n) AS ?v) (STDEV(?n) AS ?s) { ?x :size ?n ; :parity ?parity "
        'FILTER (math:sqrt(?n) < 2 && bif:left(afn:localname(?x), 1) = "n") } GROUP BY ?parity'
    )
    assert [[term.split('"')[1] for term in row] for row in sorted(opened.rows(query))] == [
        [parity, "1", "1.4142135623730951"] for parity in "01"
    ]
    plan = operators(opened.analyze(query)["plan"])
    assert "Filter" not in [operator["operator"] for operator in plan], json.dumps(plan)
    assert "partial" in json.dumps(plan)


def test_the_median_is_of_all_shards_values(opened):
    assert opened.rows("SELECT (STR(MEDIAN(?n)) AS ?m) { ?x :size ?n }") == [('"49.5"',)]


def test_bare_aggregates_are_named_and_grouped_as_in_virtuoso(opened):
    query = "SELECT ?p COUNT(*) MAX(?o) AS ?most { ?s ?p ?o } ORDER BY ?p"
    with opened.router.query(query, Options(), Budget(60)) as answer:
        assert list(answer.variables) == ["p", "callret-1", "most"]
    assert [(p, number(count), number(most)) for p, count, most in opened.rows(query)] == [
        ("<urn:x:parity>", 100, 1),
        ("<urn:x:size>", 100, 99),
    ]
    assert number(opened.rows("SELECT * { SELECT count(DISTINCT ?s) WHERE { ?s ?p ?o } }")[0][0]) == 100


def test_defined_graphs_add_to_those_of_from(opened):
    query = 'DEFINE input:default-graph-uri :g DEFINE input:named-graph-uri "urn:x:i" SELECT ?o FROM :h {{ {} }}'
    assert sorted(number(o) for (o,) in opened.rows(query.format("?s ?p ?o"))) == [1, 2]
    assert [number(o) for (o,) in opened.rows(query.format("GRAPH ?g { ?s ?p ?o }"))] == [3]
    with pytest.raises(BadSyntax, match="takes the IRI of a graph"):
        opened.rows('DEFINE input:default-graph-uri "a> <b" ASK {}')
