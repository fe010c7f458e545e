"""Evaluates expressions over a table. A call fetches text once, unless that is too much for one batch."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triskel.core.engine.expressions.allowance import MOST_BUILT
from triskel.core.engine.expressions.columns import YES, Column, spread
from triskel.core.engine.expressions.compiler import ColumnStep, Compiler, IdStep, TruthStep
from triskel.core.engine.expressions.frame import Frame, Needs
from triskel.core.engine.expressions.languages import LanguageTest
from triskel.core.engine.table import Table, in_pieces
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import NO_IDS, Ids, Mask
from triskel.core.sparql.algebra import Expression, Var

_CACHE_SIZE = 128


def evaluate(expression: Expression, table: Table, scope: Scope) -> Ids:
    """Returns the id of the expression's value in each solution, and `UNBOUND` for an error."""
    if isinstance(expression, Var):
        return table[expression]
    if not table.size:
        return NO_IDS
    step, needs = _for_ids(expression)
    return _by_pieces(step, needs, table, scope)


def holds(expression: Expression, table: Table, scope: Scope) -> Mask:
    """Returns the expression's effective boolean value in each solution. An error counts as false."""
    if not table.size:
        return np.zeros(0, np.bool_)
    step, needs, language_test = _for_truths(expression)
    if language_test and (verdicts := language_test.holds(table, scope)) is not None:
        return verdicts
    mask: Mask = _by_pieces(step, needs, table, scope) == YES
    return mask


def _by_pieces(step: Callable[[Frame], NDArray[Any]], needs: Needs, table: Table, scope: Scope) -> NDArray[Any]:
    def compute(piece: Table) -> NDArray[Any]:
        most = scope.budget.batch_bytes if piece.size > 1 else None
        before = MOST_BUILT.set(most)
        try:
            values = step(Frame(piece, scope, needs, most))
        finally:
            MOST_BUILT.reset(before)
        return values if len(values) == piece.size else values.repeat(piece.size)

    pieces = list(in_pieces(table, compute))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def columns_of(expressions: Sequence[Expression], table: Table, scope: Scope) -> list[Column]:
    """Returns the values of each expression as a column, not yet interned. The table must not be empty."""
    steps, needs = _for_columns(tuple(expressions))
    frame = Frame(table, scope, needs)
    return [spread(step(frame), table.size) for step in steps]


@lru_cache(_CACHE_SIZE)
def _for_ids(expression: Expression) -> tuple[IdStep, Needs]:
    compiler = Compiler()
    return compiler.ids(expression), compiler.needs


@lru_cache(_CACHE_SIZE)
def _for_truths(expression: Expression) -> tuple[TruthStep, Needs, LanguageTest | None]:
    step = (compiler := Compiler()).truths(expression, lenient=True)
    return step, compiler.needs, LanguageTest.of(expression, step)


@lru_cache(_CACHE_SIZE)
def _for_columns(expressions: tuple[Expression, ...]) -> tuple[list[ColumnStep], Needs]:
    compiler = Compiler()
    return [compiler.column(expression) for expression in expressions], compiler.needs
