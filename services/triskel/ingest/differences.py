"""Turns the replacement of a graph into its difference from what is stored.

The reasoner can then work incrementally, `/changes` shows only what changed, and the shards need not scan for the
graph. The difference is valid only while nobody else writes that graph.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.core.engine.keys import group_rows
from triskel.core.rdf.ids import as_texts
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.rows import ALL_HOMES, GRAPH, SUBJECT, Rows, concat_rows
from triskel.ingest.staging import Stager, rows_of

MOST_QUADS = 4_000_000
"""The old and the new quads are compared in memory. A graph with more is cleared and loaded anew."""


@dataclass(frozen=True, slots=True)
class Difference:
    batches: tuple[WriteBatch, ...]
    graphs: GraphSet
    """The graphs that were read."""


def starts_by_clearing(batches: Sequence[WriteBatch]) -> bool:
    return bool(batches) and _clears_a_graph(batches[0])


def difference(batches: Sequence[WriteBatch], view: View, log: Log) -> Difference | None:
    """Rewrite batches that begin by clearing some graphs. Returns None if those are too large."""
    count = next((place for place, batch in enumerate(batches) if not _clears_a_graph(batch)), len(batches))
    clears, rest = batches[:count], batches[count:]
    graphs = GraphSet(tuple({graph for batch in clears if batch.graphs for graph in batch.graphs.ids}))
    if (stored := view.count(graphs)) > MOST_QUADS:
        return None
    stager, targets = Stager(log, view.catalog), [batch.target for batch in clears]
    old = [_in_graphs(rows, targets) for rows in view.export(graphs)] if stored else []
    new: list[Rows] = []
    if old and all(it.action == "insert" for it in rest) and sum(it.count for it in rest) <= MOST_QUADS:
        new, rest = [rows_of(batch, log) for batch in rest], ()
    if not old:
        return Difference(tuple(rest), graphs)
    rows = concat_rows([*old, *(part.where(part.homes & 1 << SUBJECT != 0) for part in new)])
    firsts, numbers = group_rows(list(rows.codes.astype(np.int64)))
    was, stays = np.zeros((2, len(firsts)), np.bool_)
    split = sum(map(len, old))
    was[numbers[:split]] = stays[numbers[split:]] = True
    quads = Rows(rows.ids, rows.texts, rows.codes[:, firsts], np.full(len(firsts), ALL_HOMES, np.uint8))
    changes = [*stager.stage_rows("delete", quads.where(~stays)), *stager.stage_rows("insert", quads.where(~was))]
    return Difference(stager.limit_inline([*changes, *rest]), graphs)


def _clears_a_graph(batch: WriteBatch) -> bool:
    return batch.graphs is not None and not batch.graphs.inverted and bool(batch.target)


def _in_graphs(rows: Rows, names: list[str]) -> Rows:
    """Keep the quads whose graph has one of these names, and not just its id."""
    named = pc.is_in(rows.texts, as_texts(names)).to_numpy(zero_copy_only=False)
    return rows.where(named[rows.codes[GRAPH]])
