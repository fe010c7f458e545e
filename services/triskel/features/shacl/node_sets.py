"""Operations on sets of nodes, each an array of sorted and distinct ids, and on the rows of tables."""

from collections.abc import Iterable, Sequence

import numpy as np

from triskel.core.engine.keys import number_rows
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import locate, search, stable_order, unique


def union(sets: Iterable[Ids]) -> Ids:
    filled = [nodes for nodes in sets if len(nodes)]
    return unique(np.concatenate(filled)) if len(filled) > 1 else filled[0] if filled else NO_IDS


def contains(nodes: Ids, ids: Ids) -> Mask:
    """Return a mask of the ids that are in the set. They may be in any order, and repeat."""
    return locate(nodes, ids)[1] if len(nodes) else np.zeros(len(ids), np.bool_)


def places_in(nodes: Ids, ids: Ids) -> Positions:
    """Return the position of each id in a set that has them all."""
    return search(nodes, ids)[0]


def occurrences(table: Table, keys: Sequence[Var]) -> Positions:
    """Return for each row how many earlier rows have the same keys. The table must not be empty."""
    groups, count = number_rows([table[key] for key in keys])
    order, sizes = stable_order(groups), np.bincount(groups, minlength=count)
    earlier = np.empty(table.size, np.int64)
    earlier[order] = np.arange(table.size) - (sizes.cumsum() - sizes).repeat(sizes)
    return earlier
