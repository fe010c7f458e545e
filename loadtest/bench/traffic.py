"""Traffic from Python, for when replies are read or the pace is set. For the most that a store can serve, see `wrk`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from itertools import count
from selectors import EVENT_READ, DefaultSelector
from statistics import quantiles
from threading import Event
from time import perf_counter

from loadtest.bench.client import TIMEOUT, Connection, Reply
from loadtest.bench.errors import BenchError
from loadtest.bench.stores.server import Server

CLIENTS = 16


@dataclass(slots=True)
class Traffic:
    lookups: list[float] = field(default_factory=list)
    """The milliseconds that each took."""

    def p99(self) -> float:
        return quantiles(self.lookups, n=100)[-1]


def drive(server: Server, queries: Iterator[str], seconds: float, clients: int = CLIENTS) -> Traffic:
    """One thread serves all the clients. Lookups that are under way at the end count too, however long they take."""
    traffic = Traffic()
    with ExitStack() as stack:
        selector = stack.enter_context(DefaultSelector())
        deadline = perf_counter() + seconds
        for _ in range(clients):
            connection = stack.enter_context(closing(Connection(server.port)))
            selector.register(connection.socket, EVENT_READ, connection)
            connection.send(server.query_request(next(queries)))
        while selector.get_map():
            if not (ready := selector.select(TIMEOUT)):
                raise BenchError(f"{server.name} stopped answering")
            for key, _ in ready:
                connection = key.data
                if (reply := connection.receive()) is None:
                    continue
                traffic.lookups.append(1000 * reply.seconds)
                if perf_counter() < deadline:
                    connection.send(server.query_request(next(queries)))
                else:
                    selector.unregister(connection.socket)
    return traffic


@dataclass(slots=True)
class Background:
    replies: list[Reply] = field(default_factory=list)
    seconds: float = 0
    """Known once the traffic has ended."""

    def rate(self) -> float:
        return len(self.replies) / self.seconds


@contextmanager
def background(
    server: Server, message: Callable[[int], bytes], rate: float, clients: int = CLIENTS, timeout: float = TIMEOUT
) -> Iterator[Background]:
    """Sends numbered requests, `rate` a second if the server keeps up, until the block ends or `timeout` s pass."""
    result, numbers, ended, began = Background(), count(), Event(), perf_counter()

    def client() -> None:
        with closing(Connection(server.port)) as connection:
            for number in numbers:
                elapsed = perf_counter() - began
                if elapsed > timeout or ended.wait(number / rate - elapsed):
                    return
                result.replies.append(connection.exchange(message(number)))
                result.seconds = perf_counter() - began

    with ThreadPoolExecutor(clients) as pool:
        running = [pool.submit(client) for _ in range(clients)]
        try:
            yield result
        finally:
            ended.set()
    for each in running:
        each.result()
