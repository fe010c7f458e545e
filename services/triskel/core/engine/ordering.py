"""Defines the order of ORDER BY, MIN and MAX (SPARQL 1.1 Query, 15.1), extended to a total order.

Unbound comes first, then blank nodes, IRIs, numbers, moments by kind, other typed literals, strings, and triple terms
by their parts. Literals of equal value, such as `1` and `1.0`, have equal rank, so the next key decides between them.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import columns
from triskel.core.engine.expressions.columns import Coded, Column
from triskel.core.engine.expressions.evaluation import columns_of
from triskel.core.engine.expressions.kernels.strings import LexicalForms
from triskel.core.engine.expressions.stored_column import StoredColumn
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.rdf.term_columns import BLANK, IRI, MISSING, SIMPLE, TAGGED, TRIPLE, TYPED, where_true
from triskel.core.rdf.terms import Literal
from triskel.core.rdf.values.durations import Duration
from triskel.core.rdf.values.moments import YEAR, Moment
from triskel.core.rdf.values.numbers import DOUBLE, UNLIMITED, Number
from triskel.core.rdf.values.readings import INEXACT, OTHER
from triskel.core.rdf.values.scalars import Resource, Tagged, TripleValue, Value
from triskel.core.sparql.algebra import SortKey
from triskel.core.storage.ranges import distinct_sorted, stable_order
from triskel.core.storage.term_order import Section

Ranks = NDArray[np.int64]

# Values sort first by band. Between _NUMBERS and _OTHERS, each kind of moment is a band with the kind's number.
_NOT_A_NUMBER, _NUMBERS, _OTHERS, _STRINGS = IRI + 1, DOUBLE, YEAR + 1, YEAR + 2
_TRIPLES = _STRINGS + 1
_BAND_BY_FORM = np.zeros(TAGGED + 2, np.int8)
_BAND_BY_FORM[TRIPLE] = _TRIPLES
_BAND_BY_FORM[[BLANK, IRI, TYPED, SIMPLE, TAGGED]] = BLANK, IRI, _OTHERS, _STRINGS, _STRINGS

_NEIGHBOURS = 32
_SECONDS_A_MONTH = 2_629_746
_KEYS_BETWEEN_CHECKS = 4096
_WORTH_SECOND_FETCH = 500


def sort_order(table: Table, keys: Sequence[SortKey], scope: Scope, limit: int | None = None) -> Positions:
    """Returns the row numbers in order, or the first `limit`. Ties are broken by the ids of all columns, by name."""
    limit = table.size if limit is None else min(limit, table.size)
    if table.size <= 1 or not limit:
        return np.arange(limit)
    expressions = [key.expression for key in keys]
    prefiltered = bool(keys) and table.size > max(columns.FEW, 2 * limit)
    # With many rows, it pays to decode the later keys in a second round trip, only for the top-k candidates.
    at_once = 1 if prefiltered and table.size > _WORTH_SECOND_FETCH else len(keys)
    values, rows = columns_of(expressions[:at_once], table, scope), None
    if prefiltered:
        rows = np.flatnonzero(top_k_candidates(values[0], keys[0].descending, limit))
        table, values = table.take(rows), [column.take(rows) for column in values]
    if at_once < len(keys):
        values += columns_of(expressions[at_once:], table, scope)
    ranked = [
        ranks(column, scope.budget) * (-1 if key.descending else 1) for key, column in zip(keys, values, strict=True)
    ]
    order = _order_without_ties(ranked[0]) if ranked and table.size > columns.FEW else None
    if order is None:
        order = _lexical_order(ranked, [table[name] for name in sorted(table.columns)], table.size, scope)
    return order[:limit] if rows is None else rows[order[:limit]]


def ranks(column: Column, budget: Budget) -> Ranks:
    """Returns a rank from 0 for each row. Ranks are ordered as the values are, and equal where the values tie."""
    budget.check()
    if isinstance(column, Coded):
        return ranks(column.base, budget)[column.codes]
    if column.size <= columns.FEW:
        return _ranks_by_definition(column, budget)
    bands = _bands(column)
    result = np.zeros(column.size, np.int64)
    start = 0
    for band in np.flatnonzero(np.bincount(bands)).tolist():
        rows = np.flatnonzero(bands == band)
        result[rows] = start + _ranks_in_band(column, rows, band, budget)
        start += len(rows)
    return result


def _key(value: Value | None) -> tuple[Any, ...]:
    """Returns a value's sort key. This defines the order, and the vectorised code must agree with it."""
    match value:
        case None:
            return (MISSING,)
        case str():
            return _STRINGS, value, ""
        case Resource(term):
            return (IRI, term[1:-1]) if term[0] == "<" else (BLANK, term)
        case Number(_, Decimal() as amount):
            return _NUMBERS, amount
        case Number(_, amount):
            # A double is compared by its shortest digits, so that 0.1e0 ties with 0.1, which it equals.
            return (_NOT_A_NUMBER,) if math.isnan(amount) else (_NUMBERS, Decimal(repr(amount)))
        case Tagged(text, language):
            return _STRINGS, text, language
        case Moment(kind):
            return (kind, value.instant) if kind <= YEAR else (_OTHERS, "moment", kind, value.instant)
        case bool():
            return _OTHERS, "boolean", value
        case Duration(_, months, seconds):
            return _OTHERS, "duration", UNLIMITED.add(months * _SECONDS_A_MONTH, seconds), months
        case Literal(lexical, datatype):
            return _OTHERS, "unknown", lexical, datatype
        case TripleValue():
            return _TRIPLES, *map(_key, value.parts)
    raise AssertionError(value)


