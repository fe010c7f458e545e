"""One dataset's write-ahead log, as its services see it, on top of the shared log."""

from collections.abc import Iterator
from contextlib import contextmanager

from triskel.cluster.datasets.definitions import dropped
from triskel.cluster.datasets.shared_log.entries import Append, Claim, DatasetState, Trim
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.log.interface import MAX_RECORD_BYTES, Pointer
from triskel.errors import Damaged, TooLarge, Trimmed, Unavailable

MAX_DATASET_RECORD_BYTES = MAX_RECORD_BYTES - 100
"""An entry's own fields take the rest."""
_STAGING_ATTEMPTS = 3


class DatasetLog:
    """Implements `Log`. Once the dataset is dropped, its calls raise `NotFound`.

    If the shared log has lost entries, this one is empty. Its readers then find that it has lost records.
    """

    def __init__(self, shared: SharedLog, dataset: str) -> None:
        self._shared = shared
        self._dataset = dataset
        self._is_closed = False

    def stage(self, payload: bytes, partition: int) -> Pointer:
        for _ in range(_STAGING_ATTEMPTS):
            self._check_open()
            pointer = self._shared.log.stage(payload, partition)
            if self._shared.submit(Claim(self._dataset, pointer.partition, pointer.first, pointer.last)) is not None:
                return pointer
        raise Unavailable("The rows took too long to reach the log, and nothing was written.")

    def fetch(self, pointer: Pointer) -> bytes:
        with self._state() as state:
            if pointer.partition < len(state.claims) and pointer.first < state.claims[pointer.partition].trimmed:
                raise Trimmed(f"The log no longer holds the rows that were staged at position {pointer.first}.")
        return self._shared.log.fetch(pointer)

    def append(self, record: bytes) -> int:
        if len(record) > MAX_DATASET_RECORD_BYTES:
            raise TooLarge(
                f"A record of the log has {len(record):,} bytes, and the limit is {MAX_DATASET_RECORD_BYTES:,}."
            )
        self._check_open()
        if (offset := self._shared.submit(Append(self._dataset), record)) is None:
            raise dropped()
        return offset

    def read(self, start: int, wait: float = 0) -> list[tuple[int, bytes]]:
        if not self._shared.wait_for(self._dataset, start, wait, lambda: self._is_closed):
            self._shared.refresh()
        if self._is_closed:
            return []
        if self._shared.loss:
            raise Damaged(self._shared.loss)
        return list(enumerate(self._shared.records(self._dataset, start), start))

    def start(self) -> int:
        with self._state(fresh=True) as state:
            return state.start

    def end(self) -> int:
        with self._state(fresh=True) as state:
            return 0 if self._shared.loss else state.end

    def staging_ends(self) -> tuple[int, ...]:
        with self._state(fresh=True) as state:
            return tuple(claims.end for claims in state.claims)

    def interruptions(self) -> int:
        return self._shared.log.interruptions()

    def untrimmed_bytes(self) -> int:
        """The size of the whole shared log, since that is what fills the brokers' disks."""
        return self._shared.log.untrimmed_bytes()

    def trim(self, start: int, staging_starts: tuple[int, ...]) -> None:
        self._check_open()
        self._shared.submit(Trim(self._dataset, start, staging_starts))

    def close(self) -> None:
        self._is_closed = True
        self._shared.wake()

    def _check_open(self) -> None:
        if self._is_closed:
            raise Unavailable("The log is closed.")
        if self._shared.by_id(self._dataset) is None:
            raise dropped()

    @contextmanager
    def _state(self, fresh: bool = False) -> Iterator[DatasetState]:
        if fresh:
            self._shared.refresh()
        with self._shared.state() as shared:
            self._check_open()
            yield shared.datasets[self._dataset]
