"""Sorts a stream of solutions: as a top-k, in memory, or by merging sorted runs from disk."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from triskel.core.engine.budget import Reservation
from triskel.core.engine.ordering import sort_order
from triskel.core.engine.spilling import Block, SpillFile, gather
from triskel.core.engine.table import EMPTY, Table, concat, in_pieces
from triskel.core.engine.term_dictionary import Scope
from triskel.core.sparql.algebra import SortKey

_BYTES_A_KEY = 64
"""What sorting takes for each row and key, beside the text."""
_BLOCKS_A_RUN = 256


def is_top_k(limit: int | None, scope: Scope) -> bool:
    """Whether so few rows are wanted that the best so far can simply be kept."""
    return limit is not None and limit <= scope.budget.batch_rows(4)


def sorted_batches(
    batches: Iterable[Table], keys: Sequence[SortKey], limit: int | None, scope: Scope
) -> Iterator[Table]:
    """Yields the solutions in order. It may stop after `limit`."""
    if is_top_k(limit, scope):
        best = EMPTY
        for batch in batches:
            for part in in_pieces(batch, lambda piece: _sorted(piece, keys, scope, limit)):
                best = _sorted(concat([best, part]), keys, scope, limit) if best.size else part
        yield from [best] if best.size else ()
        return
    rest, reservation = iter(batches), Reservation(scope.budget)
    file, blocks, largest = None, list[Block](), 0
    firsts: list[Table] = []
    while True:
        kept, is_all = gather(rest, reservation, _BYTES_A_KEY * len(keys))
        table, kept = concat(kept), []
        for run in in_pieces(table, lambda piece: _sorted(piece, keys, scope)) if table.size else ():
            if is_all and file is None and run.size == table.size:
                del table
                yield from run.batches(scope.budget.batch_rows(len(run.columns)))
                return
            file, largest = file or SpillFile(scope.budget), max(largest, run.size)
            step = run.size // _BLOCKS_A_RUN + 1
            blocks += map(file.write, run.batches(step))
            firsts.append(run.take(np.arange(0, run.size, step)))
        table = run = EMPTY
        if is_all:
            break
    if file is not None:
        yield from _merged(file, blocks, concat(firsts), largest // 2, keys, scope)


def _merged(
    file: SpillFile, blocks: list[Block], firsts: Table, rows: int, keys: Sequence[SortKey], scope: Scope
) -> Iterator[Table]:
    """Reads the blocks in the order of their first rows, about `rows` at a time, and sorts them with what is left over.

    What sorts before the first row of the next block is final. At most one block of each run is left over.
    """
    left, read, size = EMPTY, list[Table](), 0
    for place in chain(sort_order(firsts, keys, scope).tolist(), [None]):
        if place is None or size >= rows:
            bound = EMPTY if place is None else firsts.slice(place, place + 1)
            table, read, size = concat([left, *read, bound]), [], 0
            order = sort_order(table, keys, scope)
            cut = table.size if place is None else int((order == table.size - 1).argmax())
            left = table.take(order[cut + 1 :])
            yield from table.take(order[:cut]).batches(scope.budget.batch_rows(len(table.columns)))
        if place is not None:
            read.append(file.read(blocks[place]))
            size += read[-1].size


def _sorted(table: Table, keys: Sequence[SortKey], scope: Scope, limit: int | None = None) -> Table:
    return table.take(sort_order(table, keys, scope, limit)) if table.size > 1 else table
