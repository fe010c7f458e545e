"""What 200 idle datasets cost, what a heavy query in one does to lookups in another, and `triskel.open`.

Each idle dataset has had one write. The lookups are short LUBM queries, from 16 clients and from one.
"""

import random
import subprocess
import sys
from itertools import cycle
from math import inf
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import triskel
from loadtest.bench.client import request
from loadtest.bench.datasets import UB
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel
from loadtest.bench.traffic import CLIENTS, background, drive

DATASETS = 200
HEAVY = f"SELECT (COUNT(*) AS ?pairs) {{ ?a <{UB}takesCourse> ?c . ?b <{UB}takesCourse> ?c FILTER (?a != ?b) }}"
_CLOSING_SECONDS = 13
_OPEN = "import time; began = time.perf_counter(); import triskel; triskel.open(); print(time.perf_counter() - began)"


def lookups(universities: int, how_many: int) -> list[str]:
    """The numbers stay below the fewest that LUBM gives a university or a department, so every constant exists."""
    pick = random.Random(0).randrange
    queries = []
    for number in range(how_many):
        home = f"http://www.Department{pick(15)}.University{pick(universities)}.edu"
        patterns = (
            f"<{home}/UndergraduateStudent{pick(240)}> ?p ?o",
            f"?s a ub:GraduateStudent ; ub:takesCourse <{home}/GraduateCourse{pick(30)}>",
            f"?s a ub:Publication ; ub:publicationAuthor <{home}/AssociateProfessor{pick(10)}>",
            f"<{home}/GraduateStudent{pick(90)}> ub:advisor ?a . ?a ub:name ?name ; ub:emailAddress ?mail",
        )
        queries.append(f"PREFIX ub: <{UB}> SELECT * {{ {patterns[number % len(patterns)]} }}")
    return queries


def measure(run: Run) -> None:
    _idle(run)
    queries = lookups(1 if run.quick else 10, 50_000)
    server = run.triskel(arguments="serve --datasets heavy")
    _beside_a_heavy_query(run, server, queries)
    _embedded(run, server, queries[:500])


def _idle(run: Run) -> None:
    server = run.triskel()
    server.start()
    empty_start, (empty_memory, empty_threads) = _restart(server), server.footprint()
    openings = []
    for number in range(DATASETS):
        server.connection.exchange(request("PUT", f"/admin/datasets/team-{number}"))
        write = request("POST", f"/ds/team-{number}", b"INSERT DATA { <urn:a> <urn:b> 1 }", "application/sparql-update")
        openings.append(server.connection.exchange(write).seconds)
    sleep(_CLOSING_SECONDS)
    memory, threads = server.footprint()
    run.report.say(f"A closed dataset took {figure(1000 * median(openings))} ms to open and take its first write.")
    run.report.at_most(f"memory of {DATASETS} idle datasets", (memory - empty_memory) / 1e6, 200, " MB")
    run.report.at_most("their threads, for each", (threads - empty_threads) / DATASETS, 0.05, "")
    run.report.at_most("their start-up time", _restart(server) - empty_start, 1, " s")
    server.stop()


def _restart(server: Triskel) -> float:
    seconds = []
    for _ in range(3):
        server.stop()
        seconds.append(server.start())
    return median(seconds)


def _beside_a_heavy_query(run: Run, server: Triskel, queries: list[str]) -> None:
    file, seconds, stream = run.lubm().file, 2 if run.quick else 4, cycle(queries)
    server.load(file)
    head = request("POST", "/ds/heavy/store?default", media_type="application/n-triples", length=file.stat().st_size)
    server.connection.exchange(head, file)
    server.rest()
    drive(server, stream, seconds / 8)
    for clients in (CLIENTS, 1):
        alone = drive(server, stream, seconds, clients=clients)
        with background(server, lambda _: server.query_request(HEAVY, "/ds/heavy"), inf, clients=1) as heavy:
            beside = drive(server, stream, seconds, clients)
        run.report.say(
            f"With {clients} at once, the lookups' p99 was {figure(alone.p99())} ms alone, and "
            f"{figure(beside.p99())} ms beside the heavy query, which took "
            f"{figure(1000 * median(it.seconds for it in heavy.replies))} ms."
        )
        run.report.at_most(f"p99 beside it over p99 alone, {clients} at once", beside.p99() / alone.p99(), 3)


def _embedded(run: Run, server: Triskel, queries: list[str]) -> None:
    def milliseconds(store: triskel.Client) -> float:
        times = []
        for query in queries:
            began = perf_counter()
            list(store.query(query))
            times.append(1000 * (perf_counter() - began))
        return median(times)

    with triskel.Client(f"http://127.0.0.1:{server.port}") as client:
        over_http = milliseconds(client)
    bare = median(1000 * server.query(query).seconds for query in queries)
    server.stop()
    with triskel.open(server.data) as store:
        inside = milliseconds(store)
    run.report.say(
        f"A lookup took {figure(inside)} ms with `triskel.open`, and {figure(over_http)} ms with `Client`, both as "
        f"rdflib terms. Over bare HTTP, with the reply not parsed, it took {figure(bare)} ms."
    )
    run.report.at_most("a lookup with `triskel.open`, over one with `Client`", inside / over_http, 1)
    with TemporaryDirectory(dir=run.scratch) as folder:
        openings = [float(subprocess.check_output([sys.executable, "-c", _OPEN], cwd=folder)) for _ in range(5)]
    run.report.at_most("`import triskel` and `open()`", median(openings), 1, " s")
