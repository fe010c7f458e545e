"""Opens a dataset's services when they are needed and closes them when they are idle, so idle datasets cost nothing."""

import gc
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from triskel.cluster.datasets.definitions import Definition, dropped
from triskel.errors import TriskelError, Unavailable

_MANY = 8
"""Only this many datasets, the last used, stay open for the whole idle time. The others get a tenth of it."""
_MOST_UNUSED = 24
_SLOW_OPENING_SECONDS = 0.2
"""A dataset whose opening took more processor time than this stays open for longer, in proportion."""
_FINISH_SECONDS = 2
_INTERRUPTED_SECONDS = 10
"""When a dataset has to close, its requests get some time to finish, and some more once they are interrupted."""
_THREADS_END_SECONDS = 0.5


class Services(Protocol):
    """What a process runs for one dataset."""

    def interrupt(self, error: TriskelError) -> None:
        """Make the requests under way end soon, with this error."""

    def close(self) -> None: ...


S = TypeVar("S", bound=Services)


@dataclass(eq=False)
class OpenDataset(Generic[S]):
    definition: Definition
    services: S
    opening_seconds: float
    users: int = 0
    opened_at: float = field(default_factory=time.monotonic)
    last_use: float = field(default_factory=time.monotonic)


class Pool(Generic[S]):
    """The datasets that are open in this process, by id. Safe to share between threads.

    `definition_of` gives a dataset's present definition, or None once it is dropped. It must not block.
    """

    def __init__(
        self, definition_of: Callable[[str], Definition | None], open: Callable[[Definition], S], idle_seconds: float
    ) -> None:
        self._definition_of = definition_of
        self._open_services = open
        self._idle_seconds = idle_seconds
        self._open: dict[str, OpenDataset[S]] = {}
        self._in_transition: set[str] = set()
        """The datasets that are being opened or closed. Whoever wants one of them waits."""
        self._is_stopped = False
        self._collect_at = math.inf
        """When to collect garbage. Closed services refer to each other, and keep their files mapped until then."""
        self._changed = threading.Condition()

    def listing(self) -> list[OpenDataset[S]]:
        with self._changed:
            return list(self._open.values())

    def acquire_if_open(self, dataset: str) -> OpenDataset[S] | None:
        """Keep a dataset open until `release`, if it is open already. This does not block."""
        with self._changed:
            found = self._open.get(dataset)
            if found is None or found.definition != self._definition_of(dataset):
                return None
            found.users += 1
            return found

    def acquire(self, dataset: str) -> OpenDataset[S]:
        """Open a dataset if need be, and keep it open until `release`."""
        while (found := self.acquire_if_open(dataset)) is None:
            self.close_if_outdated(dataset)
            with self._changed:
                if dataset in self._open or dataset in self._in_transition:
                    continue
                if self._is_stopped:
                    raise Unavailable("The service is stopping.")
                if (definition := self._definition_of(dataset)) is None:
                    raise dropped()
                self._in_transition.add(dataset)
            with self._transition(dataset):
                began = time.thread_time()
                services = self._open_services(definition)
                with self._changed:
                    found = self._open[dataset] = OpenDataset(definition, services, time.thread_time() - began, 1)
                    return found
        return found

    def release(self, held: OpenDataset[S], was_used: bool = True) -> None:
        """End what `acquire` began. The idle time starts again if the dataset `was_used`."""
        with self._changed:
            held.users -= 1
            if was_used:
                held.last_use = time.monotonic()
            if self._in_transition:
                self._changed.notify_all()

    @contextmanager
    def using(self, dataset: str) -> Iterator[S]:
        held = self.acquire(dataset)
        try:
            yield held.services
        finally:
            self.release(held)

    def open_unused(self, dataset: str) -> None:
        """Open a dataset for background work. It counts as idle at once, so it closes as soon as it is not needed."""
        with self._changed:
            if dataset in self._open:
                return
        held = self.acquire(dataset)
        with self._changed:
            held.last_use = -math.inf
            self.release(held, was_used=False)

    def close_if_outdated(self, dataset: str) -> None:
        """Close a dataset that has been dropped or has other options now. Returns once it is closed."""
        with self._changed:
            self._changed.wait_for(lambda: dataset not in self._in_transition)
            found, definition = self._open.get(dataset), self._definition_of(dataset)
            if found is None or found.definition == definition:
                return
            self._take(found)
        error = Unavailable("The dataset's options have changed. Try again.") if definition else dropped()
        with self._transition(dataset):
            if not self._wait_until_unused(found, _FINISH_SECONDS if definition else 0):
                found.services.interrupt(error)
                self._wait_until_unused(found, _INTERRUPTED_SECONDS)
            self._close(found)

    def close_idle(self, is_needed: Callable[[OpenDataset[S]], bool]) -> None:
        """Close the datasets that have been idle for long enough, except those that are needed for background work."""
        if time.monotonic() > self._collect_at:
            self._collect_at = math.inf
            gc.collect()
        for place, found in enumerate(sorted(self.listing(), key=lambda it: -it.last_use)):
            seconds = self._idle_seconds * max(1, found.opening_seconds / _SLOW_OPENING_SECONDS)
            self._close_if_idle(found, seconds if place < _MANY else seconds / 10, is_needed)

    def make_room(self, is_needed: Callable[[OpenDataset[S]], bool]) -> None:
        """If very many datasets are open, close the one used least lately.

        Whoever opens a dataset calls this first, so that datasets cannot open faster than they close.
        """
        if len(unused := [it for it in self.listing() if not it.users]) >= _MOST_UNUSED:
            self._close_if_idle(min(unused, key=lambda it: it.last_use), 0, is_needed)

    def close(self) -> None:
        with self._changed:
            self._is_stopped = True
            self._changed.wait_for(lambda: not self._in_transition)
            closing, self._open = self._open, {}
        for found in closing.values():
            found.services.close()

    def _close_if_idle(
        self, found: OpenDataset[S], seconds: float, is_needed: Callable[[OpenDataset[S]], bool]
    ) -> None:
        def is_idle() -> bool:
            return not found.users and time.monotonic() - found.last_use > seconds

        if not is_idle() or is_needed(found):
            return
        with self._changed:
            if not (is_idle() and self._open.get(found.definition.id) is found):
                return
            self._take(found)
        with self._transition(found.definition.id):
            self._close(found)

    def _close(self, found: OpenDataset[S]) -> None:
        found.services.close()
        self._collect_at = time.monotonic() + _THREADS_END_SECONDS

    def _take(self, found: OpenDataset[S]) -> None:
        del self._open[found.definition.id]
        self._in_transition.add(found.definition.id)

    @contextmanager
    def _transition(self, dataset: str) -> Iterator[None]:
        try:
            yield
        finally:
            with self._changed:
                self._in_transition.remove(dataset)
                self._changed.notify_all()

    def _wait_until_unused(self, found: OpenDataset[S], seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not found.users, seconds)
