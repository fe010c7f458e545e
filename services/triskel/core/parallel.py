"""Runs bulk work on several threads. This helps because NumPy, Arrow and Polars release the GIL while they work."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

from triskel.errors import TriskelError, drop_traceback

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 16)
THREADS = min(CORES, 4)
"""More threads would mostly wait for the GIL, and each one holds a batch in memory."""
_workers = ThreadPoolExecutor(CORES, "morsels")
_WAIT_SECONDS = 0.002


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, but runs a few calls at once on threads. `items` is iterated on the caller's thread.

    A single item starts no thread, so small work pays nothing for this.
    """
    remaining = iter(items)
    held = deque(item for _, item in zip(range(2), remaining, strict=False))
    if len(held) < 2 or THREADS == 1:
        while held:
            yield function(held.popleft())
        yield from map(function, remaining)
        return
    with ThreadPoolExecutor(THREADS) as pool:
        running: deque[Future[Result]] = deque(pool.submit(function, held.popleft()) for _ in range(2))
        for item in remaining:
            running.append(pool.submit(function, item))
            del item
            while running and (len(running) > THREADS or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def parallel_chain(streams: Iterable[Iterable[Item]], nbytes: Callable[[Item], int], ahead: int) -> Iterator[Item]:
    """Like `chain.from_iterable`, but the process's worker threads run the next few streams, each `ahead` bytes ahead.

    The caller runs a stream itself if no worker has begun it. So a busy pool delays nobody, and calls may nest.
    """

    def advance(stream: Iterator[Item]) -> tuple[list[Item], bool]:
        items, size = [], 0
        for item in stream:
            items.append(item)
            if (size := size + nbytes(item)) >= ahead:
                return items, False
        return items, True

    remaining = map(iter, streams)
    running: deque[tuple[Iterator[Item], Future[tuple[list[Item], bool]]]] = deque()
    try:
        while True:
            running.extend((it, _workers.submit(advance, it)) for it in islice(remaining, 2 * CORES - len(running)))
            if not running:
                return
            stream, future = running[0]
            if not future.done():
                wait([future], _WAIT_SECONDS)
            items, ended = advance(stream) if future.cancel() else future.result()
            if ended:
                running.popleft()
            else:
                running[0] = stream, _workers.submit(advance, stream)
            yield from items
    finally:
        for _, future in running:
            future.cancel()
            future.add_done_callback(_discard)


def _discard(future: Future[Any]) -> None:
    if not future.cancelled() and isinstance(error := future.exception(), TriskelError):
        drop_traceback(error)
