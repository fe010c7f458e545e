"""Truth, equality and order of single values (SPARQL 1.1 Query, 17.2 and 17.3)."""

import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from triskel.core.rdf.terms import Literal
from triskel.core.rdf.values import numbers
from triskel.core.rdf.values.durations import Duration
from triskel.core.rdf.values.moments import DATE_TIME, WIDEST_ZONE, Moment
from triskel.core.rdf.values.numbers import FLOAT, UNLIMITED, Number, floating
from triskel.core.rdf.values.scalars import XSD_BOOLEAN, Resource, Tagged, TripleValue, Value

Relation = Callable[[Any, Any], Any]


def effective_boolean(value: Value | None) -> bool | None:
    match value:
        case bool():
            return value
        case str():
            return bool(value)
        case Number(_, amount):
            return bool(amount) and amount == amount
        case Tagged(text):
            return bool(text)
        case Literal(_, datatype) if datatype == XSD_BOOLEAN or datatype in numbers.KINDS:
            return False
    return None


def promoted(left: Number, right: Number) -> tuple[int, Any, Any]:
    """Applies numeric type promotion: returns the common kind of two numbers, and their amounts as that kind."""
    kind = max(left.kind, right.kind)
    if kind < FLOAT or left.kind == right.kind:
        return kind, left.amount, right.amount
    return kind, floating(kind, left.amount).amount, floating(kind, right.amount).amount


def compare(relation: Relation, left: Any, right: Any) -> bool | None:
    """Compares two values by a `relation` such as `operator.lt`. Returns None if they are not comparable."""
    sort = type(left)
    if sort is not type(right):
        return None
    pair: tuple[Any, Any] | None = None
    if sort is Number:
        pair = (left.amount, right.amount) if left.kind == right.kind else promoted(left, right)[1:]
    elif sort is str or sort is bool or (sort is Tagged and left.language == right.language):
        pair = left, right
    elif sort is Moment:
        pair = _instants(left, right)
    elif sort is Duration:
        pair = _lengths(left, right)
    return None if pair is None else relation(*pair)


def equal(left: Any, right: Any) -> bool | None:
    sort = type(left)
    if sort is not type(right):
        # A literal of an unknown datatype may turn out to be any literal but a string with a language.
        sorts = {sort, type(right)}
        return None if Literal in sorts and sorts.isdisjoint((Resource, TripleValue, Tagged)) else False
    if sort is TripleValue:
        parts = list(map(equal, left.parts, right.parts))
        return False if False in parts else None if None in parts else True
    if sort is Number:
        return compare(operator.eq, left, right)
    if sort is Moment:
        return left.kind == right.kind and compare(operator.eq, left, right)
    if sort is Duration:
        return bool(left.months == right.months and left.seconds == right.seconds)
    return True if left == right else None if sort is Literal else False


def _instants(left: Moment, right: Moment) -> tuple[Decimal, Decimal] | None:
    """Returns two moments as comparable instants, or None if their order is undefined.

    A dateTime with no zone is in UTC. Other moments with no zone may be in any zone, as in XML Schema.
    """
    if left.kind != right.kind:
        return None
    first, second = left.instant, right.instant
    in_doubt = left.kind != DATE_TIME and (left.zone is None) != (right.zone is None)
    return None if in_doubt and UNLIMITED.subtract(first, second).copy_abs() <= WIDEST_ZONE else (first, second)


def _lengths(left: Duration, right: Duration) -> tuple[Any, Any] | None:
    """Returns a pair that compares as the durations do, or None if their months and seconds disagree on the order.

    Months vary in length, so they cannot be converted to seconds.
    """
    months, seconds = left.months - right.months, int(left.seconds.compare(right.seconds))
    return None if months * seconds < 0 else (months + seconds, 0)
