"""Implements `sprintf`, with the conversions that Java's and C's have in common."""

import re
from decimal import ROUND_HALF_UP, Decimal

from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.scalar.casts import to_string
from triskel.core.rdf.values.numbers import INTEGER, UNLIMITED, Number, shortest_decimal
from triskel.core.rdf.values.scalars import Value

_CONVERSION = re.compile(r"%([-+0,]*)([1-9][0-9]{0,2})?(?:\.([0-9]{1,2}))?(.?)", re.DOTALL)


def sprintf(as_in_java: bool, allowance: Allowance, template: Value | None = None, *values: Value) -> str | None:
    """Fills in `%s`, `%d`, `%f` and `%%`. Java rounds a number's decimal digits half up, and C rounds a double."""
    if not isinstance(template, str):
        return None
    pieces, end, remaining = [], 0, iter(values)
    for found in _CONVERSION.finditer(template):
        flags, width, precision, letter = found.groups("")
        value = "%" if letter == "%" else next(remaining, None)
        text = None if value is None else _converted(value, letter, flags, precision, as_in_java)
        if text is None:
            return None
        pad = str.ljust if "-" in flags else str.zfill if "0" in flags and letter in "df" else str.rjust
        pieces += [template[end : found.start()], pad(text, int(width or 0))]
        allowance.spend(len(pieces[-1]))
        end = found.end()
    return "".join(pieces) + template[end:]


def _converted(value: Value, letter: str, flags: str, precision: str, as_in_java: bool) -> str | None:
    if letter in ("s", "%"):
        text = to_string(value)
        return text and text[: int(precision) if precision else None]
    if type(value) is not Number or not (letter == "f" or (letter == "d" and value.kind == INTEGER)):
        return None
    places = int(precision or 6) if letter == "f" else 0
    amount: Decimal | float = shortest_decimal(value)
    if letter == "f" and not as_in_java:
        amount = float(value.amount)
    elif Decimal(amount).is_finite():
        amount = Decimal(amount).quantize(Decimal((0, (1,), -places)), ROUND_HALF_UP, UNLIMITED)
    return format(amount, f"{'+' * ('+' in flags)}{',' * (',' in flags)}.{places}f")
