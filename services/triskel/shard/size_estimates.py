"""Estimates a shard's rows per partition and finds its popular terms, without scanning its rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from triskel.cluster.partitioning.regions import PIECE_OF_SHARD, SMALLEST_PIECE, TermCount, shortened
from triskel.cluster.partitioning.routing import Partitions, Region, as_mask
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.partitions import count_live
from triskel.core.storage.ranges import among, unique
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT, Rows
from triskel.core.storage.snapshot import Snapshot
from triskel.shard.state import State

_SAMPLES_A_PARTITION = 128


def popular_terms(state: State) -> list[TermCount]:
    """Count the rows of the terms that have a region, and of all others that are close to needing one."""
    snapshot, total = state.snapshot, state.snapshot.rows
    # The shard may hold several times its share of rows, and should report all the terms that cause that.
    least = max(PIECE_OF_SHARD * total / 8, SMALLEST_PIECE / 2)
    term_counts = []
    for home in (PREDICATE, OBJECT):
        order = ORDER_OF_HOME[home]
        spread = np.array([region.id for region in state.routing.regions if region.position == home], np.int64)
        # Such a term has its share of rows in some layer, where they are adjacent, so an even sample finds it.
        steps = ((layer.segment, max(int(least * layer.live_rows / total), 1)) for layer in snapshot.layers)
        samples = [it.column(order, np.arange(0, it.indexes[order].size, step), home) for it, step in steps]
        ids = unique(np.concatenate([spread, *samples]))
        counts = _rows_of(snapshot, order, ids)
        kept = (counts >= least) | (among(ids, spread) & (counts > 0))
        columns = ids[kept].tolist(), snapshot.texts(ids[kept]).to_pylist(), counts[kept].tolist()
        term_counts += [TermCount(home, id_, shortened(term), count) for id_, term, count in zip(*columns, strict=True)]
    return term_counts


def partition_rows(state: State, popular: list[TermCount]) -> Positions:
    routing = state.routing
    rows = np.zeros(routing.count)
    for order in ORDER_OF_HOME:
        rows += sum(count_live(layer, order, routing.count) for layer in state.snapshot.layers)
    for term_count in popular:
        if routing.width(term_count.position, term_count.id) > 1:
            rows[routing.block(SUBJECT, term_count.id)] -= term_count.rows
            rows += term_count.rows * _shares(state, term_count)
    return rows.round().astype(np.int64)


def _shares(state: State, term_count: TermCount) -> NDArray[np.float64]:
    """Each partition's share of a region's rows on this shard, from a sample.

    They cannot be taken as even. The rows of a large subject move with its partition, and a balancer that does not see
    them overshoots, and sends that partition back and forth for ever.
    """
    routing, order, held = state.routing, ORDER_OF_HOME[term_count.position], as_mask(state.held)
    block = routing.block(term_count.position, term_count.id)
    step = term_count.rows // (_SAMPLES_A_PARTITION * max(int(held[block].sum()), 1)) + 1
    counts = np.zeros(routing.count)
    for layer in state.snapshot.layers:
        if len(rows := np.arange(*layer.span(order, [term_count.id]), step)):
            subjects = layer.segment.column(order, layer.tombstones(order).without(rows), SUBJECT)
            counts[block] += np.bincount(routing.homes(subjects) % len(counts[block]), minlength=len(counts[block]))
    if not counts.any():
        counts[block] = held[block]
    return counts / max(float(counts.sum()), 1)


def moved_rows(state: State, partitions: Partitions, regions: tuple[Region, ...]) -> list[Rows]:
    """Return the rows of these partitions that would belong to another partition under the given regions."""
    state.snapshot.recheck()
    old, new, asked = state.routing, replace(state.routing, regions=regions), as_mask(partitions)
    terms = {(region.position, region.id) for region in (*old.regions, *regions)}
    changed = [term for term in sorted(terms) if old.width(*term) != new.width(*term) and asked[old.block(*term)].any()]

    def leaving(layer: Layer, home: int) -> Iterator[Positions]:
        order, ids = ORDER_OF_HOME[home], np.array([id_ for position, id_ in changed if position == home], np.int64)
        for _, rows in layer.find(order, [ids], ALL_GRAPHS) if len(ids) else ():
            assert not isinstance(rows, slice)
            quads = [layer.segment.column(order, rows, position) for position in (home, SUBJECT)]
            before = old.partitions(home, *quads)
            yield rows[asked[before] & (before != new.partitions(home, *quads))]

    found = (
        layer.rows({ORDER_OF_HOME[home]: rows})
        for layer in state.snapshot.layers
        for home in (PREDICATE, OBJECT)
        for rows in leaving(layer, home)
    )
    return [rows for rows in found if len(rows)]


def _rows_of(snapshot: Snapshot, order: Order, ids: Ids) -> Positions:
    """For each id, how many live rows of an order start with it."""
    rows = np.zeros(len(ids), np.int64)
    for layer in snapshot.layers:
        segment = layer.segment
        starts, counts = segment.indexes[order].ranges([segment.codes(order.home, segment.dictionary.find(ids))])
        rows += counts
        for run in layer.tombstones(order).runs:
            rows -= run.searchsorted(starts + counts) - run.searchsorted(starts)
    return rows
