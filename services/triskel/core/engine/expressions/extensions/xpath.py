"""XPath's `math:` functions, and those of `fn:` that work on single values (XPath Functions 3.1)."""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_HALF_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal
from functools import partial
from typing import Literal

import numpy as np

from triskel.core.engine.expressions.columns import Column
from triskel.core.engine.expressions.extensions.definitions import defined, on_text
from triskel.core.engine.expressions.functions import FUNCTIONS, Function
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.arithmetic import Floats, are_numbers, each, nearest, number_column
from triskel.core.rdf.values.durations import Duration
from triskel.core.rdf.values.moments import DATE, DATE_TIME, TIME, WIDEST_ZONE, Moment, fields_of, moment_at
from triskel.core.rdf.values.numbers import DECIMAL, DOUBLE, INTEGER, MOST_DIGITS, UNLIMITED, Number, floating

_NORMAL_FORMS: dict[str, Literal["NFC", "NFD", "NFKC", "NFKD"]] = {
    "NFC": "NFC",
    "NFD": "NFD",
    "NFKC": "NFKC",
    "NFKD": "NFKD",
}
_MOMENT_FIELDS = {
    "dateTime": "year month day hours minutes seconds",
    "date": "year month day",
    "time": "hours minutes seconds",
}
_DURATION_FIELDS = {
    "years": ("months", 12, None),
    "months": ("months", 1, 12),
    "days": ("seconds", 86400, None),
    "hours": ("seconds", 3600, 24),
    "minutes": ("seconds", 60, 60),
}
"""For each whole field of a duration: the count that holds it, its unit in that count, and where it wraps around."""


def _on_doubles(operation: Callable[..., Floats], count: int = 1) -> Function:
    """Returns a function of doubles. It has no scalar form, whose last digit could differ from NumPy's."""

    @np.errstate(all="ignore")
    def kernel(*arguments: Column) -> Outcome:
        readings = [argument.readings for argument in arguments]
        results = operation(*(np.ascontiguousarray(it.magnitude) for it in readings))
        numbers = np.logical_and.reduce(np.broadcast_arrays(*map(are_numbers, readings)))
        size = len(results)
        return Outcome(number_column(np.full(size, DOUBLE, np.int8), results, np.zeros(size, np.int8), numbers))

    return Function(None, (Number,) * count, kernel)


def _rounded(to_even: bool, number: Number, precision: Number | None = None) -> Number | None:
    """Rounds to `precision` decimal places. A half goes to the even neighbour, or else towards positive infinity."""
    if precision is not None and precision.kind != INTEGER:
        return None
    exact = Decimal(number.amount)
    places = int(max(-MOST_DIGITS, min(precision.amount, MOST_DIGITS))) if precision else 0
    if not exact.is_finite() or places >= -int(exact.as_tuple().exponent):
        return number
    rounding = ROUND_HALF_EVEN if to_even else ROUND_HALF_DOWN if exact < 0 else ROUND_HALF_UP
    result = exact.quantize(Decimal((0, (1,), -places)), rounding, UNLIMITED)
    return Number(number.kind, result) if number.kind <= DECIMAL else floating(number.kind, float(result))


def _rounding(to_even: bool, operation: Callable[[Floats], Floats]) -> Function:
    def kernel(number: Column, precision: Column | None = None) -> Outcome | None:
        return each(operation, number) if precision is None else None

    return Function(partial(_rounded, to_even), (Number, Number), kernel, optional=1)


def _translate(text: str, old: str, new: str) -> str:
    """Replaces each character of `old` by the one at its first place in `new`, or drops it if `new` is too short."""
    return text.translate({ord(old[place]): new[place : place + 1] for place in reversed(range(len(old)))})


def _normalize_unicode(text: str, form: str = "NFC") -> str | None:
    name = form.strip().upper()
    return unicodedata.normalize(_NORMAL_FORMS[name], text) if name in _NORMAL_FORMS else None if name else text


def _duration_field(count: str, unit: int, period: int | None, duration: Duration) -> Number:
    whole = UNLIMITED.divide_int(getattr(duration, count), unit)
    return Number(INTEGER, UNLIMITED.remainder(whole, period) if period else whole)


