"""Keeps the text of the terms that a query computes. They count against its memory, and spill when that is used up."""

import mmap
import threading
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.spilling import SpillFile
from triskel.core.rdf.ids import NO_IDS, Ids, Positions, Texts, as_texts, take_texts
from triskel.core.rdf.term_columns import layout_of
from triskel.core.rdf.terms import Term
from triskel.core.storage.dictionary import as_strings
from triskel.core.storage.ranges import distinct_sorted, locate, stable_order

_FEW = 200
_MOST_SINGLE = 5000
_MERGED_BYTES = 1 << 20
_SHARE = 4
"""The terms in memory take at most one part in this many of the query's limit."""


@dataclass(frozen=True, slots=True)
class _Run:
    ids: Ids
    """Sorted."""
    places: Positions
    """Where each id's term is in `texts`."""
    texts: Texts


class ComputedTerms:
    """Any thread may add and find terms."""

    def __init__(self, budget: Budget) -> None:
        self.single: dict[int, Term] = {}
        """The latest terms that came one or a few at a time."""
        self._budget = budget
        self._runs: list[_Run] = []
        self._in_memory = self._nbytes = 0
        """How many of the last runs are not on disk, and their size."""
        self._reservation = Reservation(budget)
        self._file: SpillFile | None = None
        self._changing = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._runs or self.single)

    @property
    def are_all_single(self) -> bool:
        return not self._runs

    def add_one(self, term_id: int, term: Term) -> None:
        with self._changing:
            self.single[term_id] = term
            self._nbytes += len(term)
            if len(self.single) > _MOST_SINGLE or len(term) > _MOST_SINGLE:
                self._flush()

    def add(self, ids: Ids, texts: Texts) -> None:
        if len(ids) <= _FEW:
            for term_id, term in zip(ids.tolist(), texts.to_pylist(), strict=True):
                self.add_one(term_id, term)
        else:
            run = _run_of(ids, texts)
            with self._changing:
                self._append(run)

    def find(self, ids: Ids, most: int) -> list[tuple[Positions, Texts]]:
        """Returns the terms that are kept here, up to `most` bytes, in pieces with their places in `ids`."""
        with self._changing:
            self._flush()
            runs = list(self._runs)
        pieces, missing, nbytes = [], np.arange(len(ids)), 0
        for run in reversed(runs):
            places, found = locate(run.ids, ids[missing])
            if len(places := run.places[places[found]]):
                _, starts, stops = layout_of(run.texts)
                self._budget.limit_text(nbytes := nbytes + int((stops[places] - starts[places]).sum()), most)
                pieces.append((missing[found], take_texts(run.texts, places)))
                if not len(missing := missing[~found]):
                    break
        return pieces

    def all(self) -> tuple[Ids, Texts]:
        """Returns every id and its term, sorted by id."""
        with self._changing:
            self._flush()
            run = _merged(self._runs) if self._runs else None
        return (NO_IDS, as_texts([])) if run is None else (run.ids, take_texts(run.texts, run.places))

    def _flush(self) -> None:
        if single := self.single:
            self._nbytes -= sum(map(len, single.values()))
            self._append(_run_of(np.fromiter(single, np.int64), as_texts(list(single.values()))))
            self.single = {}

    def _append(self, run: _Run) -> None:
        while self._in_memory and _size(last := self._runs[-1]) <= min(2 * _size(run), _MERGED_BYTES):
            run, self._runs = _merged([last, run]), self._runs[:-1]
            self._in_memory, self._nbytes = self._in_memory - 1, self._nbytes - _size(last)
        self._runs.append(run)
        self._in_memory, self._nbytes = self._in_memory + 1, self._nbytes + _size(run)
        if self._nbytes * _SHARE > self._budget.memory or not self._reservation.resize(self._nbytes):
            self._runs[-self._in_memory :] = map(self._spilled, self._runs[-self._in_memory :])
            self._in_memory = self._nbytes = 0
            self._reservation.resize(0)

    def _spilled(self, run: _Run) -> _Run:
        """Writes a run to disk, and returns it memory-mapped."""
        file = self._file = self._file or SpillFile(self._budget)
        data, starts, stops = layout_of(run.texts)
        arrays = [run.ids, run.places, np.append(starts, stops[-1]) - starts[0], data[starts[0] : stops[-1]]]
        nbytes = sum(array.nbytes for array in arrays)
        start = file.append([*arrays, np.zeros(-nbytes % mmap.ALLOCATIONGRANULARITY, np.uint8)])
        content = np.frombuffer(mmap.mmap(file.file.fileno(), nbytes, access=mmap.ACCESS_READ, offset=start), np.uint8)
        *integers, text = np.split(content, np.cumsum([array.nbytes for array in arrays[:-1]]))
        ids, places, offsets = (array.view(np.int64) for array in integers)
        return _Run(ids, places, as_strings(offsets, text))


def _run_of(ids: Ids, texts: Texts) -> _Run:
    order = stable_order(ids)
    return _Run(ids[order], order, texts)


def _merged(runs: list[_Run]) -> _Run:
    ids = np.concatenate([run.ids for run in runs])
    order = stable_order(ids)
    order = order[distinct_sorted(ids[order])]
    texts = pa.concat_arrays([take_texts(run.texts, run.places) for run in runs])
    return _Run(ids[order], np.arange(len(order)), take_texts(texts, order))


def _size(run: _Run) -> int:
    return int(2 * run.ids.nbytes + run.texts.nbytes)
