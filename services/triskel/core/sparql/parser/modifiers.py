"""Parses projection, grouping, ordering and slicing around a WHERE clause (SPARQL 1.1 Query, 18.2.4 and 18.2.5)."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from triskel.core.sparql.algebra import (
    Aggregate,
    Call,
    Distinct,
    Expression,
    Extend,
    Filter,
    Group,
    OrderBy,
    Pattern,
    Project,
    Slice,
    SortKey,
    Var,
)
from triskel.core.sparql.parser.expressions import connect
from triskel.core.sparql.parser.keywords import AGGREGATES
from triskel.core.sparql.parser.patterns import EMPTY, PatternParser, join
from triskel.core.sparql.parser.terms import is_variable
from triskel.core.sparql.parser.tokens import END
from triskel.core.sparql.variables import in_scope

_LARGEST_COUNT = sys.maxsize // 2
"""No store has more rows, and OFFSET plus LIMIT still fits a machine integer."""


class Column(NamedTuple):
    """One item of a SELECT clause: a variable, or `(expression AS ?variable)`."""

    variable: Var
    expression: Expression | None
    at: int
    """The index of its first token."""


@dataclass(slots=True)
class Selection:
    """A SELECT clause. The other forms of query have an empty one."""

    columns: list[Column] = field(default_factory=list)
    star_at: int | None = None
    bare_at: int | None = None
    """The index of the first token of an aggregate that has no brackets around it, as Virtuoso allows."""
    distinct: bool = False
    aggregates: dict[Aggregate, Var] = field(default_factory=dict)


class ModifierParser(PatternParser):
    def subselect(self) -> Pattern:
        selection = self.selection()
        return self.modified(self.where(), selection)[0]

    def where(self) -> Pattern:
        if not self.take("WHERE") and self.tokens[self.at] != "{":
            raise self.expected("WHERE or '{'")
        return self.group()

    def selection(self) -> Selection:
        self.expect("SELECT")
        selection = Selection(distinct=self.take("DISTINCT") or self.take("REDUCED"))
        if self.take("*"):
            selection.star_at = self.at - 1
            return selection
        self.aggregates = selection.aggregates
        while True:
            start = self.at
            if is_variable(self.tokens[start]):
                selection.columns.append(Column(self.variable(), None, start))
            elif self.tokens[start] == "(":
                self.open("(")
                expression = self.expression()
                self.expect("AS")
                selection.columns.append(Column(self.variable(), expression, start))
                self.close(")")
            elif self.keyword() in AGGREGATES:
                selection.bare_at = start
                selection.columns.append(self._bare_aggregate(len(selection.columns)))
            elif self.at_constraint():
                raise self.expected("a variable or (expression AS ?name), with the brackets")
            elif selection.columns:
                self.aggregates = None
                return selection
            else:
                raise self.expected("'*', a variable or (expression AS ?name)")

    def _bare_aggregate(self, place: int) -> Column:
        """Parses Virtuoso's `COUNT(*)` or `COUNT(*) AS ?n`. With no name, the column gets the one it has there."""
        start = self.at
        expression = self.expression()
        variable = self.variable() if self.take("AS") else Var(f"callret-{place}")
        self.appearance.setdefault(variable, start)
        return Column(variable, expression, start)

    def _implied_keys(self, pattern: Pattern, selection: Selection) -> list[Var]:
        """Returns the keys of a query with a bare aggregate and no GROUP BY: the variables that it selects."""
        if pattern == EMPTY:
            # The W3C's tests require this error. Such a query has no data to aggregate, so nobody loses by it.
            raise self.error("write (expression AS ?name), as in SELECT (COUNT(*) AS ?n)", selection.bare_at)
        return list({column.variable: None for column in selection.columns if column.expression is None})

    def visible(self, pattern: Pattern) -> tuple[Var, ...]:
        """Returns the variables that `*` stands for, in order of appearance."""
        return tuple(sorted((name for name in in_scope(pattern) if not name.hidden), key=self.appearance.__getitem__))

    def modified(self, pattern: Pattern, selection: Selection) -> tuple[Pattern, tuple[Var, ...]]:
        """Read what follows the WHERE clause. Returns the whole query's pattern and the variables it projects."""
        keys: list[Var] = []
        having: list[Expression] = []
        order: list[SortKey] = []
        offset, limit, values = 0, None, None
        if self.tokens[self.at] not in (END, "}"):
            pattern, keys = self._group_by(pattern)
            self.aggregates = selection.aggregates
            having, order = self._having(), self._order_by()
            self.aggregates = None
            offset, limit = self._slice()
            values = self.values() if self.take("VALUES") else None

        if selection.bare_at is not None and not keys:
            keys = self._implied_keys(pattern, selection)
        grouped = bool(keys or selection.aggregates)
        if grouped:
            pattern, having, order = self._grouped(pattern, keys, selection, having, order)
        if having:
            pattern = Filter(pattern, connect("&&", having))
        if values:
            pattern = join([pattern, values])
        if grouped or any(column.expression for column in selection.columns):
            pattern = self._extended(pattern, selection.columns, grouped)
        if order:
            pattern = OrderBy(pattern, tuple(order))
        variables = tuple({column.variable: None for column in selection.columns})
        if selection.star_at is not None:
            variables = self.visible(pattern)
        if variables or selection.star_at is not None:
            pattern = Project(pattern, variables)
        if selection.distinct:
            pattern = Distinct(pattern)
        if offset or limit is not None:
            pattern = Slice(pattern, offset, limit)
        return pattern, variables

    def _group_by(self, pattern: Pattern) -> tuple[Pattern, list[Var]]:
        keys: list[Var] = []
        if not self.take("GROUP"):
            return pattern, keys
        self.expect("BY")
        scope = set(in_scope(pattern))
        while not keys or self._at_key():
            expression, name = self._group_key()
            if isinstance(expression, Var) and name in (None, expression):
                keys.append(expression)
                continue
            if name in scope:
                raise self.error(f"GROUP BY cannot assign {name!r}, which is already in use", self.at - 2)
            keys.append(name or self.hidden_variable("k"))
            scope.add(keys[-1])
            pattern = Extend(pattern, keys[-1], expression)
            self.link()
        return pattern, list(dict.fromkeys(keys))

    def _group_key(self) -> tuple[Expression, Var | None]:
        if self.tokens[self.at] != "(":
            return self._key(), None
        self.open("(")
        key = self.expression(), self.variable() if self.take("AS") else None
        self.close(")")
        return key

    def _at_key(self) -> bool:
        return is_variable(self.tokens[self.at]) or self.at_constraint()

    def _key(self) -> Expression:
        if not self._at_key():
            raise self.expected("a variable, an expression in brackets or a function call")
        return self.variable() if is_variable(self.tokens[self.at]) else self.constraint()

    def _having(self) -> list[Expression]:
        conditions: list[Expression] = []
        if self.take("HAVING"):
            while not conditions or self.at_constraint():
                conditions.append(self.constraint())
        return conditions

    def _order_by(self) -> list[SortKey]:
        order: list[SortKey] = []
        if not self.take("ORDER"):
            return order
        self.expect("BY")
        while True:
            if (direction := self.keyword()) in ("ASC", "DESC"):
                self.at += 1
                order.append(SortKey(self.bracketed(), direction == "DESC"))
            elif not order or self._at_key():
                order.append(SortKey(self._key()))
            else:
                return order

    def _slice(self) -> tuple[int, int | None]:
        counts: dict[str, int] = {}
        while (keyword := self.keyword()) in ("LIMIT", "OFFSET") and keyword not in counts:
            self.at += 1
            digits = self.tokens[self.at]
            if not (digits.isascii() and digits.isdigit()):
                raise self.expected("a whole number without a sign")
            # Twenty digits are past the cap already, and `int` refuses thousands of them.
            counts[keyword] = min(int(digits.lstrip("0")[:20] or 0), _LARGEST_COUNT)
            self.at += 1
        return counts.get("OFFSET", 0), counts.get("LIMIT")

    def _grouped(
        self, pattern: Pattern, keys: list[Var], selection: Selection, having: list[Expression], order: list[SortKey]
    ) -> tuple[Group, list[Expression], list[SortKey]]:
        """Builds the `Group`. In HAVING and ORDER BY, a variable that is not a key is replaced by a SAMPLE of it."""
        if selection.star_at is not None:
            raise self.error("SELECT * cannot be used with GROUP BY or aggregates", selection.star_at)
        ungrouped = set(in_scope(pattern)).difference(keys)

        def sample(variable: Var) -> Var:
            if variable not in ungrouped:
                return variable
            return self.aggregate_variable(Aggregate("SAMPLE", variable), selection.aggregates)

        having = [_replace_variables(condition, sample) for condition in having]
        ungrouped.difference_update(column.variable for column in selection.columns)
        order = [SortKey(_replace_variables(key.expression, sample), key.descending) for key in order]
        aggregates = tuple((variable, aggregate) for aggregate, variable in selection.aggregates.items())
        return Group(pattern, tuple(keys), aggregates), having, order

    def _extended(self, pattern: Pattern, columns: list[Column], grouped: bool) -> Pattern:
        scope = set(in_scope(pattern))
        for variable, expression, at in columns:
            for used in _variables_outside_exists(expression or variable) if grouped else ():
                if used not in scope:
                    raise self.error(f"{used!r} must be in GROUP BY or inside an aggregate, such as SAMPLE", at)
            if expression is not None:
                if variable in scope:
                    raise self.error(f"SELECT cannot assign {variable!r}, which is already in use", at)
                pattern = Extend(pattern, variable, expression)
                self.link()
            scope.add(variable)
        return pattern


def _replace_variables(expression: Expression, replace: Callable[[Var], Var]) -> Expression:
    if isinstance(expression, Call):
        return Call(expression.name, tuple([_replace_variables(part, replace) for part in expression.arguments]))
    return replace(expression) if isinstance(expression, Var) else expression


def _variables_outside_exists(expression: Expression) -> list[Var]:
    if isinstance(expression, Call):
        return [variable for part in expression.arguments for variable in _variables_outside_exists(part)]
    return [expression] if isinstance(expression, Var) else []
