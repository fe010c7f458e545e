"""Functions that traverse and combine patterns and expressions."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Call, Expression, Pattern, Var
from triskel.core.sparql.vocabularies import is_pure

_NONDETERMINISTIC = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})
_numbers = count(secrets.randbits(40))
"""A router and a shard both name variables of one query, so each starts somewhere else."""


def fresh(purpose: str) -> Var:
    """Returns a hidden variable that no other part of any query uses."""
    return Var(f".{purpose}-{next(_numbers)}")


def children(pattern: Pattern) -> tuple[Pattern, ...]:
    """Returns a pattern's direct subpatterns. A SERVICE is opaque, since another endpoint evaluates it."""
    match pattern:
        case a.Bgp() | a.PathPattern() | a.Values() | a.Service() | a.Extension():
            return ()
        case a.Join(parts) | a.Union(parts):
            return parts
        case a.LeftJoin(left, right) | a.Minus(left, right) | a.Lateral(left, right):
            return left, right
        case _:
            return (pattern.pattern,)


def descendants(pattern: Pattern) -> Iterator[Pattern]:
    waiting = [pattern]
    while waiting:
        yield (pattern := waiting.pop())
        waiting.extend(children(pattern))


def bottom_up(pattern: Pattern, rule: Callable[[Pattern], Pattern]) -> Pattern:
    before = children(pattern)
    if not before:
        return rule(pattern)
    after = [bottom_up(child, rule) for child in before]
    if any(new is not old for new, old in zip(after, before, strict=True)):
        pattern = with_children(pattern, after)
    return rule(pattern)


def with_children(pattern: Pattern, new: Sequence[Pattern]) -> Pattern:
    match pattern:
        case a.Join() | a.Union():
            return type(pattern)(tuple(new))
        case a.LeftJoin() | a.Minus() | a.Lateral():
            return replace(pattern, left=new[0], right=new[1])
    return replace(pattern, pattern=new[0]) if new else pattern  # type: ignore[arg-type]


def subexpressions(expression: Expression) -> Iterator[Expression]:
    waiting = [expression]
    while waiting:
        yield (expression := waiting.pop())
        if isinstance(expression, Call):
            waiting.extend(expression.arguments)


def is_movable(expression: Expression) -> bool:
    """Whether an expression depends on its variables alone, and not on randomness or on the store."""
    return not any(
        isinstance(part, a.Exists)
        or (isinstance(part, Call) and (part.name in _NONDETERMINISTIC or _is_foreign(part.name)))
        for part in subexpressions(expression)
    )


def expressions_of(pattern: Pattern) -> tuple[Expression, ...]:
    """Returns the expressions that a pattern has itself, without those of its subpatterns."""
    match pattern:
        case a.Filter(_, expression) | a.Extend(_, _, expression):
            return (expression,)
        case a.LeftJoin(condition=condition) if condition is not None:
            return (condition,)
        case a.OrderBy(_, keys):
            return tuple(key.expression for key in keys)
        case a.Group(aggregates=aggregates):
            return tuple(call.argument for _, call in aggregates if call.argument is not None)
    return ()


def all_parts(pattern: Pattern) -> Iterator[Pattern | Expression]:
    """Yields every subpattern and subexpression, those inside EXISTS too."""
    for part in descendants(pattern):
        yield part
        for expression in expressions_of(part):
            for inner in subexpressions(expression):
                yield inner
                if isinstance(inner, a.Exists):
                    yield from all_parts(inner.pattern)


def is_deterministic(pattern: Pattern) -> bool:
    """Whether a pattern is plain SPARQL on this store, and treats equal solutions alike."""
    return not any(
        (isinstance(part, a.Extension | a.Service) and not isinstance(part, a.Received))
        or (isinstance(part, Call) and part.name in _NONDETERMINISTIC)
        for part in all_parts(pattern)
    )


def substituted(expression: Expression, variable: Var, value: Expression) -> Expression:
    """Replaces a variable in an expression that has no EXISTS."""
    if isinstance(expression, Call):
        return Call(expression.name, tuple(substituted(it, variable, value) for it in expression.arguments))
    return value if isinstance(expression, Var) and expression == variable else expression


def _is_foreign(function: str) -> bool:
    return function.endswith(">") and function.startswith("<") and not is_pure(function)


def conjuncts(expression: Expression) -> list[Expression]:
    if isinstance(expression, Call) and expression.name == "&&":
        return [conjunct for argument in expression.arguments for conjunct in conjuncts(argument)]
    return [expression]


def conjunction(conditions: Iterable[Expression]) -> Expression | None:
    conditions = tuple(conditions)
    return Call("&&", conditions) if len(conditions) > 1 else next(iter(conditions), None)


def filtered(pattern: Pattern, conditions: Iterable[Expression]) -> Pattern:
    condition = conjunction(conditions)
    return pattern if condition is None else a.Filter(pattern, condition)
