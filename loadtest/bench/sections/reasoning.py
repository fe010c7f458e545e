"""Load and OWL 2 RL closure of LUBM, from the data and the ontology alone, beside Nemo and reasonable.

Triskel's time runs from the first byte sent until the closure is durable and queryable, with the text index and ranking
off, and all 14 row counts are checked. The peers work in memory. Nemo is given only the rules that this ontology needs.
reasonable runs all of its own, and its time includes handing the triples to Python. A change of 100 random triples is
timed from the request until a waiting query has its answer.

The case `copies` closes renamed copies of LUBM(10): `--only copies --copies 158` is 200M triples. The case `workers`
gives the processor time of a cluster's busiest processes from the end of the load on, since they share these cores.
"""

import random
import subprocess
import sys
from importlib.util import find_spec
from statistics import median
from time import perf_counter, sleep
from typing import Any

import orjson
import psutil

from loadtest.bench.client import request
from loadtest.bench.datasets import Workload
from loadtest.bench.errors import BenchError
from loadtest.bench.heap import watch_each_heap, watch_heap
from loadtest.bench.reasoners import PEERS
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

FLAGS = "--reasoning owl-rl --no-text-index --no-auto-rank"
TARGETS = {"Nemo": 4, "reasonable": 4}
CHANGES = 5
COPIES_FOR_WORKERS = 4
SHARDS = 4
SERVICES = ("reasoner", "shard", "ingest")
LARGE = 200_000_000


def status(store: Triskel) -> Any:
    return orjson.loads(store.connection.exchange(request("GET", "/status")).body)


def lubm(run: Run) -> Workload:
    return run.datasets.lubm(1 if run.quick else 10, closed=False)


def start(store: Triskel, workers: int = 1) -> None:
    store.start()
    store.wait()
    give_up = perf_counter() + 60
    while sum(member["role"] == "reasoner" for member in status(store)["members"]) < workers:
        if perf_counter() > give_up:
            raise BenchError(f"{workers} reasoners did not start")
        sleep(0.2)
    store.rest()


def load(store: Triskel, workload: Workload) -> float:
    head = request("POST", "/store?default", media_type="application/n-triples", length=workload.file.stat().st_size)
    return store.connection.exchange(head, workload.file).seconds


def check(store: Triskel, workload: Workload) -> None:
    """The store counts the rows, since an answer may have tens of millions."""
    for name, query in workload.queries.items():
        rows = store.number(query.replace("SELECT", "SELECT (COUNT(*) AS ?rows) { SELECT", 1) + "\n}")
        if rows != workload.counts[name]:
            raise BenchError(f"{name} has {rows:,} rows where {workload.counts[name]:,} are right")


def close(store: Triskel, workload: Workload, workers: int = 1) -> tuple[float, float]:
    """Seconds for the load, and for the closure after it."""
    start(store, workers)
    seconds = load(store, workload), store.wait()
    check(store, workload)
    return seconds


def time_changes(store: Triskel, workload: Workload) -> dict[str, float]:
    data = [line for line in workload.file.read_text().splitlines() if line.startswith("<http://www.Department")]
    inferred, rng = status(store)["inferred"], random.Random(1)
    times: dict[str, list[float]] = {"DELETE": [], "INSERT": []}
    for _ in range(CHANGES):
        triples = "\n".join(rng.sample(data, 100))
        for verb, seconds in times.items():
            store.rest()
            seconds.append(store.update(f"{verb} DATA {{ {triples} }}").seconds + store.wait())
    if (after := status(store)["inferred"]) != inferred:
        raise BenchError(f"{inferred:,} triples were inferred, and {after:,} after the changes were undone")
    return {verb: median(seconds) for verb, seconds in times.items()}


