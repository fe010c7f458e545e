"""Finds the rows that a routing table places in some partitions, reading only those of the terms that may be there."""

from collections.abc import Iterable

import numpy as np

from triskel.cluster.partitioning.routing import Region, Routing
from triskel.core.rdf.ids import Mask, Positions
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import rows_at_home
from triskel.core.storage.rows import SUBJECT


def rows_in_partitions(layer: Layer, routing: Routing, partitions: Mask) -> dict[Order, Positions]:
    """Returns the live rows of each home's order that belong to these partitions."""
    spread = [region for region in routing.regions if partitions[routing.block(region.position, region.id)].any()]
    return _placed(layer, routing, partitions, partitions, spread)


def rows_leaving(layer: Layer, old: Routing, new: Routing, held: Mask, kept: Mask) -> dict[Order, Positions]:
    """Returns the live rows of every order that a new routing table does not place in the partitions `kept`."""
    lost = held & ~kept
    spread = [region for region in new.regions if lost[new.block(region.position, region.id)].any()]
    rows = _placed(layer, new, ~kept, lost, [*spread, *set(old.regions).symmetric_difference(new.regions)])
    return rows | {Order.PSO: np.sort(layer.segment.same_quads(Order.SPO, rows[Order.SPO], Order.PSO))}


def _placed(
    layer: Layer, routing: Routing, wanted: Mask, homes: Mask, spread: Iterable[Region]
) -> dict[Order, Positions]:
    """Among the rows whose first term has its home in `homes` or is spread, returns those placed in `wanted`."""
    segment, found = layer.segment, {}
    for order in ORDER_OF_HOME:
        also = np.array([region.id for region in spread if region.position == order.home], np.int64)
        batches = [np.empty(0, np.int64)]
        for rows in rows_at_home(layer, order, homes, also):
            terms, subjects = segment.column(order, rows, order.home), segment.column(order, rows, SUBJECT)
            batches.append(rows[wanted[routing.partitions(order.home, terms, subjects)]])
        found[order] = np.concatenate(batches)
    return found
