"""The heap of a server: its anonymous memory, which leaves out the mapped files that Linux can drop at any time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

import psutil

from loadtest.bench.errors import BenchError
from loadtest.bench.stores.server import Server

SECONDS_BETWEEN_SAMPLES = 0.02
CEILING = 0.8
"""A server whose heap passes this share of the memory that was available is killed, to spare the machine."""


@dataclass(slots=True)
class Heap:
    idle: int
    peak: int

    def growth(self) -> int:
        return self.peak - self.idle


@contextmanager
def watch_each_heap(processes: Sequence[psutil.Process]) -> Iterator[list[Heap]]:
    with ExitStack() as stack:
        yield [stack.enter_context(_watch([process], f"process {process.pid}")) for process in processes]


def watch_heap(server: Server) -> AbstractContextManager[Heap]:
    return _watch(server.processes(), server.name)


@contextmanager
def _watch(processes: Sequence[psutil.Process], name: str) -> Iterator[Heap]:
    """Linux records no peak of anonymous memory, so a thread samples it while the block runs."""
    ended = Event()
    heap = Heap(idle := _anonymous_bytes(processes), idle)
    ceiling = idle + CEILING * psutil.virtual_memory().available

    def sample() -> None:
        while heap.peak < ceiling:
            last = ended.wait(SECONDS_BETWEEN_SAMPLES)
            heap.peak = max(heap.peak, _anonymous_bytes(processes))
            if last:
                return
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    (sampler := Thread(target=sample)).start()
    try:
        yield heap
    finally:
        ended.set()
        sampler.join()
        if heap.peak >= ceiling:
            raise BenchError(f"{name} was killed with a heap of {heap.peak / 1e9:.1f} GB")


def _anonymous_bytes(processes: Sequence[psutil.Process]) -> int:
    kibibytes = 0
    for process in processes:
        with suppress(OSError):
            status = Path(f"/proc/{process.pid}/status").read_text()
            kibibytes += sum(map(int, re.findall(r"(?:RssAnon|VmSwap):\s*(\d+)", status)))
    return 1024 * kibibytes
