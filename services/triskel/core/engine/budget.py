"""Enforces one query's time and memory limits, and lets it be cancelled."""

import gc
import math
import time
from collections.abc import Callable

from triskel.core.engine.anytime import Anytime
from triskel.core.engine.memory import POOL, MemoryPool
from triskel.core.storage import ranges
from triskel.errors import Cancelled, OutOfMemory, Overloaded, TimedOut

BATCH_BYTES = 8 << 20
UNCOUNTED_BYTES = 1 << 16
"""A reservation up to this size is always granted, and costs no lock."""
_BATCHES_A_SHARE = 12
_LIGHT_BYTES = 1 << 18
"""A query with no larger batch than this needs no working share, and so never waits."""
_QUEUE_SECONDS = 60
_SMALL_BYTES = 1 << 18
"""All batches of ids and text that a small query makes: some thousands of rows."""
_SMALL_SECONDS = 0.01


class Budget:
    """A query's limits. The thread that runs the query checks them; any other thread may call `cancel`."""

    def __init__(
        self, seconds: float = math.inf, memory: int = 1 << 62, partial: bool = False, pool: MemoryPool = POOL
    ) -> None:
        self._share = 0
        self.is_admitted = False
        """Whether it works for a query that has a share elsewhere. To wait for one here too could be a deadlock."""
        self.anytime = Anytime(seconds) if partial else None
        """None unless a partial answer is allowed."""
        self.seconds = seconds
        self.pool = pool
        self.memory = min(memory, pool.limit)
        self._limit_name = "max-query-memory" if memory <= pool.limit else "max-memory"
        self.batch_bytes = min(BATCH_BYTES, self.memory // _BATCHES_A_SHARE // 2, pool.limit // _BATCHES_A_SHARE // 8)
        """About the most that a batch of ids or of text should have."""
        self.held = self.most_held = self.spilled = 0
        """The bytes in its reservations now and at most, and those that it has written to disk."""
        self._deadline = time.monotonic() + (self.anytime.limit if self.anytime else seconds)
        self.waiting_since = math.inf
        """Since when, by `time.monotonic`, the answer has been waiting for its client to read."""
        self._cancelled = ""
        self._on_cancel: list[Callable[[], None]] = []

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def cuts(self) -> int:
        """How often solutions have been left out. Always 0 unless a partial answer is allowed."""
        return self.anytime.cuts if self.anytime else 0

    def check(self) -> None:
        if self._cancelled:
            raise Cancelled(self._cancelled)
        if time.monotonic() > self._deadline:
            raise TimedOut(f"The query ran past its time limit of {self.seconds * 1000:.0f} ms (timeout).")

    def batch_rows(self, columns: int) -> int:
        """Returns how many rows a batch with this many columns may have."""
        return min(ranges.BATCH_ROWS, self.batch_bytes // (8 * columns + 8) + 1)

    def reserve(self, nbytes: int) -> None:
        """Call this before allocating a batch. It raises `OutOfMemory` if that alone exceeds the limit."""
        self.check()
        if nbytes > self.memory:
            raise OutOfMemory(
                f"The query needs {nbytes / 2**20:,.0f} MiB at once, "
                f"and the limit is {self.memory / 2**20:,.0f} MiB ({self._limit_name})."
            )
        if nbytes > _LIGHT_BYTES and not self._share:
            self.begin_heavy_work()

    def limit_text(self, nbytes: int, most: int | None) -> None:
        """Like `reserve`, but also raises `OutOfMemory` past `most`, upon which the caller decodes fewer terms."""
        self.reserve(nbytes)
        if most is not None and nbytes > most:
            raise OutOfMemory(f"A batch has {nbytes:,} bytes of text, and may have {most:,}.")

    def begin_heavy_work(self) -> None:
        """Takes the query's working share of the pool, and waits for that if other queries have it all."""
        pool, give_up, collected = self.pool, time.monotonic() + _QUEUE_SECONDS, False
        if self._share or self.is_admitted:
            return
        with pool.changed:
            pool.waiting.append(ticket := object())
            try:
                while not self._share:
                    if pool.admit(ticket, share := _BATCHES_A_SHARE * self.batch_bytes, 0.05):
                        self._share = share
                    self.check()
                    if not (self._share or collected):
                        collected = (
                            gc.collect() >= 0
                        )  # A query that failed may still hold memory, through its traceback.
                    if not self._share and time.monotonic() > give_up:
                        raise Overloaded("Other queries have had all of the memory for too long (max-memory).")
            finally:
                pool.waiting.remove(ticket)
                pool.leave(0)

    def work_for_peer(self) -> None:
        """Lets it work without a share. In one process the caller's budget is this one, and has one already."""
        self.is_admitted = not self._share

    def release(self) -> None:
        """Gives back the working share, once the query has ended."""
        share, self._share = self._share, 0
        if share:
            self.pool.leave(share)

    __del__ = release

    def on_cancel(self, action: Callable[[], None]) -> None:
        self._on_cancel.append(action)

    def cancel(self, reason: str = "The query was cancelled.") -> None:
        self._cancelled = reason
        while self._on_cancel:
            self._on_cancel.pop()()


class Outgrown(Exception):
    """Work under a `SmallBudget` has turned out not to be small, and has to be done again in the usual way."""


class SmallBudget(Budget):
    """For work on a thread that must not be held up. It raises `Outgrown` instead of taking long or waiting."""

    def __init__(self, memory: int) -> None:
        super().__init__(_SMALL_SECONDS, memory)
        self._left = _SMALL_BYTES

    def check(self) -> None:
        if time.monotonic() > self._deadline:
            raise Outgrown

    def reserve(self, nbytes: int) -> None:
        self._left -= nbytes
        if self._left < 0 or nbytes > self.memory or time.monotonic() > self._deadline:
            raise Outgrown

    def begin_heavy_work(self) -> None:
        raise Outgrown


class Reservation:
    """Memory that an operator keeps, counted against its query and the pool. It is given back when this is dropped."""

    __slots__ = ("_asked", "_budget", "size")

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.size = self._asked = 0

    def resize(self, nbytes: int) -> bool:
        """Returns False, and keeps the old size, if the query or the pool has no room."""
        budget, self._asked = self._budget, nbytes
        if not (more := (nbytes if nbytes > UNCOUNTED_BYTES else 0) - self.size):
            return True
        with budget.pool.changed:
            if (more > 0 and budget.held + more > budget.memory) or not budget.pool.hold(more):
                return False
            self.size += more
            budget.held += more
            budget.most_held = max(budget.most_held, budget.held)
        return True

    def require(self, nbytes: int) -> None:
        if not self.resize(nbytes):
            raise self._refusal()

    def _refusal(self) -> OutOfMemory:
        budget = self._budget
        needed = budget.held - self.size + self._asked
        cause = (
            f"the limit is {budget.memory / 2**20:,.0f} MiB (max-query-memory)"
            if needed > budget.memory
            else f"the pool of {budget.pool.limit / 2**20:,.0f} MiB that all queries share has no room (max-memory)"
        )
        return OutOfMemory(f"The query needs {needed / 2**20:,.0f} MiB at once, and {cause}.")

    def __del__(self) -> None:
        if self.size:
            self.resize(0)
