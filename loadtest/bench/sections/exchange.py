"""Joins and groupings that cross shards, on clusters of 1, 4 and 8 shards with one replica, on ten copies of Nomisma.

All processes share this machine's cores, so the wall clock cannot show what more machines would gain. The measure is
the processor time of the busiest process, less what it uses when idle, as a mean over the timed runs. The answers are
compared with those of one shard. The heap is the most by which one process's anonymous memory grew.
"""

import time
from dataclasses import dataclass
from statistics import geometric_mean

import psutil

from loadtest.bench.answers import Rows
from loadtest.bench.datasets import with_prefixes
from loadtest.bench.heap import watch_each_heap
from loadtest.bench.operator_queries import queries
from loadtest.bench.race import checked_rows
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

SHARDS = (1, 4, 8)
TARGETS = {4: 3, 8: 5}
RUNS = 3
OPERATOR_QUERIES = (
    "join-chain-4",
    "join-cycle-4",
    "optional-chain",
    "minus-chain",
    "group-object",
    "group-after-chain",
    "distinct-objects",
    "path-all-pairs",
)
LARGER_QUERIES = {
    "join-labels": "SELECT (COUNT(*) AS ?n) { ?a skos:prefLabel ?l . ?b skos:prefLabel ?l FILTER (?a != ?b) }",
    "join-neighbours-text": (
        "SELECT (SUM(STRLEN(?l) * STRLEN(?m)) AS ?n) { ?s skos:broader ?o ; skos:prefLabel ?l . ?o skos:prefLabel ?m }"
    ),
    "join-any-link": "SELECT ?q (COUNT(*) AS ?n) { ?s ?p ?o . ?o a ?q } GROUP BY ?q",
    "not-exists-link": "SELECT (COUNT(*) AS ?n) { ?s ?p ?o FILTER (isIRI(?o)) FILTER NOT EXISTS { ?o ?q ?s } }",
    "group-any-object": (
        "SELECT ?n (COUNT(*) AS ?objects) { SELECT (COUNT(*) AS ?n) { ?s a ?c ; ?p ?o } GROUP BY ?c ?o } GROUP BY ?n"
    ),
    "distinct-text": "SELECT (COUNT(DISTINCT LCASE(STR(?l))) AS ?n) { ?s skos:prefLabel ?l }",
}


@dataclass(frozen=True, slots=True)
class Cost:
    """Of one run of a query. Times are in milliseconds."""

    busiest: float
    router: float
    total: float
    heap: int
    shipped: int


def processor_ms(processes: list[psutil.Process]) -> list[float]:
    """Reads each process's own CPU clock, which is exact where `cpu_times` counts in hundredths of a second."""
    return [1000 * time.clock_gettime(~process.pid << 3 | 2) for process in processes]


def costs_on(store: Triskel, texts: dict[str, str], answers: dict[str, Rows]) -> dict[str, Cost]:
    services = [it for it in store.processes() if "service" in it.cmdline()]
    router = next(at for at, it in enumerate(services) if it.cmdline()[-1] == "router")
    before = processor_ms(services)
    time.sleep(1)
    idle = [after - start for after, start in zip(processor_ms(services), before, strict=True)]
    costs = {}
    for name, text in texts.items():
        with watch_each_heap(services) as heaps:
            answers[name] = checked_rows(store, text, reference=answers.get(name))
        before, began = processor_ms(services), time.perf_counter()
        for _ in range(RUNS):
            store.query(text)
        after, seconds = processor_ms(services), time.perf_counter() - began
        used = [max(b - a - rate * seconds, 0) / RUNS for a, b, rate in zip(before, after, idle, strict=True)]
        shipped = store.analyze(text)["bytes_shipped"]
        costs[name] = Cost(max(used), used[router], sum(used), max(it.growth() for it in heaps), shipped)
    return costs


def measure(run: Run) -> None:
    report, known = run.report, queries("nomisma")
    texts = {name: known[name] for name in OPERATOR_QUERIES}
    texts |= {name: with_prefixes(text) for name, text in LARGER_QUERIES.items()}
    texts = {name: text for name, text in texts.items() if run.wants(name)}
    answers: dict[str, Rows] = {}
    costs = {}
    for shards in SHARDS:
        store = run.triskel(f"{shards} shards", f"cluster up --shards {shards} --replicas 1 {Triskel.BARE}")
        store.load(run.datasets.nomisma(1 if run.quick else 10))
        store.compact()
        store.rest()
        costs[shards] = costs_on(store, texts, answers)
        store.stop()

    report.table(
        [
            "query",
            *(f"busiest of {shards}, ms" for shards in SHARDS),
            *(f"its heap of {shards}, MB" for shards in SHARDS),
            *(f"shipped by {shards}, MB" for shards in TARGETS),
        ],
        (
            [
                name,
                *(figure(costs[shards][name].busiest) for shards in SHARDS),
                *(figure(costs[shards][name].heap / 1e6) for shards in SHARDS),
                *(figure(costs[shards][name].shipped / 1e6) for shards in TARGETS),
            ]
            for name in texts
        ),
    )
    for shards, target in TARGETS.items():
        found = costs[shards]
        gain = geometric_mean(costs[1][name].busiest / found[name].busiest for name in texts)
        report.at_least(f"busiest process's time, 1 shard over {shards}", gain, target)
        share = sum(it.router for it in found.values()) / sum(it.total for it in found.values())
        report.at_most(f"the router's share of all processor time, {shards} shards", 100 * share, 10, "%")
