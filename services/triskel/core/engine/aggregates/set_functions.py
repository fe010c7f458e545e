"""The set functions, which reduce the values of an argument to one term id for each group.

COUNT and SAMPLE skip errors and unbound values. For the others, one such value makes the group's result an error.
"""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.engine.aggregates.groups import Groups
from triskel.core.engine.expressions import columns
from triskel.core.engine.expressions.columns import Coded, Column, StringColumn, TermList, ValueList, forms_where
from triskel.core.engine.expressions.kernels.arithmetic import whole_numbers
from triskel.core.engine.expressions.kernels.strings import bytes_in
from triskel.core.engine.keys import group_rows
from triskel.core.engine.ordering import ranks, top_k_candidates
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, Positions
from triskel.core.rdf.term_columns import IRI, MISSING, SIMPLE, TYPED
from triskel.core.rdf.values.numbers import DATATYPES, DOUBLE, INTEGER


def integers(counts: NDArray[np.int64]) -> Column:
    if len(counts) <= columns.FEW:
        return TermList([f'"{count}"^^<{DATATYPES[INTEGER]}>' for count in counts.tolist()])
    first, codes = group_rows([counts])
    distinct = counts[first]
    if len(distinct) <= columns.FEW:
        return Coded(integers(distinct), codes)
    return Coded(whole_numbers(distinct, np.ones(len(distinct), np.bool_)), codes)


def extreme(column: Column, groups: Groups, scope: Scope, greatest: bool) -> Ids:
    """Computes MIN or MAX. Among terms of equal value, the one with the least id wins."""
    failed = groups.any(column.forms == MISSING)
    if column.size > columns.FEW and (rows := _contenders(column, groups, greatest)) is not None:
        column, groups = column.take(rows), groups.take(rows)
    places = ranks(column, scope.budget) * (-1 if greatest else 1)
    best = np.flatnonzero(places == groups.least(places)[groups.numbers])
    ids = groups.take(best).least_id(column.take(best).intern(scope.dictionary), scope.dictionary)
    ids[failed] = UNBOUND
    return ids


def _contenders(column: Column, groups: Groups, greatest: bool) -> Positions | None:
    """Returns some rows that include each group's extreme, if that can be told without ranking them all."""
    if groups.count == 1:
        return top_k_candidates(column, greatest, 1).nonzero()[0]
    if not (column.forms == TYPED).all():
        return None
    kinds, sizes = column.readings.kind, column.readings.magnitude * (-1 if greatest else 1)
    if np.isnan(sizes).any() or max(kinds.min(), DOUBLE) != max(kinds.max(), DOUBLE):
        return None
    least = np.full(groups.count, np.inf)
    np.minimum.at(least, groups.numbers, sizes)
    return np.flatnonzero(sizes == least[groups.numbers])


def concatenation(column: Column, groups: Groups, scope: Scope, separator: str) -> Ids:
    """Computes GROUP_CONCAT: joins the values' STR forms, sorted by code point."""
    failed = groups.any(column.forms < IRI)
    lexicals = column.lexicals
    if column.size <= columns.FEW:
        texts = lexicals.to_list()
        scope.budget.reserve(sum(map(len, texts)) + column.size * len(separator))
        members = groups.split(texts)
        joins = [
            None if bad else separator.join(sorted(own)) for bad, own in zip(failed.tolist(), members, strict=True)
        ]
        return ValueList(joins).intern(scope.dictionary)
    scope.budget.reserve(bytes_in(lexicals) + column.size * len(separator.encode()))
    rows = pl.DataFrame({"group": groups.numbers, "text": lexicals}).sort("group", "text")
    lists = pa.LargeListArray.from_arrays(np.append(0, groups.sizes().cumsum()), rows["text"].to_arrow())
    joined = pl.Series(pc.binary_join(lists, pa.scalar(separator, pa.large_string())))
    return StringColumn(forms_where(~failed, SIMPLE), joined).intern(scope.dictionary)
