"""Small writes from 16 clients, and what has to get its turn beside them. What was acknowledged is counted afterwards.

- `inserts`: `wrk` inserts one triple with a literal into Nomisma. Triskel syncs each, and keeps its text index.
  Oxigraph does not sync. Then each client increments a counter of its own with `DELETE … INSERT … WHERE`.
- `cluster`: the same inserts, on 3 shards with 2 replicas and one Apache Kafka broker. `--baseline` names the `triskel`
  command of release 0.1, to compare with.
- `large`: updates of 200,000 quads, alone and beside 100 inserts a second into another graph. The inserts end after ten
  times the time alone, so a starved update shows as over 10×.
- `reasoning`: 500 inserts a second into LUBM with `owl-rl`, each with consequences. Then a new rule makes the reasoner
  derive everything again while they go on, for at most a minute.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter, sleep

from loadtest.bench import wrk
from loadtest.bench.client import HOST, request
from loadtest.bench.datasets import UB
from loadtest.bench.errors import BenchError
from loadtest.bench.race import checked_rows
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each
from loadtest.bench.stores.server import Server, free_port
from loadtest.bench.traffic import CLIENTS, background
from triskel.app.local_cluster import apache_kafka
from triskel.app.local_cluster.supervisor import Supervisor

INCREMENT = (
    "DELETE { <urn:client:{thread}> <urn:count> ?n } INSERT { <urn:client:{thread}> <urn:count> ?next } "
    "WHERE { <urn:client:{thread}> <urn:count> ?n BIND (?n + 1 AS ?next) }"
)
LARGE_UPDATES = {
    # In this order each leaves what the next needs. With each is the size of `?s <urn:q> ?o` in the copy afterwards.
    "COPY": ("COPY <urn:source> TO <urn:copy>", 0),
    "DELETE … INSERT … WHERE": (
        "WITH <urn:copy> DELETE { ?s <urn:p> ?o } INSERT { ?s <urn:q> ?o } WHERE { ?s <urn:p> ?o }",
        1,
    ),
    "DELETE WHERE": ("DELETE WHERE { GRAPH <urn:copy> { ?s ?p ?o } }", 0),
}
RULE = f"CONSTRUCT {{ ?student <urn:advisedBy> ?advisor }} WHERE {{ ?student <{UB}advisor> ?advisor }}"
DERIVATION_TIMEOUT = 60


def expect_acknowledged(server: Server, found: int, summary: wrk.Summary) -> None:
    """Each client may have had one more write under way when `wrk` stopped."""
    if not summary.succeeded <= found <= summary.succeeded + CLIENTS:
        raise BenchError(f"{server.name} acknowledged {summary.succeeded:,} writes, and holds {found:,}")


def insert_rate(server: Server, seconds: int) -> wrk.Summary:
    for predicate, duration in (("<urn:warm-up>", 1), ("<urn:note>", seconds)):
        template = f'INSERT DATA {{ <urn:thing:{{serial}}> {predicate} "Note {{serial}} on a coin" }}'
        summary = wrk.update(server, template, CLIENTS, duration)
        if summary.refused:
            raise BenchError(f"{server.name} refused {summary.refused:,} inserts")
        expect_acknowledged(server, server.count(f"?s {predicate} ?o"), summary)
    return summary


def print_rates(run: Run, series: dict[str, wrk.Summary]) -> None:
    run.report.table(
        [f"{CLIENTS} clients", "writes a second", "median, ms", "p99, ms"],
        ([name, *map(figure, (it.rate(), it.median, it.p99))] for name, it in series.items()),
    )


def inserts(run: Run) -> None:
    report, seconds = run.report, 1 if run.quick else 5
    triskel, oxigraph = run.triskel(), run.oxigraph()
    load_each([triskel, oxigraph], run.nomisma())
    theirs = insert_rate(oxigraph, seconds)
    oxigraph.stop()
    ours = insert_rate(triskel, seconds)

    triskel.update(f"INSERT DATA {{ {' '.join(f'<urn:client:{n}> <urn:count> 0 .' for n in range(CLIENTS))} }}")
    triskel.rest()
    increments = wrk.update(triskel, INCREMENT, CLIENTS, seconds, threads=CLIENTS)
    expect_acknowledged(triskel, triskel.number("SELECT (SUM(?n) AS ?sum) { ?s <urn:count> ?n }"), increments)

    print_rates(run, {"Oxigraph, inserts": theirs, "Triskel, inserts": ours, "Triskel, increments": increments})
    report.at_least("inserts a second, of Oxigraph's", 100 * ours.rate() / theirs.rate(), 10, "%")
    report.at_least("increments a second, of inserts", 100 * increments.rate() / ours.rate(), 50, "%")
    report.at_most("increments refused", increments.refused, 0, "")


@contextmanager
def kafka_broker(home: Path, folder: Path) -> Iterator[str]:
    """Yields the address of a new broker. Release 0.1 cannot start one itself."""
    node = apache_kafka.Node(free_port(), free_port())
    with Supervisor(folder) as supervisor:
        supervisor.start(*apache_kafka.brokers(home, folder, [node]))
        yield f"{HOST}:{node.port}"


def cluster(run: Run) -> None:
    if not (home := os.environ.get("TRISKEL_KAFKA_HOME")):
        run.report.say("The cluster is left out, since TRISKEL_KAFKA_HOME is not set.")
        return
    series = {}
    for name, program in {"cluster": None, **({"cluster, baseline": run.baseline} if run.baseline else {})}.items():
        with kafka_broker(Path(home), run.folder()) as address:
            store = run.triskel(name, f"cluster up --shards 3 --replicas 2 --kafka {address}", program)
            load_each([store], run.nomisma())
            series[name] = insert_rate(store, 1 if run.quick else 5)
            store.stop()
    print_rates(run, series)
    if run.baseline:
        ours, baseline = series.values()
        run.report.at_least("inserts a second in a cluster, over the baseline's", ours.rate() / baseline.rate(), 5)


def large(run: Run) -> None:
    size, store = 10_000 if run.quick else 200_000, run.triskel()
    store.start()
    store.stream(
        [b"".join(b"<urn:s:%d> <urn:p> <urn:o:%d> <urn:source> .\n" % (n, n // 3) for n in range(size))], ".nq"
    )

    def seconds_of(name: str) -> float:
        update, copies = LARGE_UPDATES[name]
        seconds = store.update(update).seconds
        found = store.count("GRAPH <urn:copy> { ?s ?p ?o }"), store.count("GRAPH <urn:copy> { ?s <urn:q> ?o }")
        if found != (right := (0 if name == "DELETE WHERE" else size, copies * size)):
            raise BenchError(f"{name} left {found} quads and renamed quads, where {right} are right")
        return seconds

    def small_inserts(name: str) -> Callable[[int], bytes]:
        # They use the large update's predicate, so only their graph sets them apart.
        return lambda n: store.update_request(f'INSERT DATA {{ GRAPH <urn:other> {{ <urn:s:{n}> <urn:p> "{name}" }} }}')

    alone, lines, written = {}, [], 0
    for name in LARGE_UPDATES:
        store.rest()
        alone[name] = seconds_of(name)
    for name in LARGE_UPDATES:
        store.rest()
        with background(store, small_inserts(name), 100, timeout=0.5 + 10 * alone[name]) as writers:
            sleep(0.5)
            beside = seconds_of(name)
        written += len(writers.replies)
        lines.append([name, *map(figure, (alone[name], beside, writers.rate()))])
        run.report.at_most(f"{name} beside small writes, over its time alone", beside / alone[name], 3)
    if (found := store.count("GRAPH <urn:other> { ?s ?p ?o }")) != written:
        raise BenchError(f"{written:,} inserts were acknowledged, and {found:,} are there")
    run.report.table(
        [f"update of {size:,} quads", "alone, s", "beside small writes, s", "small writes a second"], lines
    )


def reasoning(run: Run) -> None:
    report, lubm = run.report, run.datasets.lubm(1 if run.quick else 10, closed=False)
    store = run.triskel(arguments="serve --reasoning owl-rl")
    store.load(lubm.file)
    store.wait()
    store.rest()

    def visitors(group: str) -> Callable[[int], bytes]:
        """Each is inferred to be a person and a student. The course is one of LUBM's, which no query names."""
        course = "<http://www.Department1.University0.edu/Course1>"
        return lambda n: store.update_request(
            f"INSERT DATA {{ <urn:{group}:{n}> a <{UB}GraduateStudent> ; <{UB}takesCourse> {course} }}"
        )

    with background(store, visitors("early"), 500) as steady:
        sleep(2 if run.quick else 15)
    lag = store.wait()
    with background(store, visitors("late"), 500, timeout=DERIVATION_TIMEOUT) as during:
        began = perf_counter()
        store.connection.exchange(request("PUT", "/rules/advised", RULE.encode(), "application/sparql-query"))
        store.wait()
        derivation = perf_counter() - began
    store.wait()
    checked_rows(store, lubm.queries["q06"], lubm.counts["q06"] + len(steady.replies) + len(during.replies))
    if store.count("?s <urn:advisedBy> ?o") != store.count(f"?s <{UB}advisor> ?o"):
        raise BenchError("the new rule's triples are not all there")

    report.say(f"During the full derivation the store took {figure(during.rate())} writes a second.")
    report.at_least("writes beside reasoning, of the 500 a second sent", steady.rate() / 5, 95, "%")
    report.at_most("the reasoner's lag when they end", lag, 1, " s")
    report.at_most("a full derivation beside them", derivation, DERIVATION_TIMEOUT, " s")


def measure(run: Run) -> None:
    wrk.require()
    run.cases({"inserts": inserts, "cluster": cluster, "large": large, "reasoning": reasoning})
