"""Trims the shared log.

A log can be trimmed only from its start, where an idle dataset's last records would stay for ever. So once more of the
log is garbage than is kept, the cleaner copies the kept records to its end, writes a snapshot, and trims up to the
copies. That at most doubles what is written. Staged rows are never copied: each dataset trims its own within minutes.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from triskel.cluster.datasets.shared_log.entries import Copy, DatasetState, Fence
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.errors import NotFound, Trimmed

_LEAST_GARBAGE = 1 << 20


class Cleaner:
    """It is safe to run in any number of processes at once.

    `writing_for` gives a time in seconds within which every write that is under way has begun.
    """

    def __init__(self, shared: SharedLog, writing_for: Callable[[], float], least_garbage: int = _LEAST_GARBAGE):
        self._shared = shared
        self._writing_for = writing_for
        self._least_garbage = least_garbage
        self._staging_ends: list[tuple[float, tuple[int, ...]]] = []
        self._start = 0
        self._trimmed_to: tuple[int, tuple[int, ...]] = (0, ())

    def step(self) -> None:
        shared = self._shared
        shared.refresh()
        if shared.loss:
            return
        self._fence()
        with shared.state() as state:
            # A snapshot is used one step after it is seen, so that the other readers have passed it by then.
            due, self._start = (self._start, state.staging_starts()), state.snapshot_position
            snapshot = state.snapshot() if state.garbage > max(self._least_garbage, state.kept_weight()) else None
        if due != self._trimmed_to:
            shared.log.trim(*due)
            self._trimmed_to = due
        if snapshot is not None:
            for dataset in snapshot.datasets:
                with suppress(NotFound):
                    self._copy_forward(dataset)
            shared.submit(snapshot)

    def _copy_forward(self, dataset: DatasetState) -> None:
        offset, name = dataset.start, dataset.definition.id
        while offset < dataset.end:
            try:
                records = self._shared.records(name, offset)[: dataset.end - offset]
            except Trimmed:
                with self._shared.state() as state:
                    start = state.datasets[name].start if name in state.datasets else dataset.end
                if start <= offset:
                    raise
                offset = start
                continue
            for record in records:
                self._shared.submit(Copy(name, offset), record)
                offset += 1

    def _fence(self) -> None:
        ends, now = self._shared.log.staging_ends(), time.monotonic()
        with self._shared.state() as state:
            if any(ends) and ends != (self._staging_ends[-1][1] if self._staging_ends else state.fence):
                self._staging_ends.append((now, ends))
        if safe := [positions for seen, positions in self._staging_ends if seen <= now - self._writing_for()]:
            self._shared.submit(Fence(safe[-1]))
            del self._staging_ends[: len(safe)]
