"""Finds the range of values to which conditions confine a variable, so that only that part of an index is read."""

import math
from collections.abc import Callable, Iterable, Mapping

from triskel.core.engine.term_dictionary import NO_PARAMETERS
from triskel.core.rdf.terms import Term
from triskel.core.rdf.values import vicinity, vicinity_of_year
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Call, Expression, Triple, Var
from triskel.core.storage.dictionary import ValueRange

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}


def value_ranges(
    conditions: Iterable[Expression], parameters: Mapping[Term, Term] = NO_PARAMETERS
) -> dict[Var, ValueRange]:
    """Returns, for each variable whose value or YEAR is compared with constants, a range with all values that pass."""
    ranges: dict[Var, ValueRange] = {}
    for condition in conditions:
        if not (isinstance(condition, Call) and condition.name in _MIRRORED):
            continue
        (variable, term), operator = condition.arguments, condition.name
        if isinstance(term, Var | Call):
            variable, term, operator = term, variable, _MIRRORED[operator]
        around: Callable[[Term], tuple[int, float, float] | None] = vicinity
        if isinstance(variable, Call) and variable.name == "YEAR" and len(variable.arguments) == 1:
            variable, around = variable.arguments[0], vicinity_of_year
        if not isinstance(variable, Var) or isinstance(term, Var | Call | a.Exists):
            continue
        if not (near := around(parameters.get(term, term))):
            continue
        family, low, high = near
        known = ranges.get(variable, ValueRange(family, -math.inf, math.inf))
        if known.family == family:
            low = known.low if "<" in operator else max(low, known.low)
            high = known.high if ">" in operator else min(high, known.high)
            ranges[variable] = ValueRange(family, low, high)
    return ranges


def range_of(triple: Triple, ranges: dict[Var, ValueRange]) -> ValueRange | None:
    """Returns the object's range if the value index, which is kept for each predicate at its home, can serve it."""
    if isinstance(triple.object, Var) and isinstance(triple.subject, Var) and not isinstance(triple.predicate, Var):
        return ranges.get(triple.object)
    return None
