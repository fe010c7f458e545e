"""Finds the quads of a new segment that a layer already has. An insert skips them, and a delete tombstones them."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from triskel.core.rdf.ids import Positions
from triskel.core.storage.index import ORDER_OF_HOME, ORDERS, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import walk
from triskel.core.storage.rows import GRAPH, PREDICATE
from triskel.core.storage.segment import Segment


@dataclass(slots=True)
class Overlap:
    """The quads that a new segment and an existing layer have in common."""

    in_new: dict[Order, Positions] = field(default_factory=dict)
    in_old: dict[Order, Positions] = field(default_factory=dict)
    """The rows of the shared live quads on each side, ascending."""
    repeats: bool = False
    """Whether the layer may have one of the new triples in another graph."""


@dataclass(frozen=True, slots=True)
class _Shared:
    pairs: dict[Order, Positions]
    """Of shape (2, n): the rows in the new segment and in the old of the quads that both have, deleted or not."""
    repeats: bool


_ahead: WeakKeyDictionary[Segment, WeakKeyDictionary[Segment, _Shared]] = WeakKeyDictionary()
_NONE: WeakKeyDictionary[Segment, _Shared] = WeakKeyDictionary()


def compare_ahead(new: Segment, old: Segment, numbers: Positions) -> None:
    """Does now what takes time in `find_overlap`. `numbers` are those that `old` has for the terms of `new`."""
    _ahead.setdefault(new, WeakKeyDictionary())[old] = _compare(new, old, numbers)


def find_overlap(new: Segment, layer: Layer) -> Overlap:
    old = layer.segment
    shared = _ahead.get(new, _NONE).pop(old, None) or _compare(new, old, old.dictionary.find(new.dictionary.all_ids()))
    overlap = Overlap(repeats=shared.repeats)
    for order, pairs in shared.pairs.items():
        if (alive := layer.tombstones(order).are_live(pairs[1])) is not None:
            pairs = pairs[:, alive]
        overlap.in_new[order], overlap.in_old[order] = np.sort(pairs[0]), np.sort(pairs[1])
    return overlap


def _compare(new: Segment, old: Segment, numbers: Positions) -> _Shared:
    """Searches one order of each home, or just one if both segments have all homes. The other orders follow."""
    searched = ORDER_OF_HOME[:1] if new.is_complete and old.is_complete else ORDER_OF_HOME
    found = {order: _search(new, old, numbers, order) for order in searched}
    pairs = {order: rows for order, (rows, _) in found.items() if rows.size}
    for order in ORDERS if Order.SPO in pairs else ():
        if order not in searched:
            mine, theirs = pairs[Order.SPO]
            pairs[order] = np.stack([new.same_quads(Order.SPO, mine, order), old.same_quads(Order.SPO, theirs, order)])
    return _Shared(pairs, any(repeats for _, repeats in found.values()))


def _search(new: Segment, old: Segment, numbers: Positions, order: Order) -> tuple[Positions, bool]:
    index, found, repeats = new.indexes[order], [np.empty((2, 0), np.int64)], False
    predicates = old.codes(PREDICATE, numbers[new.predicates])
    firsts = (predicates >= 0 if order.positions[0] == PREDICATE else numbers).nonzero()[0]
    for _, rows in walk(*index.ranges([firsts])):
        codes: list[Positions] = []
        for position in order.positions:
            column = (predicates if position == PREDICATE else numbers)[index.codes(position, rows)]
            if codes and not (known := column >= (position != PREDICATE)).all():
                rows, column, codes = rows[known], column[known], [earlier[known] for earlier in codes]
            codes.append(column)
        starts, counts = old.indexes[order].ranges(codes)
        if len(there := counts.nonzero()[0]):
            rows, starts, counts = rows[there], starts[there], counts[there]
            graphs = old.codes(GRAPH, numbers[new.numbers(order, rows, GRAPH)])
            same = (graphs == 0).astype(np.int64)
            if old.only_graph is None:
                starts, same = old.indexes[order].columns[GRAPH].narrow(starts, counts, graphs)
            repeats |= bool((counts > same).any())
            found.append(np.stack([rows, starts])[:, same > 0])
    return np.concatenate(found, axis=1), repeats
