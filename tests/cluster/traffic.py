"""Writers and readers that keep a store busy through its routers, and record the history of what they see."""

import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx

from tests.cluster.backing import eventually
from tests.cluster.history import PARTS, History, Read, Write, lost_updates, violations
from tests.cluster.rig import TIMEOUT, rows_of

CLIENTS = 3
KEPT_WRITES = 25
"""A writer with this many standing always replaces one, which keeps answers short in a long run."""

# A part links its own subject, through one of several predicates, to one of several objects, so a write is spread over
# many partitions in each of the three homes. Each query finds every part, by way of different homes.
PREDICATES = [f"<urn:link:{part}>" for part in range(PARTS)]
OBJECTS = [f"<urn:hub:{part}>" for part in range(PARTS)]
QUERIES = {
    "by scan": "SELECT ?s { ?s ?p ?o FILTER STRSTARTS(STR(?p), 'urn:link:') }",
    "by predicate": f"SELECT ?s {{ {' UNION '.join(f'{{ ?s {predicate} ?o }}' for predicate in PREDICATES)} }}",
    "by one predicate": "SELECT ?s { ?s <urn:next> ?t }",
    "by object": f"SELECT ?s {{ VALUES ?o {{ {' '.join(OBJECTS)} }} ?s ?p ?o }}",
    "by grouping": "SELECT ?s { ?r <urn:next> ?s } GROUP BY ?s",
    "by join": "SELECT ?s { ?s <urn:next> ?t . ?t <urn:next> ?u . ?u ?p ?o FILTER STRSTARTS(STR(?p), 'urn:link:') }",
}
_CLEAR = "DELETE { ?s ?p ?o } WHERE { ?s <urn:next> ?t ; ?p ?o } ; DROP SILENT GRAPH <urn:counter>"
_INCREMENT = """WITH <urn:counter> DELETE { <urn:counter> <urn:is> ?n }
    INSERT { <urn:counter> <urn:is> ?next . <urn:increment:%d> <urn:made> ?next }
    WHERE { OPTIONAL { <urn:counter> <urn:is> ?n } BIND (COALESCE(?n, 0) + 1 AS ?next) }"""


def triples(number):
    """The parts of a write, joined in a ring. Every fifth has ballast, too much to travel inside its commit."""
    subjects = [f"<urn:write:{number}:{part}>" for part in range(PARTS)]
    rows = zip(subjects, PREDICATES, OBJECTS, subjects[1:] + subjects[:1], strict=True)
    ballast = "" if number % 5 else f'{subjects[0]} <urn:ballast> "{random.Random(number).randbytes(40_000).hex()}" .\n'
    return ballast + "".join(f"{s} {p} {o} .\n{s} <urn:next> {following} .\n" for s, p, o, following in rows)


def parts_in(response):
    return [tuple(map(int, subject.split(":")[2:])) for (subject,) in rows_of(response)]


@contextmanager
def traffic(urls, seed=0, clients=CLIENTS, timeout=None):
    """Runs for as long as the block. Afterwards every router is read once more, and the history must be right.

    With `timeout`, a client gives a request up after that many seconds, and goes on to its next.
    """
    with httpx.Client(timeout=TIMEOUT, trust_env=False) as http, ThreadPoolExecutor(2 * clients) as pool:
        http.post(f"{urls[0]}/sparql", data={"update": _CLEAR}).raise_for_status()
        busy = Traffic(http, urls, timeout)
        loops = [busy.keep_writing, busy.keep_reading] * clients
        running = [pool.submit(loop, random.Random(f"{seed} {index}")) for index, loop in enumerate(loops)]
        for loop in running:
            loop.add_done_callback(lambda _: busy.done.set())
        try:
            busy.progress()
            yield busy
            busy.progress()
        finally:
            busy.done.set()
            for loop in running:
                loop.result()
        busy.timeout = None
        for url, label in itertools.product(urls, QUERIES):
            assert busy.read(url, label), (busy.errors or busy.failures)[-1]
        unserialisable = lost_updates(busy.history.increments, *busy.read_counter(urls[0]))
    assert not (wrong := violations(busy.history)[:10] + unserialisable[:10] + busy.errors[:10]), "\n".join(wrong)


@contextmanager
def making_and_dropping(urls, name, seed=0):
    """Makes, fills and drops a dataset for as long as the block, and yields the list of the ids that it has had.

    Each step goes through any router, and is repeated until it is answered. Each namesake has to start empty.
    """
    chance, done, dropped = random.Random(seed), threading.Event(), []

    def answer(method, path, **request):
        def attempt():
            response = http.request(method, chance.choice(urls) + path, **request)
            return response if response.status_code != 503 else None

        return eventually(attempt, 2 * TIMEOUT, [httpx.TransportError], every=0.2)

    def written():
        return sorted(parts_in(answer("POST", f"/ds/{name}", data={"query": QUERIES["by scan"]})))

    def keep_going():
        while not done.wait(chance.uniform(1, 3)):
            made, number = answer("PUT", f"/admin/datasets/{name}").raise_for_status().json(), len(dropped)
            assert made["id"] not in dropped
            assert written() == []
            answer("POST", f"/ds/{name}", data={"update": _update(number, None, False)}).raise_for_status()
            assert written() == [(number, part) for part in range(PARTS)]
            # An attempt that got no reply may have dropped it already.
            assert answer("DELETE", f"/admin/datasets/{name}").status_code in (204, 404)
            assert answer("GET", f"/ds/{name}/status").status_code == 404
            dropped.append(made["id"])

    with httpx.Client(timeout=TIMEOUT, trust_env=False) as http, ThreadPoolExecutor(1) as pool:
        running = pool.submit(keep_going)
        try:
            yield dropped
        finally:
            done.set()
            running.result()


