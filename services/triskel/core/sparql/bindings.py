"""Gives variables their values before a query runs, as the parameters of a prepared statement do.

A bound variable has its value in every scope: in subqueries, OPTIONAL, MINUS and EXISTS too. The values go into the
algebra, never into the text, so no value can change what the query means.
"""

from collections.abc import Mapping
from dataclasses import replace

from triskel.core.rdf.terms import XSD, Term, literal
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Operation, Pattern, Query, Var
from triskel.core.sparql.rewrite.walking import bottom_up, children, with_children
from triskel.core.sparql.triple_terms import template_variables
from triskel.core.sparql.variables import mentioned
from triskel.errors import BadRequest, NotBuilt

_TRUE = literal("true", XSD + "boolean")


def bind_query(query: Query, values: Mapping[str, Term]) -> Query:
    binder = _Binder(values)
    match query.form:
        case a.Construct(template):
            outputs: set[a.Node] = set(template_variables(template))
        case a.Select(nodes) | a.Describe(nodes):
            outputs = set(nodes)
        case a.Ask():
            outputs = set()
    query = replace(query, pattern=binder.bind(query.pattern, outputs))
    binder.check_all_used("query")
    return query


def bind_update(operations: tuple[Operation, ...], values: Mapping[str, Term]) -> tuple[Operation, ...]:
    binder = _Binder(values)

    def bind(modify: a.Modify) -> a.Modify:
        outputs: set[a.Node] = set(template_variables(modify.delete + modify.insert))
        return replace(modify, pattern=binder.bind(modify.pattern, outputs))

    operations = tuple(bind(it) if isinstance(it, a.Modify) else it for it in operations)
    binder.check_all_used("update")
    return operations


def bind_lateral(pattern: Pattern, values: Mapping[Var, Term]) -> Pattern:
    """Return the right side of a LATERAL for one solution of its left side."""
    return _LateralBinder(dict(values.items())).bind(pattern, set())


class _Binder:
    """Expressions get the values as constants. A pattern that names a variable is joined with its value."""

    def __init__(self, values: Mapping[str, Term]) -> None:
        self._values = {Var(name): term for name, term in values.items()}
        self._used: set[Var] = set()

    def bind(self, pattern: Pattern, outputs: set[a.Node]) -> Pattern:
        """Return the pattern with the values bound. `outputs` are what the caller reads from its solutions."""
        return self._joined(self._throughout(pattern), outputs)

    def check_all_used(self, kind: str) -> None:
        """Refuse unused values. A misspelt name would leave its variable free, and a DELETE would match everything."""
        if unused := sorted(self._values.keys() - self._used):
            raise BadRequest(f"There is a value for ?{unused[0]}, but the {kind} has no such variable.")

    def _throughout(self, pattern: Pattern) -> Pattern:
        return bottom_up(pattern, self._rule)

    def _rule(self, pattern: Pattern) -> Pattern:
        match pattern:
            case a.Bgp() | a.PathPattern() | a.Values() | a.Extension():
                return self._joined(pattern, set(mentioned(pattern)))
            case a.Graph(name):
                return self._joined(pattern, {name})
            case a.Service(endpoint, inner):
                if named := sorted(self._values.keys() & mentioned(inner)):
                    raise NotBuilt(f"?{named[0]} is used inside SERVICE, which is not given the values of variables.")
                return self._joined(pattern, {endpoint})
            case a.Filter(_, condition):
                return replace(pattern, condition=self._expression(condition))
            case a.LeftJoin(_, _, condition) if condition is not None:
                return replace(pattern, condition=self._expression(condition))
            case a.Extend(_, variable, expression):
                if variable in self._values:
                    raise BadRequest(f"?{variable} cannot be given a value, since the query computes it with AS.")
                return replace(pattern, expression=self._expression(expression))
            case a.OrderBy(_, keys):
                return replace(
                    pattern, keys=tuple(replace(it, expression=self._expression(it.expression)) for it in keys)
                )
            case a.Group(inner, keys, aggregates):
                bound = tuple((variable, self._aggregate(aggregate)) for variable, aggregate in aggregates)
                return a.Group(self._joined(inner, set(keys)), keys, bound)
            case a.Project(inner, variables):
                return a.Project(self._joined(inner, set(variables)), variables)
        return pattern

    def _joined(self, pattern: Pattern, nodes: set[a.Node]) -> Pattern:
        """The pattern, joined with the values of the bound variables among the nodes."""
        variables = tuple(name for name in self._values if any(isinstance(it, Var) and it == name for it in nodes))
        self._used.update(variables)
        if not variables:
            return pattern
        if isinstance(pattern, a.Slice | a.Distinct | a.OrderBy):
            # A join above these would lose their order.
            return replace(pattern, pattern=self._joined(pattern.pattern, nodes))
        if isinstance(pattern, a.Project):
            inner = self._joined(pattern.pattern, nodes - set(pattern.variables))
            return a.Project(inner, tuple(dict.fromkeys((*pattern.variables, *variables))))
        return a.Join((a.Values(variables, (tuple(self._values[name] for name in variables),)), pattern))

    def _aggregate(self, aggregate: a.Aggregate) -> a.Aggregate:
        argument = aggregate.argument
        return aggregate if argument is None else replace(aggregate, argument=self._expression(argument))

    def _expression(self, expression: Expression) -> Expression:
        match expression:
            case Var() if expression in self._values:
                self._used.add(expression)
                return self._values[expression]
            case a.Call("BOUND", (Var() as variable,)) if variable in self._values:
                self._used.add(variable)
                return _TRUE
            case a.Call(name, arguments):
                return a.Call(name, tuple(map(self._expression, arguments)))
            case a.Exists(pattern):
                return a.Exists(self._throughout(pattern))
        return expression


class _LateralBinder(_Binder):
    """Gives a subquery only the values of the variables that it selects. Its other variables are its own."""

    def _throughout(self, pattern: Pattern) -> Pattern:
        if isinstance(pattern, a.Service):
            return self._joined(pattern, set(mentioned(pattern)))
        binder = self
        if isinstance(pattern, a.Project):
            binder = _LateralBinder({name: term for name, term in self._values.items() if name in pattern.variables})
        return binder._rule(with_children(pattern, [binder._throughout(child) for child in children(pattern)]))
