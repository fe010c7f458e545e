"""Keeps the rows that a phase sends to each shard, until that shard fetches them for the next phase."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.store.rounds import by_owner
from triskel.core.engine.budget import Reservation
from triskel.core.engine.fragments import Phase
from triskel.core.engine.spilling import Block, SpillFile, drained, mixed
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.errors import ExchangeFailed

_SHARE_OF_MEMORY = 4
"""All shards may be in one process, so together their outboxes keep one in this many bytes of a query's memory."""
_SAMPLED_ROWS = 1024
_HEAVY_SHARE = 0.25
"""A key is heavy if it has more than this part of one shard's fair share of the rows."""
_LEAST_HEAVY = 8
_SEED = -1
"""Spilling hashes with other seeds, so that it can still split the rows that one shard gets."""


@dataclass(slots=True)
class Parcel:
    """Some rows, and the place of the shard that they are for."""

    place: int
    table: Table

    @property
    def nbytes(self) -> int:
        return self.table.nbytes


def split_by_key(
    table: Table, phase: Phase, routing: Routing, owners: Positions, own: int, scope: Scope
) -> list[Parcel]:
    """Returns the rows for each shard. A single key goes to its home. `owners` has the shard of each partition."""
    keys = [scope.dictionary.stored_ids(table[name]) for name in phase.keys]
    ids = keys[0] if len(keys) == 1 else mixed(keys, table.size, _SEED)
    shards = int(owners.max()) + 1
    places = owners[routing.homes(ids)]
    if phase.spreads_heavy_keys:
        places[_are_heavy(ids, shards)] = own
    return [Parcel(place, table.take(rows)) for place, rows in by_owner(places, shards).items()]


def _are_heavy(ids: Ids, shards: int) -> Mask:
    sample = ids[:: len(ids) // _SAMPLED_ROWS + 1]
    values, counts = np.unique(sample, return_counts=True)
    heavy = np.zeros(len(ids), np.bool_)
    for value in values[counts > max(_HEAVY_SHARE * len(sample) / shards, _LEAST_HEAVY)].tolist():
        heavy |= ids == value
    return heavy


class Outbox:
    """One phase's solutions, in the ids of its scope. They are in memory while there is room, and otherwise on disk."""

    def __init__(self, scope: Scope, shards: int) -> None:
        self.scope = scope
        self.since = time.monotonic()
        self._rows: dict[int, list[Table | Block]] = {place: [] for place in range(shards)}
        self._reservation = Reservation(scope.budget)
        self._room = scope.budget.memory // _SHARE_OF_MEMORY // shards
        self._nbytes = 0
        self._file: SpillFile | None = None

    def add(self, parcel: Parcel) -> None:
        place, table = parcel.place, parcel.table
        if (nbytes := self._nbytes + table.nbytes) <= self._room and self._reservation.resize(nbytes):
            self._nbytes = nbytes
            self._rows[place].append(table)
        else:
            self._file = self._file or SpillFile(self.scope.budget)
            self._rows[place].append(self._file.write(table))

    def take(self, place: int) -> Iterator[Table]:
        """Yields the rows for one shard, which can be done once."""
        for item in drained(self._rows.pop(place)):
            if isinstance(item, Table):
                yield item
            else:
                assert self._file is not None
                yield self._file.read(item)


class Outboxes:
    """A shard's outboxes, by the name of their exchange and the number of their phase."""

    def __init__(self, shard: str, longest_wait: float) -> None:
        self._shard, self._longest_wait = shard, longest_wait
        self._kept: dict[tuple[str, int], tuple[Outbox, set[int]]] = {}
        self._lock = threading.Lock()

    def keep(self, exchange: str, phase: int, outbox: Outbox, shards: int) -> None:
        self._kept[exchange, phase] = outbox, set(range(shards))

    def claim(self, exchange: str, phase: int, place: int) -> Outbox:
        """Returns an outbox for one shard to take its rows from. It is dropped once all shards have claimed it."""
        with self._lock:
            outbox, waiting = self._kept.get((exchange, phase), (None, set()))
            if outbox is None or place not in waiting:
                raise ExchangeFailed(f"{self._shard} has restarted or given up since it began the exchange.")
            waiting.remove(place)
            if not waiting:
                self._kept.pop((exchange, phase), None)
        return outbox

    def drop(self, exchange: str) -> None:
        for key in list(self._kept):
            if key[0] == exchange:
                self._kept.pop(key, None)

    def expire(self) -> None:
        """Drop the outboxes of routers that have gone away."""
        for key, (outbox, _) in list(self._kept.items()):
            if outbox.scope.budget.remaining < -1 or time.monotonic() - outbox.since > self._longest_wait:
                self._kept.pop(key, None)