class Traffic:
    def __init__(self, http, urls, timeout=None):
        self.timeout = timeout
        self.history = History()
        self.failures = []
        """Requests that got a 503 or no reply."""
        self.refused = 0
        """How many of them got a 503."""
        self.errors = []
        """Requests that failed in any other way, which fails the test."""
        self.done = threading.Event()
        self._http, self._urls = http, urls
        self._numbers = itertools.count()
        self._acknowledged = 0

    def progress(self, count=10):
        """Wait for this many more writes to be acknowledged, and as many reads answered."""
        writes, reads = self._acknowledged + count, len(self.history.reads) + count

        def made():
            return self._acknowledged >= writes and len(self.history.reads) >= reads

        try:
            eventually(lambda: made() or self.done.is_set(), TIMEOUT)
            assert made()
        except AssertionError:
            raise AssertionError(f"The store no longer serves: {self.errors[-5:] + self.failures[-5:]}") from None

    def keep_writing(self, chance):
        standing = []
        while not self.done.wait(chance.uniform(0, 0.3)):
            replacing = chance.random() < len(standing) / KEPT_WRITES
            replaces = standing.pop(chance.randrange(len(standing))) if replacing else None
            if (number := self._write(chance.choice(self._urls), replaces, chance.random() < 0.5)) is not None:
                standing.append(number)
            if chance.random() < 0.3:
                self._increment(chance.choice(self._urls))

    def keep_reading(self, chance):
        while not self.done.wait(chance.uniform(0, 0.3)):
            self.read(chance.choice(self._urls), chance.choice(list(QUERIES)))

    def read(self, url, label):
        began, accept = time.monotonic(), {"accept": "application/sparql-results+json"}
        if response := self._post(f"{url}/sparql", data={"query": QUERIES[label]}, headers=accept):
            self.history.reads.append(Read(began, time.monotonic(), parts_in(response), f"{label} from {url}"))
        return response

    def read_counter(self, url):
        """The counter's values, of which there should be one, and what each increment noted."""
        query = "SELECT ?s ?n { GRAPH <urn:counter> { ?s ?p ?n } }"
        accept = {"accept": "application/sparql-results+json"}
        rows = rows_of(self._http.post(f"{url}/sparql", data={"query": query}, headers=accept).raise_for_status())
        noted = [(int(s.rpartition(":")[2]), int(n)) for s, n in rows if s != "urn:counter"]
        return [int(n) for s, n in rows if s == "urn:counter"], noted

    def _increment(self, url):
        number = next(self._numbers)
        write = self.history.increments[number] = Write(time.monotonic())
        if response := self._post(f"{url}/sparql", data={"update": _INCREMENT % number}):
            write.acknowledged, write.version = time.monotonic(), int(response.headers["x-triskel-version"])

    def _write(self, url, replaces, other_way):
        number = next(self._numbers)
        write = self.history.writes[number] = Write(time.monotonic(), replaces)
        if replaces is None and other_way:
            headers = {"content-type": "application/n-triples"}
            response = self._post(f"{url}/store?default", content=triples(number), headers=headers)
        else:
            response = self._post(f"{url}/sparql", data={"update": _update(number, replaces, other_way)})
        if response is None:
            return None
        write.acknowledged, write.version = time.monotonic(), int(response.headers["x-triskel-version"])
        self._acknowledged += 1
        return number

    def _post(self, url, **request):
        tolerated = httpx.TransportError if self.timeout else (httpx.NetworkError, httpx.RemoteProtocolError)
        try:
            response = self._http.post(url, timeout=self.timeout or TIMEOUT, **request)
        except tolerated as error:
            self.failures.append(f"{url}: {error!r}")
            return None
        if response.status_code == 503:
            self.failures.append(f"{url}: {response.text}")
            self.refused += 1
        elif not response.is_success:
            self.errors.append(f"{url} at {time.monotonic():.3f}: {response.status_code} {response.text}")
        return response if response.is_success else None


def _update(number, replaces, reading):
    if replaces is None:
        return f"INSERT DATA {{ {triples(number)} }}"
    if reading:
        # It would change nothing if it read a version without the write that it replaces.
        subjects = " ".join(f"<urn:write:{replaces}:{part}>" for part in range(PARTS))
        return f"DELETE {{ ?s ?p ?o }} INSERT {{ {triples(number)} }} WHERE {{ VALUES ?s {{ {subjects} }} ?s ?p ?o }}"
    return f"DELETE DATA {{ {triples(replaces)} }} ; INSERT DATA {{ {triples(number)} }}"
