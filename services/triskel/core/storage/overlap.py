"""Finds the quads of a new segment that a layer already has. An insert skips them, and a delete tombstones them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.index import ORDERS, Order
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


def find_overlap(new: Segment, ids: Ids, layer: Layer, orders: Iterable[Order] = ORDERS) -> Overlap:
    """`ids` is `new.dictionary.all_ids()`, which a caller with many layers reads once."""
    old, overlap = layer.segment, Overlap()
    numbers = old.dictionary.find(ids)
    predicates = old.codes(PREDICATE, numbers[new.predicates])
    shared = numbers.nonzero()[0]
    for order in orders:
        index, found = new.indexes[order], []
        firsts = (predicates >= 0).nonzero()[0] if order.positions[0] == PREDICATE else shared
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
                overlap.repeats |= bool((counts > same).any())
                found.append(np.stack([rows, starts])[:, same > 0])
        if found:
            pairs = np.concatenate(found, axis=1)
            if (alive := layer.tombstones(order).are_live(pairs[1])) is not None:
                pairs = pairs[:, alive]
            overlap.in_new[order], overlap.in_old[order] = pairs[0], np.sort(pairs[1])
        elif order is Order.SPO and new.is_complete and old.is_complete:
            break
    return overlap
