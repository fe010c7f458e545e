"""Finds the variables that a pattern may bind, always binds, or mentions."""

from triskel.core.sparql.algebra import (
    Bgp,
    Call,
    Distinct,
    Exists,
    Expression,
    Extend,
    Extension,
    Filter,
    Graph,
    Group,
    Join,
    Lateral,
    LeftJoin,
    Minus,
    OrderBy,
    PathPattern,
    Pattern,
    Project,
    Received,
    Service,
    Slice,
    Union,
    Values,
    Var,
)


def in_scope(pattern: Pattern) -> tuple[Var, ...]:
    """Returns the variables that a solution may bind, hidden ones included, in order of appearance."""
    found: dict[Var, None] = {}
    pending: list[Pattern | Var] = [pattern]
    while pending:
        match item := pending.pop():
            case Var():
                found[item] = None
            case Bgp() | PathPattern():
                found.update(dict.fromkeys(_own_variables(item)))
            case Join(parts) | Union(parts):
                pending += reversed(parts)
            case Values() | Project() | Extension():
                found.update(dict.fromkeys(item.variables))
            case LeftJoin(left, right) | Lateral(left, right):
                pending += (right, left)
            case Extend(inner, variable):
                pending += (variable, inner)
            case Graph(name, inner):
                pending += (inner, name) if isinstance(name, Var) else (inner,)
            case Group(_, keys, aggregates):
                found.update(dict.fromkeys(keys))
                found.update((variable, None) for variable, _ in aggregates)
            case Minus(inner) | Filter(inner) | OrderBy(inner) | Distinct(inner) | Slice(inner) | Service(_, inner):
                pending.append(inner)
    return tuple(found)


def certain(pattern: Pattern) -> frozenset[Var]:
    """Returns the variables that every solution binds. Expressions and aggregates can fail, so theirs never count."""
    match pattern:
        case Bgp() | PathPattern():
            return frozenset(_own_variables(pattern))
        case Join(parts):
            return frozenset[Var]().union(*[certain(part) for part in parts])
        case Union(branches):
            return frozenset.intersection(*[certain(branch) for branch in branches]) if branches else frozenset()
        case Graph(name, inner):
            return certain(inner) | {name} if isinstance(name, Var) else certain(inner)
        case Values(variables, rows):
            return frozenset(name for at, name in enumerate(variables) if all(row[at] is not None for row in rows))
        case Project(inner, kept) | Group(inner, kept):
            return certain(inner).intersection(kept)
        case Received(bound=bound):
            return bound
        case Extension(variables):
            return frozenset(variables)
        case Service():
            # A remote endpoint may leave any variable unbound.
            return frozenset()
        case Lateral(left, right):
            return certain(left) | certain(right)
        case LeftJoin(inner) | Minus(inner):
            return certain(inner)
        case Filter(inner) | Extend(inner) | OrderBy(inner) | Distinct(inner) | Slice(inner):
            return certain(inner)


def mentioned(tree: Pattern | Expression) -> frozenset[Var]:
    """Returns every variable in a pattern or expression, also inside EXISTS. A `Project` shows only what it
    projects.
    """
    found: set[Var] = set()
    pending: list[Pattern | Expression | None] = [tree]
    while pending:
        match item := pending.pop():
            case Var():
                found.add(item)
            case str() | None:
                pass
            case Call(_, arguments):
                pending += arguments
            case Bgp() | PathPattern():
                found.update(_own_variables(item))
            case Join(parts) | Union(parts):
                pending += parts
            case Values() | Project() | Extension():
                found.update(item.variables)
            case LeftJoin(left, right, condition):
                pending += (left, right, condition)
            case Minus(left, right) | Lateral(left, right):
                pending += (left, right)
            case Filter(inner, condition):
                pending += (inner, condition)
            case Extend(inner, variable, expression):
                pending += (inner, variable, expression)
            case Graph(name, inner) | Service(name, inner):
                pending += (name, inner)
            case Group(inner, keys, aggregates):
                pending += (inner, *keys)
                for variable, aggregate in aggregates:
                    pending += (variable, aggregate.argument)
            case OrderBy(inner, order):
                pending += (inner, *[key.expression for key in order])
            case Exists(inner) | Distinct(inner) | Slice(inner):
                pending.append(inner)
    return frozenset(found)


def _own_variables(pattern: Bgp | PathPattern) -> list[Var]:
    if isinstance(pattern, Bgp):
        nodes = [node for triple in pattern.triples for node in (triple.subject, triple.predicate, triple.object)]
    else:
        nodes = [pattern.subject, pattern.object]
    return [node for node in nodes if isinstance(node, Var)]
