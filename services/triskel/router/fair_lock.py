"""A lock that threads acquire in the order in which they asked for it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from triskel.core.engine.budget import Budget

_CHECK_SECONDS = 0.1


class FairLock:
    def __init__(self) -> None:
        self._waiting: list[threading.Event] = []
        self._lock = threading.Lock()

    @contextmanager
    def held(self, budget: Budget) -> Iterator[None]:
        called = threading.Event()
        with self._lock:
            self._waiting.append(called)
            self._waiting[0].set()
        try:
            while not called.wait(_CHECK_SECONDS):
                budget.check()
            yield
        finally:
            with self._lock:
                self._waiting.remove(called)
                if self._waiting:
                    self._waiting[0].set()
