"""The XML Schema constructor functions (SPARQL 1.1 Query, 17.5, and XPath Functions 3.1, 19)."""

import math
from decimal import ROUND_DOWN, Decimal

from triskel.core.engine.expressions.scalar.logic import effective_boolean
from triskel.core.rdf.terms import Term, is_blank, literal, split_literal
from triskel.core.rdf.values import durations, moments, numbers
from triskel.core.rdf.values.durations import DAY_TIME_DURATION, YEAR_MONTH_DURATION, Duration
from triskel.core.rdf.values.moments import DATE, DATE_TIME, TIME, Moment
from triskel.core.rdf.values.numbers import FLOAT, INTEGER, Number
from triskel.core.rdf.values.scalars import PARSERS, XSD_BOOLEAN, Resource, TripleValue, Value, term_of, value_of

DERIVED = (*numbers.RANGES, moments.STAMP)


def cast_to_derived(datatype: str, term: Term) -> Term | None:
    """Casts to a derived datatype such as xsd:int. It works on terms, because a value does not keep that datatype."""
    value = cast(datatype, value_of(term))
    if value is None:
        return None
    lexical = split_literal(term_of(value)).lexical
    return None if PARSERS[datatype](lexical, datatype) is None else literal(lexical, datatype)


def cast(datatype: str, value: Value) -> Value | None:
    match value:
        case str():
            return PARSERS[datatype](value.strip(" \t\n\r"), datatype)
        case bool() | Number() if datatype == XSD_BOOLEAN:
            return effective_boolean(value)
        case bool():
            return cast(datatype, numbers.integer(value))
        case Number() if datatype in numbers.KINDS:
            return _to_number(numbers.KINDS[datatype], value)
        case Moment() if datatype in moments.KINDS:
            return _to_moment(moments.KINDS[datatype], value)
        case Duration(_, months, seconds) if datatype in durations.DATATYPES:
            return Duration(
                datatype,
                0 if datatype == DAY_TIME_DURATION else months,
                Decimal(0) if datatype == YEAR_MONTH_DURATION else seconds,
            )
    return None


def to_string(value: Value) -> str | None:
    if isinstance(value, Resource):
        return None if is_blank(value.term) else value.term[1:-1]
    return None if isinstance(value, TripleValue) else split_literal(term_of(value)).lexical


def _to_number(kind: int, number: Number) -> Number | None:
    if kind >= FLOAT:
        return numbers.floating(kind, number.amount)
    if number.kind >= FLOAT and not math.isfinite(number.amount):
        return None
    if kind == INTEGER:
        return Number(kind, Decimal(number.amount).to_integral_value(ROUND_DOWN))
    return Number(kind, numbers.shortest_decimal(number))


def _to_moment(kind: int, moment: Moment) -> Moment | None:
    if moment.kind in (kind, DATE_TIME) or (moment.kind == DATE and kind != TIME):
        return moments.moment_at(kind, moments.fields_of(moment), moment.zone)
    return None