def _ranks_by_definition(column: Column, budget: Budget) -> Ranks:
    keys: list[tuple[Any, ...]] = []
    for start in range(0, column.size, _KEYS_BETWEEN_CHECKS):
        budget.check()
        stop = min(start + _KEYS_BETWEEN_CHECKS, column.size)
        keys += map(_key, (column if stop - start == column.size else column.take(np.arange(start, stop))).values)
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([rank_of[key] for key in keys], np.int64)


def _bands(column: Column) -> NDArray[np.int8]:
    bands = _BAND_BY_FORM[column.forms]
    if not (bands == _OTHERS).any():
        return bands
    kinds = column.readings.kind
    measured = np.where(np.isnan(column.readings.magnitude), np.int8(_NOT_A_NUMBER), np.maximum(kinds, _NUMBERS))
    return np.where(kinds == OTHER, bands, measured)


def _ranks_in_band(column: Column, rows: Positions, band: int, budget: Budget) -> Ranks:
    """Ranks the rows of one band. Each rank is less than the number of rows."""
    if band in (MISSING, _NOT_A_NUMBER):
        return np.zeros(len(rows), np.int64)
    if band in (_OTHERS, _TRIPLES):
        return _ranks_by_definition(column.take(rows), budget)
    if band in (BLANK, IRI, _STRINGS):
        if isinstance(column, StoredColumn):
            return _dense_ranks(column.numbers[rows])
        first = _string_ranks(_sort_strings(column, rows, band))
        if band != _STRINGS or first.max() + 1 == len(rows) or not (column.forms == TAGGED).any():
            return first
        second = _string_ranks(column.tags.gather(rows))
    else:
        first = np.unique(column.readings.magnitude[rows], return_inverse=True)[1]
        # Where a magnitude is shared and does not tell the whole value, the exact values decide.
        in_doubt = (np.bincount(first) > 1) & (np.bincount(first, column.readings.scale[rows] == INEXACT) > 0)
        if not in_doubt.any():
            return first
        doubtful = in_doubt[first]
        second = np.zeros(len(rows), np.int64)
        second[doubtful] = _ranks_by_definition(column.take(rows[doubtful]), budget)
    return np.unique(first * len(rows) + second, return_inverse=True)[1]


def _dense_ranks(values: Ranks) -> Ranks:
    order = stable_order(values)
    places = np.empty(len(values), np.int64)
    places[order] = distinct_sorted(values[order]).cumsum() - 1
    return places


def _sort_strings(column: Column, rows: Positions, band: int) -> pl.Series:
    strings = pl.Series(column.texts) if band == BLANK else column.lexicals
    return strings if len(rows) == column.size else strings.gather(rows)


