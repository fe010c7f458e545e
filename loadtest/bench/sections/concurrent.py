"""16 clients at once, each sending short LUBM lookups with changing constants as fast as they are answered.

On Triskel, a 17th then repeats a heavy query beside them, which counts the pairs of students who share a course.
"""

import random
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import cycle
from selectors import EVENT_READ, DefaultSelector
from statistics import median, quantiles
from time import perf_counter

from loadtest.bench.answers import difference, read_rows
from loadtest.bench.client import TIMEOUT, Connection, Reply
from loadtest.bench.datasets import UB
from loadtest.bench.errors import BenchError
from loadtest.bench.race import checked_rows
from loadtest.bench.report import figure
from loadtest.bench.run import Run, load_each
from loadtest.bench.stores.server import Server

CLIENTS = 16
HEAVY = f"SELECT (COUNT(*) AS ?pairs) {{ ?a <{UB}takesCourse> ?c . ?b <{UB}takesCourse> ?c FILTER (?a != ?b) }}"
SAME_BY_ARITHMETIC = f"""
SELECT (SUM(?n * (?n - 1)) AS ?pairs) {{ SELECT (COUNT(*) AS ?n) {{ ?a <{UB}takesCourse> ?c }} GROUP BY ?c }}"""


@dataclass(slots=True)
class Traffic:
    lookups: list[float] = field(default_factory=list)
    """The milliseconds that each took."""
    heavy: list[Reply] = field(default_factory=list)

    def p99(self) -> float:
        return quantiles(self.lookups, n=100)[-1]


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


def drive(
    server: Server,
    queries: Iterator[str],
    seconds: float,
    heavy: str | None = None,
    clients: int = CLIENTS,
    heavy_prefix: str = "",
) -> Traffic:
    """One thread serves all the clients. Lookups that are under way at the end count too, however long they take.

    `heavy_prefix` goes before the heavy query's path, to send it to another dataset.
    """

    def next_request(fixed: str | None) -> bytes:
        return server.query_request(fixed or next(queries), heavy_prefix if fixed else "")

    traffic = Traffic()
    with ExitStack() as stack:
        selector = stack.enter_context(DefaultSelector())
        deadline = perf_counter() + seconds
        for fixed in [None] * clients + ([heavy] if heavy else []):
            connection = stack.enter_context(closing(Connection(server.port)))
            selector.register(connection.socket, EVENT_READ, (connection, fixed))
            connection.send(next_request(fixed))
        while selector.get_map():
            if not (ready := selector.select(TIMEOUT)):
                raise BenchError(f"{server.name} stopped answering")
            for key, _ in ready:
                connection, fixed = key.data
                if (reply := connection.receive()) is None:
                    continue
                if fixed:
                    traffic.heavy.append(reply)
                else:
                    traffic.lookups.append(1000 * reply.seconds)
                if perf_counter() < deadline:
                    connection.send(next_request(fixed))
                else:
                    selector.unregister(connection.socket)
    return traffic


def measure(run: Run) -> None:
    report, seconds = run.report, 1 if run.quick else 4
    triskel, oxigraph = run.triskel(), run.oxigraph()
    load_each([triskel, oxigraph], run.lubm().file)
    queries = lookups(1 if run.quick else 10, 50_000)
    for query in queries[-200:]:
        checked_rows(triskel, query, reference=checked_rows(oxigraph, query))

    def warm_traffic(server: Server, heavy: str | None = None) -> Traffic:
        stream = cycle(queries)
        drive(server, stream, seconds / 8)
        return drive(server, stream, seconds, heavy)

    theirs, alone, beside = warm_traffic(oxigraph), warm_traffic(triskel), warm_traffic(triskel, HEAVY)
    if departure := difference(read_rows(beside.heavy[0].body), checked_rows(oxigraph, SAME_BY_ARITHMETIC)):
        report.fault(f"Triskel on the heavy query: {departure}")

    series = {"Oxigraph": theirs, "Triskel": alone, "Triskel, beside the heavy query": beside}
    report.table(
        ["store", "requests a second", "median, ms", "p99, ms"],
        (
            [name, *map(figure, (len(traffic.lookups) / seconds, median(traffic.lookups), traffic.p99()))]
            for name, traffic in series.items()
        ),
    )
    report.say(f"The heavy query took {figure(1000 * median(reply.seconds for reply in beside.heavy))} ms.")
    report.at_least("requests a second, of Oxigraph's", 100 * len(alone.lookups) / len(theirs.lookups), 15, "%")
    report.at_most("p99 beside the heavy query, over p99 alone", beside.p99() / alone.p99(), 3)
