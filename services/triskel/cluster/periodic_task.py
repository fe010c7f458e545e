"""A periodic task repeats some background work until its service stops."""

import logging
import threading
from collections.abc import Callable

from triskel.errors import DatasetDropped, TriskelError

logger = logging.getLogger("triskel")


class PeriodicTask:
    """Calls `step` on a thread of its own: again at once if it returns True, and otherwise after a pause."""

    def __init__(self, name: str, step: Callable[[], bool | None], pause: float) -> None:
        self.problem: TriskelError | None = None
        """Why the last step failed, if it did."""
        self._step = step
        self._pause = pause
        self._stopping = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self, wait: float = 30) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(wait)

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            if not self._attempt() and not self._stopping:
                self._wake.wait(self._pause)

    def _attempt(self) -> bool:
        try:
            more, self.problem = self._step(), None
        except Exception as error:
            expected = isinstance(error, TriskelError)
            problem = error if isinstance(error, TriskelError) else TriskelError(f"Internal error: {error!r}")
            is_ending = self._stopping or isinstance(error, DatasetDropped)
            if not is_ending and str(problem) != str(self.problem):
                logger.warning("%s: %s", self._thread.name, problem, exc_info=not expected)
            self.problem = problem
            return False
        return bool(more)
