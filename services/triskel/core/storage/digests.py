"""Computes the digest of a set of quads: their count, and the sum of their hashes.

A sum does not depend on order, so the digests of layers and of shards add up to that of a graph, however its quads are
spread over them.
"""

from collections.abc import Iterable
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from triskel.core.rdf.ids import Mask, Positions
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import quads_in, with_subjects_in
from triskel.core.storage.segment import Segment
from triskel.core.storage.snapshot import Snapshot

Digest: TypeAlias = tuple[int, int]

_MODULUS = 1 << 63
_CACHED_PER_SEGMENT = 64
_cache: WeakKeyDictionary[Segment, dict[tuple[GraphSet, bytes], Digest]] = WeakKeyDictionary()
"""Digests of each segment's rows, including deleted ones. Later calls then read only new segments and tombstones."""


def digest_of(snapshot: Snapshot, graphs: GraphSet, partitions: Mask) -> Digest:
    """Returns the digest of the quads in these graphs whose subject is in one of these partitions."""
    return add_digests(_of_layer(layer, graphs, partitions) for layer in snapshot.layers_in(graphs))


def add_digests(digests: Iterable[Digest]) -> Digest:
    counts, sums = zip((0, 0), *digests, strict=True)
    return sum(counts), sum(sums) % _MODULUS


def _of_layer(layer: Layer, graphs: GraphSet, partitions: Mask) -> Digest:
    segment = layer.segment
    if segment.are_small(graphs):
        return add_digests(_of_rows(segment, rows) for rows in quads_in(layer, graphs, partitions))
    cached, key = _cache.setdefault(segment, {}), (graphs, partitions.tobytes())
    if (whole := cached.get(key)) is None:
        if len(cached) >= _CACHED_PER_SEGMENT:
            cached.clear()
        whole = cached[key] = add_digests(
            _of_rows(segment, rows) for rows in quads_in(Layer(segment), graphs, partitions)
        )
    dead = layer.in_graphs(Order.SPO, graphs, with_subjects_in(segment, layer.tombstones(Order.SPO).rows(), partitions))
    count, total = _of_rows(segment, dead)
    return whole[0] - count, whole[1] - total


def _of_rows(segment: Segment, rows: Positions) -> Digest:
    hashes = np.zeros(len(rows), np.uint64)
    for position in range(4):
        hashes = _mixed(hashes + segment.column(Order.SPO, rows, position).view(np.uint64))
    return len(rows), int(hashes.sum())


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64. Without it, two triples that swapped their objects would have the same sum."""
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)
