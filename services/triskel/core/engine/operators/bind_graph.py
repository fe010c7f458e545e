"""Binds the variable of `GRAPH ?g` where no triple pattern has, since an empty pattern matches in every graph."""

from collections.abc import Iterator
from dataclasses import dataclass

from triskel.core.engine.joins import by_boundness, join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet


def all_graphs(context: Context, graphs: GraphSet, variable: Var) -> Table:
    ids = context.scope.dictionary.local_ids.local(context.source.count_by_graph(graphs)[0])
    return Table({variable: ids}, len(ids))


@dataclass(eq=False)
class BindGraph(Operator):
    child: Operator
    graphs: GraphSet
    variable: Var
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for batch in self.child.run(context, seed):
            for _, part in by_boundness(batch, [self.variable]):
                if self.variable in part.columns:
                    yield part
                else:
                    graphs = context.once(self, lambda: all_graphs(context, self.graphs, self.variable))
                    yield from join(part, graphs, context.scope.budget, self.may_stop_early)