def race_peers(run: Run, workload: Workload, seconds: float) -> None:
    for peer, module in PEERS.items():
        if find_spec(module) is None:
            run.report.say(f"{peer} is left out: it is not installed.")
            continue
        command = [sys.executable, "-m", "loadtest.bench.reasoners", peer, str(workload.file)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise BenchError(f"{peer} failed: {done.stderr[-1000:]}")
        theirs, students = map(float, done.stdout.split()[-2:])
        run.report.say(
            f"{peer} takes {figure(theirs)} s, and finds {students:,.0f} of the {workload.counts['q06']:,} students."
        )
        run.report.at_least(f"load and closure speed beside {peer}", theirs / seconds, TARGETS[peer])


def processor_seconds(store: Triskel) -> dict[tuple[str, int], float]:
    """By each process's service and id. Kafka, Redis and the supervisor are left out."""
    services = (
        (it, words[words.index("service") + 1]) for it in store.processes() if "service" in (words := it.cmdline())
    )
    return {(service, it.pid): sum(it.cpu_times()[:2]) for it, service in services}


def compare_workers(run: Run) -> None:
    workload = lubm(run) if run.quick else run.datasets.renamed(lubm(run), COPIES_FOR_WORKERS)
    lines, busiest = [], []
    for workers in (1, 2) if run.quick else (1, 4):
        cluster = run.triskel(arguments=f"cluster up --shards {SHARDS} --replicas 1 --reasoners {workers} {FLAGS}")
        start(cluster, workers)
        reasoners = [psutil.Process(pid) for service, pid in processor_seconds(cluster) if service == "reasoner"]
        with watch_each_heap(reasoners) as heaps:
            load(cluster, workload)
            before = processor_seconds(cluster)
            cluster.wait()
        spent = {key: seconds - before[key] for key, seconds in processor_seconds(cluster).items()}
        most = [max(seconds for (it, _), seconds in spent.items() if it == name) for name in SERVICES]
        busiest.append((most[0], max(spent.values())))
        check(cluster, workload)
        shares = status(cluster)["reasoning"]["last_job"]["workers"].values()
        if len(shares) != workers:
            raise BenchError(f"{len(shares)} of {workers} reasoners took part")
        shipped = sum(share["shipped"] for share in shares)
        lines.append([str(workers), *map(figure, (*most, max(it.peak for it in heaps) / 1e9)), f"{shipped:,}"])
        cluster.stop()
    run.report.say(f"Processor time of the busiest process of each kind, for {workload.name} on {SHARDS} shards:")
    run.report.table(["workers", *(f"{it}, s" for it in SERVICES), "worker's heap, GB", "rows shipped"], lines)
    for name, one, several in zip(("reasoner", "process"), *busiest, strict=True):
        run.report.at_least(f"busiest {name}'s time for the closure, 1 worker over {workers}", one / several, 3)


def close_copies(run: Run, copies: int) -> float:
    """Returns the seconds for the load and the closure."""
    workload = run.datasets.renamed(lubm(run), copies) if copies > 1 else lubm(run)
    store = run.triskel(arguments=f"serve {FLAGS} --max-query-time 3600")
    start(store)
    with watch_heap(store) as heap:
        seconds = load(store, workload), store.wait()
    sizes, memory = status(store), store.peak_memory() / 1e9
    figures = map(figure, (*seconds, heap.peak / 1e9, memory))
    run.report.table(
        ["data", "asserted", "inferred", "load, s", "closure, s", "heap, GB", "memory, GB"],
        [[workload.name, f"{sizes['quads']:,}", f"{sizes['inferred']:,}", *figures]],
    )
    check(store, workload)
    if copies == 10:
        run.report.at_most("memory, 10 copies", memory, 6, " GB")
    if sizes["quads"] >= LARGE:
        run.report.at_most("load and closure of 200M triples", sum(seconds) / 60, 7.2, " min")
        run.report.at_most("heap for 200M triples", heap.peak / 1e9, 16, " GB")
    store.stop()
    return sum(seconds)


def measure_copies(run: Run) -> None:
    one = close_copies(run, 1)
    for copies in run.copies:
        ratio = close_copies(run, copies) / one
        run.report.at_most(f"load and closure time, {copies} copies over 1", ratio, 1.2 * copies)


def measure_lubm(run: Run) -> None:
    report, workload, store = run.report, lubm(run), run.triskel(arguments=f"serve {FLAGS}")
    loading, closure = close(store, workload)
    report.say(f"{workload.name} loads in {figure(loading)} s, and its closure takes {figure(closure)} s.")
    for verb, seconds in time_changes(store, workload).items():
        report.say(f"{verb} of 100 triples settles in {figure(1000 * seconds)} ms.")
        report.at_most(f"{verb} of 100 triples, of load and closure", 100 * seconds / (loading + closure), 5, "%")
        report.at_most(f"{verb} of 100 triples, of the closure alone", 100 * seconds / closure, 5, "%")
    store.stop()
    race_peers(run, workload, loading + closure)


def measure(run: Run) -> None:
    run.cases({"lubm": measure_lubm, "copies": measure_copies, "workers": compare_workers})
