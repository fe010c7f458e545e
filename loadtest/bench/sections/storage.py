"""Disk for a triple, and the cost of one small graph in a large store.

- `disk`: the whole data folder after compaction, on 1 shard and on 16 with one replica.
- `graphs`: GET, PUT and DROP of a four-quad graph, in two stores of such graphs, one 100 times as large as the other.
  They take turns, with no text index or ranking. A PUT changes one of the four quads. A write is timed until a query
  with `wait=true` has its answer, and its effect is then checked, as are its consequences under `owl-rl`.
"""

import random
from collections.abc import Iterator
from statistics import median
from time import perf_counter
from urllib.parse import urlencode

from loadtest.bench.answers import read_rows
from loadtest.bench.client import request
from loadtest.bench.datasets import with_prefixes
from loadtest.bench.errors import BenchError
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

BYTES_A_TRIPLE = {1: 25, 16: 40}
"""The target, by the number of shards."""
ONTOLOGY = with_prefixes("""INSERT DATA {
    <urn:Order> rdfs:subClassOf <urn:Document> . <urn:customer> rdfs:range <urn:Person> ; owl:inverseOf <urn:placed> .
    <urn:status> rdfs:subPropertyOf <urn:state> }""")
OPERATIONS = ("GET", "PUT", "DROP")
ROUNDS, FEW_ROUNDS, SECONDS_OF_ROUNDS = 40, 3, 20


def disk(run: Run) -> None:
    lubm, copies, lines = run.lubm(), 1 if run.quick else 10, []
    for name, file in ((lubm.name, lubm.file), (f"{copies} × Nomisma", run.datasets.nomisma(copies))):
        for shards, target in BYTES_A_TRIPLE.items():
            store = run.triskel(arguments=f"serve --shards {shards} --replicas 1")
            store.load(file)
            store.rest(timeout=120)
            store.compact()
            store.rest(timeout=120)
            triples = store.quads()
            bare, text = store.disk_bytes() / triples, store.text_index_bytes() / triples
            store.stop()
            lines.append([name, f"{triples:,}", str(shards), figure(bare), figure(bare + text)])
            run.report.at_most(f"disk for a triple, {name}, {shards} shard{'s' * (shards > 1)}", bare, target, " B")
    run.report.table(["data", "triples", "shards", "bytes a triple", "with the text index"], lines)


def order(number: int, status: str, graph: str = "") -> str:
    """Four statements, as N-Triples or, with a graph, as N-Quads. A customer has four orders in a store of any size."""
    facts = (
        "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <urn:Order>",
        f"<urn:customer> <urn:customer:{number // 4}>",
        f"<urn:status> <urn:{status}>",
        f'<urn:title> "Order {number}"',
    )
    return "".join(f"<urn:order:{number}> {fact} {graph} .\n" for fact in facts)


def orders(graphs: int) -> Iterator[bytes]:
    for first in range(0, graphs, 10_000):
        numbers = range(first, min(first + 10_000, graphs))
        yield "".join(order(number, "open", f"<urn:graph:{number}>") for number in numbers).encode()


def time_operations(store: Triskel, number: int, reasons: bool) -> tuple[float, float, float]:
    """The seconds of each of `OPERATIONS`, on one graph."""
    graph, subject = f"urn:graph:{number}", f"<urn:order:{number}>"
    target = "/store?" + urlencode({"graph": graph})

    def expect(pattern: str, right: int) -> None:
        if (found := store.count(pattern)) != right:
            raise BenchError(f"{pattern} has {found} matches, where {right} are right")

    got = store.connection.exchange(request("GET", target))
    if read_rows(got.body) != read_rows(order(number, "open").encode()):
        raise BenchError(f"GET of {graph} gave {got.body[:300]!r}")

    body = order(number, "paid").encode()
    put = store.connection.exchange(request("PUT", target, body, "application/n-triples")).seconds + store.wait()
    expect(f"GRAPH <{graph}> {{ {subject} <urn:status> <urn:paid> ; ?p ?o }}", 4)
    expect(f"{subject} <urn:state> <urn:paid> , ?state", int(reasons))

    drop = store.update(f"DROP GRAPH <{graph}>").seconds + store.wait()
    expect(f"{{ {subject} ?p ?o }} UNION {{ GRAPH <{graph}> {{ {subject} ?p ?o }} }}", 0)
    return got.seconds, put, drop


def graphs(run: Run) -> None:
    sizes, lines = (100, 10_000) if run.quick else (10_000, 1_000_000), []
    for profile in ("none", "owl-rl"):
        stores = {size: run.triskel(arguments=f"serve --reasoning {profile} {Triskel.BARE}") for size in sizes}
        for size, store in stores.items():
            store.start()
            store.update(ONTOLOGY)
            store.stream(orders(size), ".nq")
            store.wait()
            store.compact()
            store.rest()

        samples: dict[int, list[tuple[float, float, float]]] = {size: [] for size in sizes}
        numbers, began = {size: random.Random(0).sample(range(size), ROUNDS) for size in sizes}, perf_counter()
        for turn in range(ROUNDS):
            if turn < FEW_ROUNDS or perf_counter() - began < SECONDS_OF_ROUNDS:
                for size, store in stores.items():
                    samples[size].append(time_operations(store, numbers[size][turn], profile != "none"))
        for column, operation in enumerate(OPERATIONS):
            small, large = (1000 * median(sample[column] for sample in samples[size]) for size in sizes)
            lines.append([operation, profile, figure(small), figure(large)])
            run.report.at_most(f"{operation} in the large store over the small, reasoning {profile}", large / small, 2)
        for store in stores.values():
            store.stop()
    run.report.table(["operation", "reasoning", *(f"{4 * size:,} quads, ms" for size in sizes)], lines)


def measure(run: Run) -> None:
    run.cases({"disk": disk, "graphs": graphs})
