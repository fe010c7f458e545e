"""Kernels for arithmetic, numeric casts and the fields of dates.

An integer or a decimal of up to 15 digits is a whole number, its coefficient, over a power of ten. Doubles hold such
coefficients exactly, so sums and products are exact as long as they stay that short. Longer ones are left undecided.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.engine.expressions.columns import Column, NumberColumn, TextColumn, TruthColumn, choose
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.comparisons import promoted
from triskel.core.engine.expressions.lexical_forms import joined, only
from triskel.core.engine.expressions.scalar.arithmetic import QUOTIENT_PLACES, TINY_QUOTIENT
from triskel.core.rdf.ids import Mask
from triskel.core.rdf.term_columns import MISSING, SIMPLE, TYPED
from triskel.core.rdf.values.moments import DATE_TIME, LAYOUTS, SECONDS_A_DAY
from triskel.core.rdf.values.numbers import DATATYPES, DECIMAL, DOUBLE, FLOAT, INTEGER
from triskel.core.rdf.values.readings import EXACT_DIGITS, INEXACT, NO_ZONE, OTHER, Readings, read

Floats = NDArray[np.float64]
Small = NDArray[np.int8]

POWERS_OF_TEN = np.array([float(10**power) for power in range(2 * EXACT_DIGITS + 1)])
TOO_LONG = POWERS_OF_TEN[EXACT_DIGITS]


def are_numbers(readings: Readings) -> Mask:
    numbers: Mask = (readings.kind != OTHER) & (readings.kind <= DOUBLE)
    return numbers


def coefficients(readings: Readings, scale: Small) -> Floats:
    """Returns exact integers and decimals times `10 ** scale`. `scale` must be at least each number's own scale."""
    if scale.max() <= 0:
        return readings.magnitude
    scaled: Floats = np.rint(readings.magnitude * POWERS_OF_TEN[readings.scale]) * POWERS_OF_TEN[scale - readings.scale]
    return scaled


def number_column(kind: Small, magnitude: Floats, scale: Small, defined: Mask) -> NumberColumn:
    """Builds a column of numbers. FLOATs are rounded to single precision, and an integer or decimal -0 becomes 0."""
    kind = kind * defined
    magnitude = np.where(kind < FLOAT, magnitude + 0.0, magnitude)
    if (kind == FLOAT).any():
        with np.errstate(over="ignore"):
            magnitude = np.where(kind == FLOAT, magnitude.astype(np.float32), magnitude)
    magnitude[~defined] = np.nan
    scale = np.where(defined, scale * (kind == DECIMAL), np.int8(INEXACT))
    return NumberColumn(Readings(kind, magnitude, scale, np.full(len(kind), NO_ZONE, np.int32)))


def whole_numbers(amounts: NDArray[np.number], defined: Mask, kind: int = INTEGER) -> NumberColumn:
    size = len(amounts)
    return number_column(np.full(size, kind, np.int8), amounts.astype(np.float64), np.zeros(size, np.int8), defined)


@np.errstate(all="ignore")
def calculate(operation: np.ufunc, left: Column, right: Column) -> Outcome:
    """Adds, subtracts or multiplies two columns. `operation` is NumPy's `add`, `subtract` or `multiply`."""
    first, second = left.readings, right.readings
    kind = np.maximum(first.kind, second.kind)
    numbers = are_numbers(first) & are_numbers(second)
    if operation is np.multiply:
        scale = first.scale + second.scale
        ones, others = coefficients(first, first.scale), coefficients(second, second.scale)
    else:
        scale = np.maximum(first.scale, second.scale)
        ones, others = coefficients(first, scale), coefficients(second, scale)
    result = operation(ones, others)
    exact = _are_short(first, ones) & _are_short(second, others) & (np.abs(result) < TOO_LONG) & (scale < EXACT_DIGITS)
    if scale.max() > 0:
        result /= POWERS_OF_TEN[scale]
    if kind.max() >= FLOAT:
        result = np.where(kind >= FLOAT, operation(promoted(first, kind), promoted(second, kind)), result)
    defined = numbers & (exact | (kind >= FLOAT))
    typed = (left.forms == TYPED) & (right.forms == TYPED)
    undecided = typed & ~defined & (are_numbers(first) == are_numbers(second))
    return Outcome(number_column(kind, result, scale, defined), undecided)


def _are_short(readings: Readings, scaled: Floats) -> Mask:
    short: Mask = (readings.scale != INEXACT) & (np.abs(scaled) < TOO_LONG)
    return short


