"""16 clients look up LUBM's students and publications by a Zipf law (s = 1.2), on a cluster of 4 shards × 1 replica.

The same traffic runs with hot-term replication off and on: first as fast as it is answered, and then at one pace for
both, 80% of the most that the cluster took with it off. Only the second gives times under equal load, and they count
from when a request was due. With it on, other terms then become the hot ones. A shard's requests are the fragments that
it ran, as `/status` counts them. Answers are checked against those with it off.
"""

import random
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import accumulate
from selectors import EVENT_READ, DefaultSelector
from statistics import median
from time import perf_counter

import orjson

from loadtest.bench.answers import Rows
from loadtest.bench.client import TIMEOUT, Connection
from loadtest.bench.datasets import UB
from loadtest.bench.errors import BenchError
from loadtest.bench.race import checked_rows
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.sections.balance import settled, unevenness
from loadtest.bench.sections.reasoning import status as status_of
from loadtest.bench.stores.triskel import Triskel
from loadtest.bench.traffic import CLIENTS, Traffic, drive

EXPONENT = 1.2
PACE = 0.8
EVEN_ENOUGH = 1.3
RECOVERY_SECONDS = 30


def ranked_lookups(store: Triskel, seed: int) -> list[str]:
    """From the most asked for."""
    reply = store.query(f"SELECT ?s {{ ?s a ?c VALUES ?c {{ <{UB}Student> <{UB}Publication> }} }}")
    subjects = sorted({row["s"]["value"] for row in orjson.loads(reply.body)["results"]["bindings"]})
    random.Random(seed).shuffle(subjects)
    return [f"SELECT * {{ <{subject}> ?p ?o }}" for subject in subjects]


def zipf_stream(ranked: list[str]) -> Iterator[str]:
    chance, weights = random.Random(0), list(accumulate(rank**-EXPONENT for rank in range(1, len(ranked) + 1)))
    while True:
        yield from chance.choices(ranked, cum_weights=weights, k=1000)


def window(store: Triskel, queries: Iterator[str], seconds: float) -> tuple[Traffic, float]:
    """The traffic of so many seconds, and the busiest shard's requests over the mean in that time."""
    before = status_of(store)["shards"]
    traffic = drive(store, queries, seconds)
    pairs = zip(before, status_of(store)["shards"], strict=True)
    return traffic, unevenness([now["fragments"] - then["fragments"] for then, now in pairs])


def paced(store: Triskel, queries: Iterator[str], seconds: float, rate: float) -> Traffic:
    traffic, total = Traffic(), int(seconds * rate)
    with ExitStack() as stack:
        selector = stack.enter_context(DefaultSelector())
        idle = [stack.enter_context(closing(Connection(store.port))) for _ in range(CLIENTS)]
        began, sent = perf_counter(), 0
        while len(traffic.lookups) < total:
            due = began + sent / rate
            wait = due - perf_counter() if idle and sent < total else TIMEOUT
            if wait <= 0:
                connection, sent = idle.pop(), sent + 1
                selector.register(connection.socket, EVENT_READ, (connection, due))
                connection.send(store.query_request(next(queries)))
                continue
            if not (ready := selector.select(wait)) and wait == TIMEOUT:
                raise BenchError(f"{store.name} stopped answering")
            for key, _ in ready:
                connection, due = key.data
                if connection.receive() is not None:
                    traffic.lookups.append(1000 * (perf_counter() - due))
                    selector.unregister(connection.socket)
                    idle.append(connection)
    return traffic


def measure(run: Run) -> None:
    report, seconds = run.report, 2 if run.quick else 6
    results, even = {}, {}
    expected: dict[str, Rows] = {}
    for name, flags in (("off", "--hot-term-memory 0"), ("on", "")):
        store = run.triskel(f"replication {name}", f"cluster up --shards 4 --replicas 1 {flags}")
        store.load(run.datasets.lubm(1).file)
        settled(store)
        ranked = ranked_lookups(store, seed=1)
        queries = zipf_stream(ranked)
        drive(store, queries, seconds / 2)
        results[name] = window(store, queries, seconds)
        rate = PACE * len(results["off"][0].lookups) / seconds
        even[name] = paced(store, queries, seconds, rate)
        for query in ranked[:50]:
            expected[query] = checked_rows(store, query, reference=expected.get(query))
        if name == "off":
            store.stop()

    queries, changed = zipf_stream(ranked_lookups(store, seed=2)), perf_counter()
    while window(store, queries, seconds / 2)[1] > EVEN_ENOUGH and perf_counter() - changed < 1.5 * RECOVERY_SECONDS:
        pass
    recovery, version = perf_counter() - changed, status_of(store)["version"]
    drive(store, queries, seconds)

    rows = []
    for name, (traffic, busiest) in results.items():
        figures = (len(traffic.lookups) / seconds, traffic.p99(), busiest, median(even[name].lookups), even[name].p99())
        rows.append([name, *map(figure, figures)])
    header = ["replication", "most requests a second", "p99 then, ms", "busiest shard ÷ mean"]
    report.table([*header, f"median at {rate:,.0f} a second, ms", "p99, ms"], rows)
    (off, _), (on, busiest) = results["off"], results["on"]
    report.at_least("requests a second, on over off", len(on.lookups) / len(off.lookups), 1)
    report.at_most("p99 at the same pace, on over off", even["on"].p99() / even["off"].p99(), 1)
    report.at_most("requests on the busiest shard over the mean", busiest, EVEN_ENOUGH)
    report.at_most("time until it is back there after the hot set changes", recovery, RECOVERY_SECONDS, " s")
    report.at_most("changes of routing under steady traffic", status_of(store)["version"] - version, 0, "")
