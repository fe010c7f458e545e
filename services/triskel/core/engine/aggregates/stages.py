"""Aggregates a table, either whole or in two stages: `partial` on the shards, then `merge` on the router."""

from collections.abc import Sequence

import numpy as np

from triskel.core.engine.aggregates.groups import Groups
from triskel.core.engine.aggregates.set_functions import concatenation, extreme, integers
from triskel.core.engine.aggregates.statistics import DISPERSIONS, dispersion, median, mode, power_sums
from triskel.core.engine.aggregates.sums import averages, totals
from triskel.core.engine.expressions import evaluate
from triskel.core.engine.expressions.columns import Column, assemble
from triskel.core.engine.expressions.evaluation import columns_of
from triskel.core.engine.keys import group_rows
from triskel.core.engine.table import WEIGHT, Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.geometry import check_installed
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, Positions
from triskel.core.rdf.terms import literal
from triskel.core.rdf.values.numbers import integer
from triskel.core.rdf.values.scalars import term_of
from triskel.core.sparql.algebra import Aggregate, Expression, Var
from triskel.core.sparql.vocabularies import SPATIAL_AGGREGATES
from triskel.errors import NotBuilt

Aggregates = Sequence[tuple[Var, Aggregate]]

_ZERO = term_of(integer(0))
_EMPTY_GROUP_VALUES = {
    "COUNT": _ZERO,
    "SUM": _ZERO,
    "AVG": _ZERO,
    "MIN": None,
    "MAX": None,
    "SAMPLE": None,
    "GROUP_CONCAT": literal(""),
    "MEDIAN": _ZERO,
    "MODE": None,
    **dict.fromkeys(DISPERSIONS),
    **dict.fromkeys(SPATIAL_AGGREGATES),
}
"""Each set function, and its value for no rows."""
_FEW = 4096
_BY_ID = ("COUNT", "SAMPLE")
_SUMMED = ("SUM", "AVG", *DISPERSIONS)
_STATE_NAMES = {
    "SUM": ("total", "rest"),
    "AVG": ("total", "rest", "count"),
    **dict.fromkeys(DISPERSIONS, ("count", "total", "squares")),
}
_DUPLICATE_INSENSITIVE = ("MIN", "MAX", "SAMPLE")


def aggregate(table: Table, keys: Sequence[Var], aggregates: Aggregates, scope: Scope) -> Table:
    """Returns one row for each group. With no keys there is one group, even if the table is empty."""
    _check_supported(aggregates)
    return (
        _reduce(table, keys, aggregates, scope, final=True) if table.size else _of_empty_input(keys, aggregates, scope)
    )


def can_split(aggregates: Aggregates) -> bool:
    """Whether `merge` of `partial` results gives what `aggregate` gives."""
    return all(
        call.name in _DUPLICATE_INSENSITIVE or (call.name in ("COUNT", *_SUMMED) and not call.distinct)
        for _, call in aggregates
    )


def takes_weights(aggregates: Aggregates) -> bool:
    """Whether equal solutions may come as one row with a `WEIGHT`."""
    return all(call.name == "COUNT" or call.name in _DUPLICATE_INSENSITIVE for _, call in aggregates)


def partial(table: Table, keys: Sequence[Var], aggregates: Aggregates, scope: Scope) -> Table:
    """Returns a row of partial states for each non-empty group. A state is some hidden variables."""
    _check_supported(aggregates)
    return _reduce(table, keys, aggregates, scope, final=False) if table.size else Table(dict.fromkeys(keys, NO_IDS), 0)


def partial_counts(keys: Table, counts: Positions, aggregates: Aggregates) -> Table:
    """Returns what `partial` would for these groups, when every aggregate is a count that is already known."""
    states = dict.fromkeys((_states(*it)[0] for it in aggregates), counts)
    return Table(keys.columns | states, keys.size)


def merge(partials: Table, keys: Sequence[Var], aggregates: Aggregates, scope: Scope) -> Table:
    """Combines partial states into final results.

    Counts are added up even if DISTINCT, so the caller must know that no term was counted twice.
    """
    _check_supported(aggregates)
    if not partials.size:
        return _of_empty_input(keys, aggregates, scope)
    results, groups = _group(partials, keys)
    for variable, call in aggregates:
        if call.name == "COUNT":
            results[variable] = integers(groups.sizes(partials[_states(variable, call)[0]])).intern(scope.dictionary)
    aggregates = [(name, call) for name, call in aggregates if call.name != "COUNT"]
    if groups.count == partials.size:
        # Each group has only one state. Unless it consists of sums, that state is the result.
        results |= {name: partials[_states(name, call)[0]] for name, call in aggregates if call.name not in _SUMMED}
        aggregates = [(name, call) for name, call in aggregates if call.name in _SUMMED]
    read = [state for variable, call in aggregates if call.name != "SAMPLE" for state in _states(variable, call)]
    states = dict(zip(read, columns_of(read, partials, scope), strict=True)) if read else {}
    for variable, call in aggregates:
        own = _states(variable, call)
        if call.name == "SAMPLE":
            results[variable] = groups.least_id(partials[own[0]], scope.dictionary)
        elif call.name in ("MIN", "MAX"):
            results[variable] = extreme(states[own[0]], groups, scope, call.name == "MAX")
        elif call.name in DISPERSIONS:
            sums = [totals(states[state], groups, scope.budget)[0] for state in own]
            results[variable] = dispersion(call.name, sums, scope.budget).intern(scope.dictionary)
        else:
            results[variable] = _merge_sums([states[state] for state in own], groups, scope).intern(scope.dictionary)
    return Table(results, groups.count)


