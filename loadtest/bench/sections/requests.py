"""Short queries on all of Nomisma, sent by `wrk` with changing constants, beside Oxigraph. Both have default settings.

One client sends each shape of query, and then 16 send all of them mixed. Before that, the stores' answers to a sample
of each shape are compared. They are compared again while 16 clients warm the stores up. In the timed runs only the
status is checked. Last, a 17th client repeats a heavy query beside the 16. Latencies are as `wrk` reports them.
"""

import random
from concurrent.futures import ThreadPoolExecutor
from math import inf
from statistics import geometric_mean, median
from string import Template

import orjson

from loadtest.bench import wrk
from loadtest.bench.answers import difference, read_rows
from loadtest.bench.datasets import with_prefixes
from loadtest.bench.errors import BenchError
from loadtest.bench.race import checked_rows
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each
from loadtest.bench.stores.server import Server
from loadtest.bench.traffic import CLIENTS, background

SHAPES = {
    "facts": "SELECT ?p ?o { $mint ?p ?o }",
    "star": 'SELECT ?l ?d { $person skos:prefLabel ?l ; skos:definition ?d FILTER (LANG(?l) = "en") }',
    "chain": "SELECT ?lat ?long { $mint geo:location ?place . ?place geo:lat ?lat ; geo:long ?long }",
    "by label": "SELECT ?s ?c { ?s skos:prefLabel $label ; a ?c }",
    "OPTIONAL": "SELECT ?c ?role { $person a ?c OPTIONAL { $person org:hasMembership ?m . ?m org:role ?role } }",
    "VALUES": "SELECT ?s ?c { VALUES ?s { $mint $person $denomination } ?s a ?c }",
    "ASK": "ASK { $mint skos:broader ?region }",
    "COUNT": "SELECT (COUNT(*) AS ?n) { $mint skos:prefLabel ?l }",
    "LIMIT": "SELECT ?text { $mint skos:prefLabel ?l BIND (STR(?l) AS ?text) } ORDER BY ?text LIMIT 3",
    "path": "SELECT ?region { $mint skos:broader+ ?region }",
    "DESCRIBE": "DESCRIBE $denomination",
}
CONSTANTS = {
    "mint": "?x a nmo:Mint",
    "person": "?x a foaf:Person",
    "denomination": "?x a nmo:Denomination",
    "label": '?s a nmo:Mint ; skos:prefLabel ?x FILTER (LANG(?x) = "en")',
}
QUERIES_A_SHAPE = 2000
CHECKED = 20
HEAVY = with_prefixes("SELECT (COUNT(*) AS ?n) { ?a geo:lat ?x . ?b geo:long ?y FILTER (?x + ?y > 60.00000005) }")


def lookups(store: Server) -> dict[str, list[str]]:
    """Queries of each shape, with constants drawn from the store."""

    def terms(pattern: str) -> list[str]:
        answer = orjson.loads(store.query(with_prefixes(f"SELECT ?x {{ {pattern} }}")).body)
        found = [row["x"] for row in answer["results"]["bindings"]]
        return sorted(
            f"<{term['value']}>" if term["type"] == "uri" else f"{orjson.dumps(term['value']).decode()}@en"
            for term in found
        )

    choose, constants = random.Random(0).choice, {name: terms(pattern) for name, pattern in CONSTANTS.items()}
    drawn = [{name: choose(values) for name, values in constants.items()} for _ in range(QUERIES_A_SHAPE)]
    templates = {shape: Template(with_prefixes(text)) for shape, text in SHAPES.items()}
    return {shape: [template.substitute(each) for each in drawn] for shape, template in templates.items()}


def one_client(run: Run, triskel: Server, oxigraph: Server, shapes: dict[str, list[str]]) -> None:
    times = {
        shape: [wrk.ask(server, queries, 1, 1 if run.quick else 2).median for server in (triskel, oxigraph)]
        for shape, queries in shapes.items()
    }
    run.report.table(
        ["shape", "Triskel, median ms", "Oxigraph, median ms"],
        ([shape, *map(figure, pair)] for shape, pair in times.items()),
    )
    ratio = geometric_mean(ours / theirs for ours, theirs in times.values())
    run.report.at_most("one client's time over Oxigraph's", ratio, 1.25)


def many_clients(run: Run, triskel: Server, oxigraph: Server, queries: list[str]) -> None:
    report, seconds = run.report, 1 if run.quick else 5
    theirs, alone = (wrk.ask(server, queries, CLIENTS, seconds) for server in (oxigraph, triskel))
    right = checked_rows(oxigraph, HEAVY)
    with background(triskel, lambda _: triskel.query_request(HEAVY), inf, clients=1) as heavy:
        beside = wrk.ask(triskel, queries, CLIENTS, seconds)
    for reply in heavy.replies:
        if departure := difference(read_rows(reply.body), right):
            raise BenchError(f"Triskel on the heavy query: {departure}")

    series = {"Oxigraph": theirs, "Triskel": alone, "Triskel, beside the heavy query": beside}
    report.table(
        [f"{CLIENTS} clients", "queries a second", "median, ms", "p99, ms"],
        ([name, *map(figure, (it.rate(), it.median, it.p99))] for name, it in series.items()),
    )
    report.say(f"The heavy query took {figure(1000 * median(reply.seconds for reply in heavy.replies))} ms.")
    report.at_least("queries a second, of Oxigraph's", 100 * alone.rate() / theirs.rate(), 50, "%")
    report.at_most("p99 beside the heavy query, over p99 alone", beside.p99 / alone.p99, 3)


def measure(run: Run) -> None:
    wrk.require()
    if not any(map(run.wants, SHAPES)):
        raise BenchError(f"no shape matches {run.only!r}; there are {', '.join(SHAPES)}")
    triskel, oxigraph = run.triskel(), run.oxigraph()
    load_each([triskel, oxigraph], run.nomisma())
    run.report.say(f"{triskel.quads():,} triples.")
    shapes = {shape: queries for shape, queries in lookups(oxigraph).items() if run.wants(shape)}
    mixed = [query for queries in shapes.values() for query in queries]
    random.Random(0).shuffle(mixed)
    sample = {query: checked_rows(oxigraph, query) for queries in shapes.values() for query in queries[:CHECKED]}

    def check(server: Server) -> None:
        for query, right in sample.items():
            try:
                checked_rows(server, query, reference=right)
            except BenchError as error:
                raise BenchError(f"{server.name} on {query}: {error}") from error

    check(triskel)
    for server in (triskel, oxigraph):
        with ThreadPoolExecutor() as pool:
            warming = pool.submit(wrk.ask, server, mixed, CLIENTS, 1 if run.quick else 2)
            check(server)
            warming.result()
    one_client(run, triskel, oxigraph, shapes)
    many_clients(run, triskel, oxigraph, mixed)
