"""Counts a snapshot's quads by graph, for the subjects of some partitions."""

from weakref import WeakKeyDictionary

import numpy as np

from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import count_all, count_live, quads_in, with_subjects_in
from triskel.core.storage.rows import GRAPH
from triskel.core.storage.segment import Segment
from triskel.core.storage.snapshot import Snapshot

_MOST_SETS = 8
_scanned: WeakKeyDictionary[Segment, dict[bytes, Positions]] = WeakKeyDictionary()
"""The rows of each graph, with the deleted ones, for sets of partitions that leave out some of a segment's subjects."""


def count_by_graph(snapshot: Snapshot, graphs: GraphSet, partitions: Mask) -> tuple[Ids, Ids]:
    """Returns the ids of those of these graphs that have quads, and how many. A graph appears once for each layer."""
    ids, counts = [NO_IDS], [NO_IDS]
    for layer in snapshot.layers_in(graphs):
        codes, sizes = _of_layer(layer, graphs, partitions)
        ids.append(layer.segment.ids_of(GRAPH, codes[sizes > 0]))
        counts.append(sizes[sizes > 0])
    return np.concatenate(ids), np.concatenate(counts)


def count_quads(snapshot: Snapshot, graphs: GraphSet, partitions: Mask) -> int:
    """Counts the quads in these graphs. The work grows only with the graphs that the set lists."""
    listed = int(count_by_graph(snapshot, GraphSet(graphs.ids), partitions)[1].sum())
    return sum(_in_all_graphs(layer, partitions) for layer in snapshot.layers) - listed if graphs.inverted else listed


def _in_all_graphs(layer: Layer, partitions: Mask) -> int:
    if partitions.all():
        return layer.count(Order.SPO, ())
    return int(count_live(layer, Order.SPO, len(partitions))[partitions].sum())


def _of_layer(layer: Layer, graphs: GraphSet, partitions: Mask) -> tuple[Positions, Positions]:
    segment = layer.segment
    index, (codes, sizes) = segment.indexes[Order.SPO], segment.graph_sizes(graphs)
    if segment.only_graph is not None:
        return codes, np.array([_in_all_graphs(layer, partitions)])
    if segment.are_small(graphs):
        found = (codes.searchsorted(index.codes(GRAPH, rows)) for rows in quads_in(layer, graphs, partitions))
        return codes, sum((np.bincount(it, minlength=len(codes)) for it in found), np.zeros_like(codes))
    if count_all(segment, Order.SPO, len(partitions))[~partitions].any():
        sizes = _scan(segment, partitions)[codes]
    dead = with_subjects_in(segment, layer.tombstones(Order.SPO).rows(), partitions)
    return codes, sizes - np.bincount(index.codes(GRAPH, dead), minlength=segment.graph_count)[codes]


def _scan(segment: Segment, partitions: Mask) -> Positions:
    known = _scanned.setdefault(segment, {})
    if (sizes := known.get(partitions.tobytes())) is None:
        sizes = np.zeros(segment.graph_count, np.int64)
        for rows in quads_in(Layer(segment), ALL_GRAPHS, partitions):
            sizes += np.bincount(segment.indexes[Order.SPO].codes(GRAPH, rows), minlength=len(sizes))
        if len(known) >= _MOST_SETS:
            known.clear()
        known[partitions.tobytes()] = sizes
    return sizes
