"""Computes SUM and AVG.

A sum is computed exactly and rounded once, at the end, so that doubles give the same answer in any order. A partial sum
is two numbers: the rounded total, and its rounding error, called the *rest*.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import reduce

import numpy as np

from triskel.core.engine.aggregates.groups import Groups
from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import columns
from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.columns import Coded, Column, ValueList, assemble
from triskel.core.engine.expressions.functions import FUNCTIONS
from triskel.core.engine.expressions.kernels.arithmetic import (
    POWERS_OF_TEN,
    TOO_LONG,
    are_numbers,
    coefficients,
    number_column,
)
from triskel.core.engine.keys import group_rows
from triskel.core.rdf.ids import Positions
from triskel.core.rdf.values.numbers import DECIMAL, FLOAT, INTEGER, UNLIMITED, Number, floating, integer
from triskel.core.rdf.values.readings import INEXACT
from triskel.core.rdf.values.scalars import Value

_ZERO = integer(0)


def totals(column: Column, groups: Groups, budget: Budget, with_rests: bool = False) -> tuple[Column, Column]:
    """Returns each group's sum and, if `with_rests`, its rounding error. A non-number makes the sum an error."""
    if column.size <= columns.FEW:
        return _as_columns([_sum_of_values(values, with_rests) for values in groups.split(column.values)])
    readings = column.readings
    failed = groups.any(~are_numbers(readings))
    kinds = groups.greatest(readings.kind).astype(np.int8)
    scales = groups.greatest(readings.scale).astype(np.int8)
    with np.errstate(all="ignore"):
        scaled = coefficients(readings, scales[groups.numbers])
    short = (kinds < FLOAT) & ~groups.any(readings.scale == INEXACT) & (groups.total(np.abs(scaled)) < TOO_LONG)
    sums: Column = number_column(kinds, groups.total(scaled) / POWERS_OF_TEN[scales], scales, short & ~failed)
    rests: Column = Coded(ValueList([_ZERO]), np.zeros(groups.count, np.int64))
    long, others = np.flatnonzero(~short & ~failed), np.flatnonzero(short | failed)
    if not len(long):
        return sums, rests
    long_sums, long_rests = _as_columns(_long_sums(column, groups, long, kinds[long].tolist(), with_rests, budget))
    if not len(others):
        return long_sums, long_rests
    return (
        assemble([(long, long_sums), (others, sums.take(others))], groups.count),
        assemble([(long, long_rests), (others, rests.take(others))], groups.count),
    )


def averages(sums: Column, counts: Column, budget: Budget) -> Column:
    return apply(FUNCTIONS["/"], [sums, counts], budget)


def _as_columns(pairs: Sequence[tuple[Number | None, Number]]) -> tuple[Column, Column]:
    return ValueList([total for total, _ in pairs]), ValueList([rest for _, rest in pairs])


def _long_sums(
    column: Column, groups: Groups, selected: Positions, kinds: list[int], with_rests: bool, budget: Budget
) -> list[tuple[Number | None, Number]]:
    """Sums the groups that have floating-point numbers or many digits, with one Python step for each group."""
    is_selected = np.zeros(groups.count, np.bool_)
    is_selected[selected] = True
    rows = np.flatnonzero(is_selected[groups.numbers])
    rows = rows[np.argsort(groups.numbers[rows])]
    is_floating = column.readings.kind[rows] >= FLOAT
    float_rows, exact_rows = rows[is_floating], rows[~is_floating]
    floats = column.readings.magnitude[float_rows].tolist()
    exact_rows, exacts = _exact_addends(column, groups, exact_rows)
    float_ends, exact_ends = (
        groups.take(part).sizes()[selected].cumsum().tolist() for part in (float_rows, exact_rows)
    )
    results = []
    float_start = exact_start = 0
    for kind, float_end, exact_end in zip(kinds, float_ends, exact_ends, strict=True):
        budget.check()
        results.append(_sum(kind, exacts[exact_start:exact_end], floats[float_start:float_end], with_rests))
        float_start, exact_start = float_end, exact_end
    return results


def _exact_addends(column: Column, groups: Groups, rows: Positions) -> tuple[Positions, list[Decimal]]:
    """Returns some of the rows, and amounts with the same sum in each group. A repeated value is multiplied."""
    if not len(rows):
        return rows, []
    if not isinstance(column, Coded):
        return rows, _exact_amounts(column.take(rows).values)
    firsts, numbers = group_rows([groups.numbers[rows], column.codes[rows]])
    amounts = _exact_amounts(column.take(rows[firsts]).values)
    return rows[firsts], list(map(UNLIMITED.multiply, amounts, np.bincount(numbers).tolist()))


def _exact_amounts(values: Iterable[Value | None]) -> list[Decimal]:
    return [value.amount for value in values if type(value) is Number and isinstance(value.amount, Decimal)]


def _sum_of_values(values: Sequence[Value | None], with_rest: bool) -> tuple[Number | None, Number]:
    numbers = [value for value in values if type(value) is Number]
    if len(numbers) < len(values):
        return None, _ZERO
    floats = [amount for _, amount in numbers if isinstance(amount, float)]
    return _sum(max([kind for kind, _ in numbers], default=INTEGER), _exact_amounts(numbers), floats, with_rest)


def _sum(kind: int, exacts: Iterable[Decimal], floats: list[float], with_rest: bool) -> tuple[Number | None, Number]:
    exact = reduce(UNLIMITED.add, exacts, Decimal(0))
    if kind < FLOAT:
        return Number(kind, exact), _ZERO
    try:
        if not exact and not with_rest:
            return floating(kind, math.fsum(floats) + 0.0), _ZERO
        pieces = _pieces(floats)
    except (OverflowError, ValueError):
        pieces = floats
    if infinite := [piece for piece in pieces if not math.isfinite(piece)]:
        return Number(kind, sum(infinite)), _ZERO
    exact = reduce(UNLIMITED.add, map(Decimal, pieces), exact)
    total = floating(kind, exact)
    if with_rest and math.isinf(total.amount):
        # Other partial sums may bring it back into range.
        total = Number(kind, 0.0)
    return total, Number(DECIMAL, UNLIMITED.subtract(exact, Decimal(total.amount))) if with_rest else _ZERO


def _pieces(floats: list[float]) -> list[float]:
    """Returns a few doubles with exactly the same sum. `fsum` rounds correctly, so each is the others' remainder."""
    taken: list[float] = []
    while piece := math.fsum(floats + taken):
        if not math.isfinite(piece):
            return [piece]
        taken.append(-piece)
    return [-piece for piece in taken]
