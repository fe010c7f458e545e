"""Evaluates LATERAL: the right side is solved with the values of each solution of the left side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from triskel.core.engine.joins import by_boundness, join_each
from triskel.core.engine.keys import group_rows
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import stable_order


@dataclass(eq=False)
class Lateral(Operator):
    """Seeds the right side with a whole batch of solutions at once, as EXISTS does."""

    left: Operator
    keys: frozenset[Var]
    """The left side's variables that the right side can see."""
    results: frozenset[Var]
    """The right side's variables that are needed."""
    row: Var
    plan: Callable[[frozenset[Var]], Operator]
    """Plans the right side for solutions that bind just these keys."""
    may_stop_early: bool
    _plans: dict[frozenset[Var], Operator] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._plans[self.keys] = self.plan(self.keys)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for batch in rebatched(self.left.run(context, seed), context, self.may_stop_early):
            for _, left in by_boundness(batch, self.keys):
                keys = left.select(self.keys)
                if (bound := frozenset(keys.columns)) not in self._plans:
                    self._plans[bound] = self.plan(bound)
                for right in self._plans[bound].run(context, keys.with_column(self.row, np.arange(1, left.size + 1))):
                    added = right.select(self.results - bound)
                    yield Table(left.take(right[self.row] - 1).columns | added.columns, right.size)

    def inputs(self) -> Sequence[Operator]:
        return [self.left, *self._plans.values()]


@dataclass(eq=False)
class LateralLoop(Operator):
    """Plans and solves the right side once for each distinct combination of values, as a LIMIT in it requires."""

    left: Operator
    keys: Sequence[Var]
    results: frozenset[Var]
    plan: Callable[[Mapping[Var, Term]], Operator]
    may_stop_early: bool
    _latest: list[Operator] = field(default_factory=list)
    """The last plan, which stands for all of them in `explain`."""

    def __post_init__(self) -> None:
        # What is wrong with the right side is an error even if the left side has no solutions.
        self._latest = [self.plan({})]

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for batch in rebatched(self.left.run(context, seed), context, self.may_stop_early):
            firsts, groups = group_rows([batch[key] for key in self.keys])
            terms = [context.scope.dictionary.texts(batch[key][firsts]).to_pylist() for key in self.keys]
            order, counts = stable_order(groups), np.bincount(groups)
            for *row, stop, count in zip(*terms, counts.cumsum().tolist(), counts.tolist(), strict=True):
                values = {key: term for key, term in zip(self.keys, row, strict=True) if term is not None}
                self._latest = [right := self.plan(values)]
                found = (table.select(self.results - values.keys()) for table in right.run(context, UNIT))
                yield from join_each(batch.take(order[stop - count : stop]), found, context.scope.budget)

    def inputs(self) -> Sequence[Operator]:
        return [self.left, *self._latest]
