"""Answers the reasoner's `Scan` on a shard: the live triples of some partitions, graphs and predicates."""

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.core.datalog.facts import Triples, joined
from triskel.core.storage.index import Order
from triskel.core.storage.partitions import quads_in
from triskel.core.storage.rows import HOMES, PREDICATE
from triskel.core.storage.snapshot import Snapshot
from triskel.reasoner.messages import Scan


def scan(snapshot: Snapshot, request: Scan) -> Triples:
    batches = []
    for layer in snapshot.layers_in(request.graphs):
        segment = layer.segment
        predicates = np.ones(len(segment.predicate_ids), np.bool_)
        if request.predicates is not None:
            predicates = np.isin(segment.predicate_ids, request.predicates)
        for rows in quads_in(layer, request.graphs, as_mask(request.at.partitions)) if predicates.any() else ():
            if not predicates.all():
                rows = rows[predicates[segment.indexes[Order.SPO].codes(PREDICATE, rows)]]
            batches.append(np.stack([segment.column(Order.SPO, rows, position) for position in HOMES]))
    return joined(batches)
