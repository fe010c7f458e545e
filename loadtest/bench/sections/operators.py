"""Queries that each stress one operator, on ten copies of Nomisma and on copies of Wikidata and music data.

Each store answers a query once, untimed, and the answers are compared. The timed runs then have other constants, where
the query has any, and those answers are compared too. Triskel is queried as the load left it, and no store has a text
index. The heavy queries are the ten that take Triskel longest, exports aside. For those it is started again with its
CPU affinity set to two cores, and then to one. A query that takes a peer over 30 s is not timed for it.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median

from loadtest.bench.answers import Rows, difference, read_rows
from loadtest.bench.client import TIMEOUT, Reply
from loadtest.bench.errors import BenchError
from loadtest.bench.operator_queries import TEMPLATES, queries
from loadtest.bench.race import Race
from loadtest.bench.report import Report, figure
from loadtest.bench.run import Run, load_each
from loadtest.bench.stores.server import Server
from loadtest.bench.stores.triskel import Triskel

SERVE = f"serve {Triskel.BARE}"
PEER_TIMEOUT = 30
TURNS = 5
SECONDS_A_QUERY = 0.5
"""A query gets as many of the turns as fit in this time, by the untimed runs of Triskel and the first peer."""
SECONDS_OF_REPEATS = 0.05
REPEATS = 4
"""A store that is fast goes through a query's turns again, for a steadier median."""
HEAVY = 10


class Contest:
    """One query on several stores. A store that fails, or departs from the first answer, leaves the contest."""

    def __init__(self, report: Report, name: str, ours: Sequence[Server], peers: Sequence[Server]) -> None:
        self._report = report
        self._name = name
        self._peers = peers
        self._entrants = [*peers[:1], *ours, *peers[1:]]
        self.answers: dict[str, Rows] = {}
        """By the query's text."""
        self._checked: set[tuple[Server, str]] = set()

    def times(self, texts: Sequence[str]) -> dict[Server, float]:
        """Median milliseconds. The first text is for the untimed run, and the others are for the turns."""
        first = self._round(texts[0], self._entrants)
        slowest = max((seconds for server, seconds in first.items() if server not in self._peers[1:]), default=1)
        turns = texts[1 : 1 + max(1, int(SECONDS_A_QUERY / slowest))]
        samples: dict[Server, list[float]] = {server: [] for server in first}
        for _ in range(REPEATS):
            repeating = [server for server in first if sum(samples[server]) < SECONDS_OF_REPEATS]
            for text in turns:
                for server, seconds in self._round(text, repeating).items():
                    samples[server].append(seconds)
        return {server: 1000 * median(samples[server]) for server in self._entrants}

    def _round(self, text: str, servers: Sequence[Server]) -> dict[Server, float]:
        seconds = {}
        for server in [it for it in servers if it in self._entrants]:
            try:
                seconds[server] = self._checked_reply(server, text).seconds
            except BenchError as error:
                self._entrants.remove(server)
                if server in self._peers:
                    self._report.say(f"{server.name} is not timed on {self._name}: {error}")
                else:
                    self._report.fault(f"{server.name} on {self._name}: {error}")
        return seconds

    def _checked_reply(self, server: Server, text: str) -> Reply:
        timeout = PEER_TIMEOUT if server in self._peers else TIMEOUT
        try:
            reply = server.connection.exchange(server.query_request(text), timeout=timeout)
        except TimeoutError:
            # It would go on working, and slow the others.
            server.stop(timeout=1)
            server.start()
            raise BenchError(f"it takes over {timeout} s") from None
        if (server, text) not in self._checked:
            rows = read_rows(reply.body)
            if departure := difference(rows, self.answers.setdefault(text, rows)):
                raise BenchError(departure)
            self._checked.add((server, text))
        return reply


def race(report: Report, texts: dict[str, list[str]], ours: Sequence[Server], peers: Sequence[Server] = ()) -> Race:
    result = Race({}, {server: {} for server in (*ours, *peers)})
    for name, turns in texts.items():
        contest = Contest(report, name, ours, peers)
        for server, time in contest.times(turns).items():
            result.times[server][name] = time
        result.rows[name] = contest.answers.get(turns[0], Rows()).total()
    return result


def speedup_on_two_cores(report: Report, triskel: Server, texts: dict[str, list[str]]) -> float:
    times = {}
    for cores in (2, 1):
        triskel.stop()
        triskel.start(cores)
        triskel.rest()
        times[cores] = race(report, texts, [triskel]).times[triskel]
    pairs = {name: (one, times[2][name]) for name, one in times[1].items() if name in times[2]}
    report.table(
        ["heavy query", "1 core, ms", "2 cores, ms", "speedup"],
        ([name, *map(figure, (one, two, one / two))] for name, (one, two) in pairs.items()),
    )
    return geometric_mean(one / two for one, two in pairs.values())


def measure_on(run: Run, data_set: str, file: Path, names: Sequence[str]) -> None:
    report, turns = run.report, [queries(data_set, turn) for turn in range(2 if run.quick else 1 + TURNS)]
    texts = {name: [turn[name] for turn in turns] for name in names}
    triskel, sharded = run.triskel(arguments=SERVE), run.triskel("4 shards", f"{SERVE} --shards 4")
    peers: list[Server] = [run.virtuoso()] if run.with_virtuoso else []
    if run.all_peers or not peers:
        peers.append(run.oxigraph())
    if run.all_peers:
        peers.append(run.fuseki())
    loads = load_each([triskel, sharded, *peers], file)
    took = ", ".join(f"{server.name} {figure(seconds)} s" for server, seconds in loads.items())
    report.say(f"### {data_set}\n\n{triskel.quads():,} triples. Loading them took: {took}.")

    result = race(report, texts, [triskel, sharded], peers)
    result.print(report)
    for peer in peers:
        ratio, timed = result.ratio(peer, triskel), len(result.times[peer])
        report.say(f"Triskel is {figure(ratio)}× as fast as {peer.name}, which was timed on {timed} queries.")
    ours = result.times[triskel]
    if run.with_virtuoso:
        report.at_least(f"query speed beside Virtuoso, {data_set}", result.ratio(peers[0], triskel), 8)
        slower = result.laggards(triskel, peers[:1], 1, allowance=0)
        report.none_of(f"queries slower than Virtuoso, {data_set}", slower)
    report.at_most(f"query time, 4 shards over 1, {data_set}", result.ratio(sharded, triskel), 1)
    for server in (sharded, *peers):
        server.stop()

    heavy = sorted((name for name in ours if not name.startswith("export")), key=ours.__getitem__)[-HEAVY:]
    if heavy and hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:
        speedup = speedup_on_two_cores(report, triskel, {name: texts[name] for name in heavy})
        report.at_least(f"heavy queries on 2 cores beside 1, {data_set}", speedup, 1.6)
    triskel.stop()


def measure(run: Run) -> None:
    files = {"nomisma": run.datasets.nomisma, "wikidata": run.datasets.wikidata}
    chosen = {data_set: [name for name in TEMPLATES if run.wants(f"{data_set}/{name}")] for data_set in files}
    if not any(chosen.values()):
        raise BenchError(f"no query matches {run.only!r}; they have names such as nomisma/join-star-3")
    for data_set, names in chosen.items():
        if names:
            # Constants name copies from 1 on, so even a quick run has two.
            measure_on(run, data_set, files[data_set](2 if run.quick else 10), names)
