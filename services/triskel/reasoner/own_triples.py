"""The triples that a worker has derived for its partitions. What does not fit in memory is mapped from a spill file."""

import mmap
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from triskel.cluster.partitioning.routing import Routing
from triskel.core.datalog.facts import NO_TRIPLES, Facts, Found, Lookups, Triples, joined, stacked
from triskel.core.engine.budget import UNCOUNTED_BYTES, Budget, Reservation
from triskel.core.engine.spilling import SpillFile
from triskel.core.parallel import parallel_map
from triskel.core.rdf.ids import NO_IDS, Positions
from triskel.core.storage.rows import SUBJECT

_TRIPLES_IN_A_BATCH = 400_000
_BYTES_A_TRIPLE = 256
"""A layer has at most one triple for this many bytes of the budget, which leaves room to merge and to index it."""


class _Arrays:
    """Keeps arrays in memory while the budget has room, and on disk after that. All is freed when they are dropped."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._reservation = Reservation(budget)
        self._held = 0
        self._file: SpillFile | None = None
        self._mapped: mmap.mmap | bytes = b""
        self._lock = threading.Lock()

    def keep(self, array: NDArray[Any]) -> NDArray[Any]:
        """Returns the array, or a read-only copy that is mapped from disk."""
        if array.nbytes <= UNCOUNTED_BYTES:
            return array
        with self._lock:
            if self._reservation.resize(self._held + array.nbytes):
                self._held += array.nbytes
                return array
            self._file = self._file or SpillFile(self._budget)
            start = self._file.append([np.ascontiguousarray(array), np.zeros(-array.nbytes % 8, np.uint8)])
            if (end := start + array.nbytes) > len(self._mapped):
                # Each mapping takes a file descriptor, so one is made for twice as much as has been written.
                os.ftruncate(self._file.file.fileno(), 2 * end)
                self._mapped = mmap.mmap(self._file.file.fileno(), 2 * end, access=mmap.ACCESS_READ)
            return np.frombuffer(self._mapped, array.dtype, array.size, start).reshape(array.shape)


class _Layer(NamedTuple):
    facts: Facts
    partitions: range
    """Its subjects are all in these."""


class OwnTriples:
    """A set of triples that grows in rounds. Conclusions are received from any thread, and then admitted together."""

    def __init__(self, routing: Routing, memory: int) -> None:
        self._routing = routing
        self._budget = Budget(memory=memory)
        self._layer_size = memory // _BYTES_A_TRIPLE + 1
        self.batch_size = min(_TRIPLES_IN_A_BATCH, self._layer_size)
        """About how many triples to work on at once."""
        self._arrays, self._inbox_arrays = _Arrays(self._budget), _Arrays(self._budget)
        self._layers: list[_Layer] = []
        self._inbox: list[tuple[Triples, Positions]] = []
        """Received triples, each batch with the offset at which each partition begins."""
        self._finding = threading.Lock()
        """Workers ask for the same things at the same time. With this, an index is built only once."""
        self.delta: list[Triples] = []
        """The triples to which the rules have yet to be applied."""

    def __len__(self) -> int:
        return sum(len(layer.facts) for layer in self._layers)

    def receive(self, triples: Triples) -> None:
        """Takes conclusions, which have to be in the order of their subjects' partitions."""
        counts = np.bincount(self._routing.homes(triples[SUBJECT]), minlength=self._routing.count)
        self._inbox.append((self._inbox_arrays.keep(triples), np.append(0, counts.cumsum())))

    def admit(self, unasserted: Callable[[Facts], Facts]) -> Iterator[Facts]:
        """Adds the received triples that are new to the set and to `delta`, and yields them in batches."""
        inbox, layers = self._inbox, tuple(self._layers)

        def new_in(partitions: range) -> Facts:
            facts = Facts.of(*(some[:, at[partitions.start] : at[partitions.stop]] for some, at in inbox))
            for layer in layers:
                facts = facts - layer.facts if _overlap(layer.partitions, partitions) else facts
            return unasserted(facts)

        waiting: list[Triples] = []
        for facts in filter(None, parallel_map(new_in, self._runs(inbox))):
            yield facts
            waiting.append(facts.triples)
            if sum(some.shape[1] for some in waiting) >= self._layer_size:
                self._add(joined(waiting))
                waiting = []
        if waiting:
            self._add(joined(waiting))
        self._inbox, self._inbox_arrays = [], _Arrays(self._budget)

    def _runs(self, inbox: list[tuple[Triples, Positions]]) -> list[range]:
        """Cuts the partitions into runs that have received about one batch each."""
        if not inbox:
            return []
        offsets = np.sum([offsets for _, offsets in inbox], axis=0)
        cuts = [0, *(np.diff(offsets[:-1] // self.batch_size).nonzero()[0] + 1).tolist(), self._routing.count]
        return list(map(range, cuts, cuts[1:]))

    def _add(self, triples: Triples) -> None:
        """Adds a layer. It is merged with the last few, if those are small."""
        self.delta.append(triples := self._arrays.keep(triples))
        full = [layer for layer in self._layers if len(layer.facts) >= self._layer_size // 2]
        small = [layer for layer in self._layers if len(layer.facts) < self._layer_size // 2]
        *unmerged, last = stacked(tuple(layer.facts for layer in small), Facts(triples))
        triples = triples if last.triples is triples else self._arrays.keep(last.triples)
        homes = self._routing.homes(triples[SUBJECT])
        layer = _Layer(Facts(triples, self._arrays.keep), range(homes.min(), homes.max() + 1))
        self._layers = [*full, *small[: len(unmerged)], layer]

    def find(self, lookups: Lookups, size: int, most: float) -> Found:
        subjects = lookups[SUBJECT]
        homes = self._routing.homes(subjects) if isinstance(subjects, np.ndarray) else None
        found = []
        with self._finding:
            for facts, partitions in self._layers:
                if homes is None:
                    found.append(facts.find(lookups, size, most))
                elif len(rows := ((homes >= partitions.start) & (homes < partitions.stop)).nonzero()[0]):
                    asked, triples = facts.find(some_of(lookups, rows), len(rows), most)
                    found.append((rows[asked], triples))
        return all_found(found)

    def within(self, partitions: range) -> Triples:
        """Returns the triples whose subjects are in these partitions."""
        batches = [NO_TRIPLES]
        for layer in self._layers:
            if _overlap(layer.partitions, partitions):
                homes = self._routing.homes((triples := layer.facts.triples)[SUBJECT])
                batches.append(triples.compress((homes >= partitions.start) & (homes < partitions.stop), axis=1))
        return joined(batches)


def some_of(lookups: Lookups, rows: Positions) -> list[Any]:
    return [term[rows] if isinstance(term, np.ndarray) else term for term in lookups]


def all_found(parts: list[Found]) -> Found:
    return np.concatenate([NO_IDS, *(asked for asked, _ in parts)]), joined(triples for _, triples in parts)


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop
