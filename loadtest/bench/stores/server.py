"""What every measured store has: a folder, a server process and a SPARQL endpoint."""

import itertools
import os
import signal
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter, sleep
from urllib.parse import urlencode

import orjson
import psutil

from loadtest.bench.client import HOST, Connection, Reply, request
from loadtest.bench.errors import BenchError

STARTUP_TIMEOUT = 300


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


def installed(command: str) -> Path:
    """A command of the Python environment that runs the benchmark."""
    return Path(sys.executable).with_name(command)


def time_command(*command: str | Path) -> float:
    began = perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise BenchError(f"{Path(command[0]).name} failed: {(done.stderr or done.stdout)[-1000:]}")
    return perf_counter() - began


@contextmanager
def _confined_to(cores: int | None) -> Iterator[None]:
    """Sets the CPU affinity that a process started meanwhile inherits."""
    if cores is None:
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class Server(ABC):
    endpoint = "/sparql?"
    update_path = "/sparql"

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.folder = folder
        self.data = folder / "data"
        self.port = free_port()
        self._process: subprocess.Popen[bytes] | None = None
        self._serial = itertools.count()

    @abstractmethod
    def command(self) -> Sequence[str | Path]: ...

    @abstractmethod
    def load(self, file: Path) -> float:
        """Fill the empty store and leave it serving. Returns the seconds until the data is durable and queryable."""

    def probe(self) -> bytes:
        """A request that succeeds once the server is ready."""
        return self.query_request("ASK {}")

    def start(self, cores: int | None = None) -> float:
        """Returns the seconds until the server is ready. With `cores`, it can use only so many."""
        began, log = perf_counter(), self.folder / "server.log"
        with log.open("ab") as output, _confined_to(cores):
            self._process = subprocess.Popen(self.command(), cwd=self.folder, stdout=output, stderr=output)
        while self._process.poll() is None and perf_counter() - began < STARTUP_TIMEOUT:
            with suppress(OSError, BenchError):
                self.connection = Connection(self.port)
                self.connection.exchange(self.probe())
                return perf_counter() - began
            sleep(0.01)
        raise BenchError(f"{self.name} did not start: {log.read_text(errors='replace')[-1000:]}")

    def stop(self, timeout: float = 60) -> None:
        if self._process is None:
            return
        family = self.processes()
        self._process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout)
        for straggler in family:
            with suppress(psutil.NoSuchProcess):
                straggler.kill()
        self._process.wait()
        self._process = None

    def query_request(self, query: str, prefix: str = "", /, **parameters: str) -> bytes:
        """A comment differs in each request, which defeats a cache keyed by text. The constants stay the same."""
        parameters = {"query": f"{query}\n# {next(self._serial)}\n", **parameters}
        return request("GET", prefix + self.endpoint + urlencode(parameters))

    def query(self, query: str, **parameters: str) -> Reply:
        return self.connection.exchange(self.query_request(query, **parameters))

    def number(self, query: str) -> int:
        """The answer to a query that selects one integer."""
        (row,) = orjson.loads(self.query(query).body)["results"]["bindings"]
        (term,) = row.values()
        return int(term["value"])

    def count(self, pattern: str) -> int:
        return self.number(f"SELECT (COUNT(*) AS ?matches) {{ {pattern} }}")

    def rest(self, timeout: float = 30) -> None:
        """Wait for background work to end, so that it takes no processor time from the next measurement."""
        step, deadline = 0.25, perf_counter() + timeout
        while perf_counter() < deadline:
            before = self._processor_seconds()
            sleep(step)
            if self._processor_seconds() - before < step / 4:
                return

    def disk_bytes(self) -> int:
        return sum(file.stat().st_size for file in self.data.rglob("*") if file.is_file())

    def peak_memory(self) -> int:
        """The most bytes that were resident at once, mapped files included, as Linux recorded it."""
        statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in self.processes())
        return sum(int(status.partition("VmHWM:")[2].split()[0]) * 1024 for status in statuses if "VmHWM:" in status)

    def footprint(self) -> tuple[int, int]:
        """The bytes that are resident now, and the number of threads."""
        family = self.processes()
        return sum(it.memory_info().rss for it in family), sum(it.num_threads() for it in family)

    def processes(self) -> list[psutil.Process]:
        if self._process is None or self._process.poll() is not None:
            return []
        parent = psutil.Process(self._process.pid)
        return [parent, *parent.children(recursive=True)]

    def _processor_seconds(self) -> float:
        seconds = 0.0
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                times = process.cpu_times()
                seconds += times.user + times.system
        return seconds
