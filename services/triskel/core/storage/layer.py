"""A layer is a segment with its tombstones. This module looks up triple patterns in a layer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.ranges import spans, stable_order, unique, walk
from triskel.core.storage.rows import ALL_HOMES, GRAPH, OBJECT, Rows
from triskel.core.storage.segment import Segment
from triskel.core.storage.tombstones import Tombstones

Prefix: TypeAlias = Sequence[int | Ids]
"""The terms in the first positions of an order. Each is a constant id, or a column with one id for each lookup."""

Hits: TypeAlias = tuple[Positions | None, Positions | slice]
"""A batch of matches: the lookup that found each quad (None if there was only one lookup), and its row in the order."""

_NO_TOMBSTONES = Tombstones()


@dataclass(frozen=True, eq=False)
class Layer:
    """A segment, and for each order the tombstones of its deleted rows. Immutable."""

    segment: Segment
    dead: Mapping[Order, Tombstones] = field(default_factory=dict)
    repeats: bool = False
    """Whether one of its triples may also be in another graph, here or in another layer."""

    def tombstones(self, order: Order) -> Tombstones:
        return self.dead.get(order, _NO_TOMBSTONES)

    @property
    def dead_rows(self) -> int:
        return sum(len(self.tombstones(order)) for order in ORDER_OF_HOME) if self.dead else 0

    @cached_property
    def live_rows(self) -> int:
        """The number of rows that are not deleted, summed over all three homes."""
        return sum(self.segment.indexes[order].size for order in ORDER_OF_HOME) - self.dead_rows

    def find(self, order: Order, prefix: Prefix, graphs: GraphSet, may_stop_early: bool = False) -> Iterator[Hits]:
        """Yields, in batches, the live quads of these graphs that start with the prefix."""
        segment = self.segment
        codes: list[int | Positions] = []
        for position, term in zip(order.positions, prefix, strict=False):
            if not isinstance(term, int):
                codes.append(segment.codes(position, segment.dictionary.find(term)))
            elif (code := segment.code(position, term)) < 0:
                return
            else:
                codes.append(code)
        if all(isinstance(code, int) for code in codes):
            yield from self.scan(order, *segment.indexes[order].span(codes), graphs, may_stop_early)  # type: ignore[arg-type]
        else:
            for lookups, rows in walk(*segment.indexes[order].ranges(codes), may_stop_early):
                yield self.keep(order, graphs, lookups, rows)

    def scan(
        self, order: Order, start: int, stop: int, graphs: GraphSet, may_stop_early: bool = False
    ) -> Iterator[Hits]:
        for first, last in spans(stop - start, may_stop_early):
            yield self.keep(order, graphs, None, slice(start + first, start + last))

    def count(self, order: Order, prefix: Sequence[int]) -> int:
        """Counts the live quads, of any graph, that start with the prefix."""
        start, stop = self.span(order, prefix)
        return stop - start - (self.tombstones(order).count(start, stop) if self.dead else 0)

    def span(self, order: Order, prefix: Sequence[int]) -> tuple[int, int]:
        """Returns the start and stop of the rows that begin with the prefix, including deleted ones."""
        codes = list(map(self.segment.code, order.positions, prefix))
        return (0, 0) if -1 in codes else self.segment.indexes[order].span(codes)

    def value_span(self, predicate: int, between: ValueRange) -> tuple[int, int]:
        """Returns some rows of POS that include those with this predicate and an object in this range of values."""
        start, stop = self.span(Order.POS, [predicate])
        if start == stop:
            return 0, 0
        objects = self.segment.indexes[Order.POS].columns[OBJECT]
        return objects.between(start, stop, *self.segment.dictionary.in_range(between))

    def keep(self, order: Order, graphs: GraphSet, lookups: Positions | None, rows: Positions | slice) -> Hits:
        """Drops the hits that are deleted or in other graphs."""
        kept = self._in_graphs(order, graphs, rows)
        if order in self.dead and (alive := self.dead[order].are_live(rows)) is not None:
            kept = alive if kept is None else kept & alive
        if kept is None:
            return lookups, rows
        places = kept.nonzero()[0]
        rows = places + rows.start if isinstance(rows, slice) else rows[places]
        return None if lookups is None else lookups[places], rows

    def in_graphs(self, order: Order, graphs: GraphSet, rows: Positions) -> Positions:
        return rows if (kept := self._in_graphs(order, graphs, rows)) is None else rows[kept]

    def rows(self, chosen: Mapping[Order, Positions | slice]) -> Rows:
        """Returns the chosen rows of each order as `Rows`, with each quad marked for that order's home only."""
        numbers = [self._numbers(order, rows) for order, rows in chosen.items()]
        homes = np.repeat([1 << order.home for order in chosen], [part.shape[1] for part in numbers]).astype(np.uint8)
        return self._as_rows(np.concatenate(numbers, axis=1), homes)

    def all_rows(self) -> Rows:
        segment = self.segment
        if not segment.is_complete:
            everything = {order: np.arange(segment.indexes[order].size) for order in ORDER_OF_HOME}
            return self.rows({order: self.tombstones(order).without(rows) for order, rows in everything.items()})
        homes = np.full(segment.indexes[Order.SPO].size, ALL_HOMES, np.uint8)
        for order in ORDER_OF_HOME:
            if order in self.dead:
                homes[segment.same_quads(order, self.dead[order].rows(), Order.SPO)] ^= 1 << order.home
        rows = homes.nonzero()[0] if self.dead else slice(0, len(homes))
        return self._as_rows(self._numbers(Order.SPO, rows), homes[rows])

    def with_tombstones(self, rows: Mapping[Order, Positions]) -> Layer:
        """Returns this layer with tombstones for these rows, which must be sorted, distinct and live."""
        updated = {order: self.tombstones(order).plus(more) for order, more in rows.items() if len(more)}
        return replace(self, dead={**self.dead, **updated}) if updated else self

    def _in_graphs(self, order: Order, graphs: GraphSet, rows: Positions | slice) -> Mask | None:
        """Returns a mask of the rows in these graphs, or None if the segment has no other."""
        segment = self.segment
        if segment.graphs_in(graphs) == segment.graph_count:
            return None
        return segment.are_in(graphs, segment.indexes[order].codes(GRAPH, rows))

    def _numbers(self, order: Order, rows: Positions | slice) -> np.ndarray:
        return np.stack([self.segment.numbers(order, rows, position).astype(np.int32) for position in range(4)])

    def _as_rows(self, numbers: np.ndarray, homes: np.ndarray) -> Rows:
        """Takes term numbers of shape (4, n), and decodes each distinct term once."""
        dictionary = self.segment.dictionary
        if is_sparse := numbers.size * 16 < dictionary.count:
            used = unique(numbers).astype(np.int64)
        else:
            marks = np.zeros(dictionary.count + 1, np.bool_)
            marks[numbers] = True
            used = marks.nonzero()[0]
        ids = dictionary.ids(used)
        order = stable_order(ids)
        ranks = np.empty(len(used) if is_sparse else dictionary.count + 1, np.int32)
        ranks[order if is_sparse else used[order]] = np.arange(len(used))
        codes = ranks[used.searchsorted(numbers) if is_sparse else numbers]
        return Rows(ids[order], dictionary.texts(used[order]), codes, homes)
