"""Keeps tables in memory while the pool has room, and in a temporary file when it has not."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.table import Table, concat
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var
from triskel.core.storage.files import reporting_disk_errors

Item = TypeVar("Item")
Block: TypeAlias = tuple[int, int, tuple[Var, ...]]
"""A table in a spill file: its offset, its rows and its variables."""

_FAN_OUT_BITS = 5
_DEEPEST = 4
_MIXER = 0x2545F4914F6CDD1D


class SpillFile:
    """A file with no name, so that its room is freed however the query or the process ends. Not for several writers."""

    _size = 0

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._folder = budget.pool.spill_dir or Path(tempfile.gettempdir())
        with reporting_disk_errors(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            self.file = tempfile.TemporaryFile(dir=self._folder, prefix="spill-")  # noqa: SIM115

    def __del__(self) -> None:
        self._budget.pool.spill(-self._size)
        if hasattr(self, "file"):
            self.file.close()

    def append(self, arrays: Sequence[Any]) -> int:
        """Writes contiguous arrays, and returns the offset of the first."""
        nbytes, start = sum(array.nbytes for array in arrays), self._size
        self._budget.check()
        self._budget.pool.spill(nbytes)
        self._size += nbytes
        self._budget.spilled += nbytes
        with reporting_disk_errors(self._folder):
            self.file.writelines(arrays)
            self.file.flush()
        return start

    def write(self, table: Table) -> Block:
        return self.append(list(map(np.ascontiguousarray, table.columns.values()))), table.size, tuple(table.columns)

    def read(self, block: Block) -> Table:
        start, size, variables = block
        self._budget.check()
        with reporting_disk_errors(self._folder):
            content = os.pread(self.file.fileno(), 8 * size * len(variables), start)
        return Table(dict(zip(variables, np.frombuffer(content, np.int64).reshape(-1, size), strict=True)), size)


def gather(batches: Iterator[Table], reservation: Reservation, cost: int) -> tuple[list[Table], bool]:
    """Takes batches while `cost` more bytes a row, beside twice their own, can be reserved, and says if all were."""
    kept, nbytes = [], 0
    for batch in batches:
        kept.append(batch)
        if not reservation.resize(nbytes := nbytes + 2 * batch.nbytes + cost * batch.size):
            return kept, False
    return kept, True


def drained(tables: list[Item]) -> Iterator[Item]:
    """Yields the tables and empties the list, so that each is freed once it has been used."""
    tables.reverse()
    while tables:
        yield tables.pop()


class Stored:
    """Some solutions that are read several times: `table` if they fit in memory, and otherwise blocks on disk."""

    def __init__(self, batches: Iterable[Table], budget: Budget, cost: int) -> None:
        self._reservation = Reservation(budget)
        kept, is_all = gather(rest := iter(batches), self._reservation, cost)
        self.table = concat(kept) if is_all else None
        if not is_all:
            self._file = SpillFile(budget)
            self._blocks = [self._file.write(batch) for batch in chain(drained(kept), rest) if batch.size]
            self._reservation.resize(0)

    def __iter__(self) -> Iterator[Table]:
        return map(self._file.read, self._blocks) if self.table is None else iter([self.table])


def mixed(columns: Sequence[Ids], size: int, seed: int) -> Ids:
    """Returns a hash of each row, whose high bits are the best."""
    hashes = np.full(size, seed)
    for column in columns:
        hashes = (hashes ^ hashes >> 29 ^ column) * _MIXER
    hashes ^= hashes >> 32
    hashes *= _MIXER
    return hashes


def partitioned(batches: Iterable[Table], keys: Sequence[Var], budget: Budget, depth: int) -> list[Iterator[Table]]:
    """Writes the rows to disk by the hash of their keys, and returns the parts. Each `depth` hashes differently."""
    file = SpillFile(budget)
    parts: list[list[Block]] = [[] for _ in range(1 << _FAN_OUT_BITS)]
    for batch in batches:
        hashes = mixed([batch[key] for key in keys], batch.size, depth)
        places = (hashes.view(np.uint64) >> np.uint64(64 - _FAN_OUT_BITS)).astype(np.uint8)
        ends = np.bincount(places, minlength=len(parts)).cumsum().tolist()
        batch = batch.take(places.argsort(kind="stable"))
        for blocks, start, stop in zip(parts, [0, *ends], ends, strict=False):
            if start < stop:
                blocks.append(file.write(batch.slice(start, stop)))
    return [map(file.read, blocks) for blocks in parts if blocks]


def in_parts(
    batches: Iterable[Table], keys: Sequence[Var], budget: Budget, cost: int, depth: int = 0
) -> Iterator[Table]:
    """Yields all rows as one table or, if they do not fit, as several such that equal keys stay together."""
    reservation = Reservation(budget)
    kept, is_all = gather(rest := iter(batches), reservation, cost)
    if is_all:
        table, kept = concat(kept), []
        yield table
    elif not keys or depth == _DEEPEST:
        # One group is too large. Hashing cannot split it, so it is refused unless memory has come free.
        whole, nbytes = [], 0
        for batch in chain(kept, rest):
            reservation.require(nbytes := nbytes + 2 * batch.nbytes + cost * batch.size)
            whole.append(batch)
        yield concat(whole)
    else:
        parts = partitioned(chain(drained(kept), rest), keys, budget, depth)
        reservation.resize(0)
        for part in parts:
            yield from in_parts(part, keys, budget, cost, depth + 1)