def _date_time(date: Moment, time: Moment) -> Moment | None:
    zones = {date.zone, time.zone} - {None}
    if (date.kind, time.kind) != (DATE, TIME) or len(zones) > 1:
        return None
    *_, hour, minute, second = fields_of(time)
    fields = fields_of(date)._replace(hour=hour, minute=minute, second=second)
    return moment_at(DATE_TIME, fields, zones.pop() if zones else None)


def _in_zone(kind: int, moment: Moment, offset: Duration | None = None) -> Moment | None:
    """Returns the same instant in another zone, by default UTC. A moment with no zone keeps its local time."""
    seconds = offset.seconds if offset else Decimal(0)
    if moment.kind != kind or (offset and offset.months) or abs(seconds) > WIDEST_ZONE or seconds % 60:
        return None
    local = moment.local if moment.zone is None else UNLIMITED.add(moment.instant, seconds)
    return moment_at(kind, fields_of(Moment(DATE_TIME, local, None)), int(seconds))


def _named(built_ins: dict[str, str]) -> dict[str, Function]:
    return {name: FUNCTIONS[keyword] for name, keyword in built_ins.items()}


MATH = {
    "pi": defined(f"{math.pi}e0"),
    "exp": _on_doubles(np.exp),
    "exp10": _on_doubles(partial(np.float_power, 10.0)),
    "log": _on_doubles(np.log),
    "log10": _on_doubles(np.log10),
    # Unlike `power`, `float_power` has no short cuts for a constant exponent, which treat -0 and -INF differently.
    "pow": _on_doubles(np.float_power, 2),
    "sqrt": _on_doubles(np.sqrt),
    "sin": _on_doubles(np.sin),
    "cos": _on_doubles(np.cos),
    "tan": _on_doubles(np.tan),
    "asin": _on_doubles(np.arcsin),
    "acos": _on_doubles(np.arccos),
    "atan": _on_doubles(np.arctan),
    "atan2": _on_doubles(np.arctan2, 2),
}

FN: dict[str, Function] = {
    "boolean": defined("IF(?1, true, false)"),
    "not": defined("IF(?1, false, true)"),
    # Numbers
    **_named({"abs": "ABS", "ceiling": "CEIL", "floor": "FLOOR"}),
    "round": _rounding(False, nearest),
    "round-half-to-even": _rounding(True, np.rint),
    # Strings
    **_named({"string": "STR", "string-length": "STRLEN", "upper-case": "UCASE", "lower-case": "LCASE"}),
    **_named({"contains": "CONTAINS", "starts-with": "STRSTARTS", "ends-with": "STRENDS"}),
    **_named({"substring": "SUBSTR", "substring-before": "STRBEFORE", "substring-after": "STRAFTER"}),
    **_named({"matches": "REGEX", "replace": "REPLACE", "encode-for-uri": "ENCODE_FOR_URI"}),
    "concat": on_text(replace(FUNCTIONS["CONCAT"], sorts=(str,))),
    "compare": defined("IF(STR(?1) < STR(?2), -1, IF(STR(?1) > STR(?2), 1, 0))"),
    "normalize-space": defined(r'REPLACE(REPLACE(STR(?1), "[ \t\r\n]+", " "), "^ | $", "")'),
    "normalize-unicode": on_text(Function(_normalize_unicode, (str, str), optional=1)),
    "translate": on_text(Function(_translate, (str, str, str))),
    # Dates, times and durations
    **{
        f"{field}-from-{kind}": FUNCTIONS[field.upper()]
        for kind, fields in _MOMENT_FIELDS.items()
        for field in (*fields.split(), "timezone")
    },
    **{
        f"{name}-from-duration": Function(partial(_duration_field, *field), (Duration,))
        for name, field in _DURATION_FIELDS.items()
    },
    "seconds-from-duration": Function(lambda it: Number(DECIMAL, UNLIMITED.remainder(it.seconds, 60)), (Duration,)),
    "dateTime": Function(_date_time, (Moment, Moment)),
    **{
        f"adjust-{name}-to-timezone": Function(partial(_in_zone, kind), (Moment, Duration), optional=1)
        for name, kind in (("dateTime", DATE_TIME), ("date", DATE), ("time", TIME))
    },
}
