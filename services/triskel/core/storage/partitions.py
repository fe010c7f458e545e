"""Finds and counts a layer's rows by partition, without reading those of other partitions.

Partitions are a power of two of equal ranges of ids, and a set of them is a mask.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import spans, unique, walk
from triskel.core.storage.rows import SUBJECT
from triskel.core.storage.segment import Segment

STORED_RANGES = 4096
"""A large segment stores its rows' counts for this many ranges of ids."""
_counted: WeakKeyDictionary[Segment, dict[tuple[Order, int], Positions]] = WeakKeyDictionary()


def partitions_of(ids: Ids, count: int) -> Positions:
    return (ids >> (65 - count.bit_length())) + count // 2


def id_ranges(partitions: Mask) -> list[tuple[int, int]]:
    """Returns the first and last id of each run of partitions."""
    edges = np.diff(partitions.view(np.int8), prepend=0, append=0).nonzero()[0].tolist()
    width = (1 << 64) // len(partitions)
    ids = [edge * width - (1 << 63) for edge in edges]
    return [(start, stop - 1) for start, stop in zip(ids[::2], ids[1::2], strict=True)]


def rows_at_home(layer: Layer, order: Order, partitions: Mask, also: Ids = NO_IDS) -> Iterator[Positions]:
    """Yields, ascending, the live rows of a home's order whose first term is in these partitions, or in `also`."""
    segment = layer.segment
    index, dictionary = segment.indexes[order], segment.dictionary
    if partitions.all():
        batches = (np.arange(start, stop) for start, stop in spans(index.size))
    else:
        numbers = [dictionary.find(also), *(dictionary.with_ids_between(*ids) for ids in id_ranges(partitions))]
        codes = segment.codes(order.home, unique(np.concatenate(numbers)))
        batches = (rows for _, rows in walk(*index.ranges([codes])))
    return (layer.tombstones(order).without(rows) for rows in batches)


def quads_in(layer: Layer, graphs: GraphSet, partitions: Mask) -> Iterator[Positions]:
    """Yields the live rows of SPO that are in these graphs, and whose subject is in these partitions."""
    segment = layer.segment
    if segment.are_small(graphs):
        for rows in map(layer.tombstones(Order.SPO).without, segment.rows_in(graphs)):
            yield with_subjects_in(segment, rows, partitions)
    elif segment.graphs_in(graphs):
        for rows in rows_at_home(layer, Order.SPO, partitions):
            yield layer.in_graphs(Order.SPO, graphs, rows)


def with_subjects_in(segment: Segment, rows: Positions, partitions: Mask) -> Positions:
    """Returns those of some rows of SPO whose subject is in these partitions."""
    if partitions.all():
        return rows
    return rows[partitions[partitions_of(segment.column(Order.SPO, rows, SUBJECT), len(partitions))]]


def count_live(layer: Layer, order: Order, count: int) -> Positions:
    """Counts the live rows of a home's order by the partition of their first term."""
    return count_all(layer.segment, order, count) - count_rows(
        layer.segment, order, layer.tombstones(order).runs, count
    )


def count_rows(
    segment: Segment, order: Order, batches: tuple[Positions, ...] | list[Positions], count: int
) -> Positions:
    counts = np.zeros(count, np.int64)
    for rows in batches:
        counts += np.bincount(partitions_of(segment.column(order, rows, order.home), count), minlength=count)
    return counts


def count_all(segment: Segment, order: Order, count: int) -> Positions:
    """Like `count_live`, but with the deleted rows."""
    known = _counted.setdefault(segment, {})
    if (order, count) not in known:
        if count <= STORED_RANGES and (name := f"{order.name.lower()}_partitions") in segment.file.places:
            counts = segment.file.packed(name).slice(0, STORED_RANGES).reshape(count, -1).sum(axis=1)
        else:
            counts, index = np.zeros(count, np.int64), segment.indexes[order]
            for start, stop in spans(index.size):
                codes, lengths = index.columns[order.home].runs(start, stop)
                counts += np.bincount(partitions_of(segment.ids_of(order.home, codes), count), lengths, count).astype(
                    int
                )
        known[order, count] = counts
    return known[order, count]
