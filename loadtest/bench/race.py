"""Runs a workload's queries on several stores: checks the answers first, then times those that are right."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from loadtest.bench.answers import Rows, difference, read_rows
from loadtest.bench.datasets import Workload
from loadtest.bench.errors import BenchError
from loadtest.bench.report import Report, figure
from loadtest.bench.stores.server import Server

ROUNDS = 40
SECONDS_A_QUERY = 0.4
"""A store leaves the rounds once it has spent this long on a query, or five times as long to reach `FEW_ROUNDS`."""
FEW_ROUNDS = 4


@dataclass(frozen=True, slots=True)
class Race:
    rows: dict[str, int]
    times: dict[Server, dict[str, float]]
    """Median milliseconds by query. A query that a store failed or got wrong is absent."""

    def ratio(self, over: Server, under: Server) -> float:
        """The geometric mean of one store's time over another's, on the queries that both got right."""
        shared = self.times[over].keys() & self.times[under].keys()
        if not shared:
            raise BenchError(f"{over.name} and {under.name} have no right answer in common")
        return geometric_mean(self.times[over][query] / self.times[under][query] for query in shared)

    def laggards(self, server: Server, peers: Sequence[Server], factor: float, allowance: float = 1) -> list[str]:
        """The queries that take over `factor` times the fastest peer's time plus `allowance` ms."""
        return [
            query
            for query, time in self.times[server].items()
            if any(time > factor * self.times[peer][query] + allowance for peer in peers if query in self.times[peer])
        ]

    def print(self, report: Report) -> None:
        columns = self.times.values()
        lines = [
            [query, f"{rows:,}", *(figure(times[query]) if query in times else "–" for times in columns)]
            for query, rows in self.rows.items()
        ]
        if common := [query for query in self.rows if all(query in times for times in columns)]:
            means = (figure(geometric_mean(times[query] for query in common)) for times in columns)
            lines.append([f"geometric mean of {len(common)}", "", *means])
        report.table(["query", "rows", *(f"{server.name}, ms" for server in self.times)], lines)


def race(
    report: Report, workload: Workload, ours: Sequence[Server], peers: Sequence[Server] = (), rounds: int = ROUNDS
) -> Race:
    """Our servers and the first peer must agree, with each other and with the known counts. Others may differ."""
    result = Race({}, {server: {} for server in (*ours, *peers)})
    for name, query in workload.queries.items():
        reference: Rows | None = None
        right = []
        for server in (*peers[:1], *ours, *peers[1:]):
            try:
                rows = checked_rows(server, query, workload.counts.get(name), reference)
            except BenchError as error:
                if server in peers[1:]:
                    report.say(f"{server.name} is not timed on {name}: {error}")
                else:
                    report.fault(f"{server.name} on {name}: {error}")
                continue
            if reference is None:
                reference = rows
                result.rows[name] = rows.total()
            right.append(server)
        for server, time in zip(right, time_in_turns([(server, query) for server in right], rounds), strict=True):
            result.times[server][name] = time
    return result


def checked_rows(server: Server, query: str, count: int | None = None, reference: Rows | None = None) -> Rows:
    rows = read_rows(server.query(query).body)
    if count is not None and rows.total() != count:
        raise BenchError(f"{rows.total():,} rows where {count:,} are right")
    if reference is not None and (departure := difference(rows, reference)):
        raise BenchError(departure)
    return rows


def time_in_turns(entrants: Sequence[tuple[Server, str]], rounds: int = ROUNDS) -> list[float]:
    """Median milliseconds of each. They take turns, so that a noisy moment hits all. The first quarter is warm-up."""
    samples: list[list[float]] = [[] for _ in entrants]
    for _ in range(rounds):
        for (server, query), seconds in zip(entrants, samples, strict=True):
            if sum(seconds) < SECONDS_A_QUERY * (5 if len(seconds) < FEW_ROUNDS else 1):
                seconds.append(server.query(query).seconds)
    return [1000 * median(seconds[len(seconds) // 4 :]) for seconds in samples]


def judge_beside_baselines(report: Report, result: Race, triskel: Server, baselines: Sequence[Server]) -> None:
    for baseline in baselines:
        report.at_least("query speed beside the baseline", result.ratio(baseline, triskel), 1)
        report.none_of("queries slower than the baseline", result.laggards(triskel, [baseline], 1, allowance=0))


def judge_beside_peers(
    report: Report, result: Race, triskel: Server, peers: Sequence[Server], oxigraph: float = 4
) -> None:
    """The targets that every query workload has. `oxigraph` is how many times as fast as that peer Triskel is to be."""
    for peer, target in zip(peers, (oxigraph, 3), strict=False):
        report.at_least(f"query speed beside {peer.name}", result.ratio(peer, triskel), target)
    report.none_of("queries over 1.5× the faster peer + 1 ms", result.laggards(triskel, peers, 1.5))
