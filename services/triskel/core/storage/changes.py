"""Counts the quads that were inserted and deleted between a snapshot and one derived from it."""

import numpy as np

from triskel.core.rdf.ids import Positions
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.overlap import find_overlap
from triskel.core.storage.partitions import count_live, count_rows
from triskel.core.storage.snapshot import Snapshot


def count_changes(before: Snapshot, after: Snapshot, partitions: int) -> tuple[Positions, Positions]:
    """Counts the quads that only `after` has, and those that only `before` has, by the partition of their subject.

    No segment of `before` may have been compacted in between.
    """
    old, new = ({layer.segment: layer for layer in snapshot.layers} for snapshot in (before, after))
    added = [layer for layer in after.layers if layer.segment not in old]
    shrunk = [layer for layer in before.layers if new.get(layer.segment) is not layer]
    inserted, deleted = np.zeros((2, partitions), np.int64)
    for layer in shrunk:
        if (now := new.get(layer.segment)) is None:
            deleted += count_live(layer, Order.SPO, partitions)
        else:
            deleted += _dead_only_in(now, layer, partitions) - _dead_only_in(layer, now, partitions)
    for layer in added:
        segment = layer.segment
        inserted += count_live(layer, Order.SPO, partitions)
        # A quad that was deleted and inserted again has only moved to another layer.
        for source in shrunk:
            if Order.SPO in (shared := find_overlap(segment, source).in_new):
                moved = count_rows(
                    segment, Order.SPO, [layer.tombstones(Order.SPO).without(shared[Order.SPO])], partitions
                )
                inserted -= moved
                deleted -= moved
    return inserted, deleted


def _dead_only_in(layer: Layer, other: Layer, partitions: int) -> Positions:
    """Counts the tombstones in the runs that another state of the same segment does not share."""
    runs = [
        run for run in layer.tombstones(Order.SPO).runs if all(run is not it for it in other.tombstones(Order.SPO).runs)
    ]
    return count_rows(layer.segment, Order.SPO, runs, partitions)
