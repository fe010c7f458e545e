"""SHACL on a generated shop, against 20 shapes: validation beside Jena SHACL and pySHACL, and enforced small writes.

The data is loaded first, and the peers hold it in memory. Triskel's time runs over HTTP, from sending the shapes to the
last byte of the JSON report. Triskel and Jena count their fastest of several runs. pySHACL runs once, on a smaller
shop, and its time is scaled up by the number of triples. Every result is compared by focus node, component and value.
Writes are timed on one store, in alternating runs with the shapes enforced and without.
"""

import shutil
import subprocess
import sys
from collections import Counter
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

import orjson

from loadtest.bench.client import request
from loadtest.bench.errors import BenchError
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.shacl.shop import SHAPES, Shop
from loadtest.bench.stores.server import time_command
from loadtest.bench.stores.triskel import Triskel

PEOPLE = 42_000
"""Gives a little over a million triples."""
PEOPLE_FOR_PYSHACL = 1000
ROUNDS = 4
WRITES_IN_A_RUN = 15
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


class Outcome(NamedTuple):
    seconds: float
    results: Counter[str]


def validate(store: Triskel) -> Outcome:
    message = request("POST", "/validate?format=json", SHAPES.read_bytes(), "text/turtle")
    fastest = min((store.connection.exchange(message) for _ in range(ROUNDS)), key=lambda reply: reply.seconds)
    results = orjson.loads(fastest.body)["results"]
    lines = (f"{it['focusNode']}\t{it['sourceConstraintComponent']}\t{it['value'] or ''}" for it in results)
    return Outcome(fastest.seconds, Counter(lines))


def run_peer(name: str, command: list[str | Path], expected: Counter[str]) -> float:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BenchError(f"{name} failed: {done.stderr[-1000:]}")
    seconds, *lines = done.stdout.splitlines()
    if differing := (Counter(lines) - expected) + (expected - Counter(lines)):
        raise BenchError(f"{name} and Triskel differ in {differing.total():,} results, such as {min(differing)}")
    return float(seconds)


def time_jena(run: Run, file: Path, expected: Counter[str]) -> float | None:
    if not (shutil.which("javac") and shutil.which("mvn")):
        run.report.say("Jena SHACL is left out: it needs a JDK, 17 or later, and Maven.")
        return None
    jars = run.scratch / "jena-shacl"
    time_command("mvn", "-B", "-q", "-f", SHAPES.with_name("pom.xml"), f"-DoutputDirectory={jars}", _COPY_JARS)
    source = SHAPES.with_name("JenaShacl.java")
    return run_peer("Jena SHACL", ["java", "-cp", jars / "*", source, SHAPES, file, str(ROUNDS)], expected)


def time_pyshacl(run: Run, file: Path, expected: Counter[str]) -> float | None:
    if find_spec("pyshacl") is None:
        run.report.say("pySHACL is left out: it is not installed.")
        return None
    return run_peer("pySHACL", [sys.executable, "-m", "loadtest.bench.shacl.run_pyshacl", SHAPES, file], expected)


def time_writes(store: Triskel, people: int) -> dict[str, tuple[float, float]]:
    """Median milliseconds of each kind of write, without enforcement and with it."""
    writes, numbers = Shop(people, fault_rate=0).writes(), count()
    times: dict[tuple[str, bool], list[float]] = {(kind, it): [] for kind in writes for it in (False, True)}
    for enforce in (False, True) * ROUNDS:
        store.connection.exchange(request("PUT", f"/shapes/shop?enforce={enforce}", SHAPES.read_bytes(), "text/turtle"))
        for _ in range(WRITES_IN_A_RUN):
            for kind, update in writes.items():
                times[kind, enforce].append(1000 * store.update(update(next(numbers))).seconds)
    try:
        store.update("INSERT DATA { <urn:nameless> a <http://shop.example/Customer> }")
    except BenchError as error:
        if "HTTP 422" not in str(error):
            raise
    else:
        raise BenchError("a customer with no name was not refused")
    return {kind: (median(times[kind, False]), median(times[kind, True])) for kind in writes}


def measure(run: Run) -> None:
    report, large = run.report, PEOPLE // 10 if run.quick else PEOPLE
    validations, writes, pyshacl_per_triple = [], [], None
    for people in (PEOPLE_FOR_PYSHACL, large):
        file, store = run.datasets.shop(people), run.triskel(arguments="serve --no-text-index --no-auto-rank")
        store.load(file)
        store.rest()
        triples, ours = store.quads(), validate(store)
        peer, time_peer = ("Jena SHACL", time_jena) if people == large else ("pySHACL", time_pyshacl)
        theirs = time_peer(run, file, ours.results)
        cells = [
            f"{triples:,}",
            f"{ours.results.total():,}",
            figure(ours.seconds),
            peer,
            figure(theirs) if theirs else "–",
        ]
        validations.append(cells)
        if people != large:
            pyshacl_per_triple = theirs and theirs / triples
        elif theirs:
            report.at_least("validation speed beside Jena SHACL", theirs / ours.seconds, 5)
        times = time_writes(store, people)
        writes += [[kind, f"{triples:,}", *map(figure, (*pair, pair[1] / pair[0]))] for kind, pair in times.items()]
        slowest = max(enforced / plain for plain, enforced in times.values())
        report.at_most(f"write time with shapes over without, worst kind, {triples:,} triples", slowest, 3)
        store.stop()
    if pyshacl_per_triple:
        report.at_least("validation speed beside pySHACL", pyshacl_per_triple * triples / ours.seconds, 50)
    report.table(["triples", "results", "Triskel, s", "peer", "peer, s"], validations)
    report.table(["write", "triples", "without, ms", "enforced, ms", "ratio"], writes)
