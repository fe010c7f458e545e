"""Maps numbers and instants to approximate doubles, by which storage indexes them for range scans."""

import math

import numpy as np
from numpy.typing import NDArray

from triskel.core.rdf.ids import Texts
from triskel.core.rdf.terms import Term
from triskel.core.rdf.values.moments import SECONDS_A_DAY, WIDEST_ZONE, days_since_1970
from triskel.core.rdf.values.numbers import DOUBLE
from triskel.core.rdf.values.readings import read, reading_of
from triskel.core.rdf.values.scalars import value_of

NO_FAMILY, NUMBER, INSTANT = 0, 1, 2

_SINGLE = np.finfo(np.float32)
_LARGEST_SINGLE, _SMALLEST_SINGLE = float(_SINGLE.max), float(_SINGLE.smallest_subnormal)
_ROUNDING = 2 * float(_SINGLE.eps)
_MOST_YEARS = 1_000_000


def magnitudes(texts: Texts) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Returns each term's family and its approximate magnitude, which is 0 for NO_FAMILY.

    An instant's magnitude is the seconds from 1970 to its start, reading no zone as UTC.
    """
    readings = read(texts)
    placed = ~np.isnan(readings.magnitude)
    families = placed.view(np.int8) + (readings.kind > DOUBLE)
    return families, np.where(placed, readings.magnitude, 0.0)


def vicinity(term: Term) -> tuple[int, float, float] | None:
    """Returns a term's family and two magnitudes around it, `low` and `high`, or None if it has no family.

    Whatever is equal to the term or greater has this family and a magnitude of at least `low`. Whatever is equal or
    less has this family and at most `high`.
    """
    kind, magnitude, _, _ = reading_of(value_of(term))
    if math.isnan(magnitude):
        return None
    if kind > DOUBLE:
        slack = WIDEST_ZONE + 1 + 2 * math.ulp(magnitude)
        return INSTANT, magnitude - slack, magnitude + slack
    return NUMBER, _least_equal(magnitude), -_least_equal(-magnitude)


def vicinity_of_year(term: Term) -> tuple[int, float, float] | None:
    """Like `vicinity`, for the instants whose year is compared with this term."""
    family, low, high = vicinity(term) or (NO_FAMILY, 0, 0)
    if family != NUMBER or not -_MOST_YEARS < low <= high < _MOST_YEARS:
        return None
    start, end = (SECONDS_A_DAY * days_since_1970(year, 1, 1) for year in (math.ceil(low), math.floor(high) + 1))
    return INSTANT, start - WIDEST_ZONE, end + WIDEST_ZONE


def _least_equal(magnitude: float) -> float:
    """Returns a lower bound on the numbers that may compare equal to this one.

    Promotion to xsd:float rounds a decimal to 24 bits, and makes it infinite if it is too large.
    """
    if magnitude < -_LARGEST_SINGLE:
        return -math.inf
    magnitude = min(magnitude, _LARGEST_SINGLE)
    return magnitude - abs(magnitude) * _ROUNDING - _SMALLEST_SINGLE
