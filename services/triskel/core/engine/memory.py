"""The memory pool from which all queries of a process reserve, and their allowance of disk for spilling.

Take `SELECT * { ?a :p ?x . ?b :q ?y FILTER (?x != ?y) } ORDER BY ?x`. The cross product and the filter stream: they
hold one batch at a time, however many rows pass. For such batches a query takes one fixed *working share* from the
pool, and waits its turn if none is left. The sort has to keep its input. So it grows a `Reservation` with each batch,
and when the pool or the query's own limit says no, it writes a sorted run to disk and starts again from nothing.
"""

import os
import threading
from contextlib import suppress
from pathlib import Path

from triskel.errors import OutOfMemory

_HELD_SHARE = 0.6
"""How much of the pool reservations may have. The rest is always there for working shares."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """Returns the bytes of memory of the machine, or of the container if that has fewer."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


class MemoryPool:
    def __init__(self) -> None:
        self.held = self.working = self.spilled = 0
        # A reservation may be freed by the garbage collector at any moment, so the lock has to be reentrant.
        self.changed = threading.Condition(threading.RLock())
        self.waiting: list[object] = []
        self.configure()

    def configure(self, limit: int | None = None, spill_dir: Path | None = None, max_spill: int | None = None) -> None:
        self.limit = limit or machine_memory() // 2
        self.spill_dir, self.max_spill = spill_dir, max_spill

    def hold(self, nbytes: int) -> bool:
        """Takes some bytes if there is room, or gives some back."""
        with self.changed:
            if nbytes > 0 and self.held + nbytes > min(_HELD_SHARE * self.limit, self.limit - self.working):
                return False
            self.held += nbytes
            if nbytes < 0:
                self.changed.notify_all()
            return True

    def admit(self, ticket: object, share: int, seconds: float) -> bool:
        """Takes a working share, in the order of `waiting`. Returns False if its turn did not come within the time."""

        def is_turn() -> bool:
            return self.waiting[0] is ticket and (not self.working or self.held + self.working + share <= self.limit)

        with self.changed:
            if admitted := self.changed.wait_for(is_turn, seconds):
                self.working += share
            return admitted

    def leave(self, share: int) -> None:
        with self.changed:
            self.working -= share
            self.changed.notify_all()

    def spill(self, nbytes: int) -> None:
        """Counts bytes that are written to spill files, or freed there."""
        with self.changed:
            if nbytes > 0 and self.max_spill is not None and self.spilled + nbytes > self.max_spill:
                raise OutOfMemory(
                    "The query does not fit in memory (max-query-memory, max-memory), "
                    f"and the {self.max_spill / 2**20:,.0f} MiB of disk for spilling are used up (max-spill)."
                )
            self.spilled += nbytes


POOL = MemoryPool()
"""There is one for the process, as there is one heap. The wirings configure it."""
