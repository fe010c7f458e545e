"""Filter pushdown: moves each condition down to where its variables are bound."""

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern
from triskel.core.sparql.rewrite.walking import conjunction, conjuncts, filtered, is_movable
from triskel.core.sparql.variables import certain, mentioned


def push_down_filters(pattern: Pattern) -> Pattern:
    """Pushes conditions down. One that ends up directly above a basic graph pattern runs on the shards.

    before: ?a :p ?x OPTIONAL { ?a :q ?y FILTER (?y > 2) } FILTER (?x > 1)
    after:  { ?a :p ?x FILTER (?x > 1) } OPTIONAL { { ?a :q ?y FILTER (?y > 2) } }
    """
    match pattern:
        case a.Filter(inner, condition):
            return _push(inner, conjuncts(condition))
        case a.LeftJoin(left, right, condition) if condition is not None:
            inside, staying = _split_pushable(right, conjuncts(condition))
            return a.LeftJoin(left, _push(right, inside), conjunction(staying))
    return pattern


def _push(pattern: Pattern, conditions: list[Expression]) -> Pattern:
    if not conditions:
        return pattern
    match pattern:
        case a.Filter(inner, condition):
            return _push(inner, conjuncts(condition) + conditions)
        case a.Join(parts):
            pushed = []
            for part in parts:
                inside, conditions = _split_pushable(part, conditions)
                pushed.append(_push(part, inside))
            pattern = a.Join(tuple(pushed))
        case a.Union(branches):
            inside, conditions = _split_pushable(pattern, conditions)
            pattern = a.Union(tuple(_push(branch, inside) for branch in branches))
        case a.LeftJoin(left, right, condition):
            inside, conditions = _split_pushable(left, conditions)
            pattern = a.LeftJoin(_push(left, inside), right, condition)
        case a.Minus(left, right) | a.Lateral(left, right):
            inside, conditions = _split_pushable(left, conditions)
            pattern = type(pattern)(_push(left, inside), right)
        case a.Extend(inner, variable, expression):
            inside, conditions = _split_pushable(inner, conditions)
            pattern = a.Extend(_push(inner, inside), variable, expression)
        case a.Graph(name, inner):
            inside, conditions = _split_pushable(inner, conditions)
            pattern = a.Graph(name, _push(inner, inside))
    return filtered(pattern, conditions)


def _split_pushable(pattern: Pattern, conditions: list[Expression]) -> tuple[list[Expression], list[Expression]]:
    """Splits the conditions into the movable ones whose variables the pattern always binds, and the others."""
    bound = certain(pattern) if conditions else frozenset()
    inside: list[Expression] = []
    outside: list[Expression] = []
    for condition in conditions:
        (inside if is_movable(condition) and mentioned(condition) <= bound else outside).append(condition)
    return inside, outside
