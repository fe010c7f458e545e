"""Partial answers are true answers, wherever the query is cut."""

import itertools
import operator
from collections import Counter

import pytest

from tests.servers import serve
from tests.stores import number, store
from triskel.core.engine import anytime
from triskel.core.engine.budget import Budget
from triskel.errors import Unavailable

NODES = 60
QUERIES = [
    "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c } }",
    "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c . ?c :p ?d } FILTER (!BOUND(?c)) }",
    "SELECT * { ?a :p ?b MINUS { ?b :q ?c } }",
    "SELECT * { ?a :p ?b FILTER NOT EXISTS { ?b :p/:q ?c } }",
    "SELECT * { ?a :p ?b BIND (EXISTS { ?b :q ?c } AS ?e) }",
    "SELECT * { ?a :p ?b OPTIONAL { SELECT DISTINCT ?b ?c { ?b :q ?c } } }",
    "SELECT * { { :n1 :p+ ?b } UNION { ?a :q ?b } } ORDER BY ?b",
    "SELECT ?c { ?b :q ?c . ?a :p ?b } GROUP BY ?c HAVING (COUNT(*) < 4)",
]
COUNTING = [
    "SELECT ?c (COUNT(*) AS ?n) { ?b :q ?c . ?a :p ?b . ?x :q ?y } GROUP BY ?c",
    "SELECT ?p (COUNT(DISTINCT ?s) AS ?n) { ?s :p ?b ; ?p ?o } GROUP BY ?p",
]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    with store(tmp_path_factory.mktemp("graph"), shards=3) as opened:
        opened.load(
            "".join(f":n{n} :p :n{(n * 7 + 3) % NODES} . :n{n - n % 2} :q :n{n * n % 12} ." for n in range(NODES))
        )
        yield opened


def cut_everywhere(graph, query, monkeypatch):
    """The answers when the time is up at the first look at the clock, at the second, and so on."""
    monkeypatch.setattr(anytime, "PACED_ROWS", 7)
    for looks in itertools.chain(range(12), (round(12 * 1.4**n) for n in range(40))):
        clock = itertools.count()
        monkeypatch.setattr(anytime.Anytime, "is_up", lambda *_, clock=clock, looks=looks: next(clock) >= looks)
        budget = Budget(60, partial=True)
        yield graph.rows(query, budget), budget.anytime.report()
        if not budget.cuts:
            return


@pytest.mark.parametrize("query", QUERIES)
def test_partial_rows_are_true_rows(graph, query, monkeypatch):
    whole = Counter(graph.rows(query))
    answers = list(cut_everywhere(graph, query, monkeypatch))
    assert all(Counter(rows) <= whole for rows, _ in answers)
    assert answers[0][1]["reason"] == "timeout"
    assert (Counter(answers[-1][0]), answers[-1][1]) == (whole, None)


@pytest.mark.parametrize("query", COUNTING)
def test_partial_counts_are_lower_bounds(graph, query, monkeypatch):
    whole = dict(graph.rows(query))
    shares = [
        number(n) / number(whole[key]) for rows, _ in cut_everywhere(graph, query, monkeypatch) for key, n in rows
    ]
    assert 0 < min(shares) < max(shares) == 1


@pytest.mark.parametrize("aggregate", ["COUNT(*)", "MIN(?c)", "MAX(?c)", "COUNT(DISTINCT ?c)"])
def test_each_value_is_as_certain_as_the_report_says(graph, aggregate, monkeypatch):
    query = f"SELECT ?y ({aggregate} AS ?v) {{ ?x :q ?y . ?a :p ?b BIND (STRLEN(STR(?b)) AS ?c) }} GROUP BY ?y"
    whole, holds = dict(graph.rows(query)), {"at-least": operator.ge, "at-most": operator.le}
    partial = [(row, report) for rows, report in cut_everywhere(graph, query, monkeypatch) if report for row in rows]
    assert partial
    for (key, value), report in partial:
        assert (report["rows_certain"], report["values"]["y"]) == (True, "exact")
        assert holds[report["values"]["v"]](number(whole[key]), number(value))


@pytest.mark.parametrize("query", QUERIES)
def test_a_partition_that_is_down_gives_an_error_or_true_rows(graph, query, monkeypatch):
    whole = Counter(graph.rows(query))
    services, reasons = graph.router.shards.client.services, set()
    for shard in ("shard-0", "shard-1", "shard-2"):
        with monkeypatch.context() as patch:
            patch.delitem(services, shard)
            budget = Budget(60, partial=True)
            rows = Counter(graph.rows(query, budget))
            if report := budget.anytime.report():
                assert rows <= whole
                reasons.add(report["reason"])
                with pytest.raises(Unavailable, match=shard):
                    graph.rows("SELECT * { ?s ?p ?o }")
            else:
                assert rows == whole
    assert reasons == {"unavailable"}


def partial_reply(server, query, is_enough=bool):
    """On a busy machine the time may run out before the first row, or before the reply is written."""
    for timeout in (200, 1000, 5000, 25_000):
        reply = server.http.get("/sparql", params={"query": query, "timeout": timeout, "partial": "true"})
        if reply.status_code != 504 and is_enough(reply.json()):
            break
    return reply.raise_for_status()


@pytest.mark.slow
def test_a_cross_product_that_cannot_finish_is_answered_in_part_and_marked(tmp_path):
    query = "SELECT ?p (COUNT(*) AS ?n) { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f } GROUP BY ?p ORDER BY ?p"
    with serve(tmp_path, "--shards", 2) as server:
        server.http.post("/store", content="".join(f"<n:{n}> <p:{n % 3}> <n:0> .\n" for n in range(9000)))
        assert server.http.get("/sparql", params={"query": query, "timeout": 300}).status_code == 504
        reply = partial_reply(server, query, lambda answer: answer["results"]["bindings"])
        doubt = "ASK { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f FILTER (STRLEN(CONCAT(STR(?a), STR(?c), STR(?e))) = 0) }"
        unanswered = partial_reply(server, doubt).json()
        complete = server.http.get("/sparql", params={"query": "ASK { ?s ?p ?o }", "partial": "true"})
    assert (reply.headers["x-triskel-complete"], reply.headers["x-sql-state"]) == ("false", "S1TAT")
    assert reply.json()["partial"]["covered"] < 0.01
    assert reply.json()["partial"]["values"] == {"p": "exact", "n": "at-least"}
    assert (unanswered["boolean"], unanswered["partial"]["values"]) == (False, {"boolean": "unknown"})
    counts = [int(row["n"]["value"]) for row in reply.json()["results"]["bindings"]]
    assert counts
    assert all(0 < count < 3000 * 9000**2 for count in counts)
    assert (complete.headers["x-triskel-complete"], complete.json()) == ("true", {"head": {}, "boolean": True})