def _string_ranks(strings: pl.Series) -> Ranks:
    return strings.rank("dense").to_numpy().astype(np.int64) - 1


def top_k_candidates(column: Column, descending: bool, limit: int) -> Mask:
    """Returns a mask of rows that is sure to include the first `limit`, without sorting."""
    sign = -1 if descending else 1
    if (numbers := _numbers_in_order(column)) is not None:
        return _top_numbers(column, numbers, descending, limit)
    bands = _bands(column)
    last_band = sign * int(np.partition(sign * bands, limit - 1)[limit - 1])
    candidates: Mask = sign * bands <= sign * last_band
    rows = np.flatnonzero(bands == last_band)
    needed = limit - (int(candidates.sum()) - len(rows))
    if last_band in (BLANK, IRI, _STRINGS):
        strings = _sort_strings(column, rows, last_band)
        within = strings >= strings.top_k(needed).min() if descending else strings <= strings.bottom_k(needed).max()
        candidates[rows] = where_true(within)
    elif _NUMBERS <= last_band < _OTHERS:
        magnitudes = sign * column.readings.magnitude[rows]
        candidates[rows] = magnitudes <= np.partition(magnitudes, needed - 1)[needed - 1]
    return candidates


def _numbers_in_order(column: Column) -> Positions | None:
    """Returns term numbers that sort as the column does, but may break its ties, if there are such."""
    if isinstance(column, Coded):
        return None if (numbers := _numbers_in_order(column.base)) is None else numbers[column.codes]
    terms = column.of if isinstance(column, LexicalForms) else column
    if isinstance(terms, StoredColumn):
        least, most = terms.numbers.min(), terms.numbers.max()
        for start, stop in map(terms.segment.in_section, (Section.IRIS, Section.STRINGS)):
            if start <= least and most < stop:
                return terms.numbers
    return None


def _top_numbers(column: Column, numbers: Positions, descending: bool, limit: int) -> Mask:
    """Like `top_k_candidates`. Terms with one lexical form are neighbours, so ties are looked for past the last."""
    keys = -numbers if descending else numbers
    last = np.partition(keys, limit - 1)[limit - 1]
    lexical, reach = column.take((keys == last).nonzero()[0][:1]).lexicals[0], _NEIGHBOURS
    while len(beyond := (keys > last + reach).nonzero()[0]):
        if column.take(beyond[[keys[beyond].argmin()]]).lexicals[0] != lexical:
            break
        reach *= _NEIGHBOURS
    candidates: Mask = keys <= last + reach
    return candidates


def _order_without_ties(places: Ranks) -> Positions | None:
    """Returns the row order in linear time if all ranks differ, and otherwise None."""
    places = places - places.min()
    slots = np.full(places.max() + 1, -1)
    slots[places] = np.arange(len(places))
    order = slots[slots >= 0]
    return order if len(order) == len(places) else None


def _lexical_order(ranked: list[Ranks], ids: list[Ids], size: int, scope: Scope) -> Positions:
    """Returns the row order by the first ranks, then the second, and so on, and last by the stored ids."""
    stored = scope.dictionary.stored_ids
    if size <= 8 * columns.FEW:
        return np.lexsort([*ranked, *map(stored, ids)][::-1]) if ranked or ids else np.arange(size)
    combined, width = np.zeros(size, np.int64), 1
    for key in ranked:
        span = int(key.max()) - int(key.min()) + 1
        if width * span >= 1 << 62:
            combined, width = _dense_ranks(combined), size
        combined, width = combined * span + (key - key.min()), width * span
    order = stable_order(combined)
    # Mostly, rows of equal rank are equal. Only the runs in which they are not have to be sorted further.
    starts = distinct_sorted(combined[order])
    if starts.all():
        return order
    runs, mixed = starts.cumsum() - 1, np.zeros(size, np.bool_)
    for column in ids:
        mixed[runs[distinct_sorted(column[order]) > starts]] = True
    if len(places := mixed[runs].nonzero()[0]):
        rows = order[places]
        frame = pl.DataFrame({str(at): it for at, it in enumerate([runs[places], *(stored(it[rows]) for it in ids)])})
        order[places] = rows[frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()]
    return order
