"""Computes the statistical aggregates: variance, standard deviation, median and mode.

A variance comes from three *power sums*: the count, the sum of the values, and the sum of their squares. They are
exact, so they can be added up across shards in any order, and subtracting them loses nothing when the values are close.
"""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from functools import reduce

import numpy as np

from triskel.core.engine.aggregates.groups import Groups
from triskel.core.engine.aggregates.set_functions import extreme, integers
from triskel.core.engine.aggregates.sums import totals
from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.columns import Column, ValueList, choose
from triskel.core.engine.expressions.functions import FUNCTIONS
from triskel.core.engine.expressions.kernels.arithmetic import Floats, are_numbers, number_column
from triskel.core.engine.keys import group_rows
from triskel.core.engine.ordering import ranks
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids
from triskel.core.rdf.term_columns import MISSING
from triskel.core.rdf.values.numbers import DECIMAL, DOUBLE, FLOAT, UNLIMITED, Number
from triskel.core.rdf.values.scalars import Value

DISPERSIONS = ("VAR_SAMP", "VAR_POP", "STDEV_SAMP", "STDEV_POP")

_NAN = Number(DOUBLE, math.nan)
_HALF = ValueList([Number(DECIMAL, Decimal("0.5"))])
_ROUNDED = Context(40, Emin=MIN_EMIN, Emax=MAX_EMAX)
_GROUPS_BETWEEN_CHECKS = 4096


def power_sums(column: Column, groups: Groups, budget: Budget) -> list[Column]:
    """Returns each group's count, sum and sum of squares. The sums are decimals, or NaN if they are not finite."""
    readings = column.readings
    is_floating = are_numbers(readings) & (readings.kind >= FLOAT)
    rounding_errors = []
    if is_floating.any():
        column = choose([column, _doubles(readings.magnitude)], is_floating.view(np.int8))
        rounding_errors.append(_doubles(_error_of_square(np.where(is_floating, readings.magnitude, 0))))
    squares = apply(FUNCTIONS["*"], [column, column], budget)
    return [
        integers(groups.sizes()),
        _exact_totals([column], groups, budget),
        _exact_totals([squares, *rounding_errors], groups, budget),
    ]


def dispersion(name: str, sums: Sequence[Column], budget: Budget) -> Column:
    """Computes one of `DISPERSIONS` from each group's power sums."""
    results = []
    for number, own in enumerate(zip(*(column.values for column in sums), strict=True)):
        if not number % _GROUPS_BETWEEN_CHECKS:
            budget.check()
        results.append(_dispersion(name, own))
    return ValueList(results)


def median(column: Column, groups: Groups, scope: Scope) -> Ids:
    """Computes MEDIAN: the mean of each group's two middle values, which are the same one if the count is odd."""
    order = np.lexsort((column.intern(scope.dictionary), ranks(column, scope.budget), groups.numbers))
    sizes = groups.sizes()
    starts = sizes.cumsum() - sizes
    halves = [
        apply(FUNCTIONS["*"], [column.take(order[starts + middle]), _HALF], scope.budget)
        for middle in ((sizes - 1) // 2, sizes // 2)
    ]
    ids = apply(FUNCTIONS["+"], halves, scope.budget).intern(scope.dictionary)
    return np.where(groups.any(~are_numbers(column.readings)), UNBOUND, ids)


def mode(column: Column, groups: Groups, scope: Scope) -> Ids:
    """Computes MODE: the least of each group's most frequent values."""
    _, values = group_rows([groups.numbers, ranks(column, scope.budget).astype(np.int64)])
    counts = np.bincount(values)[values]
    best = np.flatnonzero(counts == groups.greatest(counts)[groups.numbers])
    ids = extreme(column.take(best), groups.take(best), scope, greatest=False)
    return np.where(groups.any(column.forms == MISSING), UNBOUND, ids)


def _doubles(amounts: Floats) -> Column:
    size = len(amounts)
    return number_column(np.full(size, DOUBLE, np.int8), amounts, np.zeros(size, np.int8), np.ones(size, np.bool_))


@np.errstate(all="ignore")
def _error_of_square(amounts: Floats) -> Floats:
    """Returns what rounding takes from each square. Dekker's split gives halves of 26 bits, with exact products."""
    scaled = amounts * (2**27 + 1)
    high = scaled - (scaled - amounts)
    low = amounts - high
    errors: Floats = ((high * high - amounts * amounts) + 2 * high * low) + low * low
    return errors


def _exact_totals(columns: Sequence[Column], groups: Groups, budget: Budget) -> Column:
    parts = [part.values for column in columns for part in totals(column, groups, budget, with_rests=True)]
    return ValueList([_exact_sum(own) for own in zip(*parts, strict=True)])


def _exact_sum(values: Sequence[Value | None]) -> Number | None:
    amounts = [Decimal(value.amount) for value in values if type(value) is Number]
    if len(amounts) < len(values):
        return None
    return Number(DECIMAL, reduce(UNLIMITED.add, amounts)) if all(map(Decimal.is_finite, amounts)) else _NAN


def _dispersion(name: str, sums: Sequence[Value | None]) -> Number | None:
    amounts = [Decimal(value.amount) for value in sums if type(value) is Number]
    if len(amounts) < len(sums):
        return None
    count, total, squares = amounts
    divisor = count * (count - 1 if name.endswith("SAMP") else count)
    if not divisor:
        return None
    if not (total.is_finite() and squares.is_finite()):
        return _NAN
    spread = UNLIMITED.subtract(UNLIMITED.multiply(count, squares), UNLIMITED.multiply(total, total))
    # It is negative only if squares were too small for a double.
    variance = _ROUNDED.divide(max(spread, Decimal(0)), divisor)
    return Number(DOUBLE, float(_ROUNDED.sqrt(variance) if name.startswith("STDEV") else variance))
