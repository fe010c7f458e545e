"""Evaluates GRAPH around a pattern that has to be solved in one graph at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.extend import bind
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import UNBOUND
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet


@dataclass(eq=False)
class EachGraph(Operator):
    """Plans and runs a pattern once for each of `graphs`, and binds `variable` to the graph."""

    graphs: GraphSet
    variable: Var | None
    plan: Callable[[Context, int], Operator]
    _plans: dict[int, Operator] = field(default_factory=dict)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        dictionary = context.scope.dictionary
        graphs = dictionary.local_ids.local(context.source.count_by_graph(self.graphs)[0])
        named = seed.columns.get(self.variable) if self.variable is not None else None
        if named is not None and named.all():
            graphs = np.intersect1d(graphs, named)
        for graph in graphs.tolist():
            context.scope.budget.check()
            stored = int(dictionary.stored_ids(np.array([graph]))[0])
            if stored not in self._plans:
                self._plans[stored] = self.plan(context, stored)
            part = seed if named is None else seed.where((named == graph) | (named == UNBOUND))
            for batch in self._plans[stored].run(context, part):
                if self.variable is not None:
                    batch = bind(batch, self.variable, np.full(batch.size, graph))
                if batch.size:
                    yield batch

    def inputs(self) -> Sequence[Operator]:
        return list(self._plans.values())
