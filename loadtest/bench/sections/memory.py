"""Queries that need more memory than they may have, on generated data, with the store started anew for each case.

Heap is the peak of anonymous memory, sampled every 20 ms, less what the idle process had. Answers are checked against
arithmetic. A wrong one fails the run. A refusal or a timeout is a missed target, except where the case allows it.

- `spill`: sorting, grouping and DISTINCT of rows that take over ten times `--max-query-memory` at 8 bytes a value,
  beside the same with room to spare.
- `mix`: twelve heavy requests at once under `--max-memory`. `sorts`: three sorts. `computed`: CONCAT over a cross
  product. Each of these may be refused or time out, but has to end on time.
- `streams`: a scan of the store, and CONTAINS over long literals, under 48 MiB.
- `dump`: a dump of long literals, alone and with four readers that have stopped reading.
- `paths`: a path with LIMIT 1 on a long chain, and DESCRIBE of a long list.
- `graphs`: a path and a subquery in `GRAPH ?g`, which match in one graph of many.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import inf
from statistics import median
from time import perf_counter, sleep

from loadtest.bench.answers import read_rows
from loadtest.bench.client import Connection, request
from loadtest.bench.errors import BenchError, RefusedError
from loadtest.bench.heap import watch_heap
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.stores.triskel import Triskel

MIB = 1 << 20
FACTORS = 24
LONG_TEXT = 10_000
"""The characters of each."""
REFUSALS = (422, 503, 504)
CROSS_PRODUCT = "?s :value ?v . ?t :factor ?k"
DUMP = request("GET", "/store?graph=urn:x:texts")

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_INTEGER = "^^<http://www.w3.org/2001/XMLSchema#integer>"


@dataclass(frozen=True, slots=True)
class Data:
    """The default graph has items with a value and a label, factors, titles, a chain and two lists."""

    items: int = 1_000_000
    titles: int = 6_000
    """Also the number of long texts, which have a graph of their own."""
    chain: int = 10_000
    lists: tuple[int, int] = (20_000, 200_000)
    graphs: int = 100_000

    def value(self, item: int) -> int:
        """Values are scattered, and a ninth of them occur twice. The multiplier is a prime."""
        return item * 2_654_435_761 % (self.items * 9 // 10)

    def title(self, number: int) -> str:
        return f"Title {number} of a rather long series of books"

    def default_graph_size(self) -> int:
        return 2 * self.items + FACTORS + self.titles + self.chain + sum(2 * length + 1 for length in self.lists)

    def chunks(self) -> Iterator[bytes]:
        lines = self._statements()
        while chunk := "".join(f"{line} .\n" for line in islice(lines, 1000)):
            yield chunk.encode()

    def _statements(self) -> Iterator[str]:
        for n in range(self.items):
            yield f'<urn:x:item{n}> <urn:x:value> "{self.value(n)}"{_INTEGER}'
            yield f'<urn:x:item{n}> <urn:x:label> "Item {n}"'
        yield from (f'<urn:x:factor{n}> <urn:x:factor> "{n}"{_INTEGER}' for n in range(FACTORS))
        for n in range(self.titles):
            yield f'<urn:x:book{n}> <urn:x:title> "{self.title(n)}"'
            text = " ".join(f"w{(n + 1) * word % 99_991}" for word in range(LONG_TEXT // 6))[: LONG_TEXT - 6]
            yield f'<urn:x:book{n}> <urn:x:text> "{text}{"needle" if n % 2 else "thread"}" <urn:x:texts>'
        yield from (f"<urn:x:link{n}> <urn:x:next> <urn:x:link{n + 1}>" for n in range(self.chain))
        for length in self.lists:
            yield f"<urn:x:list{length}> <urn:x:items> _:l{length}n0"
            for n in range(length):
                rest = f"_:l{length}n{n + 1}" if n + 1 < length else f"<{_RDF}nil>"
                yield f"_:l{length}n{n} <{_RDF}first> <urn:x:item{n}>"
                yield f"_:l{length}n{n} <{_RDF}rest> {rest}"
        yield from (f"<urn:x:s{n}> <urn:x:p> <urn:x:o{n}> <urn:x:g{n}>" for n in range(self.graphs))


QUICK = Data(items=50_000, titles=300, chain=500, lists=(100, 1_000), graphs=1_000)

Check = Callable[[bytes], bool]


def rows_are(*rows: Mapping[str, int | str]) -> Check:
    return lambda body: read_rows(body) == Counter(frozenset(row.items()) for row in rows)


def has_lines(count: int) -> Check:
    return lambda body: body.count(b"\n") == count


def blocking_queries(data: Data) -> dict[str, tuple[str, Check]]:
    """The sort is asked for its last rows, so that keeping only the first few does not do."""
    values = Counter(map(data.value, range(data.items)))
    last = [{"v": value, "k": FACTORS - 1} for value in sorted(values.elements())[:10]]
    groups = f"SELECT ?v ?k (COUNT(*) AS ?n) {{ {CROSS_PRODUCT} }} GROUP BY ?v ?k"
    return {
        "sort": (
            f"SELECT ?v ?k {{ {CROSS_PRODUCT} }} ORDER BY ?k DESC(?v) OFFSET {data.items * FACTORS - 10}",
            rows_are(*last),
        ),
        "group": (
            f"SELECT (SUM(?n * ?n) AS ?squares) {{ {groups} }}",
            rows_are({"squares": FACTORS * sum(count**2 for count in values.values())}),
        ),
        "distinct": (
            f"SELECT (COUNT(*) AS ?n) {{ SELECT DISTINCT ?v ?k {{ {CROSS_PRODUCT} }} }}",
            rows_are({"n": FACTORS * len(values)}),
        ),
    }


def concatenation(data: Data) -> tuple[str, Check]:
    pattern = '?a :title ?x . ?b :title ?y BIND (CONCAT(?x, ?y) AS ?z) FILTER (CONTAINS(?z, "sT"))'
    return f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}", rows_are({"n": data.titles**2})


def seconds_for(store: Triskel, query: str, check: Check, timeout: float = 300, **parameters: str) -> float:
    """Infinite if the store refuses, or runs out of time. This has a connection of its own, so threads may call it."""
    message = store.query_request(f"PREFIX : <urn:x:> {query}", timeout=str(int(1000 * timeout)), **parameters)
    with closing(Connection(store.port)) as connection:
        try:
            reply = connection.exchange(message)
        except RefusedError as refusal:
            if refusal.status in REFUSALS:
                return inf
            raise
    if not check(reply.body):
        raise BenchError(f"a wrong answer to {query}: {reply.body[:300]!r}")
    return reply.seconds


def spill(store: Triskel, data: Data, run: Run) -> None:
    limit = 32 * MIB * data.items // Data().items
    queries, times, heaps = blocking_queries(data), defaultdict(list), defaultdict(list)
    for flags in ("--max-query-memory 8GiB --max-memory 8GiB", f"--max-query-memory {limit}"):
        for name, (query, check) in queries.items():
            store.restart(flags)
            with watch_heap(store) as heap:
                times[name].append(seconds_for(store, query, check))
            heaps[name].append(heap.growth() / MIB)
    limited = f"under {figure(limit / MIB)} MiB"
    run.report.table(
        [f"{data.items * FACTORS:,} rows", "in memory, s", f"{limited}, s", "heap in memory, MiB", f"heap {limited}"],
        ([name, *map(figure, (*times[name], *heaps[name]))] for name in queries),
    )
    for name, (in_memory, spilled) in times.items():
        run.report.at_most(f"{name} of ten times the limit, over its time in memory", spilled / in_memory, 4)


def at_once(
    run: Run, store: Triskel, title: str, limit: int, queries: Sequence[tuple[str, Check]], **parameters: str
) -> None:
    """Runs the queries together, and judges the heap beside the limit, in MiB, and the time beside their timeout."""
    timeout = 5 if run.quick else 20
    with watch_heap(store) as heap, ThreadPoolExecutor(len(queries)) as pool:
        began = perf_counter()
        times = list(pool.map(lambda it: seconds_for(store, it[0], it[1], timeout, **parameters), queries))
        seconds = perf_counter() - began
    run.report.say(f"{title.capitalize()}: {sum(time < inf for time in times)} of {len(queries)} answered.")
    run.report.at_most(f"heap over the limit of {limit} MiB, {title}", heap.growth() / MIB / limit, 1.25)
    run.report.at_most(f"time with a timeout of {timeout} s, {title}", seconds, 1.2 * timeout + 0.1, " s")


def mix(store: Triskel, data: Data, run: Run) -> None:
    store.restart("--max-memory 512MiB")
    repeats = sum(count**2 for count in Counter(map(data.value, range(data.items))).values())
    join = "SELECT (COUNT(DISTINCT *) AS ?n) { ?a :value ?v ; :label ?x . ?b :value ?v ; :label ?y }"
    texts = "SELECT (COUNT(DISTINCT UCASE(?t)) AS ?n) { GRAPH :texts { ?s :text ?t } }"
    queries = [*blocking_queries(data).values(), concatenation(data)]
    queries += [(join, rows_are({"n": repeats})), (texts, rows_are({"n": data.titles}))]
    at_once(run, store, "twelve heavy requests", 512, queries * 2)


def sorts(store: Triskel, data: Data, run: Run) -> None:
    store.restart("--max-memory 512MiB")
    query = f"SELECT ?x {{ ?a :title ?x . ?b :title ?y }} ORDER BY ?y ?x OFFSET {data.titles**2 - 1}"
    last = max(map(data.title, range(data.titles))).encode()
    sort = (query, lambda body: body.splitlines() == [b"x", last])
    at_once(run, store, "three sorts", 512, [sort] * 3, format="csv")


def computed(store: Triskel, data: Data, run: Run) -> None:
    store.restart("--max-query-memory 256MiB")
    at_once(run, store, "computed terms", 256, [concatenation(data)])


def streams(store: Triskel, data: Data, run: Run) -> None:
    queries = {
        "a scan": ("SELECT * { ?s ?p ?o }", data.default_graph_size()),
        "CONTAINS": ('SELECT ?s { GRAPH :texts { ?s :text ?t FILTER (CONTAINS(?t, "needle")) } }', data.titles // 2),
    }
    refused = []
    for name, (query, rows) in queries.items():
        store.restart("--max-query-memory 48MiB")
        with watch_heap(store) as heap:
            if seconds_for(store, query, has_lines(1 + rows), format="tsv") == inf:
                refused.append(name)
        run.report.at_most(f"heap over the limit of 48 MiB, {name}", heap.growth() / MIB / 48, 1.25)
    run.report.none_of("streaming queries refused under 48 MiB", refused)


def dump(store: Triskel, data: Data, run: Run) -> None:
    store.restart()
    with watch_heap(store) as alone:
        body = store.connection.exchange(DUMP).body
    if (found := body.count(b'needle"') + body.count(b'thread"')) != data.titles:
        raise BenchError(f"the dump has {found:,} of {data.titles:,} texts")
    store.restart()
    with watch_heap(store) as stalled, ExitStack() as readers:
        for _ in range(4):
            readers.enter_context(closing(Connection(store.port))).send(DUMP)
        sleep(1)
        store.rest()
    run.report.at_most(f"heap for a dump of {len(body) / 1e6:.0f} MB", alone.growth() / MIB, 48, " MiB")
    run.report.at_most("heap for each of four stalled readers", stalled.growth() / MIB / 4, 48, " MiB")


def milliseconds_for(store: Triskel, query: str, check: Check, **parameters: str) -> float:
    """The median of three runs after a first, unless that one is slow."""
    first = seconds_for(store, query, check, 20, **parameters)
    return 1000 * (first if first > 3 else median(seconds_for(store, query, check, 20, **parameters) for _ in range(3)))


def paths(store: Triskel, data: Data, run: Run) -> None:
    def is_one_link_before_another(body: bytes) -> bool:
        pairs = [line.replace(b"urn:x:link", b"").split(b",") for line in body.split()[1:]]
        return len(pairs) == 1 and int(pairs[0][0]) < int(pairs[0][1])

    store.restart()
    first = milliseconds_for(store, "SELECT ?a ?b { ?a :next+ ?b } LIMIT 1", is_one_link_before_another, format="csv")
    run.report.at_most(f"a path with LIMIT 1 on a chain of {data.chain:,}", first, 50, " ms")
    short, long = (milliseconds_for(store, f"DESCRIBE :list{n}", has_lines(2 * n + 1), format="nt") for n in data.lists)
    run.report.say(f"DESCRIBE of a list of {data.lists[1]:,} takes {figure(long)} ms.")
    run.report.at_most("DESCRIBE of a list, over one a tenth as long", long / short, 15)


def graphs(store: Triskel, data: Data, run: Run) -> None:
    store.restart()
    for name, pattern in {"a path": ":s7 :p+ ?o", "a subquery": "SELECT ?o { :s7 :p ?o } LIMIT 1"}.items():
        query, right = f"SELECT ?g ?o {{ GRAPH ?g {{ {pattern} }} }}", rows_are({"g": "<urn:x:g7>", "o": "<urn:x:o7>"})
        run.report.at_most(
            f"{name} in each of {data.graphs:,} graphs", milliseconds_for(store, query, right), 20, " ms"
        )


def measure(run: Run) -> None:
    data, store = QUICK if run.quick else Data(), run.triskel(arguments=f"serve {Triskel.BARE}")
    store.start()
    store.stream(data.chunks(), ".nq")
    store.compact()
    run.report.say(f"{store.quads():,} quads.")
    cases = (spill, mix, sorts, computed, streams, dump, paths, graphs)
    run.cases({case.__name__: partial(case, store, data) for case in cases})
