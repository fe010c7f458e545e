"""Functions that traverse and combine patterns and expressions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Call, Expression, Pattern, Var
from triskel.core.sparql.vocabularies import is_pure

_NONDETERMINISTIC = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})
_numbers = count()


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
        case a.LeftJoin(left, right) | a.Minus(left, right):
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
        match pattern:
            case a.Join() | a.Union():
                pattern = type(pattern)(tuple(after))
            case a.LeftJoin() | a.Minus():
                pattern = replace(pattern, left=after[0], right=after[1])
            case _:
                pattern = replace(pattern, pattern=after[0])  # type: ignore[arg-type]
    return rule(pattern)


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
