"""Reads the links between entities from a snapshot, for the subjects in some partitions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.budget import Budget
from triskel.core.engine.keys import group_rows
from triskel.core.pagerank.acceleration import Amounts
from triskel.core.rdf.ids import NO_IDS, Hasher, Ids, Mask, are_literals
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import quads_in
from triskel.core.storage.ranges import distinct_sorted, locate
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot

Numbers = NDArray[np.int32]


@dataclass(frozen=True, slots=True)
class Links:
    """The edges to rank by, in no order: one for each distinct asserted triple whose object is not a literal."""

    entities: Ids
    """The sorted ids of the linked terms. `sources` and `targets` are positions in this array."""
    sources: Numbers
    targets: Numbers
    weights: Amounts | None


def read_links(
    snapshot: Snapshot, hasher: Hasher, partitions: Mask, weights: Mapping[int, float], budget: Budget
) -> Links:
    asserted = GraphSet((hasher.id(INFERRED_GRAPH),), inverted=True)
    layers = snapshot.layers_in(asserted)
    repeats = snapshot.repeats
    found = [_read_layer(layer, partitions, asserted, weights, repeats or bool(weights), budget) for layer in layers]
    entities = merged([np.sort(ids) for ids, *_ in found])
    columns: list[list[Numbers]] = [[np.empty(0, np.int32)] for _ in range(3)]
    predicates = merged([np.sort(layer.segment.predicate_ids) for layer in layers])
    for layer in layers:
        ids, used, of_layer = found.pop(0)
        places = np.zeros(len(used), np.int32)
        places[used] = locate(entities, ids)[0]
        renumberings = (places, places, predicates.searchsorted(layer.segment.predicate_ids).astype(np.int32))
        for column, renumbering, batches in zip(columns, renumberings, of_layer, strict=True):
            while batches:
                column.append(renumbering.take(batches.pop(0)))
    sources, targets, kinds = (np.concatenate(columns.pop(0)) for _ in range(3))
    if repeats and len(sources):
        firsts, _ = group_rows([sources.astype(np.int64) * len(entities) + targets, kinds.astype(np.int64)])
        sources, targets, kinds = sources[firsts], targets[firsts], kinds[firsts]
    return Links(entities, sources, targets, _weights_of(predicates, weights)[kinds] if weights else None)


def merged(columns: list[Ids]) -> Ids:
    """Returns the sorted, distinct ids of several sorted columns."""
    if len(columns) == 1:
        return columns[0]
    ids = np.concatenate([NO_IDS, *columns])
    ids.sort()
    return ids[distinct_sorted(ids)]


def _read_layer(
    layer: Layer,
    partitions: Mask,
    graphs: GraphSet,
    weights: Mapping[int, float],
    with_predicates: bool,
    budget: Budget,
) -> tuple[Ids, NDArray[np.bool_], tuple[list[Numbers], ...]]:
    """Returns the ids of the linked terms, a mask of them, and batches of subject, object and predicate numbers."""
    segment = layer.segment
    index, ids = segment.indexes[Order.SPO], segment.dictionary.all_ids()
    linkable, used = ~are_literals(ids), np.zeros(len(ids), np.bool_)
    counted = _weights_of(segment.predicate_ids, weights) > 0
    subjects: list[Numbers] = []
    objects: list[Numbers] = []
    predicates: list[Numbers] = []
    for rows in quads_in(layer, graphs, partitions):
        budget.check()
        kept = linkable.take(index.codes(OBJECT, rows))
        if not counted.all():
            kept &= counted.take(index.codes(PREDICATE, rows))
        rows = rows.compress(kept)
        for column, position in ((subjects, SUBJECT), (objects, OBJECT)):
            numbers = index.codes(position, rows)
            used[numbers] = True
            column.append(numbers.astype(np.int32))
        if with_predicates:
            predicates.append(index.codes(PREDICATE, rows).astype(np.int32))
    return ids[used], used, (subjects, objects, predicates)


def _weights_of(predicates: Ids, weights: Mapping[int, float]) -> Amounts:
    return np.array([weights.get(predicate, 1.0) for predicate in predicates.tolist()])
