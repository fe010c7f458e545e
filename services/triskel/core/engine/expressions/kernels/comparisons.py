"""Kernels for `=`, `<`, `<=`, `>` and `>=` over numbers, dates and times, and strings."""

import operator

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.expressions.columns import Column, TruthColumn
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.scalar.logic import Relation
from triskel.core.rdf.ids import Mask
from triskel.core.rdf.term_columns import BLANK, IRI, MISSING, SIMPLE, TAGGED, TRIPLE, TYPED, where_true
from triskel.core.rdf.values.moments import DATE_TIME, WIDEST_ZONE
from triskel.core.rdf.values.numbers import DOUBLE, FLOAT
from triskel.core.rdf.values.readings import INEXACT, NO_ZONE, OTHER, Readings


def compare(relation: Relation, left: Column, right: Column) -> Outcome:
    size = max(left.size, right.size)
    holds, defined, undecided = np.zeros((3, size), np.bool_)
    typed = (left.forms == TYPED) & (right.forms == TYPED)
    if typed.any():
        holds, defined, undecided = _compare_readings(relation, left.readings, right.readings)
        undecided |= typed & (left.readings.kind == OTHER) & (right.readings.kind == OTHER)
    strings = _alike_strings(left, right)
    if strings.any():
        holds = np.where(strings, where_true(relation(left.lexicals, right.lexicals)), holds)
    return Outcome(TruthColumn.of(holds, defined | strings), undecided)


def equal(left: Column, right: Column) -> Outcome:
    first, second = left.forms, right.forms
    holds, undecided = np.zeros((2, max(left.size, right.size)), np.bool_)
    defined = (first != MISSING) & (second != MISSING)
    maybe_unknown = (first >= TYPED) & (first <= SIMPLE) & (second >= TYPED) & (second <= SIMPLE)
    if (maybe_unknown & ((first == TYPED) | (second == TYPED))).any():
        ones, others = left.readings, right.readings
        holds, compared, undecided = _compare_readings(operator.eq, ones, others)
        holds &= compared
        unread = ((first == TYPED) & (ones.kind == OTHER)) | ((second == TYPED) & (others.kind == OTHER))
        undecided |= maybe_unknown & unread
    by_text = _alike_strings(left, right) | ((first == IRI) & (second == IRI))
    if by_text.any():
        holds |= by_text & where_true(left.lexicals == right.lexicals)
    undecided |= (first == second) & ((first == BLANK) | (first == TRIPLE))
    return Outcome(TruthColumn.of(holds, defined & ~undecided), undecided)


def _alike_strings(left: Column, right: Column) -> Mask:
    """Returns a mask of the rows where both are strings, with the same language or with none."""
    alike: Mask = (left.forms == SIMPLE) & (right.forms == SIMPLE)
    tagged = (left.forms == TAGGED) & (right.forms == TAGGED)
    return alike | (tagged & where_true(left.tags == right.tags)) if tagged.any() else alike


def _compare_readings(relation: Relation, left: Readings, right: Readings) -> tuple[Mask, Mask, Mask]:
    """Returns three masks: the relation holds; that result is certain; only the exact values can decide."""
    kind = np.maximum(left.kind, right.kind)
    comparable = (np.minimum(left.kind, right.kind) != OTHER) & ((kind <= DOUBLE) | (left.kind == right.kind))
    first, second = promoted(left, kind), promoted(right, kind)
    # Rounding preserves order, so only equal magnitudes are in doubt.
    undecided = (first == second) & ((left.scale == INEXACT) | (right.scale == INEXACT))
    if kind.max() > DATE_TIME:
        with np.errstate(invalid="ignore", over="ignore"):
            near = np.abs(first - second) <= WIDEST_ZONE
        undecided |= near & (kind > DATE_TIME) & ((left.zone == NO_ZONE) != (right.zone == NO_ZONE))
    return relation(first, second), comparable & ~undecided, comparable & undecided


def promoted(readings: Readings, kinds: NDArray[np.int8]) -> NDArray[np.float64]:
    """Returns the magnitudes, rounded to single precision where the kind is FLOAT."""
    single = kinds == FLOAT
    if not single.any():
        return readings.magnitude
    with np.errstate(over="ignore"):
        return np.where(single, readings.magnitude.astype(np.float32), readings.magnitude)
