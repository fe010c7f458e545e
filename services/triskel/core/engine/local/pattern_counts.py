"""Counts the quads that match a triple pattern, from the indexes alone."""

from triskel.core.engine.source import Probe, Size
from triskel.core.rdf.ids import UNBOUND
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot

_OBJECT_SELECTIVITY = 4


def home_of(probe: Probe) -> int:
    return next((position for position in (SUBJECT, OBJECT, PREDICATE) if probe[position] != UNBOUND), SUBJECT)


def count_pattern(snapshot: Snapshot, probe: Probe) -> Size:
    """Estimates a probe's cardinality in the home that `home_of` names, by binary search alone."""
    subject, predicate, object_, between = probe
    if between is not None:
        count = sum(len(range(*layer.value_span(predicate, between))) for layer in snapshot.layers)
        return count, count, count
    order = ORDER_OF_HOME[home_of(probe)]
    prefix = []
    for position in order.positions:
        if not (term := (subject, predicate, object_)[position]):
            break
        prefix.append(term)
    count = sum(layer.count(order, prefix) for layer in snapshot.layers)
    if order is not Order.POS:
        return count, count, count
    spreads = [layer.segment.distinct_counts(predicate) for layer in snapshot.layers]
    return count, sum(spread[0] for spread in spreads), sum(spread[1] for spread in spreads)


def count_at_subjects(snapshot: Snapshot, probe: Probe) -> Size:
    """Like `count_pattern`, for a shard that reads only subjects' homes, where an object cannot be counted."""
    subject, predicate, object_, between = probe
    if subject or not predicate:
        return count_pattern(snapshot, (subject, predicate, UNBOUND, None))
    count = sum(layer.count(Order.PSO, [predicate]) for layer in snapshot.layers)
    subjects = sum(layer.segment.distinct_counts(predicate)[0] for layer in snapshot.layers)
    if object_ or between:
        count = subjects = -(-count // _OBJECT_SELECTIVITY)
    return count, subjects, count
