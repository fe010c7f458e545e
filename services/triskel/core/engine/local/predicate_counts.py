"""Counts the distinct subjects of each predicate directly from the index, without building solutions."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import distinct_sorted
from triskel.core.storage.rows import PREDICATE, SUBJECT

_ROWS_A_LOOKUP = 20
"""Scanning this many rows takes as long as looking up one subject."""


def count_subjects(
    layers: Sequence[Layer], graphs: GraphSet, subjects: Ids | None, owned: Callable[[Ids], Mask] | None
) -> Iterator[tuple[int, Ids, Positions]]:
    """Yields batches of: the number of quads read, some predicates, and how many more subjects have each.

    `subjects` must be distinct, and None stands for all.
    """
    for place, layer in enumerate(layers):
        segment = layer.segment
        for read, numbers, predicates in _pairs(layer, graphs, subjects):
            if place or owned:
                ids = segment.dictionary.ids(numbers)
                counted = ~_held_by(layers[:place], graphs, ids, segment.predicate_ids[predicates])
                predicates = predicates.compress(counted & owned(ids) if owned else counted)
            counts = np.bincount(predicates, minlength=len(segment.predicate_ids))
            yield read, segment.predicate_ids[counts > 0], counts[counts > 0]


def _pairs(layer: Layer, graphs: GraphSet, subjects: Ids | None) -> Iterator[tuple[int, Positions, Positions]]:
    """Yields batches of: the number of quads read, and the term numbers of the distinct subject-predicate pairs."""
    index, dictionary, chosen = layer.segment.indexes[Order.SPO], layer.segment.dictionary, None
    if subjects is not None and len(subjects) * _ROWS_A_LOOKUP > index.size:
        chosen = np.zeros(dictionary.count + 1, np.bool_)
        chosen[dictionary.find(subjects)], subjects = True, None
    last = (-1, -1)
    for _, rows in layer.find(Order.SPO, () if subjects is None else (subjects,), graphs):
        numbers, predicates = index.codes(SUBJECT, rows), index.codes(PREDICATE, rows)
        if read := len(numbers):
            new = distinct_sorted(numbers) | distinct_sorted(predicates)
            new[0], last = (numbers[0], predicates[0]) != last, (numbers[-1], predicates[-1])
            kept = (new if chosen is None else new & chosen[numbers]).nonzero()[0]
            yield read, numbers[kept], predicates[kept]


def _held_by(layers: Sequence[Layer], graphs: GraphSet, subjects: Ids, predicates: Ids) -> Mask:
    """Returns which subject-predicate pairs have a quad in these layers.

    Most subjects are in only one layer, so a lookup in the id index rules out most pairs.
    """
    held = np.zeros(len(subjects), np.bool_)
    firsts = distinct_sorted(subjects).nonzero()[0]
    heads, lengths = subjects[firsts], np.diff(firsts, append=len(subjects))
    for layer in layers:
        doubtful = layer.segment.dictionary.find(heads).repeat(lengths).nonzero()[0]
        for lookups, _ in layer.find(Order.SPO, (subjects[doubtful], predicates[doubtful]), graphs):
            held[doubtful[lookups]] = True
    return held
