"""The routing table: which partition each of a quad's three homes is, and which shards hold each partition."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.rdf.terms import Term
from triskel.core.storage.ranges import locate
from triskel.core.storage.rows import HOMES, SUBJECT, Rows

Partitions: TypeAlias = bytes
"""A set of partitions: one byte for each, 1 if it is in. As bytes it can be compared, hashed and sent as it is."""


_LOW_BITS = 0x3FFF


def as_mask(partitions: Partitions) -> Mask:
    return np.frombuffer(partitions, np.bool_)


def slice_partitions(slice_number: int, slice_count: int, count: int) -> Mask:
    """Return the partitions of one slice, out of `slice_count` equal runs."""
    return np.equal(np.arange(count) * slice_count // count, slice_number)


@dataclass(frozen=True, slots=True)
class Region:
    """A popular predicate or object, spread over an aligned block of `width` partitions by its quads' subjects."""

    position: int
    id: int
    term: Term
    width: int


@dataclass(frozen=True, slots=True)
class Spare:
    """One more replica of a partition, for as long as it is in great demand."""

    partition: int
    shard: str


@dataclass(frozen=True)
class Routing:
    replicas: tuple[tuple[str, ...], ...]
    """For each partition, the shards that serve it."""
    targets: tuple[tuple[str, ...], ...]
    """For each partition, the shards that should serve it. Where the two differ, a move is under way."""
    draining: tuple[str, ...] = ()
    regions: tuple[Region, ...] = ()
    epoch: int = 0
    """Rises with every change."""
    layout: int = 0
    """Rises with every change of `regions`."""
    spares: tuple[Spare, ...] = ()
    """The targets that are beyond a partition's usual number of replicas."""

    @property
    def count(self) -> int:
        return len(self.replicas)

    @cached_property
    def shards(self) -> tuple[str, ...]:
        return tuple(sorted({shard for shards in (*self.replicas, *self.targets) for shard in shards}))

    @cached_property
    def whole(self) -> bool:
        """Whether every shard that serves anything serves everything."""
        return len(set(map(frozenset, self.replicas))) == 1

    @cached_property
    def moving(self) -> bool:
        return self.replicas != self.targets

    @cached_property
    def groups(self) -> float:
        """How many shards it takes to hold everything once."""
        return len({shard for shards in self.targets for shard in shards}) / min(map(len, self.targets))

    @cached_property
    def served(self) -> dict[str, Mask]:
        masks = {shard: np.zeros(self.count, np.bool_) for shard in self.shards}
        for partition, shards in enumerate(self.replicas):
            for shard in shards:
                masks[shard][partition] = True
        return masks

    def wanted_by(self, shard: str) -> Mask:
        """Return the partitions that a shard serves or should serve."""
        if shard not in self._wanted:
            self._wanted[shard] = bytes(
                shard in now or shard in next_ for now, next_ in zip(self.replicas, self.targets, strict=True)
            )
        return as_mask(self._wanted[shard])

    @cached_property
    def _wanted(self) -> dict[str, Partitions]:
        return {}

    @cached_property
    def _shift(self) -> int:
        return 65 - self.count.bit_length()

    @cached_property
    def _widths(self) -> dict[int, dict[int, int]]:
        return {home: {it.id: it.width for it in self.regions if it.position == home} for home in HOMES}

    @cached_property
    def _sorted_widths(self) -> dict[int, Ids]:
        """For each home with regions, an array of shape (2, n): their ids in order, and their widths."""
        return {home: np.array(sorted(found.items())).T.copy() for home, found in self._widths.items() if found}

    @cached_property
    def _low_bits_of_regions(self) -> Mask:
        """It rules out nearly all other terms, much faster than a search does."""
        table = np.zeros(_LOW_BITS + 1, np.bool_)
        table[[region.id & _LOW_BITS for region in self.regions]] = True
        return table

    def homes(self, ids: Ids) -> Positions:
        return (ids >> self._shift) + self.count // 2

    def width(self, position: int, term_id: int) -> int:
        return self._widths[position].get(term_id, 1)

    def widths(self, position: int, ids: Ids) -> Positions | None:
        """Return the width of each term's region, or None if all are 1."""
        if position not in self._sorted_widths:
            return None
        known, widths = self._sorted_widths[position]
        doubtful = self._low_bits_of_regions.take(ids & _LOW_BITS).nonzero()[0]
        places, found = locate(known, ids[doubtful])
        if not found.any():
            return None
        all_widths = np.ones(len(ids), np.int64)
        all_widths[doubtful[found]] = widths[places[found]]
        return all_widths

    def block(self, position: int, term_id: int) -> slice:
        """The partitions that hold the quads with this term in this position."""
        width = self.width(position, term_id)
        start = ((term_id >> self._shift) + self.count // 2) & -width
        return slice(start, start + width)

    def partitions(self, position: int, terms: Ids, subjects: Ids) -> Positions:
        """The partition of each quad's home in one position, given its term there and its subject."""
        homes, widths = self.homes(terms), self.widths(position, terms)
        return homes if widths is None else homes & -widths | self.homes(subjects) & (widths - 1)

    def partitions_with(self, batches: Iterable[Rows]) -> Mask:
        """Return a mask of the partitions that are a home of any of these quads."""
        mask = np.zeros(self.count, np.bool_)
        for rows in batches:
            quads = rows.ids[rows.codes]
            for home in HOMES:
                mask[self.partitions(home, quads[home], quads[SUBJECT])] = True
        return mask

    def homes_within(self, rows: Rows, partitions: Mask) -> NDArray[np.uint8]:
        """For each quad, which of its homes are among these partitions, in the form of `Rows.homes`."""
        inside = np.zeros(len(rows), np.uint8)
        by_term = partitions[self.homes(rows.ids)]
        for home in HOMES:
            if home in self._sorted_widths:
                found = partitions[self.partitions(home, rows.column(home), rows.column(SUBJECT))]
            else:
                found = by_term.take(rows.codes[home])
            inside |= found.view(np.uint8) << home
        return inside

    def homes_moved(self, rows: Rows, other: "Routing") -> NDArray[np.uint8]:
        """For each quad, which of its homes are another partition under the other routing, in the same form."""
        moved = np.zeros(len(rows), np.uint8)
        for home in HOMES:
            quads = (home, rows.column(home), rows.column(SUBJECT))
            moved |= (self.partitions(*quads) != other.partitions(*quads)).view(np.uint8) << home
        return moved