@np.errstate(all="ignore")
def divide(left: Column, right: Column) -> Outcome:
    first, second = left.readings, right.readings
    kind = np.maximum(first.kind, second.kind)
    numbers = are_numbers(first) & are_numbers(second)
    scale = np.maximum(first.scale, second.scale)
    quotient = promoted(first, kind) / promoted(second, kind)
    column: Column = number_column(kind, quotient, scale, numbers & (kind >= FLOAT))
    decimal = numbers & (kind < FLOAT)
    dividends, divisors = coefficients(first, scale), coefficients(second, scale)
    usual = decimal & _are_short(first, dividends) & _are_short(second, divisors) & (divisors != 0)
    usual &= (dividends == 0) | (np.abs(quotient) > 2 * float(TINY_QUOTIENT))
    if usual.any():
        quotients = _long_division(np.where(usual, dividends, 0), np.where(usual, divisors, 1))
        column = choose([column, quotients], usual.view(np.int8))
    return Outcome(column, decimal & ~usual)


def _long_division(dividends: Floats, divisors: Floats) -> Column:
    """Divides to `QUOTIENT_PLACES` decimal places, three at a step: a 15-digit remainder times 1,000 fits 64 bits."""
    by = np.abs(divisors).astype(np.int64)
    whole, remainder = np.divmod(np.abs(dividends).astype(np.int64), by)
    fraction = np.ones_like(whole)  # The leading 1 keeps the zeros after the point, and is cut off below.
    for _ in range(QUOTIENT_PLACES // 3):
        digits, remainder = np.divmod(remainder * 1000, by)
        fraction = fraction * 1000 + digits
    places = pc.utf8_replace_slice(pa.array(fraction).cast(pa.large_string()), 0, 1, ".")
    opening = pa.array(['"', '"-'], pa.large_string()).take((dividends * divisors < 0).view(np.int8))
    tail = pc.ascii_rtrim(places, "0.")
    return TextColumn(joined(opening, pa.array(whole).cast(pa.large_string()), tail, f'"^^<{DATATYPES[DECIMAL]}>'))


@np.errstate(all="ignore")
def each(operation: Callable[[Floats], Floats], column: Column) -> Outcome:
    """Applies a unary `operation`, which changes a sign or rounds to a whole number."""
    readings = column.readings
    numbers, exact = are_numbers(readings), readings.scale != INEXACT
    result = number_column(readings.kind, operation(readings.magnitude), readings.scale, numbers & exact)
    return Outcome(result, numbers & ~exact)


def nearest(amounts: Floats) -> Floats:
    floors = np.floor(amounts)
    rounded: Floats = np.copysign(floors + (amounts - floors >= 0.5), amounts)
    return rounded


def is_numeric(column: Column) -> Outcome:
    return Outcome(TruthColumn.of(are_numbers(column.readings), column.forms != MISSING))


@np.errstate(all="ignore")
def cast(kind: int, column: Column) -> Outcome:
    simple = column.forms == SIMPLE
    readings = column.readings
    if simple.any():
        # A string is parsed as a literal of the target datatype.
        retyped = joined(only(simple, column.texts), f"^^<{DATATYPES[kind]}>")
        readings = read(pc.coalesce(retyped, column.texts))
    defined = are_numbers(readings)
    magnitude = readings.magnitude
    if kind < FLOAT:
        defined &= (readings.scale != INEXACT) & (
            readings.kind < FLOAT if kind == DECIMAL else np.abs(magnitude) < TOO_LONG
        )
    result = number_column(
        np.full(column.size, kind, np.int8),
        np.trunc(magnitude) if kind == INTEGER else magnitude,
        readings.scale,
        defined,
    )
    return Outcome(result, ~defined & (simple | (column.forms == TYPED)))


def field(name: str, column: Column) -> Outcome:
    readings = column.readings
    defined = np.isin(readings.kind, [kind for kind, layout in LAYOUTS.items() if name in layout])
    defined &= (readings.scale != INEXACT) if name == "second" else (np.abs(readings.magnitude) < TOO_LONG)
    local = np.where(defined, readings.magnitude, 0).astype(np.int64) + np.where(
        readings.zone == NO_ZONE, 0, readings.zone
    )
    amounts = _FIELDS[name](local)
    undecided = ~defined & (column.forms == TYPED) & ((readings.kind == OTHER) | (readings.kind >= DATE_TIME))
    return Outcome(whole_numbers(amounts, defined, DECIMAL if name == "second" else INTEGER), undecided)


def _months(seconds: NDArray[np.int64]) -> NDArray[np.datetime64]:
    return (seconds // SECONDS_A_DAY).view("datetime64[D]").astype("datetime64[M]")


_FIELDS: dict[str, Callable[[NDArray[np.int64]], NDArray[np.int64]]] = {
    "year": lambda seconds: _months(seconds).view(np.int64) // 12 + 1970,
    "month": lambda seconds: _months(seconds).view(np.int64) % 12 + 1,
    "day": lambda seconds: seconds // SECONDS_A_DAY - _months(seconds).astype("datetime64[D]").view(np.int64) + 1,
    "hour": lambda seconds: seconds // 3600 % 24,
    "minute": lambda seconds: seconds // 60 % 60,
    "second": lambda seconds: seconds % 60,
}
