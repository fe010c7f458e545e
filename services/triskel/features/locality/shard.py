"""The shard plugin that estimates, from a sample of each segment, how many links end on this shard."""

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import are_literals
from triskel.core.rdf.terms import INFERRED_GRAPH, RDF_TYPE
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.partitions import with_subjects_in
from triskel.core.storage.rows import OBJECT, PREDICATE
from triskel.features.locality.messages import CountLinks
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard

_SAMPLED_ROWS = 8192


class LocalityShardPlugin(ShardPlugin):
    requests = (CountLinks,)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    def handle(self, request: CountLinks, budget: Budget) -> tuple[float, float]:
        state = self._shard.state(request.at)
        asserted, rdf_type = GraphSet((state.hasher.id(INFERRED_GRAPH),), inverted=True), state.hasher.id(RDF_TYPE)
        chance, local, links = np.random.default_rng(0), 0.0, 0.0
        for layer in state.snapshot.layers_in(asserted):
            budget.check()
            segment = layer.segment
            if not (size := segment.indexes[Order.SPO].size):
                continue
            rows = np.sort(chance.choice(size, min(size, _SAMPLED_ROWS), replace=False, shuffle=False))
            weight = size / len(rows)
            rows = layer.in_graphs(Order.SPO, asserted, layer.tombstones(Order.SPO).without(rows))
            rows = with_subjects_in(segment, rows, as_mask(request.at.partitions))
            objects = segment.column(Order.SPO, rows, OBJECT)
            objects = objects[~are_literals(objects) & (segment.column(Order.SPO, rows, PREDICATE) != rdf_type)]
            local += weight * int(as_mask(state.held)[state.routing.homes(objects)].sum())
            links += weight * len(objects)
        return local, links
