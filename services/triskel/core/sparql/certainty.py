"""Works out from a query's algebra what a partial answer to it can be trusted for.

A partial answer is computed from some of the solutions of each pattern. So its `COUNT` is a lower bound, its `MIN` an
upper bound, and its `AVG` may be off either way.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Query, Var
from triskel.core.sparql.rewrite.walking import children, subexpressions
from triskel.core.sparql.triple_terms import template_variables
from triskel.core.sparql.variables import in_scope, mentioned

Certainty: TypeAlias = Literal["exact", "at-least", "at-most", "unknown"]

_OF_AGGREGATES: dict[str, Certainty] = {"COUNT": "at-least", "MAX": "at-least", "MIN": "at-most", "SAMPLE": "exact"}


@dataclass(frozen=True, slots=True)
class _Doubts:
    """How a pattern's partial solutions may differ from its real ones, beyond being fewer."""

    values: dict[Var, Certainty] = field(default_factory=dict)
    """The variables that are not exact."""
    rows: bool = False
    """Whether some solution may have no counterpart among the real ones."""

    def touch(self, expression: Expression | None) -> bool:
        if expression is None:
            return False
        tested = (_doubts(it.pattern) for it in subexpressions(expression) if isinstance(it, a.Exists))
        return not mentioned(expression).isdisjoint(self.values) or any(it.rows or it.values for it in tested)


def certainty_of(query: Query) -> dict[str, Any]:
    """Return the members `rows_certain` and, for a SELECT, `values` of the report on a partial answer."""
    doubts = _doubts(query.pattern)
    match query.form:
        case a.Select(variables):
            values = {str(name): doubts.values.get(name, "exact") for name in variables}
            return {"rows_certain": not doubts.rows, "values": values}
        case a.Construct(template):
            shown: list[a.Node] = list(template_variables(template))
        case a.Describe(targets):
            shown = list(targets)
        case a.Ask():
            shown = []
    return {"rows_certain": not (doubts.rows or any(map(doubts.touch, shown)))}


def _doubts(pattern: Pattern) -> _Doubts:
    parts = [_doubts(child) for child in children(pattern)]
    inner = _Doubts(_merged(it.values for it in parts), any(it.rows for it in parts))
    match pattern:
        case a.Group(_, keys, aggregates):
            is_regrouped = inner.rows or any(map(inner.touch, keys))
            values: dict[Var, Certainty] = {key: "unknown" for key in keys if key in inner.values}
            for name, aggregate in aggregates:
                is_unknown = is_regrouped or inner.touch(aggregate.argument)
                values[name] = "unknown" if is_unknown else _OF_AGGREGATES.get(aggregate.name, "unknown")
            values = {name: kind for name, kind in values.items() if kind != "exact"}
            return _Doubts(values, is_regrouped and bool(keys))
        case a.Extend(_, variable, expression) if inner.touch(expression):
            kind = inner.values[expression] if isinstance(expression, Var) else "unknown"
            return _Doubts(inner.values | {variable: kind}, inner.rows)
        case a.Project(_, variables):
            return _Doubts({name: kind for name, kind in inner.values.items() if name in variables}, inner.rows)
        case a.Filter(_, condition):
            # The engine keeps a row only if a lower bound already decides the condition.
            undecided = _Doubts({name: kind for name, kind in inner.values.items() if kind != "at-least"})
            return _Doubts(inner.values, inner.rows or undecided.touch(condition))
        case a.Join() | a.LeftJoin() | a.Minus() if inner.values:
            uses = Counter(name for child in children(pattern) for name in in_scope(child))
            test = pattern.condition if isinstance(pattern, a.LeftJoin) else None
            is_compared = any(uses[name] > 1 for name in inner.values) or inner.touch(test)
            return _Doubts(inner.values, inner.rows or is_compared)
        case a.Lateral(_, right):
            return _Doubts(inner.values, inner.rows or not mentioned(right).isdisjoint(parts[0].values))
        case a.Distinct():
            return _Doubts(inner.values, inner.rows or bool(inner.values))
        case a.Slice(below, offset, limit):
            return _Doubts(inner.values, inner.rows or (_is_sorted(below) and (offset > 0 or limit is not None)))
    return inner


def _merged(parts: Iterable[dict[Var, Certainty]]) -> dict[Var, Certainty]:
    merged: dict[Var, Certainty] = {}
    for part in parts:
        for name, kind in part.items():
            merged[name] = kind if merged.get(name, kind) == kind else "unknown"
    return merged


def _is_sorted(pattern: Pattern) -> bool:
    while isinstance(pattern, a.Distinct | a.Project):
        pattern = pattern.pattern
    return isinstance(pattern, a.OrderBy)
