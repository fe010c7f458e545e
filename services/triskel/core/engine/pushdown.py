"""Applies DISTINCT, LIMIT, top-k and partial aggregation to batches. Shards and the router run the same code."""

from collections.abc import Iterable, Iterator

from triskel.core.engine.aggregates import partial
from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.sorting import is_top_k, sorted_batches
from triskel.core.engine.table import Table, in_pieces
from triskel.core.engine.term_dictionary import Scope


def apply_pushdown(batches: Iterable[Table], how: Pushdown, scope: Scope) -> Iterable[Table]:
    if (grouping := how.grouping) is not None:
        keys, aggregates = grouping.keys, grouping.aggregates
        return (part for batch in batches for part in in_pieces(batch, lambda it: partial(it, keys, aggregates, scope)))
    if how.order:
        return sorted_batches(batches, how.order, how.limit, scope) if is_top_k(how.limit, scope) else batches
    if how.distinct:
        batches = streaming_distinct(batches, scope)
    return batches if how.limit is None else sliced(batches, 0, how.limit)


def sliced(batches: Iterable[Table], offset: int, limit: int | None) -> Iterator[Table]:
    """Applies OFFSET and LIMIT, and reads no more batches than it needs."""
    if limit == 0:
        return
    for batch in batches:
        kept = batch.slice(offset, batch.size if limit is None else offset + limit)
        offset = max(0, offset - batch.size)
        if kept.size:
            yield kept
        if limit is not None and not (limit := limit - kept.size):
            return
