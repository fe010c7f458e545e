"""Builds a function out of the built-in ones. Each argument is computed once, however often the definition uses it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.columns import Column, TermList, TruthColumn, choose, spread
from triskel.core.engine.expressions.functions import ANY, FUNCTIONS, Function
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.sparql.algebra import Call, Expression, Filter, Var
from triskel.core.sparql.parser import parse_query

_ERROR = TermList([None])


def defined(*bodies: str) -> Function:
    """Returns the function that a SPARQL expression defines, with one expression for each number of arguments.

    `?1`, `?2` and so on are the arguments, and `?error` is an error. An expression may use IF, `&&` and `FUNCTIONS`.
    """
    by_count = {max(map(int, re.findall(r"\?([1-9])", body)), default=0): body for body in bodies}

    def kernel(allowance: Allowance, *arguments: Column) -> Outcome:
        size = max((argument.size for argument in arguments if argument.size != 1), default=1)
        return Outcome(spread(_compute(_parse(by_count[len(arguments)]), arguments, allowance.budget), size))

    return Function(None, (ANY,) * max(by_count), kernel, optional=len(by_count) - 1, spends=True)


def on_text(function: Function) -> Function:
    """Returns `function` with STR applied to each argument that it wants as a simple string."""

    def kernel(allowance: Allowance, *arguments: Column) -> Outcome:
        sorts = function.sorts * len(arguments) if function.variadic else function.sorts
        converted = [
            apply(FUNCTIONS["STR"], [argument], allowance.budget) if sort is str else argument
            for argument, sort in zip(arguments, sorts, strict=False)
        ]
        return Outcome(apply(function, converted, allowance.budget))

    return replace(function, scalar=None, kernel=kernel, spends=True)


@cache
def _parse(body: str) -> Expression:
    pattern = parse_query(f"ASK {{ FILTER ({body}) }}").pattern
    assert isinstance(pattern, Filter)
    return pattern.condition


def _compute(expression: Expression, arguments: Sequence[Column], budget: Budget) -> Column:
    if isinstance(expression, Var):
        return arguments[int(expression) - 1] if expression.isdigit() else _ERROR
    if isinstance(expression, str):
        return TermList([expression])
    assert isinstance(expression, Call)
    operands = [_compute(part, arguments, budget) for part in expression.arguments]
    if expression.name == "&&":
        return TruthColumn(reduce(np.minimum, (operand.truths for operand in operands)))
    if expression.name == "IF":
        condition, if_yes, if_no = operands
        size = max(operand.size for operand in operands)
        return choose([if_no, _ERROR, if_yes], np.broadcast_to(condition.truths, size))
    return apply(FUNCTIONS[expression.name], operands, budget)
