"""Counts the distinct subjects, or objects, of each predicate directly from the index, without building solutions."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from triskel.core.engine.local_ids import LocalIds
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import distinct_sorted
from triskel.core.storage.rows import PREDICATE

_ROWS_A_LOOKUP = 20
"""Scanning this many rows takes as long as looking up one term."""


def count_terms(
    layers: Sequence[Layer],
    order: Order,
    graphs: GraphSet,
    terms: Ids | None,
    local_ids: LocalIds,
    owned: Callable[[Ids], Mask] | None,
) -> Iterator[tuple[int, Ids, Positions]]:
    """Yields batches of: the number of quads read, some predicates, and how many more terms have each.

    The `order` is SPO for subjects, and OPS for objects. `terms` are distinct local ids, and None stands for all.
    """
    for place, layer in enumerate(layers):
        segment = layer.segment
        for read, numbers, predicates in _pairs(layer, order, graphs, terms, local_ids):
            if place or owned:
                ids = segment.dictionary.ids(numbers)
                counted = ~_held_by(layers[:place], order, graphs, ids, segment.predicate_ids[predicates])
                predicates = predicates.compress(counted & owned(ids) if owned else counted)
            counts = np.bincount(predicates, minlength=len(segment.predicate_ids))
            yield read, segment.predicate_ids[counts > 0], counts[counts > 0]


def _pairs(
    layer: Layer, order: Order, graphs: GraphSet, terms: Ids | None, local_ids: LocalIds
) -> Iterator[tuple[int, Positions, Positions]]:
    """Yields batches of: the number of quads read, and the term numbers of the distinct term-predicate pairs."""
    index, dictionary, chosen = layer.segment.indexes[order], layer.segment.dictionary, None
    if terms is not None and len(terms) * _ROWS_A_LOOKUP > index.size:
        chosen = np.zeros(dictionary.count + 1, np.bool_)
        numbers, terms = local_ids.numbers_in(dictionary, terms), None
        chosen[numbers[numbers.view(np.uint64) < len(chosen)]] = True
    last = (-1, -1)
    for _, rows in layer.find(order, () if terms is None else (local_ids.stored(terms),), graphs):
        numbers, predicates = index.codes(order.home, rows), index.codes(PREDICATE, rows)
        if read := len(numbers):
            new = distinct_sorted(numbers) | distinct_sorted(predicates)
            new[0], last = (numbers[0], predicates[0]) != last, (numbers[-1], predicates[-1])
            kept = (new if chosen is None else new & chosen[numbers]).nonzero()[0]
            yield read, numbers[kept], predicates[kept]


def _held_by(layers: Sequence[Layer], order: Order, graphs: GraphSet, terms: Ids, predicates: Ids) -> Mask:
    """Returns which term-predicate pairs have a quad in these layers.

    Most terms are in only one layer, so a lookup in the id index rules out most pairs.
    """
    held = np.zeros(len(terms), np.bool_)
    firsts = distinct_sorted(terms).nonzero()[0]
    heads, lengths = terms[firsts], np.diff(firsts, append=len(terms))
    for layer in layers:
        doubtful = layer.segment.dictionary.find(heads).repeat(lengths).nonzero()[0]
        for lookups, _ in layer.find(order, (terms[doubtful], predicates[doubtful]), graphs):
            held[doubtful[lookups]] = True
    return held
