"""Load and OWL 2 RL closure of LUBM, from the data and the ontology alone, beside Nemo and reasonable.

Triskel's time runs from the first byte sent until the closure is durable and queryable, with the text index and ranking
off, and all 14 row counts are checked. The peers work in memory. Nemo is given only the rules that this ontology needs.
reasonable runs all of its own, and its time includes handing the triples to Python. A change of 100 random triples is
timed from the request until a waiting query has its answer.
"""

import random
import subprocess
import sys
from importlib.util import find_spec
from statistics import median
from time import perf_counter, sleep
from typing import Any

import orjson

from loadtest.bench.client import request
from loadtest.bench.datasets import Workload
from loadtest.bench.errors import BenchError
from loadtest.bench.race import checked_rows
from loadtest.bench.reasoners import PEERS
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

FLAGS = "--reasoning owl-rl --no-text-index --no-auto-rank"
TARGETS = {"Nemo": 4, "reasonable": 4}
CHANGES = 5


def status(store: Triskel) -> Any:
    return orjson.loads(store.connection.exchange(request("GET", "/status")).body)


def close(store: Triskel, workload: Workload, workers: int = 1) -> tuple[float, float]:
    """Seconds for the load, and for the closure after it."""
    store.start()
    store.wait()
    give_up = perf_counter() + 60
    while sum(member["role"] == "reasoner" for member in status(store)["members"]) < workers:
        if perf_counter() > give_up:
            raise BenchError(f"{workers} reasoners did not start")
        sleep(0.2)
    store.rest()
    head = request("POST", "/store?default", media_type="application/n-triples", length=workload.file.stat().st_size)
    seconds = store.connection.exchange(head, workload.file).seconds, store.wait()
    for name, query in workload.queries.items():
        checked_rows(store, query, workload.counts[name])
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


def compare_workers(run: Run, workload: Workload) -> None:
    lines = []
    for workers in (2,) if run.quick else (1, 2, 4):
        cluster = run.triskel(arguments=f"cluster up --shards 2 --replicas 1 --reasoners {workers} {FLAGS}")
        _, seconds = close(cluster, workload, workers)
        shares = status(cluster)["reasoning"]["last_job"]["workers"].values()
        columns = (" / ".join(f"{share[count]:,}" for share in shares) for count in ("derived", "shipped"))
        lines.append([str(workers), figure(seconds), *columns])
        cluster.stop()
    run.report.table(["workers", "closure, s", "rows derived by each", "rows shipped by each"], lines)


def measure(run: Run) -> None:
    report, lubm = run.report, run.datasets.lubm(1 if run.quick else 10, closed=False)
    copies = 2 if run.quick else 10
    lines, totals = [], []
    for workload in (lubm, run.datasets.renamed(lubm, copies)):
        store = run.triskel(arguments=f"serve {FLAGS}")
        load, closure = close(store, workload)
        totals.append(load + closure)
        sizes, memory = status(store), store.peak_memory() / 1e9
        lines.append(
            [workload.name, f"{sizes['quads']:,}", f"{sizes['inferred']:,}", *map(figure, (load, closure, memory))]
        )
        for verb, seconds in time_changes(store, lubm).items() if workload is lubm else ():
            report.say(f"{verb} of 100 triples settles in {figure(1000 * seconds)} ms.")
            report.at_most(f"{verb} of 100 triples, of load and closure", 100 * seconds / totals[0], 5, "%")
            report.at_most(f"{verb} of 100 triples, of the closure alone", 100 * seconds / closure, 5, "%")
        store.stop()
    report.table(["data", "asserted", "inferred", "load, s", "closure, s", "memory, GB"], lines)
    report.at_most(f"load and closure time, {copies} copies over 1", totals[1] / totals[0], 1.2 * copies)
    report.at_most(f"memory, {copies} copies", memory, 6, " GB")
    race_peers(run, lubm, totals[0])
    compare_workers(run, lubm)