def _check_supported(aggregates: Aggregates) -> None:
    for _, call in aggregates:
        if call.name not in _EMPTY_GROUP_VALUES:
            raise NotBuilt(f"The aggregate {call.name} is not supported.")
        if call.name in SPATIAL_AGGREGATES:
            check_installed(f"The aggregate {call.name}")


def _states(variable: Var, call: Aggregate) -> list[Var]:
    if call.name == "COUNT":
        return [Var(f".#count.{variable}")]
    return [Var(f".{name}.{variable}") for name in _STATE_NAMES.get(call.name, ("state",))]


def _of_empty_input(keys: Sequence[Var], aggregates: Aggregates, scope: Scope) -> Table:
    if keys:
        return Table(dict.fromkeys([*keys, *(variable for variable, _ in aggregates)], NO_IDS), 0)
    terms = {variable: _EMPTY_GROUP_VALUES[call.name] for variable, call in aggregates}
    return Table(
        {
            variable: np.array([scope.dictionary.intern_one(term) if term else UNBOUND])
            for variable, term in terms.items()
        },
        1,
    )


def _group(table: Table, keys: Sequence[Var]) -> tuple[dict[Var, Ids], Groups]:
    if not keys:
        return {}, Groups(
            np.broadcast_to(np.int64(0), table.size) if table.size > _FEW else np.zeros(table.size, np.int64), 1
        )
    first, numbers = group_rows([table[key] for key in keys])
    return {key: table[key][first] for key in keys}, Groups(numbers, len(first))


def _reduce(table: Table, keys: Sequence[Var], aggregates: Aggregates, scope: Scope, final: bool) -> Table:
    results, groups = _group(table, keys)
    read: dict[Var, Expression] = {
        variable: call.argument
        for variable, call in aggregates
        if call.argument is not None and call.name not in _BY_ID
    }
    values = dict(zip(read, columns_of(list(read.values()), table, scope), strict=True)) if read else {}
    for variable, call in aggregates:
        scope.budget.check()
        if call.name in _BY_ID:
            ids = [_from_ids(call, table, groups, scope)]
            if final and call.name == "COUNT":
                ids = [integers(ids[0]).intern(scope.dictionary)]
        else:
            ids = _from_values(call, values[variable], groups, scope, final)
        results.update(zip([variable] if final else _states(variable, call), ids, strict=True))
    return Table(results, groups.count)


def _from_ids(call: Aggregate, table: Table, groups: Groups, scope: Scope) -> Ids:
    """Returns each group's sample, or its count as a plain number."""
    weights = np.maximum(table.columns[WEIGHT], 1) if WEIGHT in table.columns and not call.distinct else None
    if call.argument is None:
        counted = [ids for variable, ids in table.columns.items() if not variable.hidden]
    else:
        ids = evaluate(call.argument, table, scope)
        if call.name == "SAMPLE":
            return groups.least_id(ids, scope.dictionary)
        bound = ids != UNBOUND
        if not bound.all():
            if groups.count == 1 and not call.distinct:
                return np.array([np.count_nonzero(bound) if weights is None else weights @ bound])
            groups, ids, weights = groups.take(bound), ids[bound], None if weights is None else weights[bound]
        counted = [ids]
    if call.distinct and len(groups.numbers):
        groups = groups.take(groups.distinct_rows(counted))
    return groups.sizes(weights)


def _from_values(call: Aggregate, column: Column, groups: Groups, scope: Scope, final: bool) -> list[Ids]:
    """Returns an aggregate's result column or, if not `final`, its state columns."""
    if call.name in ("MIN", "MAX"):
        return [extreme(column, groups, scope, call.name == "MAX")]
    if call.distinct:
        rows = groups.distinct_rows([column.intern(scope.dictionary)])
        column, groups = column.take(rows), groups.take(rows)
    if call.name == "GROUP_CONCAT":
        return [concatenation(column, groups, scope, call.separator)]
    if call.name in SPATIAL_AGGREGATES:
        from triskel.core.engine.aggregates.spatial import spatial_aggregate

        return [spatial_aggregate(call.name, column, groups, scope)]
    if call.name in ("MEDIAN", "MODE"):
        return [(median if call.name == "MEDIAN" else mode)(column, groups, scope)]
    if call.name in DISPERSIONS:
        states = power_sums(column, groups, scope.budget)
        return [
            it.intern(scope.dictionary) for it in ([dispersion(call.name, states, scope.budget)] if final else states)
        ]
    sums, rests = totals(column, groups, scope.budget, with_rests=not final)
    if call.name == "SUM":
        parts = [sums] if final else [sums, rests]
    else:
        counts = integers(groups.sizes())
        parts = [averages(sums, counts, scope.budget)] if final else [sums, rests, counts]
    return [part.intern(scope.dictionary) for part in parts]


def _merge_sums(states: Sequence[Column], groups: Groups, scope: Scope) -> Column:
    """Merges a count, or the states of SUM (a total and its rounding error) or AVG (those two and a count)."""
    if len(states) == 1:
        return totals(states[0], groups, scope.budget)[0]
    size = len(groups.numbers)
    addends = assemble([(np.arange(size), states[0]), (np.arange(size, 2 * size), states[1])], 2 * size)
    sums = totals(addends, Groups(np.tile(groups.numbers, 2), groups.count), scope.budget)[0]
    return sums if len(states) == 2 else averages(sums, _merge_sums(states[2:], groups, scope), scope.budget)
